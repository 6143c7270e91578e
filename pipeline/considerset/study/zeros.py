"""Tables of counts whose zeros go together: does the mixture recover more than independent zeros do?"""

from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from considerset.analysis.describe.compositions import compositions
from considerset.arrays import Flags, Floats, Integers
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.config.source import ChoiceColumns
from considerset.fitting.fit import fit_model
from considerset.model.laws.sets import draw_sets
from considerset.panel.choices import panel_from_frame

SAMPLES = 150
TAXA = 60
DEPTH = 100
_VARIANTS = {"mixture": "MNL_C", "independent": "MNL_C_K1"}


def simulate_table(rng: np.random.Generator, groups: int) -> tuple[Integers, Floats, Flags]:
    """Counts, compositions and presences, as (sample, taxon). A taxon's prevalence differs much by group."""
    present = draw_sets(rng, expit(rng.normal(0.3, 2.5, (groups, TAXA))), rng.integers(groups, size=SAMPLES))
    levels = rng.normal(0, 1.2, TAXA) + rng.standard_normal((SAMPLES, 2)) @ rng.normal(0, 0.5, (2, TAXA))
    shares = softmax(np.where(present, levels, -np.inf), axis=1)
    return rng.multinomial(1 + rng.poisson(DEPTH * rng.lognormal(0, 0.5, SAMPLES)), shares), shares, present


def recover(groups: int, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each of the two models, and one for the observed shares, all on the same table."""
    counts, shares, present = simulate_table(rng, groups)
    panel = panel_from_frame(pd.DataFrame(counts), ChoiceColumns(layout="matrix"))
    sampler = SamplerSettings(chains=1, warmup=400, draws=600, subject_thin=3, seed=int(rng.integers(2**62)))
    model = ModelSettings(fixed=(), factors=2)
    prior = PriorSettings(attention="learned")
    with TemporaryDirectory() as folder:
        tables = {
            name: compositions(
                panel, fit_model(panel, like, f"{folder}/{name}", model=model, prior=prior, sampler=sampler)
            )
            for name, like in _VARIANTS.items()
        }
    zero = counts.ravel() == 0
    observed = tables["mixture"]["observed"]
    tables["observed"] = pd.DataFrame(dict.fromkeys(("mean", "lower", "upper"), observed) | {"absent": 1.0 * zero})
    rows = {}
    for name, table in tables.items():
        misses = (np.sqrt(table["mean"].to_numpy()).reshape(shares.shape) - np.sqrt(shares)) ** 2
        error = (table["absent"] - ~present.ravel())[zero]
        rows[name] = {
            "hellinger": np.sqrt(misses.sum(axis=1) / 2).mean(),
            "brier": (error**2).mean(),
            "misjudged": (error.abs() > 0.5).mean(),
            "coverage": ((table["lower"] <= shares.ravel()) & (shares.ravel() <= table["upper"]))[
                present.ravel()
            ].mean(),
        }
    return pd.DataFrame.from_dict(rows, "index").reset_index(names="parameter")


def errors(rows: pd.DataFrame) -> pd.DataFrame:
    """By estimator, the means over the replications, and their standard errors."""
    groups = rows.groupby("parameter", sort=False)[["hellinger", "brier", "misjudged", "coverage"]]
    return groups.mean().join(groups.sem().add_suffix("_se")).reset_index(names="estimator")
