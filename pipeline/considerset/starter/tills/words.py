"""Columns of till lines that are known by their words: currencies, units, and what became of a line."""

import re
from typing import Any

import pandas as pd

from considerset.ingest.reading.numbers import ANSWERS
from considerset.ingest.tables.sizes import UNITS
from considerset.panel.scanner.line_types import meanings
from considerset.starter.tills.sample import Sample

_MOST_WORDS = 12
_CURRENCY = (
    r"(?i)USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|HKD|SGD|INR|KRW|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|TRY|RUB|UAH|ILS|AED"
    r"|SAR|ZAR|BRL|MXN|ARS|CLP|COP|THB|MYR|IDR|PHP|TWD|[$£€¥]|kr|zł"
)
_PIECES = {"PIECE", "UNIT", "ITEM", "ST", "STK", "STÜCK", "PCE", "UN", "UD", "KILOGRAM"}
_UNDONE = re.compile(r"(?i)(fully[ _])?(refunded|void(ed)?|cancell?ed|returned|failed|storniert|annul[ée]+|cancelado)")


def worded_columns(sample: Sample, free: list[str]) -> dict[str, str]:
    """`currency`, `quantity_unit` and `line_type`, where there are such."""
    found: dict[str, str] = {}
    for name in free:
        if name in sample.numbers or name not in sample.ids or sample.count(name) > _MOST_WORDS:
            continue
        words = sample.texts[name].dropna()
        if words.str.fullmatch(_CURRENCY).all():
            found.setdefault("currency", name)
        elif _are_units(words) and not (sample.named("size") and sample.named("unit", [name])):
            found.setdefault("quantity_unit", name)
        elif _are_line_types(sample, name):
            found.setdefault("line_type", name)
    return found


def undone_lines(sample: Sample, free: list[str]) -> dict[str, Any]:
    """A `where` for lines that are marked as cancelled or refunded, and have no minus sign to say so."""
    where = {}
    for name in free:
        if name not in sample.ids or sample.count(name) > _MOST_WORDS:
            continue
        words = sorted(sample.texts[name].dropna().unique())
        if sample.named("undone", [name]):
            marks = [word for word in words if word.upper() in ("1", "X") or ANSWERS.get(word.casefold())]
        else:
            marks = list(filter(_UNDONE.fullmatch, words))
        is_marked = sample.texts[name].isin(marks)
        if marks and is_marked.mean() < 0.5 and not _have_minus_signs(sample, is_marked):
            where[name] = {"not": marks}
    return where


def _are_units(words: pd.Series) -> bool:
    spellings = words.str.upper().str.rstrip(".")
    known = {*UNITS, *_PIECES}
    is_unit = spellings.isin(known) | spellings.str.removesuffix("S").isin(known)
    return bool(is_unit.mean() >= 0.9)


def _are_line_types(sample: Sample, name: str) -> bool:
    """A status, such as "refunded", marks the sale itself. So does "promo" on a line that is no discount."""
    words = sample.texts[name]
    meaning = meanings(words)
    is_named = bool(sample.named("line_type", [name]))
    if meaning.notna().mean() < 0.9 or (words.str.len().max() == 1 and not is_named):
        return False
    if sample.named("status", [name]) or words.str.fullmatch(r"(?i)paid|complete\w*|refunded|returned").any():
        return False
    if (meaning == "discount").any():
        return _have_minus_signs(sample, meaning == "discount") or bool(words.str.fullmatch("(?i)discount").any())
    return bool(meaning.isin(["return", "void"]).any())


def _have_minus_signs(sample: Sample, rows: pd.Series) -> bool:
    always = (sample.numbers[~rows] < 0).mean() > 0.1
    return bool((sample.numbers.loc[rows, ~always] < 0).any(axis=1).mean() > 0.5)
