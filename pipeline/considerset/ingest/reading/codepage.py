"""Text that is not UTF-8: whether it can be taken for Western Windows text, which is what Excel saves in Europe."""

import re
from collections.abc import Iterable

WESTERN = "cp1252"

_OTHERS = ("cp1250", "cp1251", "cp1254", "mac_roman", "cp850", "gbk", "cp932")
# Without ð, ý and þ, which are more often Turkish letters.
_CAPITAL = "À-ÏÑ-ÖØ-ÜŒŠŽ"
_SMALL = "ß-ïñ-öø-üœšž"
_ACCENTED = _CAPITAL + _SMALL
_LETTER = f"A-Za-z{_ACCENTED}"
_SIGNS = "€£¥¢©°§±²³¼½¾"
_PUNCTUATION = "\u00a0‘’“”„«»–—…•·´®™ªºµ×¡¿"
_FOREIGN = re.compile(
    "|".join(
        (
            f"[^\0-\x7f{_ACCENTED}{_SIGNS}{_PUNCTUATION}]",
            f"[{_ACCENTED}]{{3}}|(?<![{_LETTER}])[{_ACCENTED}]{{2}}(?![{_LETTER}])",  # another alphabet
            f"[a-z][{_CAPITAL}]",  # CafŽ, from a Macintosh
            f"[£¥¢§±³¼¾][{_LETTER}]{{3}}|[a-z][{_SIGNS}„”•][a-z]|[a-z]¿|œ(?![uil])",  # Mas³o, from Poland
            "[ÂÃ][^\0-\x7f]|â€",  # UTF-8 among the rest
        )
    )
)


def doubtful(texts: Iterable[bytes]) -> bytes | None:
    """The first text that would be no Western European one if it were read as such."""
    return next((text for text in texts if _FOREIGN.search(text.decode(WESTERN, "replace"))), None)


def readings(text: bytes) -> str:
    """What the text says in the usual code pages, for the user to choose from."""
    found: dict[str, str] = {}
    for encoding in (WESTERN, *_OTHERS):
        found.setdefault(text.decode(encoding, "replace").strip()[:30], encoding)
    return ", ".join(f'"{reading}" in {encoding}' for reading, encoding in found.items() if "\ufffd" not in reading)


def is_utf8(text: bytes) -> bool:
    return text.decode(errors="ignore").encode() == text
