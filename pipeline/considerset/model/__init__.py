"""The specification of a model on a panel, and simulation from it."""
