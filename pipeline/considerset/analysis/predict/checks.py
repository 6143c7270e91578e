"""Posterior predictive checks: do choices simulated from the fit look like the training choices?"""

from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.analysis.engine.blocks import Block, Options, Sweep
from considerset.analysis.engine.fitted import ratio, require_fitted
from considerset.analysis.engine.logit import probabilities
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.picks import pick
from considerset.analysis.engine.states import States
from considerset.arrays import Floats, Integers
from considerset.draws.store import Draws
from considerset.panel.panel import Panel
from considerset.summaries import summarize


def predictive_checks(panel: Panel, draws: Draws, **options: Unpack[Options]) -> pd.DataFrame:
    """`statistic, item, observed, mean, sd, lower, upper, p_value`, from one replicate per draw.

    The statistics are each item's `share`; `repeat_rate`, how often a choice equals the subject's previous
    one (not within a trip, and not for counts); and `repertoire_size`, the mean number of
    different items that a subject bought. `p_value` is the share of replicates above `observed`, ties
    counting half: near 0 or 1, the model misses that feature of the data.
    """
    require_fitted(panel, draws)
    sweep = Sweep("checks", panel, draws, **options)
    sums = np.zeros((1 + sweep.n_draws, len(panel.items) + 2))
    bases = np.zeros(len(panel.items) + 2)
    for block_sums, block_bases in sweep.map(partial(_block_sums, counted=panel.has_counts), panel.training):
        sums += block_sums
        bases += block_bases
    statistics = ratio(sums, bases)
    observed = statistics[0]
    replicated = statistics[1:]
    tied = np.isclose(replicated, observed, rtol=1e-10, atol=0)
    table = pd.DataFrame(
        {
            "statistic": ["share"] * len(panel.items) + ["repeat_rate", "repertoire_size"],
            "item": pd.array([*panel.items, None, None], dtype="str"),
            "observed": observed,
            **summarize(replicated),
            "p_value": np.where(tied, 0.5, replicated > observed).mean(axis=0),
        }
    )
    return table[bases > 0].reset_index(drop=True)


def _block_sums(block: Block, counted: bool) -> tuple[Floats, Floats]:
    """The numerators of the observed choices and then of each replicate; and the denominators."""
    draws = block.states.draws
    items = block.states.items
    sums = np.zeros((1 + draws, items + 2))
    bases = np.zeros(items + 2)
    for tile in block.tiles():
        rng = tile.rng()
        occasions = tile.occasions
        weights = tile.row_weights
        pairs = weights[1:] * ((np.diff(occasions.subject) == 0) & (np.diff(occasions.trip) != 0) & (not counted))
        bases += [*[weights.sum()] * items, pairs.sum(), tile.weights.sum()]
        sums[:1] += _numerators(tile, occasions.purchases(len(tile.subjects))[None], occasions.choice[None], pairs)
        for step, states in tile.steps():
            replicate = (_draw_counts if counted else _draw_choices)(rng, occasions, states)
            sums[1:][step] += _numerators(tile, *replicate, pairs)
    return sums, bases


def _draw_choices(rng: np.random.Generator, occasions: Occasions, states: States) -> tuple[Integers, Integers]:
    """The counts as (draw, subject, item), and the choices as (draw, row)."""
    choices = pick(rng, probabilities(occasions, states))
    draws, subjects, items = states.sets.shape
    cell = (np.arange(draws)[:, None] * subjects + occasions.subject) * items + choices
    return np.bincount(cell.ravel(), minlength=states.sets.size).reshape(states.sets.shape), choices


def _draw_counts(rng: np.random.Generator, occasions: Occasions, states: States) -> tuple[Integers, Integers]:
    """The same for counts, whose choices have no order and are left at 0."""
    menus = occasions.merged()
    chances = probabilities(menus, states).astype(np.float64)
    drawn = rng.multinomial(menus.times.astype(np.int64), chances / chances.sum(axis=2, keepdims=True))
    counts = np.add.reduceat(drawn, np.flatnonzero(np.diff(menus.subject, prepend=-1)), axis=1)
    return counts, np.zeros((len(counts), len(occasions.choice)), np.int64)


def _numerators(tile: Block, counts: NDArray, choices: Integers, pairs: Floats) -> Floats:
    """`pairs` is the weight of each row and the next as a chance to repeat."""
    repeats = (np.diff(choices) == 0) @ pairs
    return np.column_stack([tile.weights @ counts, repeats, np.count_nonzero(counts, axis=2) @ tile.weights])
