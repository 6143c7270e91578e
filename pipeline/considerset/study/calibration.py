"""Simulation-based calibration: if parameters come from the prior, their rank among posterior draws is uniform."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chisquare

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.in_memory import sample_in_memory
from considerset.model.design.specify import specify
from considerset.model.simulate.panels import assemble_panel, simulate_choices
from considerset.model.simulate.prior import draw_world
from considerset.panel.panel import Panel

MODEL = ModelSettings(fixed=("price", "feature"), random=("price", "feature"))

_RANKED_DRAWS = 49
_THIN = 20
_BINS = 10


def awkward_panel(rng: np.random.Generator, lengths: list[int], items: int) -> Panel:
    """Menus with two covariates, gaps and an outside option, and unequal lengths. Its choices are placeholders."""
    subject = np.repeat(np.arange(len(lengths)), lengths)
    available = rng.random((len(subject), items)) < 0.8
    available[:, -1] = available[np.arange(len(subject)), rng.integers(items - 1, size=len(subject))] = True
    values = rng.normal(size=(len(subject), 2, items)) * [[1.2], [0.7]] * available[:, None]
    values[..., -1] = 0
    plain = assemble_panel(values[:, 0], subject, np.arange(len(subject)), np.full(len(subject), items - 1))
    return replace(plain, covariates=MODEL.fixed, values=values, available=available, outside="other")


def in_time(rng: np.random.Generator, panel: Panel, weeks: int) -> Panel:
    """The panel with trips of several occasions, weeks with several trips or none, and a `feature` of 0 or more."""
    subject = panel.occasions["subject"].to_numpy()
    week = np.sort(subject * weeks + rng.integers(weeks, size=len(subject))) % weeks
    trip = np.cumsum((np.diff(week, prepend=-1) != 0) | (rng.random(len(week)) < 0.5))
    values = np.stack([panel.values[:, 0], 2 * panel.values[:, 1].clip(min=0)], axis=1)
    return replace(panel, values=values, occasions=panel.occasions.assign(time=week * 3 // 2, trip=trip.astype(str)))


def rank_truth(
    prior: PriorSettings, method: Any, tastes: bool, rng: np.random.Generator, variant: str = "MNL_RC"
) -> pd.DataFrame:
    """The rank of each true value among thinned draws, with ties broken at random."""
    panel = awkward_panel(rng, rng.integers(1, 9, 20).tolist(), items=5)
    panel = in_time(rng, panel, weeks=6) if variant == "FULL" else panel
    model = MODEL.model_copy(update={"tastes": tastes})
    specification = specify(panel, variant, model, prior)
    world = draw_world(rng, specification, panel)
    panel = replace(panel, occasions=panel.occasions.assign(choice=simulate_choices(rng, world, specification, panel)))
    settings = SamplerSettings(
        chains=1,
        warmup=200,
        draws=_RANKED_DRAWS * _THIN,
        subject_thin=_THIN,
        method=method,
        seed=int(rng.integers(2**62)),
    )
    _, all_draws, snapshots = sample_in_memory(panel, variant, model, prior, settings)
    draws = {name: values[0, ::_THIN] for name, values in all_draws.items()}
    pairs = {
        "beta_1": (world.beta[0], draws["beta"][:, 0]),
        "beta_2": (world.beta[1], draws["beta"][:, 1]),
        "delta_1": (world.delta[0], draws["delta"][:, 0]),
        "delta_4": (world.delta[3], draws["delta"][:, 3]),
        "random_cov_11": (world.random_cov[0, 0], draws["random_cov"][:, 0, 0]),
        "random_cov_12": (world.random_cov[0, 1], draws["random_cov"][:, 0, 1]),
        "effect_1": (world.effects[0, 0], snapshots["effects"][0, :, 0, 0]),
        "alpha": (world.alpha, draws["alpha"]),
        "n_clusters": (world.cluster.max() + 1, draws["n_clusters"]),
        "considered": (world.sets.sum(), np.bitwise_count(snapshots["sets"][0]).sum(axis=(1, 2))),
    }
    if tastes:
        pairs["taste_shape"] = world.taste_shape, draws["taste_shape"]
        pairs["taste_1"] = world.tastes[0, 0], snapshots["tastes"][0, :, 0, 0]
    if specification.is_timed:
        pairs |= {name: (getattr(world, name), draws[name]) for name in ("drift_rate", "shock_sd", "shock_persistence")}
        pairs["opening"] = world.opening[0], draws["opening"][:, 0]
        pairs["shock_1"] = world.shocks[0, 0], snapshots["shocks"][0, :, 0, 0]
    ranks = [(values < truth).sum() + rng.integers((values == truth).sum() + 1) for truth, values in pairs.values()]
    return pd.DataFrame({"parameter": list(pairs), "rank": ranks})


def uniformity(rows: pd.DataFrame) -> pd.DataFrame:
    """The p-value of a chi-square test that each parameter's ranks are uniform."""
    counts = rows.groupby("parameter", sort=False)["rank"].apply(
        lambda ranks: chisquare(np.bincount(ranks * _BINS // (_RANKED_DRAWS + 1), minlength=_BINS)).pvalue
    )
    return counts.rename("p_value").reset_index()
