"""The control function: what instruments leave unexplained of the price, which then enters the utility.

Within the menus, price = γ'z + what the utility's other covariates and intercepts explain + v, and the utility gains
ρ·v. The regression's estimate γ̂ and its covariance are the prior of γ. With v̂ the residual at γ̂, and z̃ what those
other covariates leave of z, v = v̂ − (γ − γ̂)'z̃. The *controls* are v̂ and z̃.
"""

from collections.abc import Sequence

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.config.base import Section
from considerset.errors import InputError
from considerset.model.clock import clock_of, periods, times
from considerset.panel.panel import Panel
from considerset.panel.terms.checks import UNEXPLAINED, sum_products

WEAK = 10.0
"""The F statistic below which instruments count as weak."""

_Matrix = tuple[tuple[float, ...], ...]


class FirstStage(Section):
    columns: tuple[str, ...]
    """The instrumented one, the instruments, and then the other covariates."""
    weights: _Matrix
    """(control, column)."""
    offsets: _Matrix
    """(control, item)."""
    estimate: tuple[float, ...]
    """γ̂."""
    root: _Matrix = ()
    """The Cholesky root of its covariance."""
    residual_sd: float = 1.0
    explained: float = 0.0
    """The share that the instruments explain of the variation that the other covariates leave."""

    @property
    def instruments(self) -> tuple[str, ...]:
        return self.columns[1 : len(self.weights)]

    @property
    def strength(self) -> float:
        """The F statistic of γ = 0."""
        return float(np.square(np.linalg.solve(self.root, self.estimate)).mean())

    def controls(self, panel: Panel, markets: Integers) -> Floats:
        """(market, control, item), with the mean 0 in each menu."""
        available = panel.available[markets, None]
        values = np.array(self.weights) @ panel.menus(self.columns, markets) - np.array(self.offsets)
        return (values - values.mean(axis=2, where=available, keepdims=True)) * available

    def slopes(self, control: Floats, first_stage: Floats) -> Floats:
        """(..., control): their coefficients, given ρ and γ."""
        return np.asarray(control)[..., None] * np.insert(self.estimate - first_stage, 0, 1, axis=-1)


def estimate_first_stage(
    panel: Panel, price: str, instruments: Sequence[str], others: Sequence[str], intercepts: bool
) -> FirstStage:
    """By least squares over the offers of the training menus, each menu counted once."""
    columns = (price, *instruments, *others)
    size = 1 + len(instruments)
    products = sum_products(panel, columns)
    by_item = products.on_items() * intercepts
    left = products.covariates - products.mixed.T @ by_item
    weights = np.hstack([np.eye(size), -np.linalg.solve(left[size:, size:], left[size:, :size]).T])
    net = weights @ left @ weights.T
    _require_variation(net, np.diag(products.covariates), columns)
    estimate = np.linalg.solve(net[1:, 1:], net[1:, 0])
    weights[0] -= estimate @ weights[1:]
    given = {"weights": weights, "offsets": weights @ by_item.T, "estimate": estimate}
    stage = FirstStage(columns=columns, **{name: array.tolist() for name, array in given.items()})

    first = panel.training.drop_duplicates("market")
    controls = stage.controls(panel, first["market"].to_numpy())
    offered = panel.available[first["market"]]
    scores = controls[:, 1:] * controls[:, :1]
    clock = clock_of(panel)
    fitted = len(columns) - 1 + (len(panel.items) - 1) * intercepts
    spreads = [_spread(scores, offered, fitted)]
    if clock != "trips":  # an item's prices in one week, in different stores, are far from independent
        period = np.unique(periods(times(panel, clock))[first.index], return_inverse=True)[1]
        pooled = np.zeros((period.max() + 1, *scores.shape[1:]))
        seen = np.zeros((period.max() + 1, scores.shape[2]))
        np.add.at(pooled, period, scores)
        np.add.at(seen, period, offered)
        spreads += [_spread(pooled, seen > 0, fitted)] * int(np.count_nonzero(seen) >= fitted + 20)
    inverse = np.linalg.inv(net[1:, 1:])
    freedom = offered.sum() - len(offered)
    covariance = inverse @ max(spreads, key=np.linalg.det) @ inverse * offered.sum() / freedom
    squares = np.square(controls[:, 0]).sum()
    return stage.model_copy(
        update={
            "root": tuple(map(tuple, np.linalg.cholesky(covariance).tolist())),
            "residual_sd": float(np.sqrt(squares / offered.sum())),
            "explained": float(1 - squares / net[0, 0]),
        }
    )


def _spread(scores: Floats, present: np.ndarray, fitted: int) -> Floats:
    """The middle of the sandwich, from (group, instrument, item)."""
    return np.einsum("gkj,glj->kl", scores, scores) * present.sum() / max(present.sum() - fitted, 1)


def _require_variation(net: Floats, raw: Floats, columns: Sequence[str]) -> None:
    order = [*range(1, len(net)), 0]
    for count, column in enumerate(order):
        earlier = order[:count]
        explained = net[column, earlier] @ np.linalg.solve(net[np.ix_(earlier, earlier)], net[earlier, column])
        if net[column, column] - explained > UNEXPLAINED * raw[column] > 0:
            continue
        if column == 0:
            raise InputError(
                f"The instruments explain all of {columns[0]}, so they are only {columns[0]} again. Name in "
                "`model.instruments` something that was not computed from it."
            )
        raise InputError(
            f'The instrument "{columns[column]}" says nothing that the menu, the items and the other covariates do '
            "not. It must differ between the items of a menu, and change from menu to menu. Name another."
        )
