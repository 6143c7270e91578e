"""What each fitted household did in each week: the data of the second stage."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers
from considerset.config.panel import PROMOTIONS
from considerset.demand import law
from considerset.demand.households import Counts
from considerset.demand.sampler import Regression
from considerset.demand.shelves import Shelves, Weeks, stores_of
from considerset.errors import InputError
from considerset.model.specification import Specification
from considerset.panel.panel import Panel, counts_of

FEWEST_WEEKS = 8
_PART_OF_A_WEEK = 0.5
"""A first or last week with less than this share of the median week's lines is taken to be cut short."""


@dataclass(frozen=True, eq=False)
class History:
    """Arrays are (fitted household, fitted week) unless it is said otherwise."""

    panel: Panel
    model: Specification

    def check(self) -> None:
        """Refuse what the second stage cannot take. It needs no draws."""
        panel = self.panel
        if panel.outside is not None:
            raise InputError(
                "`demand` and an outside option both say whether households buy. Leave out one of the two: "
                "`demand`, or `panel.outside` (`source.outside` for a table of choices)."
            )
        if not {"price", "log_price"} & {*self.model.variables} or "price" not in panel.given:
            raise InputError(f"`demand` needs a model with `price` or its log, unlike {self.model.variant}. Add it.")
        for name in self.model.variables:
            if name in self._personal or name not in (*panel.given, *panel.levels):
                raise InputError(
                    f"`demand` needs the menus of weeks without a purchase, and cannot tell what `{name}` "
                    f"would be there. Fit {self.model.variant} without it (`model.by` lets a trait shift a slope), or "
                    "leave `demand` out."
                )
        weeks = self.weeks.of_occasion
        time = panel.occasions["time"]
        if pd.api.types.is_numeric_dtype(time) and np.ptp(self.weeks.numbers(time) - weeks) > 0:
            raise InputError(
                "`demand` needs the occasions' `time` to count the offers' weeks. Give week numbers or dates in it."
            )
        if self.fitted_weeks < FEWEST_WEEKS:
            raise InputError(
                f"`demand` needs {FEWEST_WEEKS} weeks before the hold-out, and the panel has {self.fitted_weeks}. "
                "Give more weeks, or leave `demand` out."
            )

    @property
    def _personal(self) -> set[str]:
        rules = self.panel.manifest.get("settings", {}).get("panel", {})
        made = [
            each["name"] or f"{each['covariate']}_x_{each['demographic']}" for each in rules.get("interactions", ())
        ]
        return {"bought_last", *self.panel.traits, *self.panel.spare.traits, *made}

    @cached_property
    def weeks(self) -> Weeks:
        return Weeks(self.panel)

    @cached_property
    def shelves(self) -> Shelves:
        return Shelves.of(self.panel, self.weeks, self.model)

    @cached_property
    def subjects(self) -> Integers:
        """Their positions in the panel."""
        return np.unique(self.panel.training["subject"])

    @cached_property
    def held_out_weeks(self) -> Integers:
        """Those after the last training occasion, if all of the hold-out comes after it."""
        held = self.panel.occasions["holdout"].to_numpy(bool)
        week = self.weeks.of_occasion
        if not held.any() or week[held].min() < week[~held].max():
            return week[:0]
        return np.unique(week[week > week[~held].max()])

    @cached_property
    def fitted_weeks(self) -> int:
        """How many. A hold-out of each household's last trips would cut its weeks short, so it counts as fitted."""
        if not len(self.held_out_weeks):
            return int(self.weeks.of_occasion.max()) + 1
        return int(self.weeks.of_occasion[self.panel.occasions["holdout"].to_numpy(bool)].min())

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The occasions of the fitted households in the fitted weeks, with their `household` and `week` among those."""
        occasions = self.panel.occasions
        rows = occasions.filter(["market", "choice"]).assign(
            household=pd.Index(self.subjects).get_indexer(occasions["subject"]),
            week=self.weeks.of_occasion,
            lines=counts_of(occasions),
            packs=counts_of(occasions) * occasions.get("packs", 1),
        )
        return rows[(rows["household"] >= 0) & (rows["week"] < self.fitted_weeks)]

    @cached_property
    def lines(self) -> Floats:
        return self._total(self.rows, "lines")

    @cached_property
    def packs(self) -> Floats:
        return self._total(self.rows, "packs")

    @property
    def has_trips(self) -> bool:
        return self.panel.shopping is not None and self.panel.shopping.trips is not None

    @cached_property
    def trips(self) -> Floats:
        """Without a record of them, one in each week."""
        if not self.has_trips:
            return np.ones(self.lines.shape)
        return np.maximum(self._total(self._visits, "trips"), self.lines > 0)

    @cached_property
    def usual_store(self) -> Integers:
        """(household): the place among the shelves of that with most of its trips, or else of its lines."""
        training = self.panel.training
        stores = self.shelves.place_of(stores_of(self.panel.markets))[training["market"]]
        visits = pd.DataFrame({"household": np.searchsorted(self.subjects, training["subject"]), "store": stores})
        visits = visits.assign(trips=1e-6)
        if self.has_trips:
            visits = pd.concat([visits, self._visits])
        totals = visits.groupby(["household", "store"], as_index=False)["trips"].sum()
        return totals.loc[totals.groupby("household")["trips"].idxmax(), "store"].to_numpy(np.int64)

    @cached_property
    def market(self) -> Integers:
        """Among the shelves' menus: that of the store with most of the week's trips, or else of the usual one."""
        store = np.repeat(self.usual_store[:, None], self.fitted_weeks, axis=1)
        if self.has_trips:
            visits = self._visits.assign(is_usual=self._visits["store"] == self.usual_store[self._visits["household"]])
            most = visits.sort_values(["trips", "is_usual", "store"]).drop_duplicates(
                ["household", "week"], keep="last"
            )
            store[most["household"], most["week"]] = most["store"]
        return self.shelves.market(store, np.arange(self.fitted_weeks))

    @cached_property
    def whole_weeks(self) -> Flags:
        """(week): whether it informs the incidence. One without any purchase is a gap in the data."""
        lines = self.lines.sum(axis=0)
        whole = lines > 0
        whole[[0, -1]] = lines[[0, -1]] > _PART_OF_A_WEEK * np.median(lines)
        return whole

    @cached_property
    def exposed(self) -> Flags:
        return (self.trips > 0) & self.whole_weeks

    @property
    def promotions(self) -> tuple[str, ...]:
        """Those on which the packs per line depend."""
        return tuple(name for name in PROMOTIONS if name in self.model.covariates)

    @cached_property
    def usual_log_prices(self) -> Floats:
        """(item): the mean over the training markets."""
        markets = self.panel.training["market"].unique()
        prices = self.panel.column("price")[markets]
        return np.log(np.where(prices > 0, prices, 1.0)).sum(axis=0) / np.maximum((prices > 0).sum(axis=0), 1)

    def incidence(self, appeal: Floats, fade: float) -> tuple[Regression, Integers]:
        """The regression, and the households that are in it."""
        household, week = np.nonzero(self.exposed)
        covariates = [appeal[household, week], -law.stock_of(self.packs, fade)[household, week]]
        if self.has_trips:
            covariates.append(np.log(self.trips[household, week]))
        keys = np.array([household, law.spells_of(self.fitted_weeks)[week]])
        counts = Counts.of(self.lines[household, week], np.array(covariates), week, self.fitted_weeks, keys)
        return Regression(counts, law.incidence_prior(self.has_trips)), np.unique(household)

    def further_packs(self) -> tuple[Regression, Integers] | None:
        """The same for the packs beyond each line's first; None if there are none."""
        rows = self.rows.sort_values(["household", "week"], kind="stable")
        further = (rows["packs"] / rows["lines"]).round().to_numpy() - 1
        if not (further > 0).any():
            return None
        market, item, household, week = (rows[name].to_numpy() for name in ("market", "choice", "household", "week"))
        price = self.panel.column("price")[market, item]
        log_price = np.log(np.where(price > 0, price, 1.0)) - self.usual_log_prices[item]
        covariates = [log_price * (price > 0), *(self.panel.column(name)[market, item] for name in self.promotions)]
        keys = np.array([household, law.spells_of(self.fitted_weeks)[week]])
        counts = Counts.of(further.clip(min=0), np.array(covariates), item, len(self.panel.items), keys)
        return Regression(counts, law.packs_prior(self.promotions)), np.unique(household)

    @cached_property
    def _visits(self) -> pd.DataFrame:
        """`household, week, store, trips`, all as positions."""
        assert self.panel.shopping is not None and self.panel.shopping.trips is not None
        trips = self.panel.shopping.trips
        columns = {
            "household": self.panel.subjects[self.subjects].get_indexer(trips["subject"].astype("str")),
            "week": self.weeks.places(trips["week"], "trips.parquet"),
            "store": self.shelves.place_of(stores_of(trips)),
            "trips": trips["trips"].to_numpy(np.float64),
        }
        visits = pd.DataFrame(columns)
        return visits[(visits["household"] >= 0) & visits["week"].between(0, self.fitted_weeks - 1)]

    def _total(self, rows: pd.DataFrame, column: str) -> Floats:
        shape = (len(self.subjects), self.fitted_weeks)
        cell = rows["household"].to_numpy() * shape[1] + rows["week"].to_numpy()
        return np.bincount(cell, rows[column], shape[0] * shape[1]).astype(np.float64).reshape(shape)
