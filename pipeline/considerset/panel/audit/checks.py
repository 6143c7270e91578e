"""The audit that every finished panel goes through. Till lines are checked earlier, by `scanner.rules`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from considerset.panel.audit.finding import Finding, accepted_in, amount, as_record, findings_of, settle
from considerset.panel.audit.menus import filled_prices, placeholders, price_range, zero_prices
from considerset.panel.audit.origin import rule_of
from considerset.panel.audit.subjects import heavy_subjects
from considerset.panel.panel import Panel

_OF_PANELS = ("placeholder", "zero_prices", "price_range", "heavy_subject", "filled_prices")
_SHIFT = 3


def audited(panel: Panel, accept: Sequence[str] = (), price: str = "price") -> Panel:
    """The panel with its findings in the manifest. One with an error is refused."""
    accepted = list(dict.fromkeys([*accepted_in(panel.manifest), *accept]))
    findings = settle(all_findings(panel, price), accepted)
    return replace(panel, manifest=panel.manifest | {"audit": as_record(findings, accepted)})


def all_findings(panel: Panel, price: str) -> list[Finding]:
    """Those about the till lines behind the panel, and new ones about the panel itself."""
    of_lines = [finding for finding in findings_of(panel.manifest) if finding.check not in _OF_PANELS]
    return [*of_lines, *_check(panel, _price_column(panel, price))]


def _check(panel: Panel, price: str | None) -> Iterator[Finding]:
    if rule_of(panel, "odd_prices") != "keep":
        codes = list(placeholders(panel, price))
        yield from codes
        if price is not None:
            yield from zero_prices(panel, price)
        if price is not None and not any(finding.severity == "error" for finding in codes):
            yield from price_range(panel, price)
    yield from heavy_subjects(panel)
    yield from filled_prices(panel)


def _price_column(panel: Panel, price: str) -> str | None:
    """None if there is none, or if it is centred or logged, so that ratios mean nothing."""
    name = next((name for name in panel.given if name.casefold() == price.casefold()), None)
    if name is None:
        return None
    prices = panel.column(name)
    is_centred = prices.min(initial=0) < 0 and len(np.unique(prices[prices < 0])) > 1
    return None if is_centred else name


def require_same_units(fitted: Panel, new: Panel, price: str, accept: Sequence[str] = ()) -> None:
    settle(_price_shift(fitted, new, price), [*accepted_in(new.manifest), *accept])


def _price_shift(earlier: Panel, new: Panel, price: str) -> Iterator[Finding]:
    """New data that are all in other units look sound by themselves. Only the earlier ones show it."""
    name = _price_column(earlier, price)
    if name is None or name not in new.covariates:
        return
    before = _median_prices(earlier, name)
    after = _median_prices(new, name)
    ratios = {item: after[item] / before[item] for item in before if item in after}
    if not ratios:
        return
    item = sorted(ratios, key=lambda item: ratios[item])[len(ratios) // 2]
    if not 1 / _SHIFT < ratios[item] < _SHIFT:
        yield Finding(
            "price_shift",
            "error",
            f"The new prices are about {ratios[item]:.3g} times those that were fitted: "
            f'"{item}" costs {amount(after[item])}, and cost {amount(before[item])}.',
            "Give them in the same unit and currency.",
            count=len(ratios),
            share=1.0,
        )


def _median_prices(panel: Panel, name: str) -> dict[str, float]:
    medians = {}
    for item, prices in zip(panel.items, panel.column(name).T, strict=True):
        if (prices > 0).any():
            medians[item] = float(np.median(prices[prices > 0]))
    return medians
