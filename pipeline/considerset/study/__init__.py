"""Simulation studies: many fits of data with known truth."""
