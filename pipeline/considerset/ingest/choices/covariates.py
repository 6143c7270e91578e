"""Which columns of a table of choices become covariates, which are kept spare, and which are left out."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress

import numpy as np
import pandas as pd

from considerset.arrays import Flags
from considerset.config.formula import ITEM, mentions
from considerset.config.source import ChoiceColumns
from considerset.errors import InputError
from considerset.ingest.choices.occasions import OFFER_KEYS, ChoiceTables, offer_labels
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import Table
from considerset.ingest.spare import Spare

logger = logging.getLogger(__name__)

NOT_COVARIATES = ("market", "item", "store", "week", "region", "imputed")
"""The columns of a panel's offers that mean something else."""

Parts = Sequence[Column | int]
"""The cells of a variable for all the offers, in their order. A number stands for that many offers that have none."""


class Selection:
    """The columns that the config lists, and those that the `terms` of its models mention."""

    def __init__(self, columns: ChoiceColumns, terms: Collection[str]) -> None:
        named = (*(columns.covariates or ()), *columns.traits)
        factors = [factor for factor in mentions(terms) if factor.variable != ITEM]
        self._listed = None if columns.covariates is None else {name_key(name) for name in named}
        self._spelling = {name_key(name): name for name in (*named, *(factor.variable for factor in factors))}
        needed = ("price", *(columns.covariates or ()), *(factor.variable for factor in factors))
        self._needed = {name_key(name) for name in needed}
        as_levels = {factor.variable for factor in factors if factor.function == "C" or factor.level is not None}
        self._as_levels = {name_key(name) for name in as_levels}
        self._traits = {name_key(name) for name in columns.traits}

    def among(self, names: Collection[str]) -> list[str]:
        """The candidates, in an order that does not depend on the file's."""
        return sorted((name for name in names if self._listed is None or name_key(name) in self._listed), key=name_key)

    def label(self, name: str) -> str:
        return self._spelling.get(name_key(name), "price" if name_key(name) == "price" else name)

    def is_needed(self, name: str) -> bool:
        return name_key(name) in self._needed

    def needs_levels(self, name: str) -> bool:
        return name_key(name) in self._as_levels

    def is_trait(self, name: str) -> bool:
        return name_key(name) in self._traits


class Covariates:
    """A fault in a column that the model needs is refused. One in any other column only leaves that out."""

    def __init__(self, selection: Selection, offers: pd.DataFrame, outside: str | None, remedy: str) -> None:
        self._selection = selection
        self._offers = offers
        self._remedy = remedy
        self._item = offers["item"].array
        self._is_outside = np.asarray(self._item == outside)
        self._left_out: dict[str, str] = {}
        self._numbers: dict[str, np.ndarray] = {}
        self._labels: dict[str, pd.Categorical] = {}

    @contextmanager
    def trying(self, name: str) -> Iterator[None]:
        """Read one variable within the block."""
        try:
            yield
        except InputError as error:
            if self._selection.is_needed(name):
                raise
            self._left_out[self._selection.label(name)] = str(error)

    def read(self, name: str, parts: Parts, spare: bool = False) -> None:
        """Numbers that every item has become a covariate, unless they are `spare`. All else is kept spare."""
        label = self._selection.label(name)
        columns = [part for part in parts if isinstance(part, Column)]
        is_price = name_key(name) == "price"
        as_levels = self._selection.needs_levels(name)
        if name_key(name) != ITEM and not is_price and not any(column.holds_numbers() for column in columns):
            self._labels[label] = self._levels(name, parts)
            return
        is_nominal = not is_price and all(column.categories.are_nominal() for column in columns)
        try:
            if name_key(name) in NOT_COVARIATES:
                source = columns[0].context.name
                raise InputError(f'{source}: a covariate of numbers cannot be called "{name}". Rename the column.')
            values = np.concatenate([self._numbers_of(part) for part in parts])
        except InputError:  # `C` can still take such a column, as it can one of 12, 16 and "family"
            if name_key(name) != ITEM and not is_price:
                with nullcontext() if as_levels else suppress(InputError):
                    self._labels[label] = self._levels(name, parts)
            if label in self._labels and (as_levels or is_nominal):
                return
            raise
        if is_nominal:
            self._labels[label] = self._levels(name, parts)
        is_partial = self._check_blanks(name, parts, np.isnan(values), may_lack=spare or not is_price)
        target = self._numbers if spare or is_partial or self._selection.is_trait(name) else self._offers
        target[label] = np.nan_to_num(values)

    def tables(self, occasions: pd.DataFrame, keys: Sequence[str] = OFFER_KEYS) -> ChoiceTables:
        """`keys` index the spare columns."""
        index = offer_labels(occasions, self._offers, keys) if self._numbers or self._labels else None
        numbers = {name: pd.Series(values, index) for name, values in self._numbers.items()}
        labels = {name: pd.Series(values, index) for name, values in self._labels.items()}
        return ChoiceTables(occasions, self._offers, self._left_out, Spare(numbers, labels))

    def _numbers_of(self, part: Column | int) -> np.ndarray:
        return np.full(part, np.nan) if isinstance(part, int) else part.numbers(optional=True, remedy=self._remedy)

    def _levels(self, name: str, parts: Parts) -> pd.Categorical:
        """The outside option has no level."""
        pieces = [_levels_of(part) for part in parts]
        levels = pd.Index(list(dict.fromkeys(level for piece in pieces for level in piece.categories)), dtype="str")
        codes = np.concatenate([piece.set_categories(levels).codes for piece in pieces])
        self._check_blanks(name, parts, codes < 0, may_lack=True)
        ordered = any(piece.ordered for piece in pieces)
        labels = pd.Categorical.from_codes(np.where(self._is_outside, -1, codes), levels, ordered)
        declared = [part.categories.order() for part in parts if isinstance(part, Column)]
        return (labels.set_categories(_merged(declared, levels)) if ordered else labels).remove_unused_categories()

    def _check_blanks(self, name: str, parts: Parts, blank: Flags, may_lack: bool) -> bool:
        """Refuse blanks, but for the outside option and items that never have a value. True if there are such."""
        blank = blank & ~self._is_outside
        if not blank.any():
            return False
        faulty = blank
        if may_lack and not (blank | self._is_outside).all():
            item_has_values = np.bincount(self._item.codes, ~blank) > 0
            faulty = blank & item_has_values[self._item.codes]
        start = 0
        for part in parts:
            stop = start + (part if isinstance(part, int) else len(part.places))
            if isinstance(part, Column):
                remedy = self._remedy if part.holds_numbers() else self._remedy.replace("a number", "a value", 1)
                part.refuse(faulty[start:stop], remedy)
            start = stop
        if self._selection.is_needed(name):
            logger.warning(
                "%s is not given for %s, and counts as 0 there.", name, ", ".join(self._item[blank].unique())
            )
        return True


def _levels_of(part: Column | int) -> pd.Categorical:
    return pd.Categorical([None] * part) if isinstance(part, int) else part.levels(optional=True)


def _merged(orders: Sequence[Sequence[str]], levels: pd.Index) -> list[str]:
    """One order of the levels, after the longest of the columns' own."""
    return list(
        dict.fromkeys([*(level for order in sorted(orders, key=len, reverse=True) for level in order), *levels])
    )


def other_columns(table: Table, used: Collection[str]) -> dict[str, list[str]]:
    """The columns that have no role. With each come all that have its name, if case and gaps do not count."""
    taken = {table.find(name) for name in used}
    alike = defaultdict(list)
    for name in table.names:
        if name not in taken:
            alike[name_key(name)].append(name)
    return {name: names for names in alike.values() for name in names}


def readable(table: Table, names: Collection[str]) -> list[str]:
    """Those that the header does not repeat."""
    return [name for name in names if table.names.count(name) == 1]
