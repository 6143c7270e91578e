"""A first look at a table: what its columns' names suggest, and what they hold."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from upath import UPath

from considerset.arrays import Flags, Integers
from considerset.config.source import ReaderOptions
from considerset.errors import InputError
from considerset.ingest.reading.numbers import MISSING
from considerset.ingest.reading.reader import Rows, open_table

_PERSON = "household hh hshd panelist panel customer cust shopper member card loyaltycard user"
_USUAL_NAMES = {
    "subject": f"subject {_PERSON} respondent resp participant response person individual consumer decisionmaker id",
    "occasion": "occasion chid choicesituation situation choiceset task obs trip basket case question set t "
    "choiceid period week date time",
    "item": "item alt alternative brand product option mode",
    "chosen": "chosen choice chose selected picked bought purchased y",
    "count": "count counts quantity qty units reads abundance n x chosen choice selected picked bought purchased y",
    "choice": "choice chosen brand item alternative alt mode y",
    "time": "date time week",
    "available": "available availability avail av",
    "household": _PERSON,
    "trip": "trip basket transaction receipt order invoice visit",
    "store": "store shop outlet",
    "product": "product upc sku ean gtin barcode item article stock",
    "quantity": "quantity qty units count",
    "paid": "paid salesvalue totalpricepaid totalpaid amountpaid spend spent sales revenue amount total value",
    "week": "week wk weekno",
    "date": "date purchasedate invoicedate orderdate transactiondt transactiondate transactiontimestamp "
    "timestamp datetime weekend weekending day",
    "brand": "brand brandname branddescr manufacturer",
    "size": "size packagesize packsize productsize currsizeofproduct",
    "unit": "unit sizeunit sizeunits uom",
    "category": "category productcategory commodity commoditydesc subcategory",
    "price": "price shelfprice unitprice salesprice saleprice",
    "units": "units unitssold",
    "feature": "feature feat featured mailer mailerlocation",
    "display": "display disp displaylocation",
    "weight": "weight projectionfactor",
    "retailer": "retailer chain banner",
    "region": "region state",
}
_NUMERIC = ("price", "units", "weight")
NOTHING = (
    "none",
    "nothing",
    "outside",
    "neither",
    "no_purchase",
    "nopurchase",
    "no_choice",
    "none_of_these",
    "opt_out",
)
"""The usual labels for buying nothing."""


@dataclass(frozen=True)
class Glance:
    """The first rows of a table, in the columns that can be read."""

    path: UPath
    rows: Rows
    header: list[str]
    has_row_names: bool = False

    @property
    def names(self) -> list[str]:
        return list(self.rows.columns)

    @cached_property
    def ids(self) -> list[str]:
        """The columns that could label something: filled in, and with no fractions."""
        return [
            name for name in self.names if not (self.rows[name].blank().any() or (self.numbers(name) % 1 > 0).any())
        ]

    @property
    def western_example(self) -> str | None:
        """A text as it was decoded, if the file was taken for Western Windows text."""
        return self.rows[self.names[0]].context.western_example

    def candidates(self, role: str) -> list[str]:
        """The columns whose names suit the role, the likeliest first."""
        keys = {name: re.sub(r"[\W_]", "", name.casefold()) for name in self.names}
        return [
            name
            for usual in _USUAL_NAMES[role].split()
            for name, key in keys.items()
            if re.fullmatch(f"{usual}(id|key|code|no|nr|num|number)?", key)
        ]

    def guess(self, roles: Iterable[str], taken: Collection[Any] = ()) -> dict[str, str]:
        """A column for each role that has one. Earlier roles choose first."""
        found: dict[str, str] = {}
        for role in roles:
            free = [name for name in self.candidates(role) if name not in (*taken, *found.values())]
            if fitting := [name for name in free if role not in _NUMERIC or self.rows[name].holds_numbers()]:
                found[role] = fitting[0]
        return found

    def labels(self, name: str) -> pd.Series:
        """As they stand, even if the run will refuse some."""
        return pd.Series(self.rows[name].texts())

    def distinct(self, name: str) -> list[str]:
        return list(self.labels(name).cat.categories)

    def groups(self, *names: str | None) -> Integers:
        """A number for each row, which is equal where the columns are."""
        labels = pd.DataFrame({name: self.labels(name) for name in names if name})
        return labels.groupby(list(labels), sort=False, dropna=False).ngroup().to_numpy()

    def numbers(self, name: str) -> pd.Series:
        """NaN where a cell holds anything else."""
        if not self.rows[name].holds_numbers():
            return pd.Series(np.nan, range(len(self.rows)))
        try:
            return pd.Series(self.rows[name].numbers(optional=True))
        except InputError:  # the run will name the cell
            return pd.to_numeric(self.labels(name).astype("str").str.replace(",", "."), errors="coerce")

    def is_empty(self, name: str) -> Flags:
        """Which cells are blank, zero, or say that there is nothing."""
        words = self.labels(name).astype("str").fillna("").str.casefold()
        return (words.isin([*MISSING, "0"]) | (self.numbers(name) == 0)).to_numpy()

    def holds_counts(self, name: str) -> bool:
        return _succeeds(self.rows[name].counts)

    def holds_flags(self, name: str) -> bool:
        return _succeeds(self.rows[name].flags)


def _succeeds(read: Callable[[], object]) -> bool:
    try:
        read()
    except InputError:
        return False
    return True


def glance(path: UPath) -> Glance:
    with open_table(path, ReaderOptions()) as table:
        names = [name for name in table.names if table.names.count(name) == 1]
        rows = next(table.batches(names)) if names else Rows({}, np.empty(0))
    columns = {name: column for name, column in rows.columns.items() if not pa.types.is_nested(column.cells.type)}
    if not columns:
        raise InputError(f"{path.name} has no header. Add a first row that names the columns.")
    for column in columns.values():
        column.blank()  # decodes it, so that a guess at the encoding is known
    return Glance(path, Rows(columns, rows.places), table.names, table.has_row_names)
