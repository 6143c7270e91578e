"""Cutting a panel and its draws into pieces of bounded size, and spreading them over the workers.

A *block* is a run of subjects with all the draws in use: one task. A worker cuts it into *tiles* of fewer
subjects and goes through a tile's draws in *steps* that fit the processor's cache. The cuts and the random
streams depend on the panel and the draws alone, so results do not depend on the number of workers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from considerset.analysis.engine.calendar import Calendar
from considerset.analysis.engine.fitted import subject_weights
from considerset.analysis.engine.logit import Occasions, States
from considerset.analysis.engine.paths import with_paths
from considerset.arrays import Flags, Floats, Integers
from considerset.config.scenario import AnalysisSettings
from considerset.draws.snapshots import Snapshots
from considerset.draws.store import Draws
from considerset.model.clock import clock_of
from considerset.model.design.price_terms import PriceTerms, find_prices
from considerset.model.design.traits import centred
from considerset.model.laws.factors import rotations
from considerset.model.laws.shocks import shocks_in
from considerset.model.laws.slopes import Link, normal_means, own_slopes
from considerset.panel.panel import Panel, counts_of
from considerset.progress import Progress, silent
from considerset.workers import Workers

Outcome = TypeVar("Outcome")

BLOCK_CELLS = 2**28
"""Occasions × items × draws in one task. No array of this size is ever formed."""
TILE_CELLS = 2**16
"""Occasions × items in one tile."""
STEP_CELLS = 2**19
"""Occasions × items × draws in one step."""


class Block(NamedTuple):
    subjects: Integers
    """Positions in the panel."""
    weights: Floats
    """(subject): the survey weight, or 1."""
    occasions: Occasions
    states: States
    seed: int
    altered: Occasions | None = None
    """The same occasions in the sweep's `altered` panel."""

    @property
    def row_weights(self) -> Floats:
        return self.weights[self.occasions.subject] * self.occasions.repeats

    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.subjects[0]])

    def tiles(self) -> Iterator[Block]:
        items = self.states.sets.shape[2]
        for subjects, rows in _cut(np.bincount(self.occasions.subject), TILE_CELLS // items):
            occasions, altered = _within(self.occasions, rows), self.altered and _within(self.altered, rows)
            states = self.states.of_subjects(subjects)._replace(waits=self.states.waits[:, rows])
            yield Block(self.subjects[subjects], self.weights[subjects], occasions, states, self.seed, altered)

    def stored_steps(self) -> Iterator[tuple[slice, States]]:
        size = max(1, STEP_CELLS // self.occasions.available.size)
        for start in range(0, len(self.states.delta), size):
            step = slice(start, start + size)
            yield step, self.states.of_draws(step)

    def steps(self) -> Iterator[tuple[slice, States]]:
        """With the paths redrawn, if sets change. That needs all training occasions of the subjects, and no other."""
        rng = np.random.default_rng([self.seed, self.subjects[0], 1])
        for step, states in self.stored_steps():
            yield step, with_paths(rng, self.occasions, states) if states.sets_change else states


class Options(TypedDict, total=False):
    """What every analysis that makes a `Sweep` takes besides its question."""

    settings: AnalysisSettings
    workers: Workers | None
    progress: Progress


@dataclass(frozen=True)
class Sweep:
    """One pass over a panel's subjects and a fit's draws."""

    label: str
    panel: Panel
    draws: Draws
    settings: AnalysisSettings = field(default_factory=AnalysisSettings)
    workers: Workers | None = None
    progress: Progress = silent
    priced: bool = False
    """Whether the occasions are to carry their prices."""
    altered: Panel | None = None
    """The panel with other values of its covariates, for a scenario."""

    @cached_property
    def prices(self) -> PriceTerms:
        return find_prices(self.panel, self.draws.model, self.settings)

    @cached_property
    def n_draws(self) -> int:
        """How many stored states are used. Intervals keep items × items numbers for each."""
        items = len(self.panel.items)
        cells = items * (len(self.panel.occasions) + 256 * items)
        default = 200 if cells > 2**24 else min(max(2**26 // cells, 400), 10_000)
        return min(self.settings.max_draws or default, self.draws.n_snapshots)

    @cached_property
    def weights(self) -> Floats:
        return subject_weights(self.panel, self.settings.weighted)

    @cached_property
    def traits(self) -> Floats:
        return centred(self.draws.model.traits, self.panel, self.panel.subjects)

    @cached_property
    def calendar(self) -> Calendar:
        model = self.draws.model
        return Calendar.of(self.panel, model.clock if model.is_timed else clock_of(self.panel))

    def menus(self, merged: bool = True) -> pd.DataFrame:
        """The training occasions, whose `repeats` count packs.

        Where time does not matter, those of one subject in one market are `merged` into one row.
        """
        rows = self.panel.training.assign(repeats=self.panel.training.get("packs", 1) * counts_of(self.panel.training))
        if self.draws.model.is_timed or not merged:
            return rows
        groups = rows.rename_axis("first").reset_index().groupby(["subject", "market"], as_index=False)
        return groups.agg(dict.fromkeys(["first", "choice", "holdout"], "first") | {"repeats": "sum"}).set_index(
            "first"
        )

    def map(
        self, function: Callable[[Block], Outcome], rows: pd.DataFrame, *, stored: bool = True
    ) -> Iterator[Outcome]:
        """Yield `function` of each block of `rows`, which are occasions of the panel, in order.

        Unless the subjects' states are `stored` in the draws, they are left for `function` to fill in.
        """
        subjects, counts = np.unique(rows["subject"], return_counts=True)
        most = BLOCK_CELLS // (len(self.panel.items) * max(self.n_draws, 200))
        total = int((counts + 4).sum())
        cuts = _cut(counts, math.ceil(total / max(math.ceil(total / max(most, 1)), 1)))  # of equal sizes
        blocks = (self._block(subjects[some], rows.iloc[part], stored) for some, part in cuts)
        outcomes = (self.workers or Workers()).map(partial(_on_one_thread, function), blocks, threaded=len(cuts) > 1)
        with threadpool_limits(1, user_api="blas"):  # or one thread's end would lift the limit for the others
            for done, outcome in enumerate(outcomes, start=1):
                self.progress(f"{self.draws.variant} {self.label}", done, len(cuts))
                yield outcome

    def _block(self, subjects: Integers, rows: pd.DataFrame, stored: bool) -> Block:
        fitted = self.draws.subjects.get_indexer(self.panel.subjects[subjects if stored else subjects[:0]])
        training = ~rows["holdout"].to_numpy(bool) & stored
        positions = self.calendar.stored[self._places(rows)[training]]
        batches = self.draws.snapshots(fitted, self.n_draws, tastes=True, shocks=True, occasions=positions)
        states = self._states(joined(batches), self.traits[subjects], training)
        occasions = self._occasions(rows, self.panel, self.prices if self.priced else None)
        altered = self._occasions(rows, self.altered, self._altered_prices) if self.altered else None
        return Block(subjects, self.weights[subjects], occasions, states, self.settings.seed, altered)

    def _places(self, rows: pd.DataFrame) -> Integers:
        return self.panel.occasions.index.get_indexer(rows.index)

    @cached_property
    def _altered_prices(self) -> PriceTerms:
        return find_prices(self.altered or self.panel, self.draws.model, self.settings)

    def _occasions(self, rows: pd.DataFrame, panel: Panel, prices: PriceTerms | None) -> Occasions:
        market, places, model = rows["market"].to_numpy(np.int64), self._places(rows), self.draws.model
        return Occasions(
            subject=pd.factorize(rows["subject"])[0],
            choice=rows["choice"].to_numpy(np.int64),
            times=counts_of(rows),
            visit=self.panel.visits[places],
            repeats=rows["repeats"].to_numpy(np.float64) if "repeats" in rows else counts_of(rows),
            trip=pd.factorize(rows["trip"])[0] if "trip" in rows else np.arange(len(rows)),
            holdout=rows["holdout"].to_numpy(bool),
            values=model.menus(panel, market, seen=self.panel),
            available=panel.available[market],
            period=self.calendar.period[places],
            gap=self.calendar.gap[places],
            openers=panel.menus(model.opened_by, market).astype(np.float32),
            row=np.arange(len(rows)),
            prices=prices.take(market) if prices else PriceTerms.none(len(rows)),
        )

    def _states(self, snapshots: Snapshots, traits: Floats, training: Flags) -> States:
        model, shocks = self.draws.model, snapshots.shocks
        if model.shocks:
            rng, law = np.random.default_rng(self.settings.seed), (snapshots.shock_sd, snapshots.shock_persistence)
            shocks = shocks_in(rng, self.calendar.periods, np.array(model.periods), shocks, *law)
        waits = np.zeros((len(shocks), len(training) * model.sets_change), np.float16)
        waits[:, training[: waits.shape[1]]] = snapshots.waits
        turn = rotations(snapshots.loadings, snapshots.loadings[0])
        return States(
            own_slopes(model, snapshots, traits[: snapshots.effects.shape[1]]),
            snapshots.sets,
            snapshots.membership,
            snapshots.tastes,
            snapshots.taste_shape,
            snapshots.delta,
            normal_means(model, snapshots, traits),
            snapshots.random_cov,
            snapshots.weight,
            snapshots.attention,
            snapshots.size,
            snapshots.drift_rate,
            snapshots.opening,
            shocks.astype(np.float32),
            waits,
            snapshots.sets[:, :0],
            (snapshots.loadings @ turn).swapaxes(1, 2),
            snapshots.factors @ turn,
            model.random_columns,
            Link.of(model),
        )


def joined(batches: Iterable[Snapshots]) -> Snapshots:
    return Snapshots._make(map(_concatenate, zip(*batches, strict=True)))


def _cut(counts: Integers, most: int) -> list[tuple[slice, slice]]:
    """Runs of subjects, and their rows, of about `most` rows. A subject's own arrays count as four rows."""
    piece = (np.cumsum(counts + 4) - 1) // max(most, 1)
    edges = [*np.flatnonzero(np.diff(piece, prepend=-1)), len(counts)]
    first_row = np.concatenate([[0], np.cumsum(counts)])
    return [(slice(start, stop), slice(first_row[start], first_row[stop])) for start, stop in pairwise(edges)]


def _within(occasions: Occasions, rows: slice) -> Occasions:
    """Some subjects' rows, with positions that count from the first of them."""
    some = occasions.take(rows)
    return some._replace(subject=some.subject - some.subject[0], row=some.row - some.row[0])


def _on_one_thread(function: Callable[[Block], Outcome], block: Block) -> Outcome:
    """The matrices are too small to gain from threads, and their number could change the rounding."""
    with threadpool_limits(1, user_api="blas"):
        return function(block)


def _concatenate(batches: tuple[NDArray[Any], ...]) -> NDArray[Any]:
    """Batches may differ in their number of spare clusters."""
    if batches[0].ndim > 1:
        widest = max(batch.shape[1] for batch in batches)
        rest = [(0, 0)] * (batches[0].ndim - 2)
        batches = tuple(np.pad(batch, [(0, 0), (0, widest - batch.shape[1]), *rest]) for batch in batches)
    return np.concatenate(batches)
