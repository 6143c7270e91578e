"""Which of some tables are a retailer's, and what each is."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from considerset.ingest.tables.categories import category_column
from considerset.panel.audit.subjects import find_guests
from considerset.starter.roles import Glance
from considerset.starter.tills.calendar import settle_time
from considerset.starter.tills.companions import COMPANIONS, describe_products
from considerset.starter.tills.lines import TableGuess, guess_lines, has_one_chosen
from considerset.starter.tills.orders import Joined, guess_with_orders, split
from considerset.starter.tills.sample import Sample
from considerset.starter.writing import Gap, has_gap


class Tills(NamedTuple):
    tables: dict[str, TableGuess]
    keys: dict[str, Any]
    """Those of the source that belong to no table."""
    guests: list[str]
    is_named: bool
    """Whether names speak for the household and the product, and a time was found."""

    @property
    def has_gap(self) -> bool:
        return any(has_gap(self.tables[name].columns) for name in ("purchases", "orders") if name in self.tables)

    @property
    def used(self) -> list[Glance]:
        return [guess.sample.table for guess in self.tables.values()]


def guess_tills(glances: Sequence[Glance]) -> Tills | None:
    """None unless one of the tables looks like till lines."""
    samples = [Sample(table) for table in glances]
    joins = [joined for sample in samples if (joined := guess_with_orders(sample, samples))]
    guesses = [guess for sample in samples if (guess := guess_lines(sample))]
    guesses = [guess for guess in guesses if _is_named(guess) or not has_one_chosen(guess)]
    if not (guesses or joins):
        return None
    lines = max([*guesses, *(joined.lines for joined in joins)], key=_likeness)
    joined = next((joined for joined in joins if joined.lines is lines), None)

    companions = _companions(samples, lines, joined)
    keys = settle_time(lines, {name: companions[name] for name in ("prices", "promotions") if name in companions})
    if "prices" in companions and isinstance(lines.columns.get("paid"), Gap):
        del lines.columns["paid"]
    if "products" not in companions:
        describe_products(lines)
    _keep_one_category(companions.get("products", lines), lines)
    if lines.column("product") and lines.sample.filled(lines.columns["product"]) < 1:
        lines.options.setdefault("where", {})[lines.columns["product"]] = {"not": ""}
    guests = find_guests(lines.texts("household")) if lines.column("household") else []
    tables = split(joined) if joined else {"purchases": lines}
    return Tills(tables | companions, keys, guests, _is_named(lines))


def _is_named(guess: TableGuess) -> bool:
    has_names = all(guess.column(role) and role not in guess.by_values for role in ("household", "product"))
    return has_names and any(guess.times[:2])


def _likeness(guess: TableGuess) -> tuple[bool, int, int, int]:
    """How much it looks like till lines."""
    required = [guess.column("household"), guess.column("product"), any(guess.times[:2])]
    usual = [guess.column("trip"), guess.column("quantity"), guess.column("paid")]
    return _is_named(guess), sum(map(bool, required)), sum(map(bool, usual)), len(guess.sample)


def _companions(samples: list[Sample], lines: TableGuess, joined: Joined | None) -> dict[str, TableGuess]:
    free = [sample for sample in samples if sample.table is not lines.sample.table]
    free = [sample for sample in free if joined is None or sample is not joined.orders]
    found = {}
    for name, guess_table in COMPANIONS.items():
        if fitting := [guess for sample in free if (guess := guess_table(sample, lines))]:
            found[name] = max(fitting, key=lambda guess: (len(guess.columns), len(guess.sample.names)))
            free.remove(found[name].sample)
    return found


def _keep_one_category(products: TableGuess, lines: TableGuess) -> None:
    """That with the most till lines, if the products that were bought are of several."""
    column = category_column(products.free)
    if column is None or not lines.column("product"):
        return
    categories = products.sample.texts[column]
    if products is not lines:
        categories = lines.texts("product").map(categories.groupby(products.texts("product")).first())
    if categories.nunique() > 1:
        products.options.setdefault("where", {})[column] = categories.value_counts().idxmax()
