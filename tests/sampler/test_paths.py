"""Sets that change, against the enumeration of every path of a tiny panel."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.study.calibration import awkward_panel
from tests.sampler.harness import MOST_ERRORS, Stepper, errors_from
from tests.sampler.mistakes import paths_ignore_openings

MODEL = ModelSettings(fixed=("price",), drift=True, opened_by=("feature",))
PRIOR = PriorSettings(
    beta_var=1, delta_var=1, attention={"a": 1, "b": 2}, drift_rate={"median": 0.5, "log_sd": 0.6}, opening_mean=0.6
)
WEEK = np.array([1, 2, 2, 5, 1, 1, 3, 4])
TRIP = np.array([0, 1, 2, 3, 0, 0, 1, 2])
CHOICE = np.array([0, 2, 2, 1, 2, 2, 0, 2])
BATCHES, DRAWS = 10, 1500


@pytest.fixture(scope="module")
def panel():
    """Two subjects, two items and an outside option; two trips in one week, and two occasions in one trip."""
    menus = awkward_panel(np.random.default_rng(1), [4, 4], items=3)
    available = menus.available | (np.arange(3) == CHOICE[:, None])
    values = np.stack([menus.values[:, 0], 2 * menus.values[:, 1].clip(min=0)], axis=1)
    occasions = menus.occasions.assign(choice=CHOICE, time=WEEK, trip=TRIP.astype(str))
    return replace(menus, values=values, available=available, occasions=occasions)


def statistics(world):
    return [*world.delta[:2], *world.beta, np.log(world.drift_rate), *world.opening, *world.paths[:, :2].ravel()]


def weigh_paths(panel, rows, delta, beta, q, rate, opening):
    """(draw, path): prior times likelihood. And the paths, as (path, occasion, item)."""
    trips = TRIP[rows]
    paths = np.array(list(product([0, 1], repeat=2 * (trips.max() + 1)))).reshape(-1, trips.max() + 1, 2)[:, trips]
    weight = np.ones((len(q), len(paths)))
    for place, row in enumerate(rows):
        if place == 0 or TRIP[row] != TRIP[row - 1]:
            kept = np.exp(-rate * (WEEK[row] - WEEK[row - 1]))[:, None, None] * (place > 0)
            out = kept * (1 - paths[:, place - 1]) + (1 - kept) * (1 - q[:, None])
            out = out * np.exp(-opening[:, None, None] * panel.values[row, 1, :2])
            weight *= np.where(paths[:, place], 1 - out, out).prod(axis=2)
        odds = np.exp(delta + beta[:, None] * panel.values[row, 0]) * panel.available[row]
        inside = np.c_[paths[:, place], np.ones(len(paths))]
        weight *= odds[:, [CHOICE[row]]] * inside[:, CHOICE[row]] / (odds @ inside.T)
    return weight, paths


@pytest.fixture(scope="module")
def exact(panel):
    """Posterior means and their standard errors. The parameters are integrated by weighting draws from their prior."""
    rng, totals = np.random.default_rng(0), []
    for _ in range(BATCHES):
        delta, beta = np.pad(rng.normal(size=(DRAWS, 2)), [(0, 0), (0, 1)]), rng.normal(size=DRAWS)
        q, rate, opening = (
            rng.beta(1, 2, (DRAWS, 2)),
            rng.lognormal(np.log(0.5), 0.6, DRAWS),
            rng.exponential(0.6, DRAWS),
        )
        own = [weigh_paths(panel, rows, delta, beta, q, rate, opening) for rows in np.arange(8).reshape(2, 4)]
        mass = np.prod([weight.sum(axis=1) for weight, _ in own], axis=0)
        inside = [weight @ paths.reshape(len(paths), -1) / weight.sum(axis=1, keepdims=True) for weight, paths in own]
        totals.append(mass @ np.column_stack([np.ones(DRAWS), delta[:, :2], beta, np.log(rate), opening, *inside]))
    mass, sums = np.array(totals)[:, :1], np.array(totals)[:, 1:]
    means = sums.sum(axis=0) / mass.sum()
    return means, (sums - mass * means).std(axis=0, ddof=1) / mass.mean() / BATCHES**0.5


def worst_error(panel, exact, iterations):
    stepper = Stepper(panel, "MNL_C_K1", MODEL, PRIOR)
    return errors_from([statistics(stepper.step()) for _ in range(iterations)], *exact).max()


def test_the_sampler_finds_the_enumerated_paths(panel, exact):
    assert worst_error(panel, exact, 4000) < MOST_ERRORS


def test_a_planted_mistake_is_caught(panel, exact, monkeypatch):
    paths_ignore_openings(monkeypatch)
    assert worst_error(panel, exact, 1500) > 2 * MOST_ERRORS
