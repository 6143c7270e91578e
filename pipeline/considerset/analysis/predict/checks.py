"""Posterior predictive checks: do choices simulated from the fit look like the training choices?"""

from typing import Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Block, Options, Sweep
from considerset.analysis.engine.fitted import ratio, require_fitted
from considerset.analysis.engine.logit import pick, probabilities
from considerset.arrays import Floats, Integers
from considerset.draws.store import Draws
from considerset.panel.panel import Panel
from considerset.summaries import summarize


def predictive_checks(panel: Panel, draws: Draws, **options: Unpack[Options]) -> pd.DataFrame:
    """`statistic, item, observed, mean, sd, lower, upper, p_value`, from one replicate per draw.

    The statistics are each item's `share`; `repeat_rate`, how often a choice equals the subject's previous
    one (within a trip not counted, where trips are known); and `repertoire_size`, the mean number of
    different items that a subject bought. `p_value` is the share of replicates above `observed`, ties
    counting half: near 0 or 1, the model misses that feature of the data.
    """
    require_fitted(panel, draws)
    sweep = Sweep("checks", panel, draws, **options)
    sums, bases = np.zeros((1 + sweep.n_draws, len(panel.items) + 2)), np.zeros(len(panel.items) + 2)
    for block_sums, block_bases in sweep.map(_block_sums, panel.training):
        sums += block_sums
        bases += block_bases
    statistics = ratio(sums, bases)
    observed, replicated = statistics[0], statistics[1:]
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


def _block_sums(block: Block) -> tuple[Floats, Floats]:
    """The numerators of the observed choices and then of each replicate; and the denominators."""
    draws, items = block.states.delta.shape
    sums, bases = np.zeros((1 + draws, items + 2)), np.zeros(items + 2)
    for tile in block.tiles():
        rng, occasions, weights = tile.rng(), tile.occasions, tile.row_weights
        pairs = weights[1:] * ((np.diff(occasions.subject) == 0) & (np.diff(occasions.trip) != 0))
        bases += [*[weights.sum()] * items, pairs.sum(), tile.weights.sum()]
        sums[:1] += _numerators(tile, occasions.choice[None], pairs)
        for step, states in tile.steps():
            sums[1:][step] += _numerators(tile, pick(rng, probabilities(occasions, states)[0]), pairs)
    return sums, bases


def _numerators(tile: Block, choices: Integers, pairs: Floats) -> Floats:
    """`choices` is (draw, row), and `pairs` the weight of each row and the next as a chance to repeat."""
    draws, (subjects, items) = len(choices), tile.states.sets.shape[1:]
    cell = (np.arange(draws)[:, None] * subjects + tile.occasions.subject) * items + choices
    counts = np.bincount(cell.ravel(), minlength=draws * subjects * items).reshape(draws, subjects, items)
    repeats = (np.diff(choices) == 0) @ pairs
    return np.column_stack([tile.weights @ counts, repeats, np.count_nonzero(counts, axis=2) @ tile.weights])
