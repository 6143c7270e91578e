"""A first config for a folder or a file, from a look at what it holds."""

from considerset.starter.config import starter_config

__all__ = ["starter_config"]
