"""A plain logit's price slope without a price table, beside the slope at the true prices and at the nearest week's.

python -m benchmarks.unseen_prices [--seeds 5] [--designs plain zones ...]

Each figure is the estimate over the true slope, so 1 is right. A design is marked if its mean misses by over 10% and
the audit does not warn, or if the audit warns of stores' own deals where there are none.
"""

import argparse
import logging
from typing import NamedTuple

import numpy as np

import considerset as cs
from benchmarks.price_markets import Design, Market, logit_slope, price_table, simulate
from considerset.panel.audit.finding import warnings_of

TOLERANCE = 0.1
DESIGNS = {
    "plain": Design(),
    "zones": Design(zones="levels"),
    "zones_by_item": Design(zones="by item"),
    "turnover": Design(turnover=0.2),
    "zones_and_turnover": Design(zones="levels", turnover=0.2),
    "60_lines": Design(lines=60),
    "500_lines": Design(lines=500),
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


def replicate(design: Design, seed: int) -> Outcome:
    market = simulate(design, seed)
    estimated = panel_of(market, unseen_prices="estimated")
    panels = panel_of(market, prices=price_table(market)), panel_of(market), estimated
    return Outcome(
        *(logit_slope(panel, design.logged) / design.slope for panel in panels),
        unseen=estimated.imputed.sum() / estimated.available.sum(),
        is_warned=any(finding.check == "own_deals" for finding in warnings_of(estimated.manifest)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--designs", nargs="+", choices=list(DESIGNS), default=list(DESIGNS))
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print(f"{'':<20}{'unseen':>8}{'true':>8}{'nearest':>9}{'estimated':>11}{'range':>12}{'warned':>8}")
    for name in options.designs:
        design = DESIGNS[name]
        outcomes = [replicate(design, seed) for seed in range(options.seeds)]
        mean = Outcome(*np.mean(outcomes, axis=0))
        slopes = [outcome.estimated for outcome in outcomes]
        is_silently_wrong = abs(mean.estimated - 1) > TOLERANCE and mean.is_warned < 1
        is_false_alarm = mean.is_warned > 0 and not design.own_deals
        print(
            f"{name:<20}{mean.unseen:8.0%}{mean.true:8.2f}{mean.nearest:9.2f}{mean.estimated:11.2f}"
            f"{min(slopes):7.2f}-{max(slopes):.2f}{mean.is_warned:8.0%}",
            "MISSED" if is_silently_wrong or is_false_alarm else "",
            flush=True,
        )


if __name__ == "__main__":
    main()
