"""Checks of the menus of a finished panel, whatever its source."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats
from considerset.panel.audit.finding import HARMFUL, Finding, Severity, amount, counted, some_of
from considerset.panel.audit.origin import is_of_till_lines
from considerset.panel.audit.usual import NINES
from considerset.panel.panel import Panel, counts_of

_NOT_OFFERED = (
    "If such a value means that the item was not on offer, say so in a column named as `source.available`, "
    "or delete its row of a long table or of the offers."
)
_LIKE_PRODUCTS = "Check the prices of its products, and give those that cost far more or less a brand of their own."
_PLACEHOLDERS = [value for value in NINES if value >= 999]
_GAP = 5
_NO_ACCIDENT = 20
_MOSTLY_FILLED = 0.5


def placeholders(panel: Panel, price: str | None) -> Iterator[Finding]:
    """Values such as 99999 or -999, far beyond all others of their covariate."""
    for name in panel.given:
        values = panel.column(name)
        if max(values.max(initial=0), -values.min(initial=0)) < _PLACEHOLDERS[0]:
            continue
        sizes = np.abs(values)
        is_code = np.isin(sizes.round(2), _PLACEHOLDERS)
        largest = sizes.max(initial=0, where=~is_code)
        is_code &= sizes >= 10 * largest
        if largest > 0 and is_code.any():
            market, item = np.argwhere(is_code)[0]
            yield Finding(
                "placeholder",
                "error" if name == price else "warning",
                f'`{name}` is {values[market, item]:.12g} for "{panel.items[item]}". It has such a value in '
                f"{counted(is_code.sum(), 'case')}, and is otherwise at most {largest:g}.",
                "Leave such cells blank." if is_of_till_lines(panel) else _NOT_OFFERED,
                _place(panel, market),
                is_code.sum(),
                is_code.sum() / panel.available.sum(),
            )


def zero_prices(panel: Panel, price: str) -> Iterator[Finding]:
    """An item that is really free is chosen more often than when it is not."""
    prices = panel.column(price)
    is_priced = prices > 0
    is_free = panel.available & ~is_priced & is_priced.any(axis=0)
    if not is_free.any():
        return
    occasions = _occasions(panel)
    chosen = panel.occasions[["market", "choice"]].to_numpy().T
    was_free = is_free[*chosen]
    counts = counts_of(panel.occasions)
    when_priced = np.bincount(chosen[1], counts * ~was_free, len(panel.items))
    rates = when_priced / np.maximum(_total(occasions, is_priced), 1)
    expected = _total(occasions, is_free) @ rates
    observed = counts[was_free].sum()
    is_shunned = observed == 0 or (expected >= 10 and observed <= expected / 4)
    market, item = np.argwhere(is_free)[0]
    yield Finding(
        "zero_prices",
        "warning" if is_shunned else "note",
        f'"{panel.items[item]}" costs {prices[market, item]:g}. An item that otherwise has a price is free in '
        f"{counted(is_free.sum(), 'case')}, and is chosen {counted(observed, 'time')} there.",
        _NOT_OFFERED if is_shunned else "",
        _place(panel, market),
        is_free.sum(),
        is_free.sum() / panel.available.sum(),
    )


class _Range(NamedTuple):
    lowest: float
    highest: float
    gap: float
    """The factor from there to the nearest price outside."""


def price_range(panel: Panel, price: str) -> Iterator[Finding]:
    """Prices that a wide gap parts from the rest of their item's."""
    prices = panel.column(price)
    is_priced = prices > 0
    is_wide = prices.max(axis=0, initial=0) >= _GAP * prices.min(axis=0, initial=np.inf, where=is_priced)
    occasions = _occasions(panel)
    ranges = {}
    is_odd = np.zeros(prices.shape, bool)
    for item in np.flatnonzero(is_wide):
        if found := _usual_range(prices[is_priced[:, item], item], occasions[is_priced[:, item]]):
            ranges[item] = found
            is_odd[:, item] = is_priced[:, item] & (
                (prices[:, item] < found.lowest) | (prices[:, item] > found.highest)
            )
    if not ranges:
        return

    item = max(ranges, key=lambda item: ranges[item].gap)
    usual = ranges[item]
    market = np.flatnonzero(is_odd[:, item])[0]
    share = is_odd.sum() / is_priced[:, list(ranges)].sum()
    is_whole_menus = is_odd.sum() >= 0.8 * is_priced[is_odd.any(axis=1)].sum()
    is_design = share >= 0.2 and not is_whole_menus  # an experiment may well have levels that are far apart
    severity: Severity = "note"
    if _are_harmful(prices, is_priced, is_odd, occasions):
        if usual.gap >= _NO_ACCIDENT:
            severity = "warning" if is_design else "error"
        elif not is_design:
            severity = "warning"
    yield Finding(
        "price_range",
        severity,
        f'"{panel.items[item]}" costs {amount(prices[market, item])}, and otherwise {amount(usual.lowest)} to '
        f"{amount(usual.highest)}. The panel has {counted(is_odd.sum(), 'price')} so far outside an item's range"
        f"{_confined(panel, is_odd)}.",
        _LIKE_PRODUCTS if is_of_till_lines(panel) else f"Give all prices in one unit and currency. {_NOT_OFFERED}",
        _place(panel, market),
        is_odd.sum(),
        is_odd.sum() / is_priced.sum(),
    )


def _usual_range(prices: Floats, weights: Floats) -> _Range | None:
    """The stretch without a wide gap that most occasions saw. None if no gap is wider than that stretch itself."""
    levels, position = np.unique(prices, return_inverse=True)
    steps = levels[1:] / levels[:-1]
    stretch = np.concatenate([[0], np.cumsum(steps >= _GAP)])
    inside = np.flatnonzero(stretch == np.bincount(stretch[position], weights).argmax())
    gaps = [steps[edge] for edge in (inside[0] - 1, inside[-1]) if 0 <= edge < len(steps)]
    lower, upper = np.quantile(levels[inside], [0.05, 0.95])
    if not gaps or max(gaps) < upper / lower:
        return None
    return _Range(levels[inside[0]], levels[inside[-1]], max(gaps))


def _are_harmful(prices: Floats, is_priced: Flags, is_odd: Flags, occasions: Floats) -> bool:
    added = 0.0
    real = 0.0
    for item in range(prices.shape[1]):
        is_usual = is_priced[:, item] & ~is_odd[:, item]
        if occasions[is_usual].sum() > 0:
            squares = (
                occasions * (prices[:, item] - np.average(prices[is_usual, item], weights=occasions[is_usual])) ** 2
            )
            added += squares[is_odd[:, item]].sum()
            real += squares[is_usual].sum()
    return added > HARMFUL * real


def filled_prices(panel: Panel) -> Iterator[Finding]:
    """Each price counts by its item's sales, since an item that nobody buys says little about the slope."""
    if panel.imputed is None:
        return
    if not panel.imputed.any():
        yield Finding("filled_prices", "note", "No price had to be filled in.")
        return
    occasions = _occasions(panel)
    sales = np.bincount(panel.occasions["choice"], counts_of(panel.occasions), len(panel.items)).astype(float)
    if panel.outside in panel.items:
        sales[panel.items == panel.outside] = 0
    weighted = _total(occasions, panel.imputed) @ sales / max(_total(occasions, panel.available) @ sales, 1)
    share = panel.imputed.sum() / panel.available.sum()
    is_grave = weighted > _MOSTLY_FILLED
    yield Finding(
        "filled_prices",
        "warning" if is_grave else "note",
        f"{share:.1%} of the prices were filled in, or {weighted:.1%} if each counts by its item's sales.",
        "Give a price list for these stores and weeks, or use fewer and larger items." if is_grave else "",
        count=panel.imputed.sum(),
        share=share,
    )


def _occasions(panel: Panel) -> Floats:
    """(market)."""
    return np.bincount(panel.occasions["market"], counts_of(panel.occasions), len(panel.markets)).astype(float)


def _total(occasions: Floats, flags: Flags) -> Floats:
    """(item): the occasions in the markets that are flagged for it."""
    return np.broadcast_to(occasions[:, None], flags.shape).sum(axis=0, where=flags)


def _place(panel: Panel, market: int) -> str:
    if "week" in panel.markets or "store" in panel.markets or market not in panel.occasions["market"].to_numpy():
        return f"Market {panel.markets['market'].iloc[market]}"
    first = panel.occasions[panel.occasions["market"] == market].iloc[0]
    return f"Subject {panel.subjects[first['subject']]}, occasion {first['occasion']}"


def _confined(panel: Panel, is_odd: Flags) -> str:
    """Words for the few stores or times that hold all odd prices, if there are such."""
    markets = np.asarray(is_odd.any(axis=1))
    occasions = panel.occasions[markets[panel.occasions["market"]]]
    for key, word in (("store", "in store"), ("week", "in week"), ("time", "at time")):
        for everywhere, there in ((panel.markets, panel.markets[markets]), (panel.occasions, occasions)):
            if key in everywhere and 0 < there[key].nunique() <= min(everywhere[key].nunique() / 2, 10):
                return f", all {word} {some_of(there[key].dropna().drop_duplicates().sort_values().astype('str'))}"
    return ""
