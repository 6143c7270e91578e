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
    traits: dict[str, pd.Series] = field(default_factory=dict)
    """The columns that describe the subject once more, as numbers or categoricals by subject. They may have blanks."""

    @property
    def names(self) -> list[str]:
        return list(self.numbers | self.labels | self.traits)

    def __or__(self, other: "Spare") -> "Spare":
        return Spare(self.numbers | other.numbers, self.labels | other.labels, self.traits | other.traits)


def spare_of(traits: pd.DataFrame) -> Spare:
    """Columns that are indexed by subject, for terms and for `by` alike."""
    columns = dict(traits.items())
    labels = {name: values for name, values in columns.items() if values.dtype == "category"}
    return Spare({name: values for name, values in columns.items() if name not in labels}, labels, columns)
