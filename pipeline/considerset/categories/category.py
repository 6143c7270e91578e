"""A category of the store: its size, and where its results go."""

import re
import unicodedata
from typing import NamedTuple

from considerset.storage import digest

CATEGORIES_FOLDER = "categories"
COMMON_BRAND_LINES = 20
"""A brand with fewer till lines says too little for an intercept and tastes of its own."""

_LONGEST_STEM = 40


class Category(NamedTuple):
    name: str
    lines: int = 0
    """The till lines on which something was bought, before any rule of the panel."""
    households: int = 0
    markets: int = 0
    """The store-weeks with such a line."""
    brands: int = 0
    """Those that were bought."""
    common_brands: int = 0
    unpromoted: tuple[str, ...] = ()
    """Of `feature` and `display`, those that other categories have and this one never has."""

    @property
    def folder(self) -> str:
        """Relative to `output`. The name alone decides it, and no two names share one, even where case is ignored."""
        plain = unicodedata.normalize("NFKD", self.name).encode("ascii", "ignore").decode().lower()
        stem = re.sub(r"[^a-z0-9]+", "-", plain)[:_LONGEST_STEM].strip("-")
        return f"{CATEGORIES_FOLDER}/{stem or 'category'}-{digest(self.name)[:8]}"
