"""Numbers and yes-or-no answers as people write them."""

import re
from collections.abc import Iterable

ANSWERS = {
    **dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui", "sí"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso", "nein", "non"), 0.0),
}
SPREADSHEET_ERRORS = frozenset(("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"))
MISSING = SPREADSHEET_ERRORS | {"", "na", "n/a", "<na>", "nan", "null", "none", ".", "-"}
"""The usual spellings of a missing number, in lower case."""

_CURRENCY = re.compile(
    r"(?:US|AU?|CA?|NZ|HK|R)?[$¢-¥\u20a0-\u20c0￥￡円元]|USD|EUR|GBP|CHF|CAD|AUD|JPY|SEK|NOK|DKK|PLN|kr\.?|zł|Kč"
)
_PLAIN_SIGNS = str.maketrans("−．，", "-.,")
_GAP = r"[ \u00a0\u202f\u2009'’]"
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?=[{decimal}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:(?:[{thousands}]|{_GAP})\d{{3}})+)"
        rf"(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for decimal, thousands in (".,", ",.")
}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def parse_number(text: str, decimal: str) -> float | None:
    """The number, or None if the text is not one when `decimal` is the decimal mark."""
    if (answer := ANSWERS.get(text.casefold())) is not None:
        return answer
    bare = _bare(text)
    if not _NUMBER[decimal].fullmatch(bare):
        return None
    return float(re.sub(rf"[^\deE+\-{decimal}]", "", bare).replace(",", "."))


def is_number(text: str) -> bool:
    return any(parse_number(text, decimal) is not None for decimal in _NUMBER)


def proven_mark(text: str) -> str | None:
    """The decimal mark under which alone the text is a number: "," for 2,5 and for 1.234.567."""
    bare = _bare(text)
    marks = [decimal for decimal, pattern in _NUMBER.items() if pattern.fullmatch(bare)]
    return marks[0] if len(marks) == 1 else None


def doubtful_mark(text: str) -> str | None:
    """The mark in a number such as 1,234, which may set off decimals or thousands."""
    match = _TWO_READINGS.fullmatch(_bare(text))
    return match[1] if match else None


def currencies(texts: Iterable[str]) -> list[str]:
    return sorted({sign for text in texts for sign in _CURRENCY.findall(text)})


def _bare(text: str) -> str:
    """The text without its currency, and with an accountant's brackets or trailing minus as a minus sign."""
    bare = _CURRENCY.sub("", text, count=1).translate(_PLAIN_SIGNS).strip()
    if bare.startswith("(") and bare.endswith(")"):
        return "-" + bare[1:-1].strip()
    if bare.endswith("-") and bare[:-1].rstrip()[-1:].isdigit():  # "4,-" is no negative number
        return "-" + bare[:-1].rstrip()
    return re.sub(r"^- +", "-", bare)
