"""The tables that go with till lines: prices, promotions, products, stores and households."""

from collections.abc import Callable

import pandas as pd

from considerset.starter.tills.amounts import possible_money
from considerset.starter.tills.lines import TableGuess, named_ids
from considerset.starter.tills.sample import Sample, log_of
from considerset.starter.tills.times import times_of
from considerset.starter.tills.words import worded_columns
from considerset.starter.writing import Gap

_MOST_IN_A_BUNDLE = 24


def guess_prices(sample: Sample, lines: TableGuess) -> TableGuess | None:
    guess = _weekly(sample, lines)
    if guess is None:
        return None
    money = possible_money(sample, guess.free)
    money = sample.named("price", money) or [name for name in money if name not in sample.named("paid")]
    if not money:
        return None
    paid = _paid_beside(guess, lines)
    guess.columns["price"] = _price(sample, money, paid)
    numeric = [name for name in guess.free if name in sample.numbers]
    for role in ("units", "cost"):
        if named := sample.named(role, numeric):
            guess.columns[role] = named[0]
    if guess.column("price") and (bundle := _bundle(guess, paid)):
        guess.columns["bundle"] = bundle
    if currency := worded_columns(sample, guess.free).get("currency"):
        guess.columns["currency"] = currency
    return guess


def guess_promotions(sample: Sample, lines: TableGuess) -> TableGuess | None:
    guess = _weekly(sample, lines)
    return guess if guess and {"feature", "display"} & {*guess.columns} else None


def guess_products(sample: Sample, lines: TableGuess) -> TableGuess | None:
    guess = _lookup(sample, lines, "product", least_distinct=0.8)
    if guess:
        describe_products(guess)
    return guess


def guess_stores(sample: Sample, lines: TableGuess) -> TableGuess | None:
    guess = _lookup(sample, lines, "store")
    if guess is None:
        return None
    guess.columns |= _named(guess, "retailer", "region")
    return guess if len(guess.columns) > 1 else None


def guess_households(sample: Sample, lines: TableGuess) -> TableGuess | None:
    guess = _lookup(sample, lines, "household")
    if guess:
        guess.columns |= {role: name for role, name in _named(guess, "weight").items() if name in sample.numbers}
    return guess


COMPANIONS: dict[str, Callable[[Sample, TableGuess], TableGuess | None]] = {
    "prices": guess_prices,
    "promotions": guess_promotions,
    "products": guess_products,
    "stores": guess_stores,
    "households": guess_households,
}


def describe_products(guess: TableGuess) -> None:
    """Add `brand`, `size` and `unit`. Without a brand, a name that each product has to itself labels the items."""
    sample = guess.sample
    described = _named(guess, "brand", "size", "unit")
    if "size" not in described:
        described.pop("unit", None)
    if "brand" in described and sample.count(described["brand"]) < 3:
        del described["brand"]  # such as national against private label
    guess.columns |= described
    product = guess.column("product")
    if "brand" in described or product is None or not sample.table.is_whole:
        return
    for name in guess.free:
        pairs = sample.texts[[product, name]].drop_duplicates()
        is_text = name in sample.ids and name not in sample.numbers and sample.filled(name) == 1
        if is_text and pairs[product].is_unique and pairs[name].is_unique and len(pairs) < len(sample):
            guess.columns["brand"] = name
            return


def _named(guess: TableGuess, *roles: str) -> dict[str, str]:
    free = [name for name in guess.free if guess.sample.count(name)]
    return {role: named[0] for role in roles if (named := guess.sample.named(role, free))}


def _shared(guess: TableGuess, lines: TableGuess, role: str) -> str | None:
    """The column that is named for the role, or else the one with the values that the till lines have for it."""
    sample = guess.sample
    free = [name for name in guess.free if name in sample.ids]
    named = sample.named(role, free)
    if not lines.column(role):
        return named[0] if named else None
    theirs = lines.texts(role)
    alike = [name for name in [*named, *free] if sample.overlap(name, theirs) >= (0.3 if name in named else 0.8)]
    if named:
        return next((name for name in alike if name in named), named[0])
    alike = [name for name in alike if sample.count(name) >= theirs.nunique() / 2]
    return min(alike, key=lambda name: abs(sample.count(name) - theirs.nunique()), default=None)


def _lookup(sample: Sample, lines: TableGuess, role: str, least_distinct: float = 1.0) -> TableGuess | None:
    """A table with a row for each product, store or household."""
    guess = TableGuess(sample, {})
    key = _shared(guess, lines, role) if role in lines.columns else None
    if key is None or sample.count(key) < least_distinct * len(sample):
        return None
    is_named = bool(sample.named(role, [key]))
    if not is_named and named_ids(sample, ("product", "household", "store", "trip")):
        return None
    guess.columns[role] = key
    return guess


def _weekly(sample: Sample, lines: TableGuess) -> TableGuess | None:
    """A table by store, product and week. It may show which column of the till lines is the store."""
    guess = TableGuess(sample, {}, times_of(sample))
    if sample.named("household", sample.ids) or not (product := _shared(guess, lines, "product")):
        return None
    guess.columns["product"] = product
    if not any(guess.times[:2]) and lines.times.week:
        weeks = [name for name in guess.free if sample.overlap(name, lines.sample.texts[lines.times.week]) >= 0.8]
        week = max(weeks, key=sample.count, default=None)
        guess.times = guess.times._replace(week=week, is_coded=lines.times.is_coded)
    guess.columns |= _named(guess, "feature", "display")
    store = _shared(guess, lines, "store")
    if not any(guess.times[:2]):
        return None
    if "store" not in lines.columns:
        store = _find_stores(guess, lines, store)
    if store is None:
        return None
    guess.columns = {"store": store} | guess.columns
    return guess


def _find_stores(guess: TableGuess, lines: TableGuess, named: str | None) -> str | None:
    """The column whose values a free column of the till lines has too. That one becomes their `store`."""
    own = [named] if named else [name for name in guess.free if name in guess.sample.ids]
    theirs = [name for name in lines.free if name in lines.sample.ids]
    for name in own:
        for other in theirs:
            is_as_many = 0.5 <= lines.sample.count(other) / guess.sample.count(name) <= 1.25
            if is_as_many and guess.sample.overlap(name, lines.sample.texts[other]) >= 0.9:
                lines.columns["store"] = other
                lines.by_values.append("store")
                return name
    return None


def _paid_beside(prices: TableGuess, lines: TableGuess) -> pd.Series:
    """For each row of the list, what was usually paid for its product: in that week, if both have week numbers."""
    paid = lines.unit_prices()
    if paid is None or not lines.column("product"):
        return pd.Series(float("nan"), prices.sample.texts.index)
    usual = prices.texts("product").map(paid.groupby(lines.texts("product")).median())
    if not (prices.times.week and lines.times.week):
        return usual
    weekly = paid.groupby(lines.texts("product") + "/" + lines.sample.texts[lines.times.week]).median()
    return (prices.texts("product") + "/" + prices.sample.texts[prices.times.week]).map(weekly).fillna(usual)


def _price(sample: Sample, money: list[str], paid: pd.Series) -> str | Gap:
    """Of a regular price, a promoted one and a cost, the one that was paid."""
    misses = pd.Series({name: log_of(sample.numbers[name] / paid).abs().mean() for name in money})
    if len(money) == 1 or sample.named("price", money):
        return money[0]
    return misses.idxmin() if misses.notna().any() else Gap(money)


def _bundle(prices: TableGuess, paid: pd.Series) -> str | None:
    """A small count, where dividing the price by it gives what was paid, or what the product costs in other weeks."""
    sample = prices.sample
    price = sample.numbers[prices.columns["price"]]
    counts = [name for name in prices.free if name in sample.numbers and name not in sample.money]
    for name in counts:
        count = sample.numbers[name]
        if sample.named("bundle", [name]):
            return name
        if count.max() > _MOST_IN_A_BUNDLE or not 0 < (count > 1).mean() < 0.6:
            continue
        single = paid.fillna(price.mask(count > 1).groupby(prices.texts("product")).transform("median"))
        whole = log_of(price / single)[count > 1].dropna()
        divided = whole - log_of(count)[whole.index]
        if (divided.abs() < whole.abs()).mean() > 0.5:
            return name
    return None
