"""The updates of sets that change. `laws.drift` has their law."""
