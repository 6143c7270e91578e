"""Numbers as the page prints them, and their place along a bar."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

MISSING = "–"


def number(value: float) -> str:
    """Two decimals, or as many as a small number needs for two digits; large numbers get fewer."""
    if not math.isfinite(value):
        return MISSING
    size = abs(value)
    if 0 < size < 0.1:
        return _minus(f"{value:.{min(1 - math.floor(math.log10(size)), 8)}f}")
    return fixed(value, 2 if size < 10 else 1 if size < 100 else 0)


def fixed(value: float, decimals: int = 2) -> str:
    return _minus(f"{value:z,.{decimals}f}") if math.isfinite(value) else MISSING


def count(value: float) -> str:
    return fixed(value, 0)


def percent(share: float) -> str:
    """Never rounded to 0% or 100% unless it is that, up to floating-point error."""
    if not math.isfinite(share):
        return MISSING
    if 1e-9 < share < 0.0005:
        return "<0.1%"
    if 0.995 <= share < 1 - 1e-9:
        return ">99%"
    return fixed(100 * share, 1 if 1e-9 < abs(share) < 0.0995 else 0) + "%"


def plural(amount: int, noun: str, several: str | None = None) -> str:
    return f"{count(amount)} {noun if amount == 1 else several or noun + 's'}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.{1 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _minus(text: str) -> str:
    return text.replace("-", "−")


FILTERS: dict[str, Callable[..., str]] = {
    function.__name__: function for function in (number, fixed, count, percent, plural, duration)
}


class Scale:
    """An axis that just holds zero and all of `values`."""

    def __init__(self, *values: ArrayLike, shares: bool = False) -> None:
        known = np.concatenate([[0.0], *(np.ravel(np.asarray(part, np.float64)) for part in values)])
        known = known[np.isfinite(known)].round(9)
        self._low = known.min()
        self._high = known.max() if known.any() else 1.0
        self._shares = shares

    def at(self, value: float) -> float:
        """How far along the axis, in percent."""
        return round(float(np.interp(np.nan_to_num(value), [self._low, self._high], [0, 100])), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        locator = MaxNLocator(5, steps=[1, 2, 5, 10])
        return [
            (self.at(tick), _minus(f"{100 * tick:zg}%" if self._shares else f"{tick:zg}"))
            for tick in np.round(locator.tick_values(self._low, self._high), 12)
            if self._low <= tick <= self._high
        ]
