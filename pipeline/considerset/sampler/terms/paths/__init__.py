"""Sets that change, by drift and by openings. `laws.drift` has their law."""
