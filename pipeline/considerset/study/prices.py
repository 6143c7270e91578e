"""Whether instruments give an honest interval for the price slope, and whether the horseshoe finds the traits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from considerset.arrays import Floats
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.in_memory import sample_in_memory
from considerset.model.laws.choice import choose, utility
from considerset.model.simulate.panels import Truth, assemble_panel, draw_truth
from considerset.panel.panel import Panel
from considerset.summaries import summarize, summarize_one

SLOPE = -1.0
SHIFTS = np.pad([0.3, -0.3, 0.2], (0, 47))
"""Per standard deviation of each trait."""


def endogenous_panel(
    rng: np.random.Generator, pass_through: float = 0.5, subjects: int = 300, items: int = 6, menus: int = 60
) -> Panel:
    """Prices follow a `cost` and an unseen demand, which everybody who sees the menu shares.

    There are few menus and many choices from each, so that the first stage's error counts.
    """
    truth = draw_truth(rng, subjects, items, clusters=2, beta=SLOPE, random_sd=0.4)
    cost = rng.normal(2, 0.6, (menus, items))
    demand = rng.normal(0, 0.4, (menus, items))
    prices = rng.uniform(2, 3, items) + pass_through * cost + 0.8 * demand
    panel = _shop(rng, truth, prices, demand, occasions=15)
    return replace(panel, covariates=("price", "cost"), values=np.stack([prices, cost], axis=1))


def panel_with_traits(rng: np.random.Generator, shifts: Floats = SHIFTS, subjects: int = 400) -> Panel:
    """Traits `t1`, `t2`... that correlate at 0.3 shift the price slope."""
    truth = draw_truth(rng, subjects, 6, clusters=0, beta=SLOPE, random_sd=0.4)
    traits = 0.3**0.5 * rng.normal(size=(subjects, 1)) + 0.7**0.5 * rng.normal(size=(subjects, len(shifts)))
    prices = rng.uniform(2.5, 3.5, 6) + rng.normal(0, 0.6, (500, 6))
    panel = _shop(rng, replace(truth, slopes=truth.slopes + traits @ shifts), prices, 0 * prices, occasions=12)
    return replace(panel, traits=pd.DataFrame(traits, panel.subjects, [f"t{k + 1}" for k in range(len(shifts))]))


def _shop(rng: np.random.Generator, truth: Truth, prices: Floats, demand: Floats, occasions: int) -> Panel:
    subject = np.arange(len(truth.sets)).repeat(occasions)
    market = rng.integers(len(prices), size=len(subject))
    utilities = utility(truth.delta + demand[market], truth.slopes[subject, None], prices[market, None])
    panel = assemble_panel(prices, subject, market, choose(rng, utilities, truth.sets[subject]))
    return replace(panel, occasions=panel.occasions.drop(columns="time"))


def _sampler(rng: np.random.Generator) -> SamplerSettings:
    return SamplerSettings(chains=1, warmup=300, draws=1500, subject_thin=1500, seed=int(rng.integers(2**62)))


def recover_slope(instrumented: bool, rng: np.random.Generator) -> pd.DataFrame:
    model = ModelSettings(instruments={"price": ("cost",)} if instrumented else {})
    prior = PriorSettings.model_validate({"wishart": {"df": 3, "scale": 2}})
    draws = sample_in_memory(endogenous_panel(rng), "MNL_RC", model, prior, _sampler(rng)).draws
    return pd.DataFrame([{"parameter": "price", "truth": SLOPE} | summarize_one(draws["beta"])])


def recover_shifts(prior: PriorSettings, rng: np.random.Generator) -> pd.DataFrame:
    panel = panel_with_traits(rng)
    draws = sample_in_memory(
        panel, "MNL_R", ModelSettings(by={"price": tuple(panel.traits)}), prior, _sampler(rng)
    ).draws
    kinds = np.where(SHIFTS == 0, "the 47 others", "the 3 that matter")
    return pd.DataFrame({"parameter": kinds, "truth": SHIFTS} | summarize(draws["slope_shift"][0]))


def selection(rows: pd.DataFrame) -> pd.DataFrame:
    """The root mean squared error, the 95% interval's width and coverage, and how often it leaves out 0."""
    figures = rows.assign(
        rmse=(rows["mean"] - rows["truth"]) ** 2,
        width=rows["upper"] - rows["lower"],
        coverage=rows["truth"].between(rows["lower"], rows["upper"]),
        found=rows["lower"] * rows["upper"] > 0,
    )
    means = figures.groupby("parameter", sort=False)[["rmse", "width", "coverage", "found"]].mean()
    return means.assign(rmse=np.sqrt(means["rmse"])).reset_index()
