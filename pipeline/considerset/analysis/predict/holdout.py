"""Prediction of the hold-out occasions from stored draws."""

import logging
from functools import partial
from typing import Any, NamedTuple, TypeVar, Unpack, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.analysis.engine.blocks import Block, Options, Sweep
from considerset.analysis.engine.fitted import require_fitted
from considerset.analysis.predict.measures import BINS, FORECASTS, Tally, calibration_table, scores_table, tally
from considerset.analysis.predict.probabilities import Basis, forecast
from considerset.arrays import Flags, Floats, Integers, Singles
from considerset.draws.store import Draws
from considerset.panel.panel import Panel

logger = logging.getLogger(__name__)

MAX_ROWS = 4_000_000
"""About the most rows of `Prediction.probabilities`."""


class Prediction(NamedTuple):
    """Four tables about the hold-out. All are empty if there is none."""

    predictive: pd.DataFrame
    """`subject, occasions, log_predictive`: the log of the posterior mean of Π_t P(choice_t); and the sums
    of the single choices' log probabilities, `marginal_log_predictive` and `next_trip_log_predictive`."""
    probabilities: pd.DataFrame
    """`subject, occasion, item, mean, lower, upper, chosen`, for available items. A hold-out too large for
    that keeps each occasion's likeliest items and the chosen one."""
    scores: pd.DataFrame
    """`measure, value, se`: `log_score` (log predictive per occasion), and how often the chosen item was the
    likeliest (`hit_rate`) or among the five likeliest (`top5_rate`); `marginal_log_score`, the mean log
    probability of a choice given the training occasions, and `next_trip_log_score`, given all earlier trips."""
    calibration: pd.DataFrame
    """`bin_lower, bin_upper, count, predicted, observed, se`: the `count` offers whose probability is in the
    bin, their mean probability, and the share of them that were chosen."""


class _Listed(NamedTuple):
    """Rows of the table of probabilities."""

    subject: Integers
    visit: Integers
    """The position among the subject's hold-out occasions."""
    item: Integers
    mean: Floats
    lower: Singles
    upper: Singles
    chosen: Flags


Arrays = TypeVar("Arrays", Tally, _Listed)


def predict(panel: Panel, draws: Draws, **options: Unpack[Options]) -> Prediction:
    """Predict the hold-out of the fitted panel. Subjects without a training occasion are the population's."""
    require_fitted(panel, draws)
    basis = np.where(panel.subjects.isin(draws.subjects), "posterior", "population")
    return predict_subjects(Sweep("predict", panel, draws, **options), basis)


def predict_subjects(sweep: Sweep, basis: NDArray[np.str_]) -> Prediction:
    """Predict the hold-out of `sweep.panel`, each subject on its own `Basis`."""
    occasions = sweep.panel.occasions.assign(trip=sweep.panel.trips)
    future = occasions[occasions["holdout"] & (np.diff(sweep.panel.visits, prepend=-1) != 0)]
    rows = occasions[occasions["subject"].isin(future["subject"])]
    most_items = _items_to_list(len(future), len(sweep.panel.items))
    pieces = [_nothing()]
    for kind in get_args(Basis):
        function = partial(_predict_block, basis=kind, thinned=sweep.panel.is_thinned, most_items=most_items)
        for tiles in sweep.map(function, rows[basis[rows["subject"]] == kind], stored=kind == "posterior"):
            pieces += tiles
    subjects = np.concatenate([piece[0] for piece in pieces])
    counts = _stack([piece[1] for piece in pieces])
    weights = sweep.weights[subjects]
    predictive = pd.DataFrame(
        {
            "subject": sweep.panel.subjects[subjects],
            "occasions": counts.occasions,
            **{name: getattr(counts, name) for name in ("log_predictive", *FORECASTS.values())},
            **({"weight": weights} if sweep.settings.weighted else {}),
        }
    )
    return Prediction(
        predictive.iloc[np.argsort(subjects)].reset_index(drop=True),
        _probabilities_table(sweep.panel, future, _stack([piece[2] for piece in pieces])),
        scores_table(counts, weights).dropna(subset="value"),
        calibration_table(counts, weights),
    )


def _items_to_list(occasions: int, items: int) -> int:
    most = max(MAX_ROWS // max(occasions, 1), 1)
    if most < items:
        logger.warning(
            "The hold-out is large, so the table of probabilities lists only each occasion's %d likeliest "
            "items and the chosen one. Scores and calibration use all items.",
            most,
        )
    return most


def _predict_block(block: Block, basis: Basis, thinned: bool, most_items: int) -> list[tuple[Integers, Tally, _Listed]]:
    pieces = []
    for tile in block.tiles():
        predicted = forecast(tile, basis, thinned)
        future = tile.occasions.take(tile.occasions.holdout)
        rank = _ranks(predicted.mean)
        menus = future.merged()
        chosen = future.picks() > 0
        wanted = (menus.available & (rank < most_items)) | chosen
        row, item = np.nonzero(wanted)
        visit = row - np.searchsorted(menus.subject, menus.subject)[row]
        estimates = predicted.mean[wanted], predicted.lower[wanted], predicted.upper[wanted]
        listed = _Listed(tile.subjects[menus.subject[row]], visit, item, *estimates, chosen[wanted])
        pieces.append((tile.subjects, tally(future, predicted, rank), listed))
    return pieces


def _ranks(chances: Floats) -> Integers:
    """(row, item): 0 for the likeliest. Of equals, the earlier item comes first."""
    order = np.argsort(-chances, axis=1, kind="stable")
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(order.shape[1]), axis=1)
    return ranks


def _nothing() -> tuple[Integers, Tally, _Listed]:
    """A piece without subjects, which gives the tables their types when there is no hold-out."""
    positions = np.zeros(0, np.int64)
    numbers = np.zeros(0)
    binned = np.zeros((0, len(BINS) - 1))
    counts = Tally(positions, numbers, numbers, numbers, numbers, numbers, binned, binned, binned)
    return positions, counts, _Listed._make([positions] * 3 + [numbers.astype(np.float32)] * 3 + [numbers > 0])


def _stack(pieces: list[Arrays]) -> Arrays:
    arrays: list[Any] = [np.concatenate(field) for field in zip(*pieces, strict=True)]
    return type(pieces[0])(*arrays)


def _probabilities_table(panel: Panel, future: pd.DataFrame, listed: _Listed) -> pd.DataFrame:
    first_rows = np.searchsorted(future["subject"], np.arange(len(panel.subjects)))
    row = first_rows[listed.subject] + listed.visit
    if (np.diff(row) < 0).any():  # the subjects were not all predicted on one basis
        order = np.argsort(row, kind="stable")
        row = row[order]
        listed = _Listed._make(field[order] for field in listed)
    return pd.DataFrame(
        {
            "subject": panel.subjects[listed.subject],
            "occasion": future["occasion"].array[row],
            "item": panel.items[listed.item],
            **{name: getattr(listed, name).astype(np.float64, copy=False) for name in ("mean", "lower", "upper")},
            "chosen": listed.chosen,
        },
        copy=False,
    )
