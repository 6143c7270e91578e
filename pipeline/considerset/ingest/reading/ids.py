"""Undoing what spreadsheets and statistics programs do to ids that look like numbers."""

import pandas as pd

from considerset.ingest.reading.numbers import MISSING

_WITH_EXPONENT = r"\d(?:[.,]\d+)?[eE]\+\d\d"
_SHORTENED_FROM = 1e11  # a spreadsheet saves longer numbers with six digits


def have_lost_digits(ids: pd.Series) -> pd.Series:
    return _exponent_values(ids) >= _SHORTENED_FROM


def restore(ids: pd.Series, decimal: str) -> pd.Series:
    """Plain digits for 1e+05 and, if all the ids are whole numbers, for 12.0 and 1,200."""
    values = _exponent_values(ids).dropna()
    ids = ids.mask(ids.index.isin(values.index), values.map("{:.0f}".format).astype("str"))
    gap = "[ .]" if decimal == "," else "[ ,]"
    if not ids.str.fullmatch(rf"(?:-?(?:\d+|[1-9]\d{{0,2}}(?:{gap}\d{{3}})+)(?:[.,]0)?)?").all():
        return ids
    return ids.str.replace(rf"[.,]0$|{gap}", "", regex=True)


def word_for_missing(ids: pd.Series) -> str | None:
    """A word such as NA, if it is the only one among numbers."""
    words = ids[~ids.str.fullmatch(r"\d*")]
    is_stray = len(words) == 1 and len(ids) > 3 and words.iloc[0].casefold() in MISSING
    return words.iloc[0] if is_stray else None


def _exponent_values(ids: pd.Series) -> pd.Series:
    return ids.where(ids.str.fullmatch(_WITH_EXPONENT)).str.replace(",", ".").astype(float)
