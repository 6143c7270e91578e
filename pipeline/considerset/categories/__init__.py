"""A config with `each`: the source is ingested once, and each of its categories is a run of its own."""
