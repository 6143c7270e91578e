"""One replication of each of the paper's studies. Each returns rows that have a `parameter`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from considerset.analysis.describe.dependence import probability_dependent
from considerset.arrays import Floats
from considerset.config.model import ModelSettings
from considerset.config.prior import AttentionPrior, GammaPrior, PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.in_memory import sample_in_memory
from considerset.model.laws.sets import draw_weights, set_probability
from considerset.panel.panel import Panel
from considerset.sampler.sampler import Segment
from considerset.study.data import BETA, RANDOM_SD, SMALL_PROBABILITIES, SMALL_SETS, Process, generate
from considerset.summaries import summarize_one

WARMUP = 200
DRAWS = 800

_MODELS = ModelSettings(define={"drifting": {"like": "MNL_C", "drift": True}})
_SET_NAMES = ["{" + ",".join(str(j + 1) for j in np.flatnonzero(members)) + "}" for members in SMALL_SETS]


def _fit(rng: np.random.Generator, panel: Panel, variant: str, draws: int = DRAWS) -> Segment:
    """With the priors of the paper's supplement; for attention, its sparsity prior with strength 1 and mean 1/J."""
    prior = PriorSettings(delta_var=2, attention=AttentionPrior(strength=1, mean=1 / len(panel.items)))
    thin = 2 if len(panel.items) == 4 else draws
    settings = SamplerSettings(chains=1, warmup=WARMUP, draws=draws, subject_thin=thin, seed=int(rng.integers(2**62)))
    return sample_in_memory(panel, variant, _MODELS, prior, settings)


def _row(parameter: str, truth: float, draws: Floats) -> dict:
    return {"parameter": parameter, "truth": truth} | summarize_one(draws)


def estimate(process: Process, variant: str, rng: np.random.Generator) -> pd.DataFrame:
    """The posterior of β, of three δ, of √D and, with four items, of the raw probability of each set."""
    panel, _ = generate(rng, process)
    _, draws, snapshots = _fit(rng, panel, variant)
    items = len(process.delta)
    rows = [_row("beta", BETA, draws["beta"])]
    rows += [_row(f"delta_{j + 1}", process.delta[j], draws["delta"][..., j]) for j in range(items - 4, items - 1)]
    if process.random_effects:
        rows.append(_row("random_sd", RANDOM_SD, np.sqrt(draws["random_cov"])))
    if items == 4:
        sets = set_probability(snapshots["weight"][0], snapshots["attention"][0], SMALL_SETS)
        rows += [_row(*each) for each in zip(_SET_NAMES, SMALL_PROBABILITIES, sets.T, strict=True)]
    return pd.DataFrame(rows)


def weigh_dependence(process: Process, variant: str, rng: np.random.Generator) -> pd.DataFrame:
    """The posterior probability that consideration is dependent."""
    draws = _fit(rng, generate(rng, process)[0], variant).draws
    return pd.DataFrame({"parameter": ["dependent"], "value": probability_dependent(draws["max_weight"])})


def prior_over_sets(a: float, b: float, rng: np.random.Generator) -> pd.DataFrame:
    """Quartiles of each set's probability, from 10,000 prior draws with 20 sticks."""
    weights = draw_weights(rng, GammaPrior(), 10_000)
    sets = set_probability(weights, rng.beta(a, b, (*weights.shape, 4)), SMALL_SETS)
    quartiles = dict(
        zip(("lower_quartile", "median", "upper_quartile"), np.quantile(sets, (0.25, 0.5, 0.75), axis=0), strict=True)
    )
    return pd.DataFrame({"parameter": _SET_NAMES, "mean": sets.mean(axis=0)} | quartiles)


def follow_one_subject(occasions: int, rng: np.random.Generator) -> pd.DataFrame:
    """The posterior over the sets of the first subject to consider and buy {1,3,4}, from its first occasions."""
    whole, sets = generate(rng, Process(100, 15))
    repertoire = whole.occasions.groupby("subject")["choice"].nunique()
    subject = np.flatnonzero((sets == [1, 0, 1, 1]).all(axis=1) & (repertoire == 3))[0]
    panel = replace(whole, occasions=whole.occasions[whole.occasions["time"] < occasions])
    drawn = _fit(rng, panel, "MNL_C", draws=4000).snapshots["sets"][0, :, subject, 0]
    last = panel.occasions.query(f"subject == {subject}")["choice"].iloc[-1] + 1
    shares = np.bincount(drawn, minlength=16)[1:] / len(drawn)
    return pd.DataFrame({"last_choice": last, "parameter": _SET_NAMES, "probability": shares})
