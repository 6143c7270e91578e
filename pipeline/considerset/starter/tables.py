"""The `source` section for a retailer's tables."""

from collections.abc import Sequence
from typing import Any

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
Found = dict[str, tuple[Glance, dict[str, Any]]]


def guess_tables(glances: Sequence[Glance]) -> Found | None:
    """The file and the columns of each table, if one of the files looks like purchases."""
    found: Found = {}
    for name, (required, optional) in _ROLES.items():
        free = [each for each in glances if all(each is not taken for taken, _ in found.values())]
        guesses = [(each, each.guess([*required, *optional])) for each in free]
        fitting = [(each, columns) for each, columns in guesses if _fits(name, each, columns)]
        if name == "purchases" and not fitting:
            fitting = [(each, _with_gaps(each, columns)) for each, columns in guesses if _nearly_fits(columns)]
        if fitting:
            found[name] = max(fitting, key=lambda guess: (len(guess[1]), len(guess[0].names)))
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


def _with_gaps(table: Glance, columns: dict[str, str]) -> dict[str, Any]:
    gap = Gap([name for name in table.ids if name not in columns.values()])
    return {"household": gap, "product": gap} | ({} if "date" in columns else {"week": gap}) | columns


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
    bought = found["purchases"][1]
    if "store" not in bought:
        for name in ("prices", "promotions", "stores"):
            found.pop(name, None)
    for name in ("purchases", "prices", "promotions"):
        if name in found:
            table, columns = found[name]
            if isinstance(columns.get("week"), str) and not table.rows[columns["week"]].holds_numbers():
                columns.setdefault("date", columns.pop("week"))
    weekly = [found[name][1] for name in ("purchases", "prices", "promotions") if name in found]
    used, unused = (
        ("week", "date") if all("week" in columns for columns in weekly) or "date" not in bought else ("date", "week")
    )
    for columns in weekly:
        columns.pop(unused, None)
        columns.setdefault(used, Gap())


def _category_hint(products: Glance) -> list[str]:
    column = products.guess(["category"]).get("category")
    if column is None or len(products.distinct(column)) < 2:
        return []
    commonest = products.labels(column).value_counts().idxmax()
    return [entry("where", {column: commonest}, "CHECK: one category; this has the most products", depth=2)]
