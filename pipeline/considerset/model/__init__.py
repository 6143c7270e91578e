"""What a model is: its specification and parameters, its `design` on a panel, its `laws`, and how to `simulate` it."""
