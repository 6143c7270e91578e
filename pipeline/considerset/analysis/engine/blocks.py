"""Cutting a panel and its draws into pieces of bounded size, and spreading them over the workers.

A *block* is a run of subjects with all the draws in use: one task. A worker cuts it into *tiles* of fewer
subjects and goes through a tile's draws in *steps* that fit the processor's cache. The cuts and the random
streams depend on the panel and the draws alone, so results do not depend on the number of workers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import NamedTuple, TypedDict, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from considerset.analysis.engine.calendar import Calendar
from considerset.analysis.engine.fitted import subject_weights
from considerset.analysis.engine.givens import Givens
from considerset.analysis.engine.occasions import Occasions, first_on_offer, less_origin
from considerset.analysis.engine.paths import with_paths
from considerset.analysis.engine.reading import Reader
from considerset.analysis.engine.states import States
from considerset.arrays import Floats, Integers
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.model.design.price_terms import PriceTerms
from considerset.model.design.traits import centred
from considerset.panel.panel import Panel, counts_of
from considerset.progress import Progress, silent
from considerset.workers import Workers

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

BLOCK_CELLS = 2**28
"""Occasions × items × draws in one task. No array of this size is ever formed."""
TILE_CELLS = 2**16
"""Occasions × items in one tile."""
STEP_CELLS = 2**19
"""Occasions × items × draws in one step."""
_ROWS_PER_SUBJECT = 4
"""How many rows a subject's own arrays count as."""


class Block(NamedTuple):
    subjects: Integers
    """Positions in the panel."""
    weights: Floats
    """(subject): the survey weight, or 1."""
    occasions: Occasions
    states: States
    seed: int
    altered: Occasions | None = None
    """The same occasions with the covariates that a plan gives them, if it changes any but the price."""

    @property
    def row_weights(self) -> Floats:
        return self.weights[self.occasions.subject] * self.occasions.repeats

    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.subjects[0]])

    def tiles(self) -> Iterator[Block]:
        for subjects, rows in _cut(np.bincount(self.occasions.subject), TILE_CELLS // self.states.items):
            occasions = _within(self.occasions, rows)
            altered = None if self.altered is None else _within(self.altered, rows)
            states = replace(self.states.of_subjects(subjects), waits=self.states.waits[:, rows])
            yield Block(self.subjects[subjects], self.weights[subjects], occasions, states, self.seed, altered)

    def stored_steps(self, rows: int | None = None) -> Iterator[tuple[slice, States]]:
        """Work on fewer `rows` than all can take more draws at a time."""
        size = max(1, STEP_CELLS // ((rows or len(self.occasions.subject)) * self.states.items))
        for start in range(0, self.states.draws, size):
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

    @cached_property
    def givens(self) -> Givens:
        return Givens(self.panel, self.draws.model, self.settings)

    @property
    def prices(self) -> PriceTerms:
        return self.givens.prices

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

    @property
    def calendar(self) -> Calendar:
        return self.givens.calendar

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
        pieces = self.cut(rows)
        return self.run(function, (self.read(piece, stored) for piece in pieces), len(pieces))

    def cut(self, rows: pd.DataFrame) -> list[pd.DataFrame]:
        """The rows of each block. The blocks are of about equal sizes."""
        _, counts = np.unique(rows["subject"], return_counts=True)
        most = max(BLOCK_CELLS // (len(self.panel.items) * max(self.n_draws, 200)), 1)
        total = int((counts + _ROWS_PER_SUBJECT).sum())
        blocks = max(math.ceil(total / most), 1)
        return [rows.iloc[part] for _, part in _cut(counts, math.ceil(total / blocks))]

    def read(self, rows: pd.DataFrame, stored: bool = True) -> Block:
        subjects = np.unique(rows["subject"])
        in_store = self.draws.subjects.get_indexer(self.panel.subjects[subjects if stored else subjects[:0]])
        fitted = ~rows["holdout"].to_numpy(bool) & stored
        positions = self.calendar.stored[self._places(rows)[fitted]]
        states = self._reader.states(in_store, self.traits[subjects], fitted, positions)
        return Block(subjects, self.weights[subjects], self._occasions(rows), states, self.settings.seed)

    def run(self, function: Callable[[Task], Outcome], blocks: Iterable[Task], count: int) -> Iterator[Outcome]:
        """Yield `function` of each of the `count` blocks, in order."""
        outcomes = (self.workers or Workers()).map(partial(_on_one_thread, function), blocks, threaded=count > 1)
        with one_blas_thread():  # or one thread's end would lift the limit for the others
            for done, outcome in enumerate(outcomes, start=1):
                self.progress(f"{self.draws.variant} {self.label}", done, count)
                yield outcome

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self.draws, self.n_draws, self.calendar.periods, self.settings.seed)

    def _places(self, rows: pd.DataFrame) -> Integers:
        return self.panel.occasions.index.get_indexer(rows.index)

    def _occasions(self, rows: pd.DataFrame) -> Occasions:
        panel = self.panel
        model = self.draws.model
        market = rows["market"].to_numpy(np.int64)
        places = self._places(rows)
        values = model.menus(panel, market)
        available = panel.available[market]
        origin = first_on_offer(values, available)
        return Occasions(
            subject=pd.factorize(rows["subject"])[0],
            choice=rows["choice"].to_numpy(np.int64),
            times=counts_of(rows),
            visit=panel.visits[places],
            repeats=rows["repeats"].to_numpy(np.float64) if "repeats" in rows else counts_of(rows),
            trip=pd.factorize(rows["trip"])[0] if "trip" in rows else np.arange(len(rows)),
            holdout=rows["holdout"].to_numpy(bool),
            values=less_origin(values, origin),
            origin=origin,
            available=available,
            period=self.calendar.period[places],
            gap=self.calendar.gap[places],
            openers=panel.menus(model.opened_by, market).astype(np.float32),
            row=np.arange(len(rows)),
            prices=self.prices.take(market) if self.priced else PriceTerms.none(len(rows)),
        )


def one_blas_thread() -> AbstractContextManager[object]:
    """The matrices are too small to gain from threads, and their number could change the rounding."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes longer than a small block does."""
    return ThreadpoolController()


def _cut(counts: Integers, most: int) -> list[tuple[slice, slice]]:
    """Runs of subjects, and their rows, of about `most` rows."""
    piece = (np.cumsum(counts + _ROWS_PER_SUBJECT) - 1) // max(most, 1)
    edges = [*np.flatnonzero(np.diff(piece, prepend=-1)), len(counts)]
    first_row = np.concatenate([[0], np.cumsum(counts)])
    return [(slice(start, stop), slice(first_row[start], first_row[stop])) for start, stop in pairwise(edges)]


def _within(occasions: Occasions, rows: slice) -> Occasions:
    """Some subjects' rows, with positions that count from the first of them."""
    some = occasions.take(rows)
    return some._replace(subject=some.subject - some.subject[0], row=some.row - some.row[0])


def _on_one_thread(function: Callable[[Task], Outcome], block: Task) -> Outcome:
    with one_blas_thread():
        return function(block)
