"""A simulated year as the records that both Kilts layouts hold, under their standard column names.

With `dirt`, the records have the flaws of real ones, of kinds that must not change the panel.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from considerset.synthetic.shoppers import OTHER_MODULE, RIVAL_STORES, Year

MODULE = 1344
NEIGHBOUR_MODULE = 1348
RETAILER = 42
NEIGHBOUR_UPC = 3_000_000_001
FIRST_HOUSEHOLD = 2_000_001
_FIRST_STORE = 100_001
_RIVAL = 77
_UNSCANNED_RETAILER = 9
_MARKETS = (("IL", "LAKESIDE"), ("WI", "NORTHWOODS"), ("IA", "PRAIRIE"), ("MO", "RIVER BEND"))


@dataclass(frozen=True)
class Records:
    shopping: Year
    rng: np.random.Generator
    dirt: bool

    @cached_property
    def products(self) -> pd.DataFrame:
        """In the shelf's order. The last is of another module."""
        shelf = self.shopping.shelf
        rows = shelf.products
        position = np.arange(len(rows))
        multi = np.where(position % 7 == 3, 2, 1)
        in_pounds = self.dirt & (position % 5 == 1) & (rows["size"] / multi % 2 == 0)
        counted = self.dirt & (rows["number"] == 2) & (position % 4 == 0)
        unsized = self.dirt & (rows["number"] == 2) & (position % 4 == 1)
        own = pd.DataFrame(
            {
                "upc": rows["upc"],
                "module": MODULE,
                "brand_code": np.where(rows["brand"] == 0, 536746, 600_000 + rows["brand"]),
                "brand": shelf.brands["name"].to_numpy()[rows["brand"]],
                "multi": np.where(self.dirt & (position % 7 == 5), 0, multi),
                "amount": (rows["size"] / multi / np.where(in_pounds, 16, 1)).mask(counted, 8).mask(unsized),
                "unit": np.select([counted, in_pounds], ["CT", "PO"], "OZ"),
            }
        )
        own.loc[len(own)] = [NEIGHBOUR_UPC, NEIGHBOUR_MODULE, 599_999, "BRAMBLE PORRIDGE", 1, 18.0, "OZ"]
        return own

    @cached_property
    def stores(self) -> pd.DataFrame:
        """The scanner stores. Some lack their retailer, as in real files."""
        position = np.arange(self.shopping.stores + RIVAL_STORES)
        retailer = self._retailers[position]
        state, market = np.array(_MARKETS)[position % len(_MARKETS)].T
        return pd.DataFrame(
            {
                "store_code_uc": self._store_codes[position],
                "year": self.shopping.year,
                "parent_code": 1000 + retailer,
                "retailer_code": pd.Series(retailer, dtype="Int64").mask(self.dirt & (position % 5 % 2 == 1)),
                "channel_code": "F",
                "fips_state_descr": state,
                "fips_county_code": 1 + position % len(_MARKETS),
                "dma_descr": market,
            }
        )

    @cached_property
    def trips(self) -> pd.DataFrame:
        trips = self._lines.drop_duplicates("trip_code_uc")
        dates = self.shopping.saturdays[trips["week"]] - trips["day"].to_numpy()
        return pd.DataFrame(
            {
                "trip_code_uc": trips["trip_code_uc"],
                "household_code": FIRST_HOUSEHOLD + trips["household"],
                "purchase_date": dates.astype(str),
                "retailer_code": self._retailers[trips["store"]],
                "store_code_uc": self._store_codes[trips["store"]],
                "panel_year": self.shopping.year,
                "total_spent": self.rng.uniform(15, 150, len(trips)).round(2),
            }
        )

    @cached_property
    def purchases(self) -> pd.DataFrame:
        """With `product`, a position in `products`, in place of the UPC."""
        lines = self._lines
        prices = self.shopping.prices
        cell = (lines["week"], lines["store"] % self.shopping.stores, lines["product"])
        paid = (lines["quantity"] * prices.cents[cell] / prices.packs[cell] / 100).round(2)
        return lines[["trip_code_uc", "quantity"]].assign(
            product=lines["product"].replace(OTHER_MODULE, len(self.products) - 1),
            total_price_paid=paid.mask(self.dirt & (self.rng.random(len(lines)) < 0.005), 0),
            coupon_value=np.where(self.rng.random(len(lines)) < 0.1, 0.5, 0),
            deal_flag_uc=prices.promoted[cell].astype(int),
        )

    @cached_property
    def panelists(self) -> pd.DataFrame:
        count = self.shopping.households
        position = np.arange(count)
        return pd.DataFrame(
            {
                "household_code": FIRST_HOUSEHOLD + position,
                "panel_year": self.shopping.year,
                "projection_factor": self.rng.integers(200, 8000, count),
                "household_income": np.array([8, 15, 19, 23, 26, 27, 27])[position % 7],
                "household_size": 1 + position % 5,
                "age_and_presence_of_children": np.array([9, 1, 9, 2])[position % 4],
            }
        )

    def movement(self, date_format: str, all_audited: bool, other_module: bool) -> pa.Table:
        """The rival's stores copy the retailer's rows at a higher price. Dirt adds free goods at a cent."""
        prices = self.shopping.prices
        own = self.shopping.stores
        copied = np.arange(own + RIVAL_STORES) % own
        free = ~prices.sold & (self.dirt & (self.rng.random(prices.sold.shape) < 0.01))
        week, store, product = np.nonzero((prices.sold | free)[:, copied])
        cell = (week, copied[store], product)
        blank = (store % 5 != 0) & (not all_audited)
        rows = pa.table(
            {
                "store_code_uc": self._store_codes[store],
                "upc": pa.array(upc_text(self.products["upc"])).take(product),
                "week_end": pa.array(pd.Index(self.shopping.saturdays).strftime(date_format)).take(week),
                "units": self.rng.integers(1, 30, len(week)),
                "prmult": prices.packs[cell],
                "price": np.where(free[cell], 1, prices.cents[cell] + 50 * (store >= own)) / 100,
                "feature": pa.array(prices.promoted[cell].astype(np.int8), mask=blank),
                "display": pa.array((prices.packs[cell] > 1).astype(np.int8), mask=blank),
            }
        )
        if not other_module:
            return rows
        porridge = rows.filter(pc.equal(rows["upc"], rows["upc"][0]))
        upcs = pa.repeat(f"{NEIGHBOUR_UPC:012}", len(porridge)).cast(rows["upc"].type)
        return pa.concat_tables([rows, porridge.set_column(1, "upc", upcs)])

    @cached_property
    def _lines(self) -> pd.DataFrame:
        trip = ["week", "day", "store", "household"]
        lines = self.shopping.baskets.groupby([*trip, "product"]).size().reset_index(name="quantity")
        return lines.assign(trip_code_uc=self.shopping.year * 10**9 + lines.groupby(trip).ngroup())

    @cached_property
    def _store_codes(self) -> np.ndarray:
        return np.append(_FIRST_STORE + np.arange(self.shopping.stores + RIVAL_STORES + 1), 0)

    @cached_property
    def _retailers(self) -> np.ndarray:
        return np.repeat([RETAILER, _RIVAL, _UNSCANNED_RETAILER], [self.shopping.stores, RIVAL_STORES, 2])


def upc_text(upcs: pd.Series) -> pd.Series:
    return upcs.astype("str").str.zfill(12)
