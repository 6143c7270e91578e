"""Draws of the second stage, in the form in which the demand function takes them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from considerset.arrays import Floats, Integers
from considerset.demand import law
from considerset.demand.history import History
from considerset.demand.store import DemandDraws

_NO_FURTHER_PACKS = -30.0


class Quantities(NamedTuple):
    """How purchases answer to a change. The arrays of floats begin with the draw."""

    appeal: Floats
    """φ."""
    stock: Floats
    """ρ."""
    item_levels: Floats
    """(draw, item): the log of a line's further packs at the price 1 and without promotions."""
    household_levels: Floats
    """(draw, household), with the spells averaged out."""
    packs_slopes: Floats
    """(draw, log price and then each promotion)."""
    packs_dispersion: Floats
    promotions: Integers
    """Their positions among the model's covariates."""
    fade: float

    @staticmethod
    def of(history: History, demand: DemandDraws, draws: int) -> Quantities:
        incidence = demand.whole_states("incidence/coefficients", draws)
        found = Quantities(
            appeal=incidence[:, 0].copy(),
            stock=incidence[:, 1].copy(),
            item_levels=np.full((draws, len(history.panel.items)), _NO_FURTHER_PACKS),
            household_levels=np.zeros((draws, len(history.subjects))),
            packs_slopes=np.zeros((draws, 1 + len(history.promotions))),
            packs_dispersion=np.ones(draws),
            promotions=np.array([history.model.covariates.index(name) for name in history.promotions], np.int64),
            fade=demand.settings.fade,
        )
        if "packs" not in demand.coefficients:
            return found
        slopes = demand.whole_states("packs/coefficients", draws)
        spells = np.square(demand.whole_states("packs/spell_sd", draws)) / 2
        return found._replace(
            item_levels=demand.whole_states("packs/effects", draws) - slopes[:, :1] * history.usual_log_prices,
            household_levels=demand.whole_states("packs/levels", draws) + spells[:, None],
            packs_slopes=slopes,
            packs_dispersion=demand.whole_states("packs/dispersion", draws),
        )

    def of_households(self, households: Integers) -> Quantities:
        return self._replace(household_levels=self.household_levels[:, households])


class Outlook(NamedTuple):
    """What the households' purchases in some later weeks depend on. A *step* is any week after the fitted ones."""

    steps: Integers
    """(later week): its position among the steps."""
    step_levels: Floats
    """(draw, step): the category's, drawn on from the last fitted week's."""
    coefficients: Floats
    spell_sd: Floats
    dispersion: Floats
    fade: float
    levels: Floats
    """(draw, household). The fields from here on are by household."""
    appeal: Floats
    """(household, later week)."""
    stock: Floats
    """At the first step."""
    trips: Floats
    """(household, recent week): each step repeats one of them."""
    idle: Floats
    """The weeks from its last training occasion to the first step."""

    @staticmethod
    def of(history: History, demand: DemandDraws, weeks: Integers, appeal: Floats, draws: int, seed: int) -> Outlook:
        def read(name: str) -> Floats:
            return demand.whole_states(f"incidence/{name}", draws)

        steps = weeks - history.fitted_weeks
        rng = np.random.default_rng([seed, 3])
        mean = read("mean")
        persistence = read("persistence")
        fresh_sd = read("group_sd") * np.sqrt(1 - persistence**2)
        levels = [read("effects")[:, -1]]
        for _ in range(steps.max() + 1):
            levels.append(mean + persistence * (levels[-1] - mean) + fresh_sd * rng.standard_normal(draws))
        training = ~history.panel.occasions["holdout"].to_numpy(bool)
        last_rows = np.diff(history.panel.training["subject"], append=-1) != 0
        return Outlook(
            steps=steps,
            step_levels=np.column_stack(levels[1:]),
            coefficients=read("coefficients"),
            spell_sd=read("spell_sd"),
            dispersion=read("dispersion"),
            fade=demand.settings.fade,
            levels=read("levels"),
            appeal=appeal,
            stock=law.stock_of(history.packs, demand.settings.fade)[:, -1],
            trips=history.trips[:, history.whole_weeks][:, -law.SPELL_WEEKS :],
            idle=history.fitted_weeks - history.weeks.of_occasion[training][last_rows] + 0.0,
        )

    def of_households(self, households: Integers) -> Outlook:
        return self._replace(
            levels=self.levels[:, households],
            appeal=self.appeal[households],
            stock=self.stock[households],
            trips=self.trips[households],
            idle=self.idle[households],
        )

    def rates(self, rng: np.random.Generator, draws: slice, per_line: Floats) -> Floats:
        """The lines expected in each later week, given a simulated run of the weeks before it.

        Like the result, the packs `per_line` are (draw, household, later week). A step that is no later week has
        the household's usual menu.
        """
        coefficients = self.coefficients[draws, :, None]
        levels = self.levels[draws]
        households = np.arange(levels.shape[1])
        stock = np.broadcast_to(self.stock, levels.shape)
        rates = np.empty(per_line.shape)
        for step, step_level in enumerate(self.step_levels[draws].T):
            if step % law.SPELL_WEEKS == 0:
                own = levels + self.spell_sd[draws, None] * rng.standard_normal(levels.shape)
            week = np.flatnonzero(self.steps == step)
            appeal = self.appeal[:, week[0]] if len(week) else 0.0
            rate = np.exp(own + step_level[:, None] + coefficients[:, 0] * appeal - coefficients[:, 1] * stock)
            if coefficients.shape[1] > 2:
                trips = self.trips[households, rng.integers(self.trips.shape[1], size=levels.shape)]
                rate *= np.maximum(trips, 1) ** coefficients[:, 2] * (trips > 0)
            rates[:, :, week] = rate[..., None]
            packs = per_line[:, :, week[0]] if len(week) else per_line.mean(axis=2)
            stock = self.fade * stock + packs * law.draw_counts(rng, rate, self.dispersion[draws, None])
        return rates
