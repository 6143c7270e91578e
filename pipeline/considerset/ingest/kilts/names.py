"""What a path says about a Kilts file. Some files carry their year and module nowhere else."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import PurePosixPath

FIRST_RECENT_YEAR = 2021  # from then on, a movement file holds a category and not a module
_KINDS = {
    "purchases": "purchases?",
    "trips": "trips?",
    "panelists": "panelists?",
    "products": "products",
    "rms_versions": "rms_versions",
    "productdesc": "productdesc",
    "productattributes": "productattributes",
    "stores": "stores",
    "movement": r"\d{3,4}(?=_)",
}
_SKIPPED = re.compile(
    r"\.[^.]|__macosx|revised_panelist_files|openissues_supplementfiles|reference_documentation"
    r"|products_extra|producthierarchy|productattributes_bp|brand_variations|retailers?\."
)
_ENDING = re.compile(r"\.((?P<text>(tsv|txt)(\.gz)?)|(tsv\.)?(tgz|tar\.gz|tar))$")
_YEAR_PATTERNS = (re.compile(r"(?:^|[_ ])(20\d\d)$"), re.compile(r"^(20\d\d)[_ ]"))


@dataclass(frozen=True)
class Name:
    stem: str
    is_archive: bool
    kind: str | None
    """None: the name does not tell."""
    year: int | None
    module: int | None


@dataclass(frozen=True)
class Wanted:
    """The files that a run needs."""

    years: Collection[int]
    modules: Collection[int]
    only_movement: bool = False

    def __call__(self, name: Name) -> bool:
        return (
            name.year in (None, *self.years)
            and name.module in (None, *self.modules)
            and (not self.only_movement or name.kind in (None, "movement"))
        )


def is_skipped(component: str) -> bool:
    """Whether a file or folder is hidden, of no use here, or known to hold look-alikes."""
    return bool(_SKIPPED.match(component.lower()))


def read_name(path: str) -> Name | None:
    """None unless the path is that of a text file or an archive which may be of use."""
    *folders, file = PurePosixPath(path.lower()).parts
    ending = _ENDING.search(file)
    if ending is None or any(map(is_skipped, (*folders, file))):
        return None
    stem = file[: ending.start()]
    kind = next((kind for kind, word in _KINDS.items() if re.fullmatch(rf"{word}(_20\d\d)?", stem)), None)
    year = None if kind == "products" else _innermost_year([*folders, stem])
    by_module = kind == "movement" and year is not None and year < FIRST_RECENT_YEAR
    return Name(stem, not ending["text"], kind, year, int(stem.partition("_")[0]) if by_module else None)


def _innermost_year(components: list[str]) -> int | None:
    for component in reversed(components):
        for pattern in _YEAR_PATTERNS:
            if found := pattern.search(_ENDING.sub("", component)):
                return int(found[1])
    return None
