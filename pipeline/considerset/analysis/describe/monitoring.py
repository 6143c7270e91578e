"""What users act on, state by state, so that the chains can be judged on it."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Block, Sweep
from considerset.analysis.engine.fitted import ratio
from considerset.analysis.engine.givens import Givens
from considerset.analysis.engine.logit import probabilities
from considerset.analysis.engine.occasions import Occasions
from considerset.analysis.engine.paths import with_paths
from considerset.analysis.engine.states import States
from considerset.arrays import Floats, Singles
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.design.price_terms import has_price
from considerset.model.specification import Specification
from considerset.panel.panel import Panel, counts_of
from considerset.workers import Workers

Quantities = dict[str, Floats]
"""(chain, state), by the quantity's name."""

_ROW_COLUMNS = ["subject", "market", "choice", "holdout", "repeats"]


class Sums(NamedTuple):
    """Over some subjects. Each begins with the state."""

    packs: Floats
    """(state, item): expected on the training occasions."""
    response: Floats
    """(state, item): the derivative of its packs in the log of its own price."""
    later_choices: Floats
    """(state, item): expected on the hold-out, from the sets as they were on the last training occasion."""
    hits: Floats
    """(state): the probabilities of the held-out choices."""
    members: Floats
    """(state, item): the sets that hold it."""
    squared_sizes: Floats
    """(state): of the sets."""


@dataclass(frozen=True)
class _SweepWithGivens(Sweep):
    """Many sweeps over one panel need to find its prices only once."""

    shared: Givens = field(kw_only=True)

    @cached_property
    def givens(self) -> Givens:
        return self.shared


class Monitor:
    """For one model of one panel. Survey weights are not used, since they change no draw."""

    def __init__(self, panel: Panel, model: Specification, settings: AnalysisSettings, workers: Workers | None) -> None:
        self._panel = panel
        self._settings = AnalysisSettings(price=settings.price, held_fixed=settings.held_fixed)
        self._workers = workers
        self._givens = Givens(panel, model, self._settings)

    @cached_property
    def _priced(self) -> bool:
        return _has_elasticities(self._givens)

    def sums(self, draws: Draws, per_chain: int, seed: int) -> Sums:
        """For that many states of each chain, evenly spread, as (chain, state, ...)."""
        settings = self._settings.model_copy(update={"max_draws": draws.chains * per_chain, "seed": seed})
        sweep = _SweepWithGivens(
            "verdict", self._panel, draws, settings, self._workers, priced=self._priced, shared=self._givens
        )
        totals = _zeros(sweep.n_draws, len(self._panel.items))
        for block in sweep.map(partial(_block_sums, priced=self._priced), _rows(sweep)):
            for total, part in zip(totals, block, strict=True):
                total += part
        return Sums._make(total.reshape(draws.chains, per_chain, *total.shape[1:]) for total in totals)

    def quantities(self, draws: Draws, sums: Sums) -> dict[str, Quantities]:
        """By answer, for those that the model has."""
        found = {"predictions": self._predictions(sums)}
        if sums.response.any():
            found["prices"] = self._prices(sums)
        if draws.model.has_sets:
            found["consideration"] = self._consideration(sums, len(draws.subjects))
        return found

    def _predictions(self, sums: Sums) -> Quantities:
        found = self._by_item("the fitted share", ratio(sums.packs, sums.packs.sum(axis=2, keepdims=True)))
        later = sums.later_choices.sum(axis=2, keepdims=True)
        if later.any():
            found |= self._by_item("the held-out share", ratio(sums.later_choices, later))
            found["the probability of the held-out choices"] = sums.hits
        return found

    def _prices(self, sums: Sums) -> Quantities:
        own = ratio(sums.response, sums.packs)
        median = np.ma.median(np.ma.masked_equal(own, 0), axis=2).filled(0)
        return self._by_item("the elasticity", own) | {"the median elasticity": median}

    def _consideration(self, sums: Sums, subjects: int) -> Quantities:
        reach = sums.members / subjects
        size = reach.sum(axis=2)
        sizes = {"the mean set size": size, "the variance of the set sizes": sums.squared_sizes / subjects - size**2}
        return self._by_item("the reach", reach) | sizes

    def _by_item(self, name: str, values: Floats) -> Quantities:
        return {f'{name} of "{item}"': values[..., place] for place, item in enumerate(self._panel.items)}


def _has_elasticities(givens: Givens) -> bool:
    if not has_price(givens.panel, givens.model, givens.settings.price):
        return False
    try:
        return len(givens.prices.terms) > 0
    except InputError:  # the elasticities will say what is unclear about the price, and a fit does not need it
        return False


def _rows(sweep: Sweep) -> pd.DataFrame:
    """Each fitted subject's training occasions, and then its hold-out."""
    training = sweep.menus()
    occasions = sweep.panel.occasions
    later = occasions[occasions["holdout"] & occasions["subject"].isin(training["subject"])]
    later = later.assign(repeats=counts_of(later))
    return pd.concat([training[_ROW_COLUMNS], later[_ROW_COLUMNS]]).sort_values("subject", kind="stable")


def _zeros(states: int, items: int) -> Sums:
    return Sums(
        packs=np.zeros((states, items)),
        response=np.zeros((states, items)),
        later_choices=np.zeros((states, items)),
        hits=np.zeros(states),
        members=np.zeros((states, items)),
        squared_sizes=np.zeros(states),
    )


def _block_sums(block: Block, priced: bool) -> Sums:
    sums = _zeros(block.states.draws, block.states.items)
    for tile in block.tiles():
        _add_training(tile, priced, sums)
        if tile.occasions.holdout.any():
            _add_holdout(tile, sums)
    sums.members[:] = block.states.sets.sum(axis=1)
    sums.squared_sizes[:] = np.square(block.states.sets.sum(axis=2)).sum(axis=1)
    return sums


def _add_training(tile: Block, priced: bool, sums: Sums) -> None:
    rng = tile.rng()
    history = tile.occasions.take(~tile.occasions.holdout)
    by_path = history._replace(row=np.arange(len(history.row)))
    packs = history.repeats.astype(np.float32)
    if priced:
        per_log_price = (history.prices.derivative() * history.prices.level[:, None]).astype(np.float32)
    for step, states in tile.stored_steps():
        chance = probabilities(by_path, with_paths(rng, history, states) if states.sets_change else states)
        sums.packs[step] += packs @ chance
        if priced:
            sums.response[step] += _own_response(history, states, chance, per_log_price)


def _own_response(history: Occasions, states: States, chance: Singles, per_log_price: Singles) -> Floats:
    """(state, item): Σ packs·P·(1 − P)·∂V/∂log price. `per_log_price` is (row, term, item), for the price's terms."""
    variance = chance * (1 - chance)
    response = np.zeros((states.draws, states.items))
    for term, column in enumerate(history.prices.terms):
        weights = (states.slopes[:, history.subject, column] * history.repeats).astype(np.float32)
        response += (weights[:, None] @ (variance * per_log_price[:, term]))[:, 0]
    return response


def _add_holdout(tile: Block, sums: Sums) -> None:
    future = tile.occasions.take(tile.occasions.holdout)
    menus = future.merged()
    place = future.place
    choices = np.bincount(place, future.repeats).astype(np.float32)
    for step, states in tile.stored_steps(rows=len(menus.subject)):
        chance = probabilities(menus, states)
        sums.later_choices[step] += choices @ chance
        sums.hits[step] += chance[:, place, future.choice] @ future.repeats
