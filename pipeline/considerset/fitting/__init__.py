"""A fit from start to end: sampling with checkpoints, and its summary."""
