"""The Markov chain. It knows nothing of Dask, Zarr or files."""
