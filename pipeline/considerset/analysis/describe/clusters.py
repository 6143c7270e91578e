"""How many clusters there are, and what the data say about the concentration α."""

import numpy as np
import pandas as pd
from scipy.special import gammainc

from considerset.analysis.engine.fitted import require_mixture
from considerset.draws.store import Draws

_BINS = 40


def cluster_counts(draws: Draws) -> pd.DataFrame:
    """The posterior probability of each number of clusters that hold a household."""
    require_mixture(draws)
    clusters, times = np.unique(draws.read("n_clusters"), return_counts=True)
    return pd.DataFrame({"clusters": clusters.astype(np.int64), "probability": times / times.sum()})


def concentration(draws: Draws) -> pd.DataFrame:
    """The prior and the posterior probability that α lies in each of 40 bins, up to its largest draw."""
    require_mixture(draws)
    alpha = draws.read("alpha")
    times, edges = np.histogram(alpha, _BINS, range=(0, alpha.max()))
    prior = draws.model.prior.alpha
    return pd.DataFrame(
        {
            "alpha_from": edges[:-1],
            "alpha_to": edges[1:],
            "prior": np.diff(gammainc(prior.shape, prior.rate * edges)),
            "posterior": times / times.sum(),
        }
    )
