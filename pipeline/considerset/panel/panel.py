"""The choice panel in memory."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers
from considerset.config.model import ModelOptions
from considerset.ingest.spare import Spare
from considerset.panel.prices.regular import price_table
from considerset.panel.shopping import Shopping

_MENUS_AT_A_TIME = 5000
_NUMBERS = ("subject", "market", "choice", "holdout", "weight", "packs", "count")
_ONLY_ANALYSED = ("weight", "packs")


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Who chose what from which menu. Labels are text; everything else refers to them by position."""

    subjects: pd.Index
    items: pd.Index
    covariates: tuple[str, ...]
    markets: pd.DataFrame
    """One row per menu: its label `market`, and `store`, `week` and `region` where known."""
    values: Floats
    """(market, covariate, item); 0 where the item is unavailable."""
    available: Flags
    """(market, item)."""
    occasions: pd.DataFrame
    """Sorted by subject, then by time. `subject`, `market` and `choice` are positions, `occasion` is a label
    and `holdout` a flag; `time`, `trip`, `store`, `region`, `weight` (the subject's survey weight) and
    `packs` (how many the occasion stands for) are there where known, and `occasion_rank` if the labels of the
    occasions have an order of their own. With a `count`, an occasion has a row for each item that was chosen on it,
    and its held-out rows come last."""
    outside: str | None = None
    """The item that stands for buying nothing."""
    manifest: dict[str, Any] = field(default_factory=dict)
    """How the panel was made: settings, input fingerprints, rows kept and dropped."""
    imputed: Flags | None = None
    """(market, item): whether the price was filled in, where that is known."""
    spare: Spare = field(default_factory=Spare)
    """Columns of the source that a model may yet ask for. They are not stored."""
    traits: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Numbers and categoricals about the subjects, indexed by their labels. Values and whole rows may be missing."""
    shopping: Shopping | None = None
    """The trips and menus without a purchase, if they were kept. No fingerprint covers them."""

    def __repr__(self) -> str:
        unit = "counts" if self.has_counts else "occasions"
        return (
            f"Panel({len(self.subjects):,} subjects, {len(self.items):,} items, "
            f"{counts_of(self.occasions).sum():,.0f} {unit} of which {held_out_count(self.occasions):,.0f} held out, "
            f"covariates {list(self.covariates)})"
        )

    @cached_property
    def training(self) -> pd.DataFrame:
        """The occasions that a fit sees."""
        return self.occasions[~self.occasions["holdout"]]

    @cached_property
    def fitted_subjects(self) -> pd.Index:
        """Those with a training occasion."""
        return self.subjects[self.training["subject"].unique()]

    @cached_property
    def trips(self) -> Integers:
        """(occasion): a rising number that is equal within a trip, as far as `trip` and `time` tell."""
        return np.cumsum(~continues_trip(self.occasions) & ~self._continues) - 1

    @property
    def has_counts(self) -> bool:
        return "count" in self.occasions

    @cached_property
    def visits(self) -> Integers:
        """(row): a rising number that is equal for the fitted rows of an occasion, and for its held-out ones."""
        return np.cumsum(~self._continues | self._crosses) - 1

    @cached_property
    def is_thinned(self) -> bool:
        """Whether some occasion is held out in part."""
        return bool((self._continues & self._crosses).any())

    @cached_property
    def purchases(self) -> Floats:
        """(item): how often it was chosen in training."""
        return np.bincount(self.training["choice"], counts_of(self.training), len(self.items)).astype(np.float64)

    @cached_property
    def subject_totals(self) -> Floats:
        """(subject): how many choices it made in training."""
        return np.bincount(self.training["subject"], counts_of(self.training), len(self.subjects)).astype(np.float64)

    @property
    def _continues(self) -> Flags:
        """(row): whether it belongs to the same occasion as the row before."""
        if not self.has_counts:
            return np.zeros(len(self.occasions), bool)
        keys = self.occasions[["subject", "occasion", "market"]]
        return (keys == keys.shift()).all(axis=1).to_numpy(bool)

    @property
    def _crosses(self) -> Flags:
        return np.diff(self.occasions["holdout"].to_numpy(np.int8), prepend=0) != 0

    @cached_property
    def given(self) -> tuple[str, ...]:
        """The covariates that were not computed from others for a model."""
        computed = self.manifest.get("computed")
        return tuple(name for name in self.covariates if not (isinstance(computed, list) and name in computed))

    @cached_property
    def levels(self) -> dict[str, list[str]]:
        """The levels of each categorical column, in order. Each has a covariate, such as `colour[red]`."""
        listed = self.manifest.get("levels")
        return {
            name: list(map(str, levels))
            for name, levels in (listed.items() if isinstance(listed, dict) else ())
            if isinstance(levels, list) and all(f"{name}[{level}]" in self.covariates for level in levels)
        }

    def column(self, covariate: str) -> Floats:
        """(market, item)."""
        return self.values[:, self.covariates.index(covariate)]

    def prices(self, price: str = "price") -> pd.DataFrame:
        """`market, item, price, regular_price, price_cut` for all that was on offer, and `store`, `week` and `imputed`.

        The last three are there where they are known. `price_cut` is the share of the regular price that is taken off.
        """
        return price_table(self, price)

    def menus(self, covariates: Sequence[str], markets: Integers) -> Floats:
        """(market, covariate, item), for these covariates and markets."""
        return self.values[markets[:, None], np.array([*map(self.covariates.index, covariates)], np.int64)]

    def spread(self, covariate: str) -> float:
        """The covariate's standard deviation within the training menus."""
        menus = self.training["market"].unique()
        parts = np.array_split(menus, -(-len(menus) // _MENUS_AT_A_TIME))
        squares = sum(np.square(self.centred(covariate, part)).sum() for part in parts)
        return float(np.sqrt(squares / self.available[menus].sum()))

    def centred(self, covariate: str, markets: Integers) -> Floats:
        """(market, item): a covariate less its mean over each menu, which is all that a logit responds to."""
        values = self.values[markets, self.covariates.index(covariate)]
        available = self.available[markets]
        return (values - values.mean(axis=1, where=available, keepdims=True)) * available

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever a label, a menu, a choice, a weight or the hold-out does, but not with a new term."""
        return self._fingerprint_without(())

    def fingerprint_for(self, *models: ModelOptions) -> str:
        """Of all that the results of these models depend on."""
        return self.fingerprint + self._also_read_by(models)

    def fingerprint_of_fit(self, model: ModelOptions) -> str:
        """The same without the survey weights and the packs, which only the analyses read."""
        return self._choices_fingerprint + self._also_read_by([model])

    def is_behind(self, model: ModelOptions, fingerprint: str) -> bool:
        """Whether a fit with this fingerprint is of this panel. Up to version 0.2.0, fits took `fingerprint_for`."""
        return fingerprint == self.fingerprint_of_fit(model) or fingerprint == self.fingerprint_for(model)

    @cached_property
    def _choices_fingerprint(self) -> str:
        if self.occasions.columns.isin(_ONLY_ANALYSED).any():
            return self._fingerprint_without(_ONLY_ANALYSED)
        return self.fingerprint

    def _fingerprint_without(self, columns: Sequence[str]) -> str:
        given = self.given
        values = self.values if given == self.covariates else self.values[:, [*map(self.covariates.index, given)]]
        state = hashlib.sha256(repr((list(self.subjects), list(self.items), given, self.outside)).encode())
        numbers = self.occasions.filter([name for name in _NUMBERS if name not in columns])
        for array in (values, self.available, numbers.to_numpy(np.float64)):
            state.update(np.ascontiguousarray(array).reshape(-1).data)
        return state.hexdigest()[:16]

    def _also_read_by(self, models: Sequence[ModelOptions]) -> str:
        """The fingerprints of the times and the trips if a model is timed, and of the traits of `by`."""
        fingerprint = ""
        if any(model.is_timed for model in models):
            fingerprint += self.timing_fingerprint
        if names := sorted({name for model in models for name in model.trait_variables}):
            fingerprint += _hashed(self.traits.reindex(self.subjects, columns=names))
        return fingerprint

    @cached_property
    def timing_fingerprint(self) -> str:
        timing = self.occasions.filter(["time"]).assign(trip=self.trips)
        if "time" in timing:
            timing["time"] = timing["time"].astype("datetime64[us]" if timing["time"].dtype.kind == "M" else "float64")
        return _hashed(timing) + (self.manifest.get("week_starts") or "")


def continues_trip(rows: pd.DataFrame) -> Flags:
    """Whether each of some rows of `Panel.occasions` has the subject, the `trip` and the `time` of the row before.

    A row that has neither a trip nor a time stands alone.
    """
    keys = rows.filter(["subject", "trip", "time"])
    before = keys.shift()
    is_same = ((keys == before) | (keys.isna() & before.isna())).all(axis=1)
    is_known = rows.filter(["trip", "time"]).notna().any(axis=1)
    return (is_same & is_known).to_numpy(bool)


def counts_of(rows: pd.DataFrame) -> Floats:
    """How many choices each of some rows of `Panel.occasions` stands for."""
    return rows["count"].to_numpy(np.float64) if "count" in rows else np.ones(len(rows))


def held_out_count(rows: pd.DataFrame) -> float:
    """How many of the choices in some rows of `Panel.occasions` are held out."""
    return float(counts_of(rows)[rows["holdout"].to_numpy(bool)].sum())


def _hashed(table: pd.DataFrame) -> str:
    return hashlib.sha256(pd.util.hash_pandas_object(table, index=False).to_numpy().data).hexdigest()[:16]
