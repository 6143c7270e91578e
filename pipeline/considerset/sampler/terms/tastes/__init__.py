"""Each subject's own taste θ for each item. `laws.tastes` has their law."""
