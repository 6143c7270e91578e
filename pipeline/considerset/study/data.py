"""The data-generating processes of the paper's simulation studies. The covariate is called `price`."""

from typing import Literal, NamedTuple

import numpy as np

from considerset.arrays import Flags, Floats
from considerset.model.laws.choice import choose, utility
from considerset.model.laws.sets import all_sets, draw_sets
from considerset.model.simulate.panels import assemble_panel
from considerset.panel.panel import Panel

BETA = 1.0
RANDOM_SD = 1.0
SMALL_DELTA = np.array([1.0, 0.5, -1.0, 0.0])
SMALL_SETS = all_sets(4)[1:]
SMALL_PROBABILITIES = np.array([0.25 if s in ([1, 1, 0, 0], [0, 0, 1, 1]) else 0.5 / 13 for s in SMALL_SETS.tolist()])


class Process(NamedTuple):
    subjects: int
    occasions: int
    sets: Literal["paired", "independent", "changing", "two groups"] = "paired"
    """`two groups` has 100 items, and the others 4."""
    random_effects: bool = False
    autocorrelation: float = 0.0

    @property
    def delta(self) -> Floats:
        return np.zeros(100) if self.sets == "two groups" else SMALL_DELTA


def generate(rng: np.random.Generator, process: Process) -> tuple[Panel, Flags]:
    """A balanced panel, and each subject's set on its first occasion."""
    subjects = process.subjects
    occasions = process.occasions
    items = len(process.delta)
    first = _first_sets(rng, process)
    sets = np.repeat(first[:, None], occasions, axis=1)
    if process.sets == "changing":  # from the third occasion on, half the subjects consider one more item
        learners = np.flatnonzero(rng.random(subjects) < 0.5)
        sets[learners, 2:, np.where(first, -1, rng.random(first.shape)).argmax(axis=1)[learners]] = True
    x = rng.normal(size=sets.shape)
    for t in range(1, occasions):
        x[:, t] += process.autocorrelation * x[:, t - 1]
    slopes = rng.normal(BETA, RANDOM_SD * process.random_effects, (subjects, 1, 1))
    choice = choose(rng, utility(process.delta, slopes, x[:, :, None]), sets).ravel()
    subject = np.repeat(np.arange(subjects), occasions)
    return assemble_panel(x.reshape(-1, items), subject, np.arange(len(subject)), choice), first


def _first_sets(rng: np.random.Generator, process: Process) -> Flags:
    if process.sets == "independent":
        return rng.random((process.subjects, 4)) < [0.2, 0.15, 0.35, 1.0]
    if process.sets == "two groups":
        attention = np.full((2, 100), 0.05)
        attention[0, 9::20] = attention[1, 19::20] = 0.8
        return draw_sets(rng, attention, 2 * np.arange(process.subjects) // process.subjects)
    return rng.choice(SMALL_SETS, process.subjects, p=SMALL_PROBABILITIES)
