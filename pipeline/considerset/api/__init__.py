"""The Python API. Its names are imported from the package itself, as in `considerset.fit`."""
