"""Scanner movement as prices: the one large input."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from considerset.calendar import week_of
from considerset.ingest.coverage import Coverage
from considerset.ingest.kilts.file import KiltsFile
from considerset.ingest.kilts.scan import Scan, keep_where
from considerset.ingest.schema import PRICES
from considerset.ingest.store import TablePart, content_digest, paths_of, read_batches

_PRICE_OF_FREE_GOODS = 0.01
_CODED = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True, kw_only=True)
class PriceScan(Scan):
    """Turns the movement of some stores and UPCs into the `prices` table."""

    products: pd.Series
    """The product that each UPC stands for in this year."""

    @classmethod
    def of(cls, file: KiltsFile, stores: pd.Series, products: pd.Series, **only: Any) -> Self:
        keep = {**only, "store_code_uc": stores.to_numpy(), "upc": products.index.to_numpy()}
        return cls(file, keep, products=products)

    @property
    def table(self) -> str:
        return "prices"

    @property
    def schema(self) -> pa.Schema:
        return pa.schema((item.name, _CODED if item.type == pa.string() else item.type) for item in PRICES)

    @property
    def inputs(self) -> list[Any]:
        return [*super().inputs, content_digest(self.products)]

    def convert(self, rows: pa.Table) -> pa.Table:
        price = pc.divide(rows["price"], rows["prmult"])
        paid_for = pc.and_(pc.greater(rows["price"], _PRICE_OF_FREE_GOODS), pc.greater(rows["prmult"], 0))
        usable = pc.and_(pc.and_(paid_for, pc.is_finite(price)), pc.is_valid(rows["week_end"]))
        prices = {
            "store": self._relabel(rows, "store_code_uc"),
            "product": self._relabel(rows, "upc"),
            "week": week_of(rows["week_end"]),
            "price": price,
            "units": rows["units"],
            "feature": pc.greater(rows["feature"], 0).cast(pa.int8()),
            "display": pc.greater(rows["display"], 0).cast(pa.int8()),
        }
        return keep_where(pa.table(prices), usable)

    def _relabel(self, rows: pa.Table, column: str) -> pa.DictionaryArray:
        codes, labels = self._labels[column]
        return pa.DictionaryArray.from_arrays(pc.index_in(rows[column], codes).combine_chunks(), labels)

    @cached_property
    def _labels(self) -> dict[str, tuple[pa.Array, pa.Array]]:
        stores = pa.array(self.keep["store_code_uc"], pa.int64())
        return {
            "store_code_uc": (stores, stores.cast(pa.string())),
            "upc": (pa.array(self.keep["upc"], pa.int64()), pa.array(self.products.to_list(), pa.string())),
        }


def priced_weeks(parts: list[TablePart]) -> set[int]:
    batches = read_batches(paths_of(parts), ["week"])
    return {week for batch in batches for week in pc.unique(batch["week"]).to_pylist()}


def count_price_rows(parts: list[TablePart], coverage: Coverage) -> None:
    rows = np.sum([part.facts[-4:] for part in parts], axis=0)
    steps = {
        "price_of_other_retailer": "Prices of other retailers",
        "price_of_unknown_upc": "Prices of UPCs that are unknown or of another module",
        "incomplete_price": "Prices of a cent or less, or incomplete",
    }
    for (name, step), before, after in zip(steps.items(), rows[:-1], rows[1:], strict=True):
        coverage.named(name).count(step, "price rows", before - after, after)
