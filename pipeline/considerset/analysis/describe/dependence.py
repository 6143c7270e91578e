"""The test for dependent consideration: does no cluster hold more than 90% of the population?"""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from considerset.analysis.engine.fitted import require_mixture
from considerset.config.prior import GammaPrior
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import read_summary
from considerset.model.laws.sets import draw_weights

DOMINANT = 0.9
STRONG_EVIDENCE = 10.0
_SIMULATIONS = 200_000


def probability_dependent(max_weight: ArrayLike) -> float:
    """The share of draws whose largest cluster weight is at most 0.9."""
    return float(np.mean(np.asarray(max_weight) <= DOMINANT))


@cache
def prior_probability_dependent(prior: GammaPrior) -> float:
    """The same under the prior, by breaking sticks with α drawn from `prior`."""
    return probability_dependent(draw_weights(np.random.default_rng(0), prior, _SIMULATIONS).max(axis=1))


def bayes_factor(posterior: float, prior: float, effective_draws: float) -> tuple[float, str]:
    """Posterior odds over prior odds, and whether the truth is `about`, `at least` or `at most` that.

    When no draw falls on one side, that side gets the largest probability that would go unseen one time
    in twenty.
    """
    if not 0 < prior < 1:
        return np.nan, "undefined"
    unseen = 1 - 0.05 ** (1 / effective_draws)
    probability, bound = {0.0: (unseen, "at most"), 1.0: (1 - unseen, "at least")}.get(posterior, (posterior, "about"))
    return probability / (1 - probability) / (prior / (1 - prior)), bound


def conclude(factor: float, bound: str) -> str:
    if factor >= STRONG_EVIDENCE and bound != "at most":
        return "dependent"
    if factor <= 1 / STRONG_EVIDENCE and bound != "at least":
        return "independent"
    return "inconclusive"


def dependence_test(draws: Draws) -> pd.DataFrame:
    """One row: the prior and posterior probability of dependence, the Bayes factor and the conclusion."""
    require_mixture(draws)
    posterior = probability_dependent(draws.read("max_weight"))
    prior = prior_probability_dependent(draws.model.prior.alpha)
    summary = read_summary(draws.path.parent).set_index("parameter")
    effective = float(np.fmax(summary["ess_bulk"]["max_weight"], 1.0))
    factor, bound = bayes_factor(posterior, prior, effective)
    row = {"prior": prior, "posterior": posterior, "effective_draws": effective}
    return pd.DataFrame([row | {"bound": bound, "bayes_factor": factor, "conclusion": conclude(factor, bound)}])
