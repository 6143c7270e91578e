"""The roles in a table of till lines."""

from dataclasses import dataclass, field
from itertools import product as pairs_of
from typing import Any

import pandas as pd

from considerset.starter.tills.amounts import amount_columns, possible_counts, possible_money
from considerset.starter.tills.sample import Sample, log_of
from considerset.starter.tills.times import Times, consecutive_numbers, times_of, week_codes
from considerset.starter.tills.words import undone_lines, worded_columns
from considerset.starter.writing import Gap

_BY_NAME = ("original_trip", "product", "household", "trip", "store", "line_id")
_NO_IDS = ("quantity", "paid", "price", "discount", "not_paid", "week", "year", "status")
_LEAST_EXPLAINED = 0.3


@dataclass
class TableGuess:
    sample: Sample
    columns: dict[str, Any]
    """The column for each role, or a `Gap`. Those of time are added once all tables are known."""
    times: Times = field(default_factory=Times)
    options: dict[str, Any] = field(default_factory=dict)
    """The table's other keys."""
    by_values: list[str] = field(default_factory=list)
    """The roles for which no name spoke."""

    @property
    def free(self) -> list[str]:
        """The columns without a role."""
        taken = [*self.columns.values(), *self.times.names, *self.options.get("where", ())]
        return [name for name in self.sample.names if name not in taken]

    def column(self, role: str) -> str | None:
        name = self.columns.get(role)
        return name if isinstance(name, str) else None

    def texts(self, role: str) -> pd.Series:
        return self.sample.texts[self.columns[role]]

    def moments(self) -> pd.Series | None:
        """Each row's day or week."""
        if isinstance(self.times.date, str):
            return self.sample.dates[self.times.date]
        return week_codes(self.sample, self.times) if self.times.week else None

    def unit_prices(self) -> pd.Series | None:
        numbers = self.sample.numbers
        money = self.column("paid") or self.column("price")
        if money is None:
            return None
        packs = numbers[self.columns["quantity"]] if "quantity" in self.columns else 1.0
        prices = numbers[money] / packs if self.column("paid") else numbers[money]
        return prices.where((prices > 0) & (numbers[money] > 0) & (packs > 0))


def named_ids(sample: Sample, roles: tuple[str, ...]) -> dict[str, str]:
    """A column for each role that a name speaks for. Earlier roles choose first."""
    found: dict[str, str] = {}
    for role in roles:
        named = sample.named(role, [name for name in sample.ids if name not in found.values()])
        most = max(map(sample.filled, named), default=0)
        if fitting := [name for name in named if sample.filled(name) >= 0.8 * most]:
            found[role] = fitting[0]
    return found


def guess_lines(sample: Sample, trip: str | None = None) -> TableGuess | None:
    """None unless the table has three of these: a household, a product, a time, and packs or money."""
    guess = TableGuess(sample, dict(named_ids(sample, _BY_NAME)) | ({"trip": trip} if trip else {}))
    guess.times = times_of(sample, list(guess.columns.values()))
    guess.columns |= worded_columns(sample, guess.free)
    if where := undone_lines(sample, guess.free):
        guess.options["where"] = where
    _tell_by_values(guess, "product", _product)
    if not (guess.times.date or guess.times.week) and (week := _week(guess)):
        guess.times = Times(week=week)
    for role, name in (("year", guess.times.year), ("week", guess.times.week)):
        if name and not sample.named(role, [name]):
            guess.by_values.append(role)
    guess.columns.setdefault("product", Gap(_free_ids(guess)))
    _tell_by_values(guess, "trip", _repeated_trip)
    guess.columns |= amount_columns(sample, guess.columns, guess.free)
    _tell_by_values(guess, "household", _household)
    _tell_by_values(guess, "trip", _single_trip)
    guess.columns.setdefault("household", Gap(_free_ids(guess)))

    has_amounts = any(map(guess.column, ("quantity", "paid", "price")))
    marks = [guess.column("household"), guess.column("product"), guess.times.date or guess.times.week, has_amounts]
    needed = 2 if "product" in guess.by_values and guess.column("quantity") and guess.column("paid") else 3
    return guess if sum(map(bool, marks)) >= needed else None


def has_one_chosen(guess: TableGuess) -> bool:
    """Whether some column marks one row among several for each trip, as in a long table of choices."""
    sample = guess.sample
    keys = [sample.texts[name] for name in map(guess.column, ("household", "trip")) if name]
    keys += [sample.texts[name] for name in guess.times.names]
    for name in sample.names if keys else ():
        if sample.count(name) == 2 and sample.table.names.count(name) and sample.table.holds_flags(name):
            flags = pd.Series(sample.table.rows[name].flags())[sample.texts.index]
            chosen = flags.groupby(keys).agg(["sum", "size"])
            if (chosen["sum"] == 1).mean() >= 0.9 and chosen["size"].min() > 1:
                return True
    return False


def _tell_by_values(guess: TableGuess, role: str, find: Any) -> None:
    if role not in guess.columns and (found := find(guess)):
        guess.columns[role] = found
        guess.by_values.append(role)


def _free_ids(guess: TableGuess) -> list[str]:
    sample = guess.sample
    others = [name for role in _NO_IDS for name in sample.named(role)]
    return [name for name in guess.free if name in sample.ids and name not in others]


def _is_of_one_moment(guess: TableGuess, name: str) -> bool:
    """As a receipt's number is."""
    moments = guess.moments()
    return moments is not None and guess.sample.fixes(name, moments)


def _product(guess: TableGuess) -> str | None:
    """The column that best tells what a pack costs. A code is preferred to a name that says the same."""
    sample = guess.sample
    money = possible_money(sample, guess.free)
    counts = [name for name in possible_counts(sample, guess.free) if name not in money]
    prices = [log_of(sample.numbers[name]) for name in money]
    prices += [log_of(sample.numbers[name] / sample.numbers[count]) for name, count in pairs_of(money, counts)]
    ids = [name for name in _free_ids(guess) if name not in money and not _is_of_one_moment(guess, name)]
    shares = pd.DataFrame({name: [sample.explained(price, name) for price in prices] for name in ids})
    telling = shares.where(shares >= _LEAST_EXPLAINED)
    varying = telling[shares.max(axis=1) < 0.9999]  # an income, say, is wholly told by the household
    if varying.notna().any(axis=None):
        telling = varying
    left = (1 - telling).mul(pd.Series([price.var() for price in prices]), axis=0).min().dropna()
    if left.empty:
        return None
    best = left.idxmin()
    finer = [name for name in left.index if sample.fixes(name, best)]
    rivals = [name for name in left.index if name not in finer and not sample.fixes(best, name)]
    if (left[rivals] <= 1.5 * left[best]).any():
        return None
    return max(finer, key=lambda name: (sample.count(name), _is_code(sample, name)))


def _is_code(sample: Sample, name: str) -> bool:
    texts = sample.texts[name].dropna()
    return bool((texts.str.contains(r"\d") & ~texts.str.contains(" ")).all())


def _week(guess: TableGuess) -> str | None:
    """The one run of whole numbers with which the products' prices change."""
    sample = guess.sample
    product = guess.column("product")
    if product is None:
        return None
    amounts = amount_columns(sample, guess.columns, guess.free)
    prices = TableGuess(sample, amounts).unit_prices()
    if prices is None:
        return None
    logs = log_of(prices)
    changes = logs - logs.groupby(sample.texts[product]).transform("mean")
    runs = consecutive_numbers(sample, [name for name in _free_ids(guess) if name not in amounts.values()])
    telling = [name for name in runs if sample.explained(changes, product, name) >= _LEAST_EXPLAINED]
    return telling[0] if len(telling) == 1 else None


def _trips(guess: TableGuess) -> list[str]:
    """The columns whose values each belong to one moment, and to one household, and are more than the moments."""
    sample = guess.sample
    moments = guess.moments()
    household = guess.column("household")
    if moments is None:
        return []
    found = [name for name in _free_ids(guess) if sample.count(name) > 1.5 * moments.nunique()]
    found = [
        name for name in found if name not in possible_money(sample, guess.free) and _is_of_one_moment(guess, name)
    ]
    return [name for name in found if household is None or sample.fixes(name, household)]


def _repeated_trip(guess: TableGuess) -> str | None:
    """The finest, since a cashier's shift is of one day too."""
    sample = guess.sample
    repeated = [name for name in _trips(guess) if sample.count(name) < sample.texts[name].count()]
    return max(repeated, key=sample.count, default=None)


def _single_trip(guess: TableGuess) -> str | None:
    """A value for each line is a trip only if households seldom have two lines at one moment."""
    moments = guess.moments()
    if not guess.column("household") or moments is None:
        return None
    is_second = pd.DataFrame({"household": guess.texts("household"), "moment": moments}).dropna().duplicated()
    trips = _trips(guess)
    return trips[0] if len(trips) == 1 and is_second.mean() < 0.2 else None


def _household(guess: TableGuess) -> str | None:
    """Of the ids that come back at other times and with other products, the one with by far the most values."""
    sample = guess.sample
    moments = guess.moments()
    product = guess.column("product")
    trip = guess.column("trip")
    if moments is None or product is None:
        return None
    ids = [name for name in _free_ids(guess) if not (sample.fixes(product, name) or _is_of_one_moment(guess, name))]
    ids = [name for name in ids if sample.count(name) > 1 and (trip is None or sample.fixes(trip, name))]
    if not ids:
        return None
    best, *others = sorted(ids, key=lambda name: -sample.count(name))
    if any(3 * sample.count(name) > sample.count(best) and not sample.fixes(best, name) for name in others):
        return None
    visits = sample.texts[trip or product].groupby([sample.texts[best], moments]).nunique()
    is_store = visits.median() > (3 if trip else 10)
    if trip is None and sample.count(product) > 2:  # a store has a row for most products in each week
        is_store = is_store or visits.median() > 0.7 * sample.count(product)
    return None if is_store else best
