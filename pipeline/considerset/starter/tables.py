"""The `source` section for a retailer's tables."""

from collections.abc import Sequence

from upath import UPath

from considerset.errors import InputError
from considerset.starter.roles import Glance
from considerset.starter.writing import entry, path_from

_ROLES = {  # the roles that a table must have, then those that it may have
    "purchases": (("household", "product"), ("trip", "store", "quantity", "paid", "week", "date")),
    "prices": (("store", "product", "price"), ("week", "date", "units", "feature", "display")),
    "promotions": (("store", "product"), ("week", "date", "feature", "display")),
    "products": (("product",), ("brand", "size", "unit")),
    "stores": (("store",), ("retailer", "region")),
    "households": (("household",), ("weight",)),
}
Found = dict[str, tuple[Glance, dict[str, str]]]


def guess_tables(glances: Sequence[Glance]) -> Found | None:
    """The file and the columns of each table, if one of the files looks like purchases."""
    found: Found = {}
    for name, (required, optional) in _ROLES.items():
        free = [each for each in glances if all(each is not taken for taken, _ in found.values())]
        guesses = [(each, each.guess([*required, *optional])) for each in free]
        if fitting := [(each, columns) for each, columns in guesses if _fits(name, each, columns)]:
            found[name] = max(fitting, key=lambda guess: (len(guess[1]), len(guess[0].rows.columns)))
    if "purchases" not in found:
        return None
    purchases, bought = found["purchases"]
    found.setdefault("products", (purchases, purchases.guess(["product", "brand", "size", "unit"])))
    _make_joinable(found)
    if "paid" not in bought and "prices" not in found:
        raise InputError(
            f"{purchases.path.name} looks like purchases, but no column says what was paid for the line, and "
            "there is no table of prices. Name that column `paid`, or write the config from "
            "docs/your-data.md."
        )
    products, described = found["products"]
    if "brand" in described and len(products.distinct(described["brand"])) < 3:
        del described["brand"]  # such as national against private label
    return found


def tables_lines(found: Found, folder: UPath) -> list[str]:
    lines = ["source:", entry("kind", "tables")]
    for name in sorted(found, key=lambda name: name not in ("purchases", "products")):
        table, columns = found[name]
        lines += [f"  {name}:", entry("path", path_from(folder, table.path), depth=2)]
        if name == "products":
            lines += _category_hint(table)
        hint = "without `brand`, each product is an item" if name == "products" else ""
        lines.append(entry("columns", columns, hint, depth=2))
    return lines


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
            if "week" in columns and not table.rows[columns["week"]].holds_numbers():
                columns.setdefault("date", columns.pop("week"))
    weekly = [found[name][1] for name in ("purchases", "prices", "promotions") if name in found]
    if all("week" in columns for columns in weekly):
        unused = "date"
    elif all("date" in columns for columns in weekly):
        unused = "week"
    else:
        raise InputError("Some tables have week numbers and others dates. Give them all the same kind.")
    for columns in weekly:
        columns.pop(unused, None)


def _category_hint(products: Glance) -> list[str]:
    column = products.guess(["category"]).get("category")
    if column is None or len(products.distinct(column)) < 2:
        return []
    commonest = products.rows[column].labels(optional=True).value_counts().idxmax()
    return [entry("where", {column: commonest}, "CHECK: one category; this has the most products", depth=2)]
