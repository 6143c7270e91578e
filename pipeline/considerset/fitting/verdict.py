"""Whether an answer has settled, and which answers are needed of a fit.

An answer is many quantities, such as a hundred elasticities. R-hat and the effective size are estimates, so the worst
of a hundred looks worse than a single one does, even if all mix equally well. Their noise is that of the variance
between the m half chains, a χ² with m − 1 degrees of freedom: R-hat² − 1 grows in proportion to it, and a low
effective size falls about so. The limits for the worst of K are therefore widened by

    allowance = χ²(0.95^(1/K)) / χ²(0.95),

at which K independent quantities raise a false alarm as seldom as one does (Šidák's correction). Quantities that move
together need less, so the median quantity gets no allowance at all.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from considerset.arrays import Floats
from considerset.config.sampler import SETTLED, Targets
from considerset.draws.store import Draws
from considerset.fitting.precision import FEWEST_DRAWS, Mixing, mixing_of
from considerset.model.specification import Specification
from considerset.storage import read_parquet

SETTLED_FILE = "settled.parquet"
FOR_TILLS = ("predictions", "prices")
"""What is needed of a model like SCANNER, unless the user says otherwise."""

_LEVEL = 0.95


class Verdict(NamedTuple):
    """The figures are NaN if the chains are too short to judge."""

    answers: str
    r_hat: float
    """The largest among the quantities."""
    ess: float
    """The smallest."""
    median_r_hat: float
    median_ess: float
    quantities: int
    allowance: float
    worst: str
    """The quantity that is furthest from settled."""

    @property
    def settled(self) -> bool:
        return self.meets(SETTLED)

    def meets(self, targets: Targets) -> bool:
        return self.shortfall(targets) <= 1

    def shortfall(self, targets: Targets = SETTLED) -> float:
        """About how many times as many draws the targets take."""
        of_the_worst = _shortfall(self.r_hat, self.ess, targets) / self.allowance
        return float(np.maximum(of_the_worst, _shortfall(self.median_r_hat, self.median_ess, targets)))


def allowance(quantities: int, chains: int) -> float:
    """A single chain is judged in quarters.

    >>> [round(allowance(quantities, chains=4), 2) for quantities in (1, 10, 100)]
    [1.0, 1.44, 1.85]
    """
    freedom = 2 * max(chains, 2) - 1
    return float(chdtri(freedom, 1 - _LEVEL ** (1 / quantities)) / chdtri(freedom, 1 - _LEVEL))


def judge_draws(answers: str, names: Sequence[str], values: Floats) -> Verdict:
    """Of (chain, draw, quantity). What is the same in all draws, such as the reach of the outside option, is agreed."""
    chains, length, _ = values.shape
    if length < FEWEST_DRAWS or not np.isfinite(values).all():
        return _unjudged(answers, len(names))
    moving = np.flatnonzero(np.ptp(values, axis=(0, 1)) > 0)
    if not len(moving):
        return judge_figures(answers, [""], Mixing(np.ones(1), np.full(1, chains * length)), chains)
    return judge_figures(
        answers, [names[position] for position in moving.tolist()], mixing_of(values[..., moving]), chains
    )


def judge_figures(answers: str, names: Sequence[str], figures: Mixing, chains: int) -> Verdict:
    if not len(names):  # a logit without intercepts or covariates has no parameter
        return Verdict(answers, 1.0, math.inf, 1.0, math.inf, quantities=0, allowance=1.0, worst="")
    if np.isnan(figures).any():
        return _unjudged(answers, len(names))
    return Verdict(
        answers=answers,
        r_hat=float(figures.r_hat.max()),
        ess=float(figures.ess.min()),
        median_r_hat=float(np.median(figures.r_hat)),
        median_ess=float(np.median(figures.ess)),
        quantities=len(names),
        allowance=allowance(len(names), chains),
        worst=names[int(np.argmax(_shortfall(figures.r_hat, figures.ess, SETTLED)))],
    )


def asked_answers(draws: Draws) -> tuple[str, ...]:
    """`sampler.answers`, as it was when the fit was last brought up to date."""
    return tuple(draws.attributes.get("answers", ()))


def wanted_answers(model: Specification, asked: Sequence[str]) -> list[str]:
    """Those of the `asked` that such a model can have. If that leaves none, the usual ones."""
    can_have = {"consideration": model.has_sets, "segments": model.has_mixture}
    usual = FOR_TILLS if model.is_for_tills else ("parameters",)
    return [answer for answer in asked if can_have.get(answer, True)] or list(usual)


def needed_among(judged: Collection[str], wanted: Sequence[str]) -> list[str]:
    """A model without a price has no verdict on prices, and one that had no judge has only that on its parameters."""
    fallback = "predictions" if "predictions" in judged else "parameters"
    return [answer for answer in wanted if answer in judged] or [fallback]


def needed_of(draws: Draws, judged: Collection[str]) -> list[str]:
    return needed_among(judged, wanted_answers(draws.model, asked_answers(draws)))


def verdicts_table(draws: Draws, verdicts: Iterable[Verdict]) -> pd.DataFrame:
    by_answer = {verdict.answers: verdict for verdict in verdicts}
    needed = needed_of(draws, by_answer)
    table = pd.DataFrame(list(by_answer.values()))
    table.insert(1, "settled", [verdict.settled for verdict in by_answer.values()])
    table.insert(2, "needed", table["answers"].isin(needed))
    return table.assign(draws=draws.draws)


def read_verdicts(draws: Draws) -> dict[str, Verdict]:
    """The stored ones, unless the fit has gone on since."""
    path = draws.path.parent / SETTLED_FILE
    if not path.exists():
        return {}
    table = read_parquet(path)
    rows = table.loc[table["draws"] == draws.draws, list(Verdict._fields)]
    return {row[0]: Verdict(*row) for row in rows.itertuples(index=False)}


def _unjudged(answers: str, quantities: int) -> Verdict:
    return Verdict(answers, math.nan, math.nan, math.nan, math.nan, quantities, allowance=1.0, worst="")


def _shortfall(r_hat: Floats | float, ess: Floats | float, targets: Targets) -> Floats:
    """Both R-hat² − 1 and 1 / ESS fall in proportion to the number of draws."""
    return np.maximum((np.square(r_hat) - 1) / (targets.r_hat**2 - 1), np.divide(targets.ess, ess))
