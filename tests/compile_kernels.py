"""Fill the cache of compiled kernels once, before test processes and Dask workers all want it together."""

from considerset.stages.rehearsal import compile_ahead

if __name__ == "__main__":
    compile_ahead()
