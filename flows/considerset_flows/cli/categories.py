"""What the commands print for a config with `each`."""

import pandas as pd
from upath import UPath

from considerset.categories.overview import CATEGORIES, COMPLETE, FAILED, INDEX, TOO_SMALL
from considerset.storage import read_parquet
from considerset_flows.cli.terminal import say, show_columns, warn

_HEADINGS = {
    "category": "category",
    "lines": "till lines",
    "households": "households",
    "items": "items",
    "audit": "audit",
    "settled": "settled",
    "median_elasticity": "median elasticity",
    "backtest_error": "backtest error",
    "rival_error": "rival's",
    "sets": "sets",
}
_MOST_NAMES = 5


def show_stored_categories(output: UPath) -> None:
    show_categories(read_parquet(output / CATEGORIES), output)
    show_index(output)


def show_categories(table: pd.DataFrame, output: UPath) -> None:
    complete = table[table["status"] == COMPLETE].dropna(axis="columns", how="all")
    if len(complete):
        headings = {column: heading for column, heading in _HEADINGS.items() if column in complete}
        show_columns(f"{len(complete):,} of {len(table):,} categories are complete", complete, headings)
    say("")
    small = table["category"][table["status"] == TOO_SMALL]
    if len(small):
        say(f"Too small for `each.min_lines`: {_some_of(small)}.")
    for row in table[table["status"] == FAILED].to_dict("records"):
        warn(f"{row['category']} failed. {row['cause']}")
    if "settled" in complete and not complete["settled"].all():
        unsettled = complete["category"][~complete["settled"]]
        warn(f"The needed answers have not settled in {_some_of(unsettled)}. Each report gives the remedy.")
    say(f"The results are in {output}")


def _some_of(names: pd.Series) -> str:
    listed = ", ".join(names.head(_MOST_NAMES))
    if len(names) > _MOST_NAMES:
        return f"{listed} and {len(names) - _MOST_NAMES:,} more"
    return listed


def show_index(output: UPath) -> None:
    say(f"The index is {output / INDEX}", "bold")
