"""Which considerset a process has."""

import hashlib
from functools import cache
from pathlib import Path

from considerset import __version__


@cache
def source_digest(*folders: str) -> str:
    """A fingerprint of the code in these folders of the package."""
    files = [file for folder in folders for file in sorted((Path(__file__).parent / folder).rglob("*.py"))]
    return hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()[:12]


def describe() -> str:
    return f"considerset version {__version__} (source {source_digest('.')})"
