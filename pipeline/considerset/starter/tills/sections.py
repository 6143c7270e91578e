"""The sections `source` and `panel` for till lines."""

from collections.abc import Sequence
from typing import Any

from upath import UPath

from considerset.config.panel import PROMOTIONS
from considerset.starter.tills.lines import TableGuess
from considerset.starter.tills.tables import Tills
from considerset.starter.writing import Gap, entry, file_lines, has_gap

_ORDER = ("purchases", "orders", "products", "prices", "promotions", "stores", "households")
_FIRST_ROLES = ("household", "trip", "store", "product", "date", "year", "week", "quantity", "paid", "price")
_MEANINGS = {
    "household": "who bought",
    "product": "what was bought",
    "paid": "the money for the whole line; for that of one pack, call the key `price`",
    "week": "a week number; for a column of dates, call the key `date`",
    "date": "a date; all tables need dates, or all week numbers",
}
_REMARKS = {
    "week_starts": "the first day of a price week",
    "week_format": "weeks are written with their year",
    "dated_by": "which day of its week a row's date is",
    "changes_only": "CHECK: a row holds until the next one for its store and product",
}
_MOST_IDLE = 12


def tills_lines(tills: Tills, folder: UPath) -> list[str]:
    lines = ["source:", entry("kind", "tables")]
    lines += [entry(key, value, _REMARKS[key]) for key, value in tills.keys.items()]
    for name in filter(tills.tables.__contains__, _ORDER):
        guess = tills.tables[name]
        lines += [f"  {name}:", *file_lines(guess.sample.table, folder, depth=2), *_option_lines(guess)]
        describes_products = name == ("products" if "products" in tills.tables else "purchases")
        lines += _column_lines(guess, describes_products)
    return lines


def promoted_in(tills: Tills) -> list[str]:
    return [role for role in PROMOTIONS if any(role in guess.columns for guess in tills.tables.values())]


def panel_lines(has_price_list: bool, promoted: Sequence[str] = (), guests: Sequence[str] = ()) -> list[str]:
    lines = [
        "panel:",
        entry("top_brands", 100, 'the rest are pooled as "other"'),
        entry("rank_by", "sales", "the best sellers are the items"),
        entry("occasion", "line", "an item counts once per trip, however many packs were bought"),
        entry("min_purchases", 3, "households with fewer purchases are dropped"),
        entry("returns", "net", "a void or a return undoes its sale"),
        entry("discounts", "net", "a discount lowers the price"),
        entry("weighed", "auto", "goods sold by weight are priced per usual purchase"),
        entry("odd_prices", "drop", "prices far outside their item's range are left out, and named"),
    ]
    if not has_price_list:
        lines.append(entry("unseen_prices", "estimated", "for the weeks in which nobody bought a product"))
    if guests:
        lines.append(entry("guests", list(guests), "CHECK: these ids seem to stand for many people"))
    if promoted:
        lines.append(entry("covariates", promoted, "left out, their effect would be credited to the price"))
        lines.append(entry("blank_promotions", "chain", "a blank takes the other stores' mean"))
    return lines


def _option_lines(guess: TableGuess) -> list[str]:
    lines = []
    if formats := guess.sample.date_formats.get(guess.column("date") or ""):
        spelled = [f'"{pattern}"' for pattern in formats]
        lines.append(entry("date_format", formats[0] if len(formats) == 1 else Gap(spelled), depth=2))
    if where := guess.options.get("where"):
        lines.append(entry("where", where, _about(where), depth=2))
    return lines + [entry(key, value, _REMARKS[key], depth=2) for key, value in guess.options.items() if key != "where"]


def _about(where: dict[str, Any]) -> str:
    if any(isinstance(rule, str) for rule in where.values()):
        return "CHECK: one category, that with the most lines; for all of them, see `each`"
    return "CHECK: these are no sales"


def _column_lines(guess: TableGuess, describes_products: bool) -> list[str]:
    columns = {role: guess.columns[role] for role in (*_FIRST_ROLES, *guess.columns) if role in guess.columns}
    if has_gap(columns):
        lines = ["    columns:", *(entry(role, columns[role], _MEANINGS.get(role, ""), depth=3) for role in columns)]
    else:
        hint = "without `brand`, each product is an item" if describes_products and "brand" not in columns else ""
        lines = [entry("columns", columns, hint, depth=2)]
    if told := [role for role in guess.by_values if role in columns]:
        lines.append(f"    # CHECK: told by their values alone: {', '.join(told)}")
    named = [name for given in columns.values() for name in (given if isinstance(given, list) else [given])]
    idle = [name for name in guess.sample.table.names if name not in (*named, *guess.options.get("where", ()))]
    if idle and ("product" in columns or "trip" in columns):
        rest = f" and {len(idle) - _MOST_IDLE} more" if idle[_MOST_IDLE:] else ""
        lines.append(f"    # Columns without a role: {' '.join(', '.join(idle[:_MOST_IDLE]).split())}{rest}")
    return lines
