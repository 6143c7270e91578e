"""The updates of sets that change. `model.drift` has their law."""
