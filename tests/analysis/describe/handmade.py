"""A fit made of random numbers, small enough to summarise with plain loops."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from considerset.draws.snapshots import Snapshots
from considerset.model.simulate.panels import simulate_panel
from considerset.model.specification import Specification
from tests.analysis.helpers import hand_model, timeless

SUBJECT_FIELDS = ("effects", "sets", "membership")
HAND_MODEL = hand_model(fixed=("feature", "price"), random=("price", "display"))


@dataclass
class HandmadeDraws:
    states: Snapshots
    subjects: pd.Index
    items: pd.Index
    panel_fingerprint: str
    model: Specification = HAND_MODEL
    variant: str = "MNL_RC"
    path: str = "draws.zarr"
    batch: int = 7

    def snapshots(self, subjects=None, limit=None, sets=True, population=True):
        states = self.states
        if subjects is not None:
            states = states._replace(**{name: getattr(states, name)[:, subjects] for name in SUBJECT_FIELDS})
        if not sets:
            states = states._replace(sets=states.sets[..., :0])
        for start in range(0, len(states.number), self.batch):
            yield Snapshots(*(field[start : start + self.batch] for field in states))


def handmade_fit(subjects=12, items=4, draws=45, seed=0):
    """A weighted panel whose first subject is only held out, and draws in which buyers consider."""
    rng = np.random.default_rng(seed)
    panel, _ = simulate_panel(subjects + 1, items, occasions=3, holdout=1, seed=seed)
    occasions = panel.occasions.assign(weight=rng.uniform(1, 9, subjects + 1)[panel.occasions["subject"]])
    occasions["holdout"] |= occasions["subject"] == 0
    panel = replace(panel, occasions=occasions)
    sets = rng.random((draws, subjects, items)) < 0.4
    sets[:, panel.training["subject"] - 1, panel.training["choice"]] = True
    groups = np.where(
        rng.random((draws, subjects)) < 0.75, np.arange(subjects) % 3, rng.integers(0, 3, (draws, subjects))
    )
    cluster = np.array([1 + rng.permutation(3)[labels] for labels in groups], np.int32)
    states = Snapshots(
        **timeless(draws, subjects, items),
        number=np.arange(draws),
        beta=rng.normal(size=(draws, 2)),
        delta=rng.normal(size=(draws, items)),
        random_cov=np.tile(np.eye(2), (draws, 1, 1)),
        weight=np.pad(rng.dirichlet([1, 4, 4, 4], draws), [(0, 0), (0, 1)]),
        attention=rng.random((draws, 5, items)),
        size=np.array([np.bincount(labels, minlength=5) for labels in cluster]),
        effects=rng.normal(size=(draws, subjects, 2)),
        sets=sets,
        taste_shape=np.full(draws, np.inf),
        tastes=np.zeros((draws, subjects, 0), np.float16),
        membership=cluster,
    )
    return panel, HandmadeDraws(states, panel.subjects[1:], panel.items, panel.fingerprint)


def weights_of(panel, weighted):
    """By fitted subject."""
    weights = panel.training.groupby("subject")["weight"].first().to_numpy()
    return weights if weighted else np.ones(len(weights))


def assert_summarises(row, values, name=None):
    """The row holds the mean, sd and central 95% interval of the values."""
    columns = (
        ["mean", "sd", "lower", "upper"] if name is None else [name, f"{name}_sd", f"{name}_lower", f"{name}_upper"]
    )
    expected = [np.mean(values), np.std(values, ddof=1), *np.quantile(values, [0.025, 0.975])]
    np.testing.assert_allclose([row[column] for column in columns], expected, atol=1e-12)
