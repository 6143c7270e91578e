"""Prices far from their product's usual one: on single lines, or throughout a store or a week."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from considerset.panel.audit.finding import HARMFUL, Finding, Severity, amount, counted, some_of
from considerset.panel.audit.usual import NINES
from considerset.panel.database import Database

HIGHEST = 5
LOWEST = 1 / 8
"""As multiples of the usual price."""
_HIGHEST_WITH_NINES = 3
_NO_ACCIDENT = 20
"""No deal or rise explains this factor."""
_LEVELS = (0.4, 1.8)
"""The range in which the mean level of a store or a week is plausible."""

_IS_PLACEHOLDER = f"(price > {_HIGHEST_WITH_NINES} * usual AND round(price, 2) IN {NINES})"
IS_ODD = f"(price > {HIGHEST} * usual OR price < {LOWEST} * usual OR {_IS_PLACEHOLDER})"
"""SQL, of a `price` and its `usual` one."""

_BY_MARKET = f"""
    SELECT store, week, count(*) AS prices, count(*) FILTER (is_odd) AS odd,
        count(*) FILTER (is_placeholder OR level >= ln({_NO_ACCIDENT})) AS blatant,
        count(*) FILTER (is_scaled) AS scaled, coalesce(sum(level) FILTER (is_scaled), 0) AS scaled_level,
        coalesce(sum(level) FILTER (NOT is_odd), 0) AS level
    FROM (
        SELECT store, week, ln(price / usual) AS level, {IS_ODD} AS is_odd,
            {_IS_PLACEHOLDER} AS is_placeholder, is_odd AND NOT is_placeholder AND price > 0.011 AS is_scaled
        FROM {{judged}}
    ) GROUP BY ALL
"""
_HARM = f"""
    SELECT sum(rows * pow(with_odd - without, 2)), sum(rows * pow(without - usual, 2))
    FROM (
        SELECT count(*) AS rows, min(usual) AS usual, avg(price) AS with_odd,
            coalesce(avg(price) FILTER (NOT {IS_ODD}), min(usual)) AS without
        FROM {{judged}} GROUP BY {{cell}}
    )
"""
_WORST = f"""
    SELECT product, store, week, price, usual FROM {{judged}} WHERE {IS_ODD} AND {{within}}
    ORDER BY abs(price - usual) DESC, product, week, store LIMIT 1
"""
_ORIGIN = """
    SELECT file, line FROM {table} WHERE product = ? AND store IS NOT DISTINCT FROM ? AND week = ?
    ORDER BY abs({price} - ?), file, line LIMIT 1
"""


class Origin(NamedTuple):
    """Which prices are judged."""

    word: Literal["paid", "listed"]
    table: str
    price: str
    """SQL, of a row of the stored table."""
    cell: str
    """The rows that are averaged into one price of the panel."""

    @property
    def view(self) -> str:
        """Of `product, store, week, price`."""
        return f"{self.word}_prices"


PAID = Origin("paid", "purchases", "paid / quantity", "product, week")
LISTED = Origin("listed", "prices", "price", "product, store, week")


class _Example(NamedTuple):
    place: str
    text: str


def is_odd(price: pd.Series, usual: pd.Series) -> pd.Series:
    """The same as `IS_ODD`."""
    is_placeholder = (price > _HIGHEST_WITH_NINES * usual) & price.round(2).isin(NINES)
    return (price > 0) & ((price > HIGHEST * usual) | (price < LOWEST * usual) | is_placeholder)


@dataclass
class OddPrices:
    """It registers the usual prices as `usual_paid` or `usual_listed`."""

    database: Database
    origin: Origin
    usual: pd.Series
    week_names: Callable[[pd.Series], list[str]]

    def __post_init__(self) -> None:
        usual = pd.DataFrame({"product": self.usual.index.astype("string"), "usual": self.usual.to_numpy(float)})
        self.database.register(f"usual_{self.origin.word}", usual)
        self._judged = f"{self.origin.view} JOIN usual_{self.origin.word} USING (product)"
        self._markets = self.database.sql(_BY_MARKET.format(judged=self._judged)).df()
        self.count = int(self._markets["odd"].sum())
        self.total = int(self._markets["prices"].sum())

    @cached_property
    def are_harmful(self) -> bool:
        if not self.count:
            return False
        added, real = self.database.sql(_HARM.format(judged=self._judged, cell=self.origin.cell)).fetchall()[0]
        return added > HARMFUL * real

    @property
    def are_blatant(self) -> bool:
        """Whether some are placeholders, or too high for any accident."""
        return bool(self._markets["blatant"].any())

    def single(self, fate: str, remedy: str, is_expected: bool = False) -> Iterator[Finding]:
        """`fate` says what becomes of them. If that `is_expected`, only blatant ones are worth a warning."""
        if not self.count:
            return
        worst = self._worst("true", [])
        is_grave = self.are_blatant or (not is_expected and self.are_harmful)
        yield Finding(
            "odd_prices",
            "warning" if is_grave else "note",
            f"{worst.text}. {self.count:,} of the {self.total:,} {self.origin.word} prices "
            f"{'is' if self.count == 1 else 'are'} far from the usual, and {fate}.",
            remedy,
            worst.place,
            self.count,
            self.count / self.total,
        )

    def in_other_units(self, severity: Severity) -> Iterator[Finding]:
        """The stores, or else the weeks, or else the stores' weeks, in which many prices are odd."""
        scaled = self._markets["scaled"].sum()
        if scaled < 3:
            return
        for keys in (["week"], ["store"], ["store", "week"]):
            groups = self._markets.dropna(subset=keys).groupby(keys, as_index=False).sum(numeric_only=True)
            groups["comparable"] = groups["prices"] - groups["odd"] + groups["scaled"]  # placeholders aside
            groups["factor"] = np.exp(groups["scaled_level"] / groups["scaled"].clip(lower=1))
            needed = np.where(groups["scaled"] >= 10, 0.5, 0.8)
            is_whole = (groups["scaled"] >= 3) & (groups["scaled"] >= needed * groups["comparable"])
            is_grave = (groups["factor"] >= _NO_ACCIDENT) | (groups["scaled"] >= 30) | self.are_harmful
            if len(found := groups[is_whole & is_grave]) and found["scaled"].sum() >= scaled / 2:
                yield self._mixed(severity, found, keys)
                return
        if scaled >= 0.1 * self.total and self.are_harmful:
            worst = self._worst("true", [])
            message = f"{worst.text}. {scaled / self.total:.0%} of the {self.origin.word} prices are as far off."
            remedy = "They look like cents or another currency. Convert them, or leave them out with `where`."
            yield Finding("mixed_units", severity, message, remedy, worst.place, scaled, scaled / self.total)

    def levels(self) -> Iterator[Finding]:
        """The stores and the weeks whose other prices are all much higher or lower than elsewhere."""
        if np.exp(self._markets["level"] / (self._markets["prices"] - self._markets["odd"])).between(*_LEVELS).all():
            return
        for key in ("store", "week"):
            groups = self._markets.dropna(subset=key).groupby(key, as_index=False).sum(numeric_only=True)
            groups["prices"] -= groups["odd"]
            groups = groups[groups["prices"] >= 20]
            factor = np.exp(groups["level"] / groups["prices"])
            found = groups[~factor.between(*_LEVELS)]
            if len(found):
                yield Finding(
                    "price_level",
                    "warning",
                    f"The {self.origin.word} prices are {factor[found.index[0]]:.2g} times their usual level.",
                    "Check the currency and the quantities there.",
                    self._places(found, [key]),
                    found["prices"].sum(),
                    found["prices"].sum() / self.total,
                )

    def _mixed(self, severity: Severity, found: pd.DataFrame, keys: list[str]) -> Finding:
        first = found.to_dict("records")[0]
        worst = self._worst(" AND ".join(f"{key} = ?" for key in keys), [first[key] for key in keys])
        count = found["scaled"].sum()
        return Finding(
            "mixed_units",
            severity,
            f"{counted(count, self.origin.word + ' price')} are about {first['factor']:.3g} times the usual ones, "
            f"as if in other units, such as cents. {worst.place}: {worst.text}.",
            f"Convert them, or leave them out with `source.{self.origin.table}.where`.",
            self._places(found, keys),
            count,
            count / self.total,
        )

    def _places(self, groups: pd.DataFrame, keys: list[str]) -> str:
        if keys == ["store"]:
            return f"Store {some_of(groups['store'])}"
        weeks = self.week_names(groups["week"])
        if keys == ["week"]:
            return f"Week {some_of(weeks)}"
        return "Store " + some_of(f"{store} in week {week}" for store, week in zip(groups["store"], weeks, strict=True))

    def _worst(self, within: str, values: list[object]) -> _Example:
        query = _WORST.format(judged=self._judged, within=within)
        product, store, week, price, usual = self.database.execute(query, values).fetchall()[0]
        query = _ORIGIN.format(table=self.origin.table, price=self.origin.price)
        file, line = self.database.execute(query, [product, store, week, price]).fetchall()[0]
        place = f"{file}, line {line}"
        if file is None:
            place = f"Store {store}, week {self.week_names(pd.Series([week]))[0]}"
        text = f"Product {product} costs {amount(price)}, against a usual {amount(usual)}"
        return _Example(place, text)
