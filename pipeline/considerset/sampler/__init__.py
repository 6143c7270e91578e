"""The Markov chain. `plan.py` lists the steps of an iteration, and is the place to start reading."""
