"""What changes over time: how long items stay in sets, who considers what week by week, and what promotions open."""

from functools import cached_property, partial
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.analysis.describe.sets import mixtures
from considerset.analysis.describe.shocks import weekly_shocks
from considerset.analysis.engine.blocks import Block, Options, Sweep
from considerset.analysis.engine.fitted import ratio, require_fitted
from considerset.analysis.engine.paths import Moves, chance_opened
from considerset.arrays import Floats
from considerset.draws.snapshots import joined
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.clock import SAME_TRIP
from considerset.panel.panel import Panel
from considerset.summaries import MAX_SNAPSHOTS, prefixed, summarize


class PathSums(NamedTuple):
    """Weighted sums over the training occasions. All begin with the draw."""

    weekly: Floats
    """(draw, period, item): the trips with the item in the set."""
    occasions: Floats
    """(draw, item): the occasions with it."""
    ever: Floats
    """(draw, item): the subjects that had it on some trip."""
    entries: Floats
    """(draw, opener, item): how often the opener brought it in."""
    entrants: Floats
    """(draw, opener, item): into how many subjects' sets."""


def _zeros(draws: int, items: int, periods: int, openers: int) -> PathSums:
    shapes = (periods, items), (items,), (items,), (openers, items), (openers, items)
    return PathSums._make(np.zeros((draws, *shape)) for shape in shapes)


def _block_sums(block: Block, shape: tuple[int, int, int, int]) -> PathSums:
    sums = _zeros(*shape)
    for tile in block.tiles():
        occasions = tile.occasions
        weights = tile.weights[tile.occasions.subject].astype(np.float32)
        purchases = tile.row_weights.astype(np.float32)
        trips = (occasions.period == np.arange(shape[2])[:, None]) * weights * (occasions.gap != SAME_TRIP)
        by_subject = (occasions.subject == np.arange(len(tile.subjects))[:, None]).astype(np.float32)
        for step, states in tile.steps():
            inside = states.paths.astype(np.float32)
            sums.weekly[step] += trips @ inside
            sums.occasions[step] += purchases @ inside
            sums.ever[step] += tile.weights @ (by_subject @ inside > 0)
            if not shape[3]:
                continue
            opened = chance_opened(
                states.paths, states.own_attention()[:, occasions.subject], Moves.of(occasions, states)
            )
            pulls = (
                states.population.opening.T[..., None, None].astype(np.float32)
                * occasions.openers.swapaxes(0, 1)[:, None]
            )
            for opener, chance in enumerate(pulls * (opened / np.maximum(pulls.sum(axis=0), 1e-30))):
                sums.entries[step, opener] += weights @ chance
                sums.entrants[step, opener] -= tile.weights @ np.expm1(by_subject @ np.log1p(-chance.clip(max=0.9999)))
    return sums


class Changes:
    """The tables of one fit. Those that need the paths share one pass over them."""

    def __init__(self, panel: Panel, draws: Draws, **options: Unpack[Options]) -> None:
        require_fitted(panel, draws)
        self._sweep = Sweep("changes", panel, draws, **options)
        self._model = draws.model

    @cached_property
    def sums(self) -> PathSums:
        sweep = self._sweep
        shape = sweep.n_draws, len(sweep.panel.items), len(sweep.calendar.periods), len(self._model.opened_by)
        total = _zeros(*shape)
        for sums in sweep.map(partial(_block_sums, shape=shape), sweep.panel.training):
            for array, part in zip(total, sums, strict=True):
                array += part
        return total

    def stays(self) -> pd.DataFrame:
        """`item, mean, sd, lower, upper`: the mean length of a stay in a set, if no opening prolongs it.

        In one cluster it is 1 / (r·(1 − q)), and stays begin at the rate r·q·(1 − q). The first row, without an
        item, is about the stays of all items. Those that are always considered are left out.
        """
        self._require(self._model.drift, "`drift`")
        panel = self._sweep.panel
        draws = self._sweep.draws
        latent = self._model.latent(self._sweep.panel.items)
        sums = np.array([[w @ q, w @ (q * (1 - q))] for w, q in mixtures(panel, draws, self._sweep.settings.weighted)])
        held, begun = (np.column_stack([part.sum(axis=1), part]) for part in sums[..., latent].swapaxes(0, 1))
        rates = joined(draws.snapshots(np.arange(0), MAX_SNAPSHOTS, sets=False)).drift_rate
        items = pd.array([None, *draws.items[latent]], dtype="str")
        return pd.DataFrame({"item": items, **summarize(ratio(held, begun) / rates[:, None])})

    def weekly(self) -> pd.DataFrame:
        """`week, item, trips`; `considered`, the share of the week's trips with the item in the set; its `shock`."""
        self._require(self._model.is_timed, "`drift`, `opened_by` or `shocks`")
        sweep = self._sweep
        calendar = sweep.calendar
        training = sweep.panel.training
        items = sweep.panel.items
        fitted = ~sweep.panel.occasions["holdout"].to_numpy()
        period = calendar.period[fitted]
        first = calendar.gap[fitted] != SAME_TRIP
        seen = np.unique(period)
        table: dict[str, NDArray] = {"trips": np.bincount(period, first)[seen].astype(np.int64).repeat(len(items))}
        if self._model.sets_change:
            weights = np.bincount(period, first * sweep.weights[training["subject"]])
            table |= prefixed("considered", summarize(ratio(self.sums.weekly[:, seen], weights[seen, None])))
        if self._model.shocks:
            table |= weekly_shocks(sweep.draws, sweep.n_draws)
        cells = pd.MultiIndex.from_product([calendar.labels[seen], items], names=["week", "item"])
        return pd.DataFrame(table, cells).reset_index()

    def openings(self) -> pd.DataFrame:
        """`covariate, item`; the `chance` that a value of 1 brings the item into a set that lacks it, on one trip;
        how many `entries` it caused in the training occasions; and into how many `households`' sets."""
        self._require(self._model.opened_by, "`opened_by`")
        openers = self._model.opened_by
        items = self._sweep.panel.items
        sums = self.sums
        chance = summarize(-np.expm1(-self._sweep.draws.read("opening").reshape(-1, len(openers))))
        columns = prefixed("chance", {name: values.repeat(len(items)) for name, values in chance.items()})
        columns |= prefixed("entries", summarize(sums.entries)) | prefixed("households", summarize(sums.entrants))
        cells = pd.MultiIndex.from_product([openers, items], names=["covariate", "item"])
        return pd.DataFrame(columns, cells).reset_index()

    def _require(self, present: object, option: str) -> None:
        if not present:
            raise InputError(f"{self._model.variant} has no {option}. Fit a model that has, such as FULL.")
