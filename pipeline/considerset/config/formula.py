"""Terms as they are written in a model: products such as `log(price) * income`, `item * price` or `C(size)`."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

ITEM = "item"
"""The variable whose levels are the items."""

_TIMES = re.compile(r"\*(?![^\[]*\])")  # a level's label may hold a star
_CALL = re.compile(r"(log|C|I)\((.+)\)")
_LEVEL = re.compile(r"(.+?)\[(.+)\]")


class Factor(NamedTuple):
    variable: str
    function: str = ""
    """`log`; `C`, which takes the values for categories; `I`, which takes them for numbers; or none."""
    level: str | None = None
    """With a level, the factor is 1 where the variable has it, and 0 elsewhere."""

    @property
    def logged(self) -> bool:
        return self.function == "log"

    def __str__(self) -> str:
        if self.level is not None:
            return f"{self.variable}[{self.level}]"
        return f"{self.function}({self.variable})" if self.function else self.variable


Term = tuple[Factor, ...]


def parse_term(text: str, columns: Collection[str] = ()) -> Term:
    """The factors of a product. What is the name of one of the `columns` is that column, whatever it holds."""
    parts = [text] if text in columns else [part.strip() for part in _TIMES.split(text)]
    return tuple(Factor(part) if part in columns else _factor(part) for part in parts)


def term_name(term: Term) -> str:
    return " * ".join(map(str, term))


def mentions(terms: Iterable[str]) -> list[Factor]:
    """Every way in which the terms may refer to a column, before it is known which columns there are."""
    found = []
    for text in terms:
        factors = parse_term(text)
        found += [Factor(text), *(Factor(str(factor)) for factor in factors), *factors]
    return found


def _factor(text: str) -> Factor:
    if call := _CALL.fullmatch(text):
        return Factor(call[2].strip(), call[1])
    if level := _LEVEL.fullmatch(text):
        return Factor(level[1].strip(), level=level[2].strip())
    return Factor(text)
