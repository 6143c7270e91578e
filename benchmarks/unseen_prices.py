"""A plain logit's price slope without a price table, beside the slope at the true prices and at the nearest week's.

python -m benchmarks.unseen_prices [--seeds 5] [--designs plain zones ...] [--held-out | --real CATEGORY ...]

Each figure is the estimate over the true slope, so 1 is right. A design is marked if its mean misses by over 10% and
the audit does not warn, or if the audit warns of stores' own deals where there are none.

`--held-out` gives the mean log score of the last ten weeks instead. A leak would lift it above that at the true prices.
`--real` splits a category of The Complete Journey into quarters of its households. It gives the slope of the log price
for a quarter alone, and for the same purchases at the prices that all households show.
"""

import argparse
import logging
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import considerset as cs
from benchmarks.common import JOURNEY_COLUMNS
from benchmarks.price_markets import Design, Market, fit_logit, logit_slope, price_table, simulate, true_slope
from considerset.panel.audit.finding import warnings_of
from considerset_flows.cli.demo import prepare_demo

TOLERANCE = 0.1
QUARTERS = 4
DESIGNS = {
    "plain": Design(),
    "zones": Design(zones="levels"),
    "zones_by_item": Design(zones="by item"),
    "turnover": Design(turnover=0.2),
    "zones_and_turnover": Design(zones="levels", turnover=0.2),
    "60_lines": Design(lines=60),
    "runs": Design(deals="runs"),
    "cycles": Design(deals="cycles"),
    "deals_by_item": Design(deals="by item"),
    "deep": Design(deals="deep"),
    "half_on_deal": Design(on_deal=0.5),
    "many_steps": Design(steps=4),
    "features": Design(featured=0.6),
    "shocks": Design(shocks=0.5),
    "guests": Design(guests=1),
    "slope_0.5": Design(slope=-0.5),
    "slope_2": Design(slope=-2),
    "log_slope_3": Design(slope=-3, logged=True),
    "own_deals_0.1": Design(own_deals=0.1),
    "own_deals_0.3": Design(own_deals=0.3),
    "own_deals": Design(own_deals=1),
    "own_deals_500_lines": Design(own_deals=1, lines=500),
}


class Outcome(NamedTuple):
    true: float
    nearest: float
    estimated: float
    unseen: float
    is_warned: bool


def panel_of(market: Market, **rules: object) -> cs.Panel:
    """With every line as a choice, and with the features if there are any."""
    if len(market.promotions):
        rules |= {"promotions": market.promotions, "covariates": ["feature"]}
    return cs.scanner_panel(market.purchases, **{"min_purchases": 1, "rank_by": "sales", **rules})


def three_panels(market: Market, **rules: object) -> list[cs.Panel]:
    """At the true prices, the nearest week's and the estimated ones."""
    ways = {"prices": price_table(market)}, {}, {"unseen_prices": "estimated"}
    return [panel_of(market, **rules, **way) for way in ways]


def replicate(design: Design, seed: int) -> Outcome:
    market = simulate(design, seed)
    estimated = panel_of(market, unseen_prices="estimated")
    return Outcome(
        true=true_slope(market, design.logged) / design.slope,
        nearest=logit_slope(panel_of(market), design.logged) / design.slope,
        estimated=logit_slope(estimated, design.logged) / design.slope,
        unseen=estimated.imputed.sum() / estimated.available.sum(),
        is_warned=any(finding.check == "own_deals" for finding in warnings_of(estimated.manifest)),
    )


def show_slopes(names: list[str], seeds: int) -> None:
    print(f"{'':<22}{'unseen':>8}{'true':>8}{'nearest':>9}{'estimated':>11}{'range':>12}{'warned':>8}")
    for name in names:
        design = DESIGNS[name]
        outcomes = [replicate(design, seed) for seed in range(seeds)]
        mean = Outcome(*np.mean(outcomes, axis=0))
        slopes = [outcome.estimated for outcome in outcomes]
        is_silently_wrong = abs(mean.estimated - 1) > TOLERANCE and mean.is_warned < 1
        is_false_alarm = mean.is_warned > 0 and not design.own_deals
        print(
            f"{name:<22}{mean.unseen:8.0%}{mean.true:8.2f}{mean.nearest:9.2f}{mean.estimated:11.2f}"
            f"{min(slopes):7.2f}-{max(slopes):.2f}{mean.is_warned:8.0%}",
            "MISSED" if is_silently_wrong or is_false_alarm else "",
            flush=True,
        )


def held_out_score(panel: cs.Panel) -> float:
    held = panel.occasions[panel.occasions["holdout"]]
    chances = fit_logit(panel)[1][held["market"], held["choice"]]
    return float(np.log(chances[chances > 0]).mean())


def show_scores(names: list[str], seeds: int) -> None:
    print(f"{'':<22}{'true':>9}{'nearest':>9}{'estimated':>11}")
    for name in names:
        markets = (simulate(DESIGNS[name], seed) for seed in range(seeds))
        holdout = {"from": DESIGNS[name].weeks - 9}
        scores = [[held_out_score(panel) for panel in three_panels(market, holdout=holdout)] for market in markets]
        true, nearest, estimated = np.mean(scores, axis=0)
        print(f"{name:<22}{true:9.3f}{nearest:9.3f}{estimated:11.3f}", flush=True)


def quarter_slopes(tables: dict[str, pd.DataFrame], quarter: int) -> list[float]:
    """With the other households as guests, and without them at the nearest week's prices and at the estimated ones."""
    lines = tables["transactions"]
    is_own = lines["household_id"] % QUARTERS == quarter
    with_guests = lines.assign(household_id=lines["household_id"].astype("str").where(is_own))
    rules = {"occasion": "line", "rank_by": "sales", "covariates": ["feature", "display"], "min_purchases": 1}
    slopes = []
    for purchases, way in ((with_guests, "estimated"), (lines[is_own], "nearest"), (lines[is_own], "estimated")):
        panel = cs.scanner_panel(
            purchases,
            tables["products"],
            promotions=tables["promotions"],
            columns=JOURNEY_COLUMNS,
            unseen_prices=way,
            **rules,
        )
        slopes.append(logit_slope(panel, logged=True))
    return slopes


def show_real(categories: list[str]) -> None:
    print(f"{'':<22}{'all show':>9}{'nearest':>9}{'estimated':>11}")
    for category in categories:
        with tempfile.TemporaryDirectory() as folder:
            prepare_demo(folder, category)
            tables = {path.stem: pd.read_parquet(path) for path in Path(folder, "data").iterdir()}
        shown, nearest, estimated = np.mean([quarter_slopes(tables, each) for each in range(QUARTERS)], axis=0)
        print(f"{category:<22}{shown:9.2f}{nearest:9.2f}{estimated:11.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--designs", nargs="+", choices=list(DESIGNS), default=list(DESIGNS))
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument("--real", nargs="+", metavar="CATEGORY")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    if options.real:
        show_real(options.real)
    elif options.held_out:
        show_scores(options.designs, options.seeds)
    else:
        show_slopes(options.designs, options.seeds)


if __name__ == "__main__":
    main()
