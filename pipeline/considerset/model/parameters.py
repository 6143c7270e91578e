"""Every quantity that a fit stores, declared once.

The store, the units, the summary, the verdict on convergence and warm starts all follow from `PARAMETERS`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.arrays import Floats
from considerset.model.clock import period_labels
from considerset.model.specification import Specification

Variables = dict[str, NDArray]
"""Arrays by the name of their parameter."""
Axes = Mapping[str, Sequence[str] | pd.Index]
"""Labels by the name of their dimension."""

_PER_UNIT = ("covariate", "random_covariate", "random_covariate_bis", "trait")


class Parameter(NamedTuple):
    group: Literal["posterior", "sample_stats", "subjects", "clusters", "periods", "items"]
    dimensions: tuple[str, ...]
    """After `chain` and `draw`. They set the units: along one of covariates, values are per unit of each."""
    held_by: Callable[[Specification], object]
    dtype: str = "float64"
    role: Literal["judged", "shown", "stored"] = "judged"
    """In the `posterior`: whether the summary shows it, and whether convergence is also judged on it."""
    estimated: Callable[..., bool] = lambda model, *labels: True
    """Whether the element with these labels is neither fixed nor the copy of another."""
    otherwise: Any = 0
    """The value that stands for it in a model without it."""

    @property
    def thinned(self) -> bool:
        return self.group in ("subjects", "clusters", "periods", "items")

    def units(self, axes: Axes, spreads: Mapping[str, float]) -> Floats:
        """What turns a value in the user's units into one per standard deviation of its covariates."""
        along = ([spreads[name] for name in axes[axis]] if axis in _PER_UNIT else [1.0] for axis in self.dimensions)
        return reduce(np.multiply.outer, along, np.ones(()))


def _is_estimated_covariance(model: Specification, row: str, column: str) -> bool:
    return row == column or (model.correlated and model.random.index(row) < model.random.index(column))


_PAIRS = ("random_covariate", "random_covariate_bis")

NORMAL_OF = {"beta": "normal_mean", "random_cov": "normal_cov"}
"""Where β and D are stored if some coefficients are `negative`. The keys then describe the coefficients themselves."""

PARAMETERS = {
    "beta": Parameter("posterior", ("covariate",), lambda model: model.fixed),
    "random_cov": Parameter("posterior", _PAIRS, lambda model: model.random, estimated=_is_estimated_covariance),
    "normal_mean": Parameter(
        "posterior", ("covariate",), lambda model: model.negative, estimated=lambda model, name: name in model.negative
    ),
    "normal_cov": Parameter(
        "posterior",
        _PAIRS,
        lambda model: model.negative and model.random,
        estimated=lambda model, *pair: _is_estimated_covariance(model, *pair) and bool({*pair} & {*model.negative}),
    ),
    "slope_shift": Parameter(
        "posterior",
        ("covariate", "trait"),
        lambda model: model.by,
        estimated=lambda model, name, trait: trait in model.by.get(name, ()),
    ),
    "shift_scale": Parameter("posterior", (), lambda model: model.shrinks, role="shown"),
    "control": Parameter("posterior", (), lambda model: model.stage),
    "first_stage": Parameter("posterior", ("instrument",), lambda model: model.stage),
    "taste_shape": Parameter("posterior", (), lambda model: model.tastes, otherwise=np.inf),
    "drift_rate": Parameter("posterior", (), lambda model: model.drift),
    "opening": Parameter("posterior", ("opener",), lambda model: model.opened_by),
    "shock_sd": Parameter("posterior", (), lambda model: model.shocks),
    "shock_persistence": Parameter("posterior", (), lambda model: model.shocks),
    "loading_sd": Parameter("posterior", (), lambda model: model.factors),
    "factor_sd": Parameter("posterior", ("item",), lambda model: model.factors),
    "alpha": Parameter("posterior", (), lambda model: model.has_mixture, role="shown"),
    "n_clusters": Parameter("posterior", (), lambda model: model.has_mixture, role="shown"),
    "max_weight": Parameter("posterior", (), lambda model: model.has_mixture, role="shown"),
    "attention_mean": Parameter("posterior", ("item",), lambda model: model.learns_attention, role="stored"),
    "attention_strength": Parameter("posterior", (), lambda model: model.learns_attention, role="shown"),
    "delta": Parameter(
        "posterior",
        ("item",),
        lambda model: True,
        estimated=lambda model, item: model.intercepts and item != model.reference,
    ),
    "accepted": Parameter("sample_stats", (), lambda model: True, "float32"),
    "n_large_clusters": Parameter("sample_stats", (), lambda model: model.has_mixture, "float32"),
    "effects": Parameter("subjects", ("subject", "random_covariate"), lambda model: model.random, "float32"),
    "sets": Parameter("subjects", ("subject", "item_byte"), lambda model: model.has_sets, "uint8", otherwise=255),
    "tastes": Parameter("subjects", ("subject", "item"), lambda model: model.tastes, "float16"),
    "factors": Parameter("subjects", ("subject", "factor"), lambda model: model.factors, "float32"),
    "waits": Parameter("subjects", ("occasion",), lambda model: model.sets_change, "float16"),
    "membership": Parameter("subjects", ("subject",), lambda model: model.has_sets, "int32", otherwise=1),
    "weight": Parameter("clusters", ("cluster",), lambda model: model.has_sets, otherwise=[0, 1]),
    "size": Parameter("clusters", ("cluster",), lambda model: model.has_sets, "float32"),
    "attention": Parameter("clusters", ("cluster", "item"), lambda model: model.has_sets, "float32", otherwise=1),
    "shocks": Parameter("periods", ("period", "item"), lambda model: model.shocks, "float32"),
    "loadings": Parameter("items", ("item", "factor"), lambda model: model.factors, "float32"),
}


def parameters_of(model: Specification) -> dict[str, Parameter]:
    return {name: parameter for name, parameter in PARAMETERS.items() if parameter.held_by(model)}


def axes_of(model: Specification, subjects: pd.Index, items: pd.Index) -> Axes:
    periods = period_labels(np.array(model.periods, np.int64), model.clock, model.calendar).astype("str")
    others = {"subject": subjects, "item": items, "opener": model.opened_by, "period": periods}
    others["factor"] = tuple(str(number + 1) for number in range(model.factors))
    others["instrument"] = model.stage.instruments if model.stage else ()
    return dict(zip(_PER_UNIT, (model.fixed, model.random, model.random, model.trait_labels), strict=True)) | others


def axis_sizes(axes: Axes, clusters: int, occasions: int) -> dict[str, int]:
    """Of the axes with labels and of those without. Sets have eight items to a byte."""
    sizes = {name: len(labels) for name, labels in axes.items()}
    return sizes | {"item_byte": -(-sizes["item"] // 8), "cluster": clusters, "occasion": occasions}
