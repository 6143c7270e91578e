"""The `source` section for a retailer's tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from upath import UPath

from considerset.starter.amounts import amount_columns
from considerset.starter.roles import Glance
from considerset.starter.writing import Gap, encoding_lines, entry, has_gap, path_from

_ROLES = {  # the roles that a table must have, then those that it may have
    "purchases": (("household", "product"), ("trip", "store", "quantity", "paid", "week", "date")),
    "prices": (("store", "product", "price"), ("week", "date", "units", "feature", "display")),
    "promotions": (("store", "product"), ("week", "date", "feature", "display")),
    "products": (("product",), ("brand", "size", "unit")),
    "stores": (("store",), ("retailer", "region")),
    "households": (("household",), ("weight",)),
}
_MEANINGS = {
    "household": "who bought",
    "product": "what was bought",
    "paid": "the money for the whole line; for that of one pack, call the key `price`",
    "week": "a week number; for a column of dates, call the key `date`",
    "date": "a date; all tables need dates, or all week numbers",
}


class TableGuess(NamedTuple):
    table: Glance
    columns: dict[str, Any]
    """The column for each role, or a `Gap`."""


Found = dict[str, TableGuess]


def guess_tables(glances: Sequence[Glance]) -> Found | None:
    """The file and the columns of each table, if one of the files looks like purchases."""
    found: Found = {}
    for name, (required, optional) in _ROLES.items():
        free = [table for table in glances if all(table is not taken.table for taken in found.values())]
        guesses = [TableGuess(table, table.guess([*required, *optional])) for table in free]
        fitting = [guess for guess in guesses if _fits(name, guess.table, guess.columns)]
        if name == "purchases" and not fitting:
            fitting = [_with_gaps(guess) for guess in guesses if _nearly_fits(guess.columns)]
        if fitting:
            found[name] = max(fitting, key=lambda guess: (len(guess.columns), len(guess.table.names)))
    if "purchases" not in found:
        return None
    purchases, bought = found["purchases"]
    _make_joinable(found)
    for role in ("quantity", "paid"):  # so far they rest on names alone
        bought.pop(role, None)
    amounts = amount_columns(purchases, bought["product"], list(bought.values()))
    bought |= {role: name for role, name in amounts.items() if "prices" not in found or not isinstance(name, Gap)}
    if "products" not in found:
        bought |= purchases.guess(["brand", "size", "unit"], taken=list(bought.values()))
    products, described = found.get("products", found["purchases"])
    if "brand" in described and len(products.distinct(described["brand"])) < 3:
        del described["brand"]  # such as national against private label
    return found


def tables_lines(found: Found, folder: UPath) -> list[str]:
    lines = ["source:", entry("kind", "tables")]
    for name in sorted(found, key=lambda name: name not in ("purchases", "products")):
        table, columns = found[name]
        lines += [f"  {name}:", entry("path", path_from(folder, table.path), depth=2), *encoding_lines(table, depth=2)]
        describes_products = name == ("products" if "products" in found else "purchases")
        if describes_products:
            lines += _category_hint(table)
        if has_gap(columns):
            lines += [
                "    columns:",
                *(entry(role, columns[role], _MEANINGS.get(role, ""), depth=3) for role in columns),
            ]
        else:
            hint = "without `brand`, each product is an item" if describes_products and "brand" not in columns else ""
            lines.append(entry("columns", columns, hint, depth=2))
    return lines


def _nearly_fits(columns: dict[str, str]) -> bool:
    """Whether it has most of the marks of till lines."""
    marks = [{"household"}, {"product"}, {"week", "date"}, {"quantity", "paid"}]
    return sum(bool(mark & {*columns}) for mark in marks) >= 3


def _with_gaps(guess: TableGuess) -> TableGuess:
    gap = Gap([name for name in guess.table.ids if name not in guess.columns.values()])
    required = ["household", "product"] if "date" in guess.columns else ["household", "product", "week"]
    return TableGuess(guess.table, dict.fromkeys(required, gap) | guess.columns)


def _fits(name: str, table: Glance, columns: dict[str, str]) -> bool:
    required = _ROLES[name][0]
    if not {*required} <= {*columns}:
        return False
    if name in ("stores", "households"):
        return len(table.distinct(columns[required[0]])) == len(table.rows)
    if name == "promotions" and not {"feature", "display"} & {*columns}:
        return False
    return name == "products" or bool({"week", "date"} & {*columns})


def _make_joinable(found: Found) -> None:
    """Leave out the tables that cannot be joined to the purchases, and give the rest one kind of time."""
    bought = found["purchases"].columns
    if "store" not in bought:
        for name in ("prices", "promotions", "stores"):
            found.pop(name, None)
    for name in ("purchases", "prices", "promotions"):
        if name in found:
            table, columns = found[name]
            if isinstance(columns.get("week"), str) and not table.rows[columns["week"]].holds_numbers():
                columns.setdefault("date", columns.pop("week"))
    weekly = [found[name].columns for name in ("purchases", "prices", "promotions") if name in found]
    counts_weeks = all("week" in columns for columns in weekly) or "date" not in bought
    for columns in weekly:
        columns.pop("date" if counts_weeks else "week", None)
        columns.setdefault("week" if counts_weeks else "date", Gap())


def _category_hint(products: Glance) -> list[str]:
    column = products.guess(["category"]).get("category")
    if column is None or len(products.distinct(column)) < 2:
        return []
    commonest = products.labels(column).value_counts().idxmax()
    return [entry("where", {column: commonest}, "CHECK: one category; this has the most products", depth=2)]
