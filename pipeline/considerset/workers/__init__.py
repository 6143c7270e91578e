"""The processes that do the work: this one, or Dask workers."""

from considerset.workers.handle import Workers

__all__ = ["Workers"]
