"""The studies by name: which cells each has, how one replication is made and how they are scored."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from considerset.config.prior import PriorSettings
from considerset.study import calibration, changes, prices, replications, scores, tastes, zeros
from considerset.study.data import Process

_VARIANTS = {"inf": ("MNL_C", "MNL_RC"), "1": ("MNL_C_K1", "MNL_RC_K1")}
"""By the number of clusters: without and with random effects."""


class Cell(NamedTuple):
    labels: dict[str, Any]
    replicate: Callable[[np.random.Generator], pd.DataFrame]
    replications: int = 200
    """1 where the cell is a single illustration."""


class Design(NamedTuple):
    description: str
    cells: list[Cell]
    score: Callable[[pd.DataFrame], pd.DataFrame] = scores.accuracy


def _grid(clusters: tuple[str, ...], lengths: tuple[int, ...], sizes: tuple[int, ...], **options: Any) -> list[Cell]:
    """Cells that differ only in K see the same data."""
    cells = []
    for k, occasions, subjects in product(clusters, lengths, sizes):
        process = Process(subjects, occasions, **options)
        variant = _VARIANTS[k][process.random_effects]
        replicate = partial(replications.estimate, process, variant)
        cells.append(Cell({"K": k, "T": occasions, "n": subjects}, replicate, 30 if occasions == 200 else 200))
    return cells


def _drift_cell() -> Cell:
    """The largest cell of the study with changing sets, under a model that lets them."""
    replicate = partial(replications.estimate, Process(100, 15, "changing"), "drifting")
    return Cell({"K": "inf", "T": 15, "n": 100, "drift": True}, replicate)


def _dependence_cell(dependent: bool, random_effects: bool) -> Cell:
    process = Process(50, 5, "paired" if dependent else "independent", random_effects)
    replicate = partial(replications.weigh_dependence, process, _VARIANTS["inf"][random_effects])
    return Cell({"truth": "dependent" if dependent else "independent", "random_effects": random_effects}, replicate)


def _calibration_cell(method: str, attention: str, tastes: bool = False, variant: str = "MNL_RC") -> Cell:
    prior = PriorSettings.model_validate(
        {"beta_var": 1, "delta_var": 1, "alpha": {"shape": 2, "rate": 2}, "taste_shape": {"log_sd": 0.7}}
        | {
            "drift_rate": {"median": 0.2, "log_sd": 0.7},
            "opening_mean": 0.3,
            "shock_sd": {"median": 0.5, "log_sd": 0.5},
        }
        | ({"attention": "learned"} if attention == "learned" else {})
    )
    labels = {"method": method, "attention": attention} | ({"tastes": True} if tastes else {})
    labels |= {"model": variant} if variant != "MNL_RC" else {}
    return Cell(labels, partial(calibration.rank_truth, prior, method, tastes, variant=variant))


_BOTH = ("inf", "1")

DESIGNS = {
    "small": Design("4 items, with the mixture (K = ∞) and with one cluster", _grid(_BOTH, (5, 15), (50, 100))),
    "random-effects": Design("The same with a random slope", _grid(_BOTH, (5, 15), (50, 300), random_effects=True)),
    "autocorrelated": Design(
        "The same with an autocorrelated covariate", _grid(_BOTH, (5, 15), (50, 100), autocorrelation=0.9)
    ),
    "changing-sets": Design(
        "Sets that grow over time", [*_grid(("inf",), (5, 15), (50, 100), sets="changing"), _drift_cell()]
    ),
    "large": Design("100 items, over 5 and 200 occasions", _grid(("inf",), (5, 200), (50, 100), sets="two groups")),
    "dependence": Design(
        "The test for dependent consideration, under both hypotheses",
        [_dependence_cell(dependent, random) for random, dependent in product((False, True), (True, False))],
        scores.verdicts,
    ),
    "prior": Design(
        "The prior over sets, under a uniform and a sparse prior of attention",
        [Cell({"a": a, "b": b}, partial(replications.prior_over_sets, a, b), 1) for a, b in ((1.0, 1.0), (0.25, 0.75))],
        scores.as_they_are,
    ),
    "one-subject": Design(
        "One subject's posterior over sets as its occasions grow",
        [Cell({"T": length}, partial(replications.follow_one_subject, length), 1) for length in range(1, 16)],
        scores.as_they_are,
    ),
    "tastes": Design(
        "The tastes' shape, and the verdict on sets, with and without true sets",
        [
            Cell({"true_sets": sets, "attention": name}, partial(tastes.weigh_sets, sets, prior), 20)
            for sets, name, prior in (
                (False, "fixed", PriorSettings()),
                (True, "fixed", PriorSettings()),
                (True, "learned", PriorSettings(attention="learned")),
            )
        ],
        tastes.verdicts,
    ),
    "changes": Design(
        "Drift, openings and shocks under FULL, and the price slope's interval with and without shocks",
        [
            Cell(
                {"market": "large", "model": "FULL"},
                partial(changes.recover, changes.LARGE, "FULL", PriorSettings()),
                20,
            ),
            *(
                Cell(
                    {"market": "shocked", "model": name},
                    partial(changes.recover, changes.SHOCKED, name, PriorSettings()),
                    100,
                )
                for name in ("FULL", "no_shocks")
            ),
        ],
        changes.recovery,
    ),
    "instruments": Design(
        "The price slope's interval under endogenous prices, with and without a control function",
        [Cell({"instruments": given}, partial(prices.recover_slope, given), 100) for given in (False, True)],
        changes.recovery,
    ),
    "traits": Design(
        "50 traits of which 3 shift the price slope, under the normal prior and the horseshoe",
        [
            Cell({"shrinkage": name}, partial(prices.recover_shifts, PriorSettings(shrinkage=name)), 50)
            for name in ("none", "horseshoe")
        ],
        prices.selection,
    ),
    "zeros": Design(
        "Compositions and absences in tables of counts, under dependent and under independent zeros",
        [Cell({"groups": groups}, partial(zeros.recover, groups), 20) for groups in (3, 1)],
        zeros.errors,
    ),
    "calibration": Design(
        "Simulation-based calibration of both samplers",
        [
            *(_calibration_cell(*pair) for pair in (("fast", "fixed"), ("fast", "learned"), ("paper", "fixed"))),
            _calibration_cell("fast", "fixed", tastes=True),
            _calibration_cell("fast", "fixed", tastes=True, variant="FULL"),
        ],
        calibration.uniformity,
    ),
}
