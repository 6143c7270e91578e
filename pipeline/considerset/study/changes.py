"""Whether FULL recovers how sets and popularity change, and whether its interval for the price slope is honest."""

import numpy as np
import pandas as pd

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.in_memory import sample_in_memory
from considerset.model.simulate.market import Market, simulate_market
from considerset.summaries import summarize_one

MODELS = ModelSettings(fixed=("price", "display"), define={"no_shocks": {"like": "FULL", "shocks": False}})
LARGE = Market()
SHOCKED = Market(subjects=200, items=12, occasions=20, weeks=12, clusters=2, random_sd=0.8, shock_sd=0.4)
"""Few weeks and many purchases in each, which is where ignoring shocks does harm."""


def recover(market: Market, variant: str, prior: PriorSettings, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each parameter of the model, with its `truth`."""
    seed = int(rng.integers(2**62))
    panel, paths = simulate_market(market, seed)
    sampler = SamplerSettings(chains=1, warmup=200, draws=500, subject_thin=10, start_clusters=8, seed=seed)
    _, draws, snapshots = sample_in_memory(panel, variant, MODELS, prior, sampler)
    last = panel.occasions.drop_duplicates("subject", keep="last").index
    truths = market._asdict() | {"set_size": paths[last].sum(axis=1).mean()}
    draws |= {
        "price": draws["beta"][..., 0],
        "set_size": np.bitwise_count(snapshots["sets"]).sum(axis=-1).mean(axis=-1),
    }
    names = [name for name in truths if name in draws]
    return pd.DataFrame({"parameter": name, "truth": truths[name]} | summarize_one(draws[name]) for name in names)


def recovery(rows: pd.DataFrame) -> pd.DataFrame:
    """By parameter, means over the replications, the root mean squared error and the 95% interval's coverage."""
    figures = rows.assign(
        rmse=(rows["mean"] - rows["truth"]) ** 2, coverage=rows["truth"].between(rows["lower"], rows["upper"])
    )
    means = figures.groupby("parameter", sort=False)[["truth", "mean", "sd", "rmse", "coverage"]].mean()
    return means.assign(rmse=np.sqrt(means["rmse"])).reset_index()
