"""Telling the user when the products that are to be one choice set come from several categories."""

import re
from collections.abc import Iterable

import pandas as pd

_USUAL_NAMES = (
    r"(product|item|article|main|reporting)?(category|categor[ií]a|cat[eé]gorie|kategorie?)",
    r"(product|item|article)?commodity|(waren|artikel|produkt)gruppe|(product|item)(group|class)|famille|familia",
    r"(product)?(module|aisle|rayon|department|dept)",
)
"""The most telling first. Finer levels, such as a subcategory, are not among them."""
_MOST_NAMED = 4


def category_column(names: Iterable[str]) -> str | None:
    keys = {name: re.sub(r"[\W_]", "", name.casefold()) for name in names}
    for usual in _USUAL_NAMES:
        for ending in ("(name|desc|descr|description)?", "(id|code|no|nr|key)"):
            for name, key in keys.items():
                if re.fullmatch(f"({usual}){ending}", key):
                    return name
    return None


def several_categories(bought: pd.DataFrame, column: str, table: str) -> str | None:
    """A warning if the products that were bought, each with its `category`, have more than one."""
    counts = bought.drop_duplicates("product", keep="last")["category"].value_counts(sort=False).sort_index()
    if len(counts) < 2:
        return None
    largest = counts.sort_values(ascending=False, kind="stable").head(_MOST_NAMED)
    named = ", ".join(f'"{category}" ({count:,})' for category, count in largest.items())
    rest = f" and {len(counts) - len(largest):,} more" if len(counts) > len(largest) else ""
    return (
        f"One choice set spans {len(counts):,} values of {column}, with this many products each: {named}{rest}. "
        f"All are taken for substitutes. Unless they are, keep one with `source.{table}.where`."
    )
