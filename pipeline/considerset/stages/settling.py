"""Judging a fit's answers, while it is sampled and when it has ended, and keeping its `settled.parquet`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from considerset.analysis.describe.groupings import groupings
from considerset.analysis.describe.monitoring import Monitor, Quantities, Sums
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.export import write_table
from considerset.fitting.diagnostics import parameters_verdict
from considerset.fitting.faults import has_known_fault
from considerset.fitting.stopping import stretches
from considerset.fitting.verdict import (
    SETTLED_FILE,
    Verdict,
    judge_draws,
    read_verdicts,
    verdicts_table,
    wanted_answers,
)
from considerset.model.specification import Specification
from considerset.panel.panel import Panel
from considerset.stages.stamps import Stamp, fingerprint
from considerset.workers import Workers

_STATES = 400
"""About how many are read of a fit that is needed for its parameters alone: as many as its results usually rest on."""


class AnswerJudge:
    """The judge of one fit. Called again as the fit goes on, it reads only the new states.

    Those of each stretch between two looks have random numbers of their own. So a verdict depends on the stored draws
    alone, and not on where a run paused.
    """

    def __init__(
        self,
        panel: Panel,
        model: Specification,
        asked: Sequence[str],
        settings: AnalysisSettings,
        workers: Workers | None = None,
    ) -> None:
        self._monitor = Monitor(panel, model, settings, workers)
        self._wanted = wanted_answers(model, asked)
        self._about = [model.terms, self._wanted, settings.price, settings.held_fixed]
        self._known: dict[tuple[str, bool], Sums] = {}

    def __call__(self, draws: Draws) -> dict[str, Verdict]:
        """For all answers but the parameters."""
        if _stamp(draws).is_current(self._inputs(draws)):
            return {answer: verdict for answer, verdict in read_verdicts(draws).items() if answer != "parameters"}
        return {answer: _judge(answer, quantities) for answer, quantities in self.quantities(draws).items()}

    def quantities(self, draws: Draws) -> dict[str, Quantities]:
        """What those verdicts are about, by answer."""
        found = self._monitor.quantities(draws, self._sums(draws))
        if draws.model.has_mixture:
            found["segments"] = groupings(draws)
        return found

    def table(self, draws: Draws) -> pd.DataFrame:
        """Of a finished fit."""
        return verdicts_table(draws, [*self(draws).values(), parameters_verdict(draws)])

    def store(self, draws: Draws) -> None:
        def write() -> list[str]:
            write_table(self.table(draws), (draws.path.parent / SETTLED_FILE).with_suffix(""))
            return [SETTLED_FILE]

        _stamp(draws).update(self._inputs(draws), write)

    def _inputs(self, draws: Draws) -> str:
        return fingerprint(draws.fingerprint, self._about)

    def _sums(self, draws: Draws) -> Sums:
        if self._wanted == ["parameters"]:
            per_chain = min(draws.n_snapshots // draws.chains, max(_STATES // draws.chains, 50))
            return self._monitor.sums(draws, per_chain, seed=0)
        parts = []
        for stretch in stretches(draws.draws):
            part = draws.between(stretch.start, stretch.stop)
            if not part.n_snapshots:
                continue
            key = (part.fingerprint, has_known_fault(part))  # a fit that is made again starts afresh
            if key not in self._known:
                self._known[key] = self._monitor.sums(part, part.n_snapshots // part.chains, seed=stretch.start)
            parts.append(self._known[key])
        return Sums._make(np.concatenate(field, axis=1) for field in zip(*parts, strict=True))


def _judge(answer: str, quantities: Quantities) -> Verdict:
    return judge_draws(answer, list(quantities), np.stack(list(quantities.values()), axis=2))


def _stamp(draws: Draws) -> Stamp:
    return Stamp(draws.path.parent, "settled")
