"""The Zarr store of draws, and checkpoints."""
