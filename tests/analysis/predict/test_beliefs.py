"""The three scores and the next trip under drift, openings and shocks, against brute force."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from considerset.analysis.predict import beliefs
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.new_data import next_trip, score
from considerset.config.scenario import AnalysisSettings
from considerset.errors import InputError
from considerset.panel.upcoming import read_menus
from tests.analysis.changing import ChangingWorld, keep_occasions, timed_panel

PANEL = timed_panel()
COLUMNS = ["log_predictive", "marginal_log_predictive", "next_trip_log_predictive"]
REPEATS, MOST = 8, 5.4
"""Student's t with 7 degrees of freedom exceeds that once in a thousand."""


@cache
def world(shape):
    return ChangingWorld(PANEL, shape)


def scores_of(own, some):
    """Each choice is conditioned on there being something to choose on its trip."""
    time, future = own.rows["time"].to_numpy(), np.flatnonzero(own.rows["holdout"])
    past, chosen, buys = np.arange(future[0]), own.chosen[:, some], own.buys[:, some]

    def given(values, earlier):
        return np.log(np.average(values, weights=chosen[earlier].prod(axis=0)))

    marginal = [given(chosen[t], past) - given(buys[t], past) for t in future]
    anything = {t: given(buys[np.argmax(time == time[t])], time < time[t]) for t in future}
    later = [given(chosen[t], time < time[t]) - anything[t] for t in future]
    joint = given(chosen[future].prod(axis=0), past) - sum(anything[t] for t in future if own.gaps[t])
    return joint, sum(marginal), sum(later)


def errors(exact, predict_with):
    runs = np.array(
        [predict_with(exact.draws(seed), AnalysisSettings(seed=seed)).predictive[COLUMNS] for seed in range(REPEATS)]
    )
    truth = np.array([scores_of(own, slice(None)) for own in exact.subjects])
    batches = np.array([[scores_of(own, slice(start, None, 5)) for own in exact.subjects] for start in range(5)])
    return abs(runs.mean(axis=0) - truth) / np.sqrt(
        runs.var(axis=0, ddof=1) / REPEATS + batches.var(axis=0, ddof=1) / 5
    )


@pytest.mark.parametrize("shape", [0.7, np.inf])
def test_the_three_scores_match_brute_force(shape):
    assert errors(world(shape), lambda draws, settings: predict(PANEL, draws, settings=settings)).max() < MOST


@pytest.mark.slow
def test_so_do_those_of_new_households_with_a_history():
    strangers = replace(PANEL, subjects=pd.Index("new " + PANEL.subjects))
    assert errors(world(0.7), lambda draws, settings: score(PANEL, draws, strangers, settings=settings)).max() < MOST


def slowed(states):
    return replace(states, population=states.population._replace(drift_rate=states.population.drift_rate / 5))


def test_brute_force_shows_sets_that_stand_still_in_the_holdout(monkeypatch):
    carried = beliefs.carried
    monkeypatch.setattr(
        beliefs,
        "carried",
        lambda rng, rows, states, belief: carried(rng, rows, slowed(states), belief),
    )
    assert errors(world(0.7), lambda draws, settings: predict(PANEL, draws, settings=settings)).max() > 2 * MOST


def test_the_next_trip_is_forecast_from_menus_without_an_outcome():
    """The history goes past the fit. The shocks are tiny, since brute force would learn about them from it."""
    steady, history = ChangingWorld(PANEL, 0.7, sd=1e-6), keep_occasions(PANEL, PANEL.occasions["time"] < 7)
    market = PANEL.occasions.query("time == 7").drop_duplicates("subject")["market"].to_numpy()
    who, item = np.nonzero(PANEL.available[market])
    price, feature = PANEL.values[market[who], :, item].T
    menus = pd.DataFrame(
        {"subject": PANEL.subjects[who], "item": PANEL.items[item], "price": price, "feature": feature, "time": 7}
    )
    table = next_trip(PANEL, steady.draws(0, 3000), history, read_menus(menus, history, ["price", "feature"]))
    for subject, own, offered in zip(PANEL.subjects, steady.subjects, PANEL.available[market], strict=True):
        row = np.argmax(own.rows["time"] == 7)
        weights = own.chosen[:row].prod(axis=0) / (own.chosen[:row].prod(axis=0) @ own.buys[row])
        expected = weights @ own.chances[row]
        error = np.sqrt((weights**2 + weights / 3000) @ (own.chances[row] - expected * own.buys[row][:, None]) ** 2)
        assert (abs(table.loc[table["subject"] == subject, "mean"] - expected[offered]) < 4.2 * error[offered]).all()


def test_new_data_without_times_are_refused():
    with pytest.raises(InputError, match=r"needs to know when each occasion was.*have no times"):
        score(PANEL, world(0.7).draws(0, 5), replace(PANEL, occasions=PANEL.occasions.drop(columns="time")))
