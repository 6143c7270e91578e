"""Columns that a table has and its panel does without, until a model asks for one."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class Spare:
    """Each column is indexed by the labels of the subject, then of the occasion and the item if it varies by them.

    A column with value labels is among both kinds.
    """

    numbers: dict[str, pd.Series] = field(default_factory=dict)
    labels: dict[str, pd.Series] = field(default_factory=dict)
    """Categoricals, which are `ordered` if the table gives their levels an order."""

    @property
    def names(self) -> list[str]:
        return list(self.numbers | self.labels)

    def __or__(self, other: "Spare") -> "Spare":
        return Spare(self.numbers | other.numbers, self.labels | other.labels)
