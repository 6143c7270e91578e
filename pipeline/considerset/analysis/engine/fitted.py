"""The households and items of a fit: finding them by label, counting their purchases and weighting them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from considerset.arrays import Floats, Integers
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.panel.panel import Panel, counts_of


def require_fitted(panel: Panel, draws: Draws) -> None:
    """Stored states belong to the occasions that they were drawn for."""
    if not panel.is_behind(draws.model, draws.panel_fingerprint):
        raise InputError(
            f"The draws in {draws.path} were fitted to another panel. "
            "Fit this panel, or pass it to `score` as new data."
        )


def require_sets(draws: Draws) -> None:
    if not draws.model.has_sets:
        raise InputError(
            f"In {draws.variant} everyone considers everything. Fit a model with latent sets, such as MNL_RC."
        )


def require_mixture(draws: Draws) -> None:
    if not draws.model.has_mixture:
        raise InputError(f"{draws.variant} has no clusters of households. Fit MNL_C or MNL_RC.")


def find(labels: Iterable[object], known: pd.Index, noun: str) -> Integers:
    """The positions in `known` of one label or of several."""
    wanted = [str(label) for label in ([labels] if isinstance(labels, str | int) else labels)]
    positions = known.get_indexer(wanted)
    if (positions < 0).any():
        raise InputError(
            f'The fit has no {noun} "{wanted[positions.argmin()]}". '
            f"Give the label as it is spelt in the occasions that were fitted."
        )
    return positions


def subject_weights(panel: Panel, weighted: bool) -> Floats:
    """The weight of each of `panel.subjects`: its survey weight (the mean over its occasions), or else 1."""
    if not weighted:
        return np.ones(len(panel.subjects))
    if "weight" not in panel.occasions:
        raise InputError(
            "Survey weights were asked for, but the panel's occasions have no `weight` column. "
            "Build the panel from data with weights, or set `weighted` to false."
        )
    weights: pd.Series = panel.occasions.groupby("subject")["weight"].mean()
    return weights.reindex(range(len(panel.subjects)), fill_value=0.0).to_numpy(np.float64)


def fitted_weights(panel: Panel, draws: Draws, weighted: bool) -> Floats:
    """The weight of each of `draws.subjects`; they sum to 1."""
    weights = subject_weights(panel, weighted)[_panel_rows(panel, draws)]
    if not weights.sum() > 0:
        raise InputError("Every fitted household has the survey weight 0. Set `weighted` to false.")
    return weights / weights.sum()


def purchase_counts(panel: Panel, draws: Draws) -> csr_array:
    """(subject of the fit, item): how often it chose the item in training."""
    training = panel.training
    cells = (training["subject"].to_numpy(), training["choice"].to_numpy())
    counts = csr_array((counts_of(training), cells), shape=(len(panel.subjects), len(panel.items)))
    return counts[_panel_rows(panel, draws)]


def most_chosen(panel: Panel, most: int) -> Integers:
    """The positions of that many items, in the panel's order."""
    return np.sort(np.argsort(-panel.purchases, kind="stable")[:most])


def ratio(part: NDArray[np.number], whole: NDArray[np.number]) -> Floats:
    """`part / whole`, where nothing out of nothing is 0."""
    return np.divide(part, np.where(whole > 0, whole, 1.0))


def _panel_rows(panel: Panel, draws: Draws) -> Integers:
    require_fitted(panel, draws)
    return panel.subjects.get_indexer(draws.subjects)
