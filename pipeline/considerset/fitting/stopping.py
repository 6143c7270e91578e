"""When `draws: auto` looks at a fit, and what it waits for."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from considerset.config.sampler import SamplerSettings
from considerset.draws.store import Draws
from considerset.errors import DamageError
from considerset.fitting.diagnostics import judged, mixing, parameter_draws, read_summary
from considerset.fitting.verdict import Verdict, needed_among, wanted_answers

Judge = Callable[[Draws], Mapping[str, Verdict]]
"""From a fit, which may be unfinished, to the verdicts on its answers other than the parameters."""

_LOOK_EVERY = 125
"""Draws; from the thousandth on, twice as many."""


def next_look(settings: SamplerSettings, draws: int) -> int:
    """The first number of draws beyond these at which the fit may end."""
    if settings.draws != "auto":
        return settings.draws
    return min(_regular_look(draws), settings.max_draws)


def stretches(draws: int) -> Iterator[range]:
    """The draws from one regular look to the next. A longer fit has the same stretches, but for the last."""
    start = 0
    while start < draws:
        stop = min(_regular_look(start), draws)
        yield range(start, stop)
        start = stop


def _regular_look(draws: int) -> int:
    step = _LOOK_EVERY * (1 if draws < 1000 else 2)
    return max(draws // step + 1, 2) * step


class Goal:
    """The precision at which one fit ends."""

    def __init__(self, settings: SamplerSettings, judge: Judge | None) -> None:
        self._settings = settings
        self._judge = judge
        self._behind = ""
        """The parameter that last fell short. It is looked at first."""

    def is_met(self, draws: Draws) -> bool:
        wanted = wanted_answers(draws.model, self._settings.answers)
        if self._judge is None or wanted == ["parameters"]:
            return self._has_precise_parameters(draws)
        verdicts = self._judge(draws)
        needed = needed_among([*verdicts, "parameters"], wanted)
        targets = self._settings.answer_targets
        if not all(verdicts[answer].meets(targets) for answer in needed if answer != "parameters"):
            return False
        return "parameters" not in needed or self._has_precise_parameters(draws)

    def _has_precise_parameters(self, draws: Draws) -> bool:
        if draws.attributes.get("summarised_draws") == draws.draws and (rows := _summary_if_whole(draws)) is not None:
            return all(map(self._is_precise, rows["ess_bulk"], rows["r_hat"]))
        values = dict(parameter_draws(draws))
        names = judged(pd.DataFrame({"parameter": list(values)})).index
        for name in sorted(names, key=lambda name: name != self._behind):
            figures = mixing(values[name], tails=False)
            if not self._is_precise(figures["ess_bulk"], figures["r_hat"]):
                self._behind = name
                return False
        return True

    def _is_precise(self, ess: float, r_hat: float) -> bool:
        return ess >= self._settings.ess and r_hat <= self._settings.r_hat


def _summary_if_whole(draws: Draws) -> pd.DataFrame | None:
    try:
        return judged(read_summary(draws.path.parent))
    except DamageError:
        return None
