"""Package sizes as retailers write them: `17.3 OZ`, `8 9/16 OZ`, `1.5 LB BOX`, `4 PK/7 OZ`, `6 x 330ml`."""

import math
import re
import unicodedata
from typing import NamedTuple

import pandas as pd

_GRAM = 1 / 28.349523125
_MILLILITRE = 1 / 29.5735295625
UNITS: dict[str, tuple[float, str]] = {
    spelling: (factor, unit)
    for spellings, factor, unit in (
        ("OZ Z OUNCE", 1.0, "OZ"),
        ("LB PO POUND", 16.0, "OZ"),
        ("G GR GM GRAM", _GRAM, "OZ"),
        ("KG KILO", 1000 * _GRAM, "OZ"),
        ("FLOZ FZ FO", 1.0, "FL OZ"),
        ("PT PINT", 16.0, "FL OZ"),
        ("QT QUART", 32.0, "FL OZ"),
        ("GA GAL GALLON", 128.0, "FL OZ"),
        ("ML", _MILLILITRE, "FL OZ"),
        ("CL", 10 * _MILLILITRE, "FL OZ"),
        ("L LI LT LTR LITER LITRE", 1000 * _MILLILITRE, "FL OZ"),
        ("CT COUNT PK PACK PC PCS EA EACH ROLL", 1.0, "CT"),
        ("DZ DOZ DOZEN", 12.0, "CT"),
    )
    for spelling in spellings.split()
}
"""For each spelling, how many of which unit it is. Weights become ounces, and volumes fluid ounces."""

_PART = re.compile(r"(\d+(?:\.\d+)?|\.\d+)\s*-?\s*([A-Z]*)")
_MIXED_FRACTION = re.compile(r"(?<![\d.])(\d+)[ -]+(\d+)/(2|3|4|8|16|32)(?![\d.])")
_SMALL_FRACTION = re.compile(r"(?<![\d./])([13])/([234])(?=\s*(?:LB|GA|PT|PINT|QT|KG|L\b))")
_RANGE = re.compile(r"\d\s*-\s*\.?\d")


class Size(NamedTuple):
    amount: float
    unit: str | None


def parse_size(text: str, decimal: str = ".") -> Size | None:
    """The size of the whole pack, or None if the text does not state one beyond doubt."""
    plain = _plain(text, decimal)
    if plain in UNITS and plain != "L":  # which may mean large
        plain = f"1 {plain}"
    parts = [(float(amount), word) for amount, word in _PART.findall(plain)]
    if not 1 <= len(parts) <= 2 or _RANGE.search(plain) or "," in plain or plain.startswith("-"):
        return None
    sizes = [_measure(amount, word) for amount, word in parts]
    size = sizes[0] if len(sizes) == 1 else _combine(sizes[0], sizes[1], joined=bool(re.search(r"[/X*]", plain)))
    return size if size is not None and size.amount > 0 else None


def in_standard_units(size: pd.Series, unit: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Sizes and their units, in ounces or counts where the unit is known.

    `OZ` may mean weight or volume, so the two kinds of ounce count as one.
    """
    factors = {spelling: factor for spelling, (factor, _) in UNITS.items()}
    standards = {spelling: standard for spelling, (_, standard) in UNITS.items()}
    return size * unit.map(factors).astype(float).fillna(1.0), unit.replace(standards).replace("FL OZ", "OZ")


def _plain(text: str, decimal: str) -> str:
    """The text in capitals, with fractions and decimal commas as decimal points."""
    spaced = re.sub("(?=[¼-¾⅐-⅞])", " ", text)
    plain = unicodedata.normalize("NFKC", spaced).replace("⁄", "/").replace("×", "X").upper().strip()
    thousands = "," if decimal == "." else r"\."
    plain = re.sub(rf"(?<![\d.,])([1-9]\d{{0,2}}){thousands}(?=\d{{3}}(?!\d))", r"\1", plain)
    plain = re.sub(r"(?<=\d),(?=\d)", ".", plain)
    plain = re.sub(r"FL(?:UID)?\.?\s*(?:OZ|OUNCES?)", "FLOZ", plain)
    plain = _MIXED_FRACTION.sub(_add_fraction, plain)
    return _SMALL_FRACTION.sub(lambda match: str(int(match[1]) / int(match[2])), plain)


def _add_fraction(match: re.Match[str]) -> str:
    whole, above, below = map(int, match.groups())
    return str(whole + above / below) if above < below else match[0]


def _measure(amount: float, word: str) -> Size:
    if word in ("", "X"):
        return Size(amount, None)
    factor, unit = UNITS.get(word) or UNITS.get(word.removesuffix("S"), (1.0, word))
    return Size(amount * factor, unit)


def _combine(first: Size, second: Size, joined: bool) -> Size | None:
    """A count times a measure, in either order; pounds plus ounces; or one size in two systems."""
    for count, measure in ((first, second), (second, first)):
        if measure.unit in ("OZ", "FL OZ") and (count.unit == "CT" or (count.unit is None and joined)):
            return Size(count.amount * measure.amount, measure.unit)
    if first.unit == second.unit == "OZ" and not joined and first.amount % 16 == 0 and second.amount < 15.5:
        return Size(first.amount + second.amount, "OZ")
    return first if first.unit and math.isclose(first.amount, second.amount, rel_tol=0.02) else None
