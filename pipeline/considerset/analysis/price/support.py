"""Whether the data have seen the like of a scenario's deals."""

from collections.abc import Iterator

import numpy as np

from considerset.analysis.engine.demand.plan import Plan, in_weeks
from considerset.analysis.engine.givens import Givens
from considerset.arrays import Flags
from considerset.config.panel import PROMOTIONS
from considerset.panel.prices.regular import depths_of, regular_prices

DEEP_CUT = 0.2
_SHALLOW_CUT = 0.05
_RARELY = 0.05
"""Of the occasions with one of two things, the share without the other that counts as none."""
_MOST_NAMED = 3


def unseen_deals(givens: Givens, plan: Plan) -> list[str]:
    """A warning for each way in which the plan parts what went together on the training occasions."""
    items_by_finding: dict[str, list[str]] = {}
    for item, finding in _findings(givens, plan):
        items_by_finding.setdefault(finding, []).append(f'"{givens.panel.items[item]}"')
    warnings = []
    for finding, items in items_by_finding.items():
        names = ", ".join(items[:_MOST_NAMED])
        if len(items) > _MOST_NAMED:
            names += f" and {len(items) - _MOST_NAMED} more"
        warnings.append(f"The scenario gives {names} {finding}. That part of the answer rests on the model's form.")
    return warnings


def _findings(givens: Givens, plan: Plan) -> Iterator[tuple[int, str]]:
    panel = givens.panel
    repriced = plan.price.touched
    if not repriced.any() and not plan.covariates:
        return
    markets = panel.training["market"].to_numpy()
    weeks = givens.calendar.period[~panel.occasions["holdout"].to_numpy(bool)]
    regular = regular_prices(panel)
    promotions = [name for name in PROMOTIONS if name in givens.model.variables]
    for item in np.flatnonzero(plan.touched).tolist():
        offered = panel.available[markets, item]
        if not offered.any():
            continue
        market = markets[offered]
        week = weeks[offered]
        price = panel.column("price")[market, item]
        new_price = in_weeks(plan.price.scale[:, item], week) * price + in_weeks(plan.price.add[:, item], week)
        old_cut = depths_of(price, regular[market, item])
        new_cut = depths_of(new_price, regular[market, item])
        if np.median(new_cut[new_price != price] if (new_price != price).any() else 0) > old_cut.max() + _SHALLOW_CUT:
            yield item, "a deeper cut than the data have seen"
        for name in promotions:
            old = panel.column(name)[market, item]
            new = old
            if edit := plan.covariates.get(name):
                new = in_weeks(edit.scale[:, item], week) * old + in_weeks(edit.add[:, item], week)
            changed = (new_price != price) | (new != old)
            if _parts(old_cut >= DEEP_CUT, old > 0, (new_cut >= DEEP_CUT) & (new <= 0), changed):
                yield item, f"a deep cut without a {name}, which it hardly ever had"
            if _parts(old > 0, old_cut >= _SHALLOW_CUT, (new > 0) & (new_cut < _SHALLOW_CUT), changed):
                yield item, f"a {name} without a cut, which it hardly ever had"


def _parts(one: Flags, other: Flags, now_alone: Flags, changed: Flags) -> bool:
    """Whether the `one` hardly ever came without the `other`, and now does on most of the changed occasions."""
    went_together = one.any() and (one & ~other).sum() <= _RARELY * one.sum()
    return bool(went_together and (now_alone & changed).sum() > changed.sum() / 2)
