"""The panel on disk: writing, reading and checking it."""
