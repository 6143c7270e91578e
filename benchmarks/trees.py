"""Boosted trees as a rival: a softmax over the menu, on what a forecaster would compute from each household's past.

No feature tells whether a price was filled in, or uses the purchases of the week that is predicted: either would
give away that nobody bought an item then. Trees learn from every training trip given the trips before it, and as
often from the same trip given only those that lie 1 to 8 weeks further back, which is how the marginal score sees it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import lightgbm
import numpy as np
import pandas as pd
from scipy.special import log_softmax

from considerset.analysis.predict.measures import FORECASTS
from considerset.arrays import Floats, Integers
from considerset.panel.panel import Panel

FADING = 0.9
HORIZON = 9
"""Weeks, as in the hold-out."""
SETTINGS = {"num_leaves": 24, "learning_rate": 0.08, "min_data_in_leaf": 200, "lambda_l2": 10, "verbose": -1}


class Market(NamedTuple):
    """What the training occasions of all households say."""

    popularity: Floats
    recent: Floats
    """(week, item): the log share of purchases in the weeks before, fading, over the log share in all."""
    mean_price: Floats
    owners: Floats
    """(subject, item): whether it ever bought the item."""
    together: Floats
    """(item, item): how many bought both."""

    @staticmethod
    def of(panel: Panel) -> "Market":
        training, items = panel.training, len(panel.items)
        owners, weekly = (
            np.zeros((len(panel.subjects), items)),
            np.zeros((int(panel.occasions["time"].max()) + 2, items)),
        )
        owners[training["subject"], training["choice"]] = 1
        np.add.at(weekly, (training["time"].to_numpy(int) + 1, training["choice"]), 1)
        shares = (weekly.sum(axis=0) + 0.5) / weekly.sum()
        for week in range(1, len(weekly)):
            weekly[week] += 0.8 * weekly[week - 1]
        recent = np.log((weekly + 3) / (shares * weekly.sum(axis=1, keepdims=True) + 3))
        return Market(
            np.log(shares),
            recent,
            panel.column("price")[training["market"].unique()].mean(axis=0),
            owners,
            owners.T @ owners,
        )


def features(
    panel: Panel, market: Market, rows: pd.DataFrame, known: Integers, seen_until: Integers
) -> Iterator[Floats]:
    """(item, feature) for each row of one subject, given its first `known` rows and the weeks before `seen_until`."""
    choice, week, menus = (rows[name].to_numpy(int) for name in ("choice", "time", "market"))
    trip, items, prices = pd.factorize(rows["trip"])[0], len(panel.items), panel.column("price")
    own = market.owners[rows["subject"].iloc[0]]
    together = market.together - np.outer(own, own)  # or its own later purchases would show
    buyers = together.diagonal() + 1
    lift = np.log((together + 1) / (np.outer(buyers, buyers) / len(market.owners) + 1))
    np.fill_diagonal(lift, 0)
    for row, count in enumerate(known):
        past, last = choice[:count], np.full(items, np.nan)
        last[past] = week[:count]
        counts = np.bincount(past, minlength=items)
        fading = np.bincount(past, FADING ** (trip[max(count - 1, 0)] - trip[:count]), items)
        usual = prices[menus[:count], past].mean() if count else np.nan
        price = prices[menus[row]]
        by_item = [counts, counts / max(count, 1), fading, fading / max(fading.sum(), 1), week[row] - last]
        by_item += [(counts > 0) @ lift / max((counts > 0).sum(), 1), fading @ lift / max(fading.sum(), 1)]
        by_item += [price, price / market.mean_price, price / usual, market.popularity, market.recent[seen_until[row]]]
        by_item += [panel.column(name)[menus[row]] for name in ("feature", "display")]
        overall = [count, (counts > 0).sum(), week[row] - week[count - 1] if count else np.nan, usual]
        yield np.column_stack([*by_item, np.tile(overall, (items, 1))]).astype(np.float32)


def predict_trees(panel: Panel, threads: int = 1) -> pd.DataFrame:
    """A table like a model's `predictive`."""
    rng, market, items = np.random.default_rng(0), Market.of(panel), len(panel.items)
    occasions, end = panel.occasions.assign(trip=panel.trips), int(panel.training["time"].max()) + 1
    learning, scoring = [], {score: [] for score in FORECASTS}
    for _, rows in occasions.groupby("subject"):
        week, held = rows["time"].to_numpy(int), rows["holdout"].to_numpy()
        before_trip, past = np.searchsorted(rows["trip"], rows["trip"]), int((~held).sum())
        cut = np.maximum(week - rng.integers(HORIZON, size=len(rows))[before_trip], 0)
        lagged = rng.random(len(rows))[before_trip] < 0.5
        known = np.where(held, before_trip, np.where(lagged, np.searchsorted(week, cut), before_trip))
        each = list(features(panel, market, rows, known, np.where(held, end, np.where(lagged, cut, week))))
        learning += each[:past]
        scoring["next_trip_log_score"] += each[past:]
        if held.any():
            scoring["marginal_log_score"] += list(
                features(panel, market, rows, np.full(len(rows), past), np.full(len(rows), end))
            )[past:]

    training, future = occasions[~occasions["holdout"]], occasions[occasions["holdout"]]
    checking, learning = (training["subject"] % 8 == 0).to_numpy(), np.array(learning)
    chosen = np.eye(items)[training["choice"]]

    def dataset(part: np.ndarray) -> lightgbm.Dataset:
        return lightgbm.Dataset(learning[part].reshape(-1, learning.shape[2]), chosen[part].ravel())

    def log_chances(raw: Floats) -> Floats:
        return log_softmax(raw.reshape(-1, items) + market.popularity, axis=1)

    def objective(raw: Floats, data: lightgbm.Dataset) -> tuple[Floats, Floats]:
        chance = np.exp(log_chances(raw)).ravel()
        return chance - data.get_label(), chance * (1 - chance)

    def measure(raw: Floats, data: lightgbm.Dataset) -> tuple[str, float, bool]:
        return "log score", log_chances(raw).ravel() @ data.get_label() * items / len(raw), True

    booster = lightgbm.train(
        SETTINGS | {"objective": objective, "metric": "none", "num_threads": threads},
        dataset(~checking),
        1000,
        [dataset(checking)],
        feval=measure,
        callbacks=[lightgbm.early_stopping(20, verbose=False)],
    )
    picked = np.arange(len(future)), future["choice"].to_numpy()
    sums = {
        FORECASTS[score]: log_chances(booster.predict(np.concatenate(rows), num_threads=threads))[picked]
        for score, rows in scoring.items()
    }
    table = pd.DataFrame({"occasions": 1} | sums).groupby(future["subject"].to_numpy()).sum()
    return table.set_axis(panel.subjects[table.index]).reset_index(names="subject")
