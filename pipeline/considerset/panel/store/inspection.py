"""Reading the two tables of a panel, and finding everything that is wrong with them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from considerset.errors import InputError
from considerset.ingest.choices.covariates import NOT_COVARIATES
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import Table
from considerset.ingest.reading.rows import Rows
from considerset.panel.order import in_natural_order, with_ranks

Parser = Callable[[Column], Any]


def _labels(column: Column) -> pd.Categorical:
    return in_natural_order(column.labels(optional=True))


def _packs(column: Column) -> np.ndarray:
    remedy = "Give the number of packs, which is above 0."
    packs = np.asarray(column.numbers(remedy=remedy))
    column.refuse(~(packs > 0), remedy)
    return packs


def _counts(column: Column) -> np.ndarray:
    counts = column.counts()
    column.refuse(counts == 0, "Delete the row: only the items that were chosen have one.")
    return counts


OCCASION_KEYS = ("subject", "occasion", "market", "choice")
OCCASION_DETAILS: dict[str, Parser] = {
    "time": Column.times,
    "week": Column.times,
    "occasion_rank": Column.numbers,
    "trip": partial(Column.labels, optional=True),
    "store": _labels,
    "region": _labels,
    "weight": Column.weights,
}
_LATER_DETAILS: dict[str, tuple[Parser, int]] = {"packs": (_packs, 2), "count": (_counts, 3)}
"""With the format version that brought each."""
OFFER_KEYS = ("market", "item")
MARKET_DETAILS: dict[str, Parser] = {"store": _labels, "week": Column.times, "region": _labels}


class PanelProblems(InputError):
    """Everything that is wrong with a panel; `args` holds one message for each."""

    def __str__(self) -> str:
        if len(self.args) == 1:
            return self.args[0]
        return "\n- ".join([f"The panel has {len(self.args)} problems:", *self.args])


class Inspection:
    """The typed `occasions` and `offers`. A column that cannot be read is noted, and left out of them."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.occasions = pd.DataFrame()
        self.offers = pd.DataFrame()
        self._occasion_rows = self._offer_rows = Rows({}, np.empty(0))

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Note an `InputError` and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.problems.append(str(error))

    def read_occasions(self, table: Table, version: int) -> None:
        required: dict[str, Parser] = {**dict.fromkeys(OCCASION_KEYS, _labels), "holdout": Column.flags}
        required["occasion"] = partial(Column.levels, optional=True)
        details = OCCASION_DETAILS | {
            name: parse for name, (parse, since) in _LATER_DETAILS.items() if version >= since
        }
        self._occasion_rows = rows = self._read(table, list(required), list(details))
        self.occasions = self._parse(rows, required, details)
        if "occasion" in self.occasions:
            self.occasions = with_ranks(self.occasions)

    def read_offers(self, table: Table) -> None:
        others = [name for name in table.names if name_key(name) not in NOT_COVARIATES]
        others = [name for name in others if not name.startswith("__index_level_")]  # written by pandas
        self._offer_rows = rows = self._read(table, OFFER_KEYS, [*MARKET_DETAILS, "imputed", *others])
        number = partial(Column.numbers, remedy="Give a number, or delete the row to mark the item unavailable.")
        covariates: dict[str, Parser] = {
            name: number for name in others if name == "price" or rows[name].holds_numbers()
        }
        required = dict.fromkeys(OFFER_KEYS, _labels) | covariates
        self.offers = self._parse(rows, required, MARKET_DETAILS | {"imputed": Column.flags})

    def finish(self, items: Sequence[str] | None, outside: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The occasions and offers, checked against each other. Raises if anything was ever wrong."""
        if "count" in self._occasion_rows.columns:
            self._check_counted()
        else:
            self._check_unique(self.occasions, self._occasion_rows, "subject", "occasion")
        self._check_unique(self.offers, self._offer_rows, "market", "item")
        self._check_constant(self.occasions, self._occasion_rows, "subject", "weight")
        for detail in MARKET_DETAILS:
            self._check_constant(self.offers, self._offer_rows, "market", detail)
        if set(OFFER_KEYS) <= set(self.offers):
            self._check_items(items, outside)
            self._check_choices()
        if self.problems:
            raise PanelProblems(*self.problems)
        del self._occasion_rows, self._offer_rows  # the raw cells are far larger than the typed ones
        return self.occasions, self.offers

    def _read(self, table: Table, required: Sequence[str], optional: Sequence[str]) -> Rows:
        for name in required:
            with self.noting():
                table.find(name)
        names = [name for name in (*required, *optional) if table.has(name)]
        return table.read(names) if names else Rows({}, np.empty(0))

    def _parse(self, rows: Rows, required: dict[str, Parser], optional: dict[str, Parser]) -> pd.DataFrame:
        typed = {}
        for name, parse in (required | optional).items():
            if name not in rows.columns or (name in optional and rows[name].blank().all()):
                continue
            with self.noting():
                typed[name] = parse(rows[name])
                if name in required:
                    rows[name].refuse(pd.isna(typed[name]), "Fill it in, or delete the row.")
        return pd.DataFrame(typed, copy=False)

    def _check_unique(self, table: pd.DataFrame, rows: Rows, owner: str, name: str) -> None:
        if owner in table and name in table:
            with self.noting():
                rows[name].refuse(
                    (table.duplicated([owner, name]) & table[name].notna()).to_numpy(),
                    lambda row: f'It is a duplicate: {owner} "{table[owner][row]}" has it already. Keep one row.',
                )

    def _check_counted(self) -> None:
        """The rows of an occasion differ in what was chosen, and in nothing that describes the occasion."""
        table = self.occasions
        rows = self._occasion_rows
        if not {*OCCASION_KEYS, "holdout"} <= {*table}:
            return
        number = table.groupby(["subject", "occasion"], observed=True, dropna=False).ngroup().to_numpy()
        with self.noting():
            rows["choice"].refuse(
                table.duplicated(["subject", "occasion", "choice", "holdout"]).to_numpy(),
                "The same occasion has it already. Keep one row, with the sum of the counts.",
            )
        for name in ("market", *OCCASION_DETAILS):
            if name in table and name in rows.columns:
                with self.noting():
                    rows[name].refuse_varying(table[name].array, number, "occasion")

    def _check_constant(self, table: pd.DataFrame, rows: Rows, owner: str, name: str) -> None:
        if owner in table and name in table:
            with self.noting():
                rows[name].refuse_varying(table[name].array, table[owner].cat.codes.to_numpy(), owner)

    def _check_items(self, items: Sequence[str] | None, outside: str | None) -> None:
        if items is not None:
            with self.noting():
                unlisted = ~self.offers["item"].isin(items) & self.offers["item"].notna()
                self._offer_rows["item"].refuse(unlisted.to_numpy(), "Add it to the manifest's `items`.")
        if outside is not None:
            with self.noting():
                markets = self.offers["market"]
                lacking = ~markets.isin(markets[self.offers["item"] == outside]) & ~markets.duplicated()
                self._offer_rows["market"].refuse(
                    lacking.to_numpy(), f'It lacks the outside option "{outside}". Add a row for that.'
                )

    def _check_choices(self) -> None:
        if "market" not in self.occasions:
            return
        markets, items = (self.offers[name].cat for name in OFFER_KEYS)
        market = positions(self.occasions["market"], markets.categories)
        with self.noting():
            unknown = (market < 0) & self.occasions["market"].notna().to_numpy()
            self._occasion_rows["market"].refuse(unknown, "The offers have no such market. Add its rows.")
        if "choice" not in self.occasions:
            return
        choice = positions(self.occasions["choice"], items.categories)
        stride = len(items.categories) + 1
        offered = pd.Index(market * stride + choice).isin(markets.codes.astype(np.int64) * stride + items.codes)
        with self.noting():
            self._occasion_rows["choice"].refuse(
                (market >= 0) & self.occasions["choice"].notna().to_numpy() & ((choice < 0) | ~offered),
                lambda row: (
                    f'It is unavailable in market "{self.occasions["market"][row]}". '
                    "Add a row for it to the offers, or delete the occasion."
                ),
            )


def positions(labels: pd.Series, among: pd.Index) -> np.ndarray:
    """Where each label stands in `among`; -1 if it is missing or not there."""
    coded = labels.astype("category").cat
    return np.append(among.get_indexer(coded.categories), -1)[coded.codes]
