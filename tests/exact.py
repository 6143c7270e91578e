"""The six models' posteriors and hold-out likelihoods on a tiny panel, without MCMC and without the library's logit.

Sets and partitions are enumerated, b is integrated by Gauss-Hermite quadrature, and δ, β and D over a Sobol net.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import roots_hermitenorm

from considerset.config.model import PRESETS, ModelSettings
from considerset.config.prior import PriorSettings
from considerset.model.simulate.panels import assemble_panel
from tests.sampler.enumeration import set_prior

ERROR = 0.002
"""Of each figure."""
MODEL = ModelSettings(reference="c")
PRIOR = PriorSettings(beta_var=1, delta_var=1, attention={"a": 0.8, "b": 1.2}, alpha={"shape": 2, "rate": 2})


def _tiny_panel():
    """Five subjects with five choices, the last held out. The second then buys something new."""
    choice = np.array(["abc".index(item) for item in "babba" + "aaaac" + "cbcbb" + "ccccc" + "caacc"])
    prices = np.random.default_rng(5).uniform(1.5, 3.2, (25, 3)).round(2)
    panel = assemble_panel(prices, np.arange(25) // 5, np.arange(25), choice)
    return replace(panel, items=pd.Index(list("abc")), occasions=panel.occasions.assign(holdout=np.arange(25) % 5 == 4))


PANEL = _tiny_panel()
PAPERS_SIX = [name for name, preset in PRESETS.items() if not preset.parts]


@cache
def posterior(variant, panel=PANEL):
    """Posterior means under `PRIOR`, where the last item is the reference."""
    random, sets = PRESETS[variant].random_slopes, PRESETS[variant].sets
    points = stats.qmc.Sobol(4, seed=0).random_base2(14)
    delta, beta = np.pad(stats.norm.ppf(points[:, :2]), [(0, 0), (0, 1)]), stats.norm.ppf(points[:, 2])
    sd = stats.gamma.ppf(points[:, 3], 9 / 2, scale=2 / 9) ** -0.5
    nodes, masses = roots_hermitenorm(21 if random else 1)
    options = np.array(list(product([False, True], repeat=3)))[-1 if sets == "none" else 1 :]

    possible, past, future = [], [], []
    for _, rows in panel.occasions.groupby("subject"):
        own = options[options[:, rows.loc[~rows["holdout"], "choice"]].all(axis=1)]
        terms = []
        for row in rows.itertuples():
            odds = np.exp(
                delta[:, None] + (beta[:, None] + sd[:, None] * nodes)[..., None] * panel.values[row.market, 0]
            )
            terms.append(odds[..., [row.choice]] * own[:, row.choice] / (odds @ own.T))
        possible.append(own)
        past.append(masses @ np.prod(terms[:-1], axis=0))
        future.append(masses @ np.prod(terms, axis=0))

    picks = np.array(list(product(*(range(len(own)) for own in possible))))
    configurations = np.stack([own[pick] for own, pick in zip(possible, picks.T, strict=True)], axis=1)
    table = set_prior(configurations, PRIOR, clustered=sets == "mixture")
    likelihood = np.prod([own[:, pick] for own, pick in zip(past, picks.T, strict=True)], axis=0)
    likelihood /= (likelihood @ table[:, 0]).sum()
    by_point, by_sets = likelihood @ table[:, 0], likelihood.sum(axis=0)
    predictive = [
        (likelihood * (both / own)[:, pick] @ table[:, 0]).sum()
        for own, both, pick in zip(past, future, picks.T, strict=True)
    ]
    means = {
        "beta": by_point @ beta,
        "beta_sd": np.sqrt(by_point @ (beta - by_point @ beta) ** 2),
        "delta": by_point @ delta,
        "log_predictive": np.log(predictive),
    }
    if random:
        means["random_sd"] = by_point @ sd
    if sets != "none":
        means["inclusion"] = np.tensordot(by_sets * table[:, 0], configurations, 1)
    if sets == "mixture":
        _, alpha, clusters, *together = by_sets @ table
        means |= {"alpha": alpha, "n_clusters": clusters, "similarity": np.reshape(together, (len(past), -1))}
    return means
