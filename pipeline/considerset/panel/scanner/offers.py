"""From lines and menus to the labelled tables of the panel format."""

from typing import Any

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers
from considerset.calendar import known_weeks, last_day_of, week_start_of
from considerset.config.panel import PanelRules
from considerset.ingest.coverage import packs
from considerset.panel.limits import check_size
from considerset.panel.scanner.menus import Menus
from considerset.panel.terms.computed import multiply_out


def label_markets(
    lines: pd.DataFrame, menus: Menus, personal: list[str], dated: bool, calendar: dict[str, Any]
) -> tuple[Integers, pd.DataFrame]:
    """Each line's market, and the markets: a `menu`, as seen with certain values of the `personal` columns.

    Households that are alike in those columns share a market.
    """
    groups = lines.groupby(["menu", *personal])
    markets = groups.size().index.to_frame(index=False)
    place = menus.markets.iloc[markets["menu"]].reset_index(drop=True)
    if dated:
        place["week"] = last_day_of(place["week"], week_start_of(calendar))
    label = (place["week"] if dated else pd.Series(known_weeks(place["week"], calendar))).astype("str")
    if "store" in place:
        label = place["store"] + "/" + label
    if personal:
        label += "#" + (markets.groupby("menu").cumcount() + 1).astype("str")
    return groups.ngroup().to_numpy(), pd.concat([markets, place], axis=1).assign(market=label)


def offers_table(
    markets: pd.DataFrame, menus: Menus, baskets: Flags, items: pd.Index, rules: PanelRules
) -> pd.DataFrame:
    """A row for each available item of each market."""
    check_size(markets=len(markets), items=len(items), covariates=len(rules.all_covariates), occasions=0)
    market, item = np.nonzero(menus.available[markets["menu"]])
    menu = markets["menu"].to_numpy()[market]
    values = {name: grid[menu, item] for name, grid in menus.values.items()}
    if "bought_last" in rules.covariates:
        values["bought_last"] = baskets[markets["basket"].to_numpy()[market], item].astype(float)
    for number, interaction in enumerate(rules.interactions):
        values[interaction.trait] = markets[f"trait_{number}"].to_numpy()[market]
    values = with_rule_terms(values, rules)
    places = markets.filter(["market", "store", "region"]).astype("category").assign(week=markets["week"])
    return (
        places.take(market)
        .reset_index(drop=True)
        .assign(item=pd.Categorical.from_codes(item, items), imputed=menus.imputed[menu, item])
        .join(pd.DataFrame({name: values[name] for name in rules.all_covariates}))
    )


def with_rule_terms(columns: dict[str, Floats], rules: PanelRules) -> dict[str, Floats]:
    """The columns, and those of the rules' terms that can be made of them."""
    made: dict[str, Floats] = {}
    for name, term in rules.terms.items():
        known = made | columns  # an interaction may be named after its trait
        if all(factor.variable in known for factor in term):
            made[name] = multiply_out(term, known)
    return columns | made


def occasions_table(lines: pd.DataFrame, dated: bool, by_line: bool) -> pd.DataFrame:
    """A row for each pack bought, or for each item of a trip, and for each trip without a purchase.

    The lines are ordered and labelled.
    """
    repeats = packs(lines).clip(lower=1)
    if by_line:
        bought = repeats.groupby([lines["visit"], lines["item"]]).transform("sum").astype(np.int64)
        rows = lines.assign(packs=bought).drop_duplicates(["visit", "item"], ignore_index=True)
    else:
        check_size(markets=1, items=1, covariates=1, occasions=int(repeats.sum()))
        rows = lines.iloc[np.repeat(np.arange(len(lines)), repeats.to_numpy(np.int64))].reset_index(drop=True)
    known = rows.filter(["trip", "store", "region", "weight", "packs", "holdout"])
    return known.dropna(axis="columns", how="all").assign(
        subject=rows["household"],
        occasion=(rows.groupby("household").cumcount() + 1).astype("str"),
        market=rows["market"],
        choice=rows["choice"],
        **times_of(rows, dated),
    )


def times_of(lines: pd.DataFrame, dated: bool) -> dict[str, pd.Series]:
    """The `time` of their occasions, and the `week` if that is the user's own number beside a date."""
    if lines["date"].isna().any():
        return {"time": lines["week"]}
    return {"time": lines["date"]} if dated else {"time": lines["date"], "week": lines["week"]}
