"""The stored results of a run, as the page reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from upath import UPath

from considerset.analysis.engine.fitted import fitted_weights, purchase_counts
from considerset.analysis.predict.rivals import predict_rivals
from considerset.analysis.predict.verdicts import baseline_of
from considerset.config.report import ReportSettings
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import rough_parameters, verdicts_of
from considerset.fitting.verdict import Verdict
from considerset.model.specification import Specification
from considerset.panel.panel import Panel
from considerset.report.settings import check_report_settings, is_count_table, main_variant


def read_table(folder: UPath, stem: str, subjects: Sequence[str] | None = None) -> pd.DataFrame:
    """The table, or only these subjects' rows. It is empty if no stage has written it."""
    path = folder / f"{stem}.parquet"
    if not path.exists():
        return pd.DataFrame()
    with path.open("rb") as file:
        return pd.read_parquet(file, filters=None if subjects is None else [("subject", "in", subjects)])


class Nouns(NamedTuple):
    subject: str
    subjects: str
    item: str
    items: str
    tastes: str


@dataclass(frozen=True)
class Results:
    folder: UPath
    panel: Panel
    fits: dict[str, Draws]
    settings: ReportSettings
    analysis: AnalysisSettings

    @property
    def weighted(self) -> bool:
        return self.analysis.weighted

    def __post_init__(self) -> None:
        check_report_settings(self.settings, self.panel, self._models)

    @property
    def _models(self) -> dict[str, Specification]:
        return {variant: draws.model for variant, draws in self.fits.items()}

    @cached_property
    def is_count_table(self) -> bool:
        return is_count_table(self.panel, self._models)

    @property
    def nouns(self) -> Nouns:
        usual = ("sample", "samples") if self.is_count_table else ("household", "households")
        subject, subjects = self.settings.subjects or usual
        item, items = self.settings.items or ("item", "items")
        return Nouns(subject, subjects, item, items, tastes="levels" if self.is_count_table else "tastes")

    @property
    def title(self) -> str:
        is_unset = self.settings.title == ReportSettings().title
        return f"What the {self.nouns.subjects} hold" if is_unset and self.is_count_table else self.settings.title

    @cached_property
    def main(self) -> Draws:
        """The model that the page describes."""
        return self.fits[main_variant(self.settings, self._models)]

    @cached_property
    def baseline(self) -> Draws | None:
        """The model that it is set against: the most similar one without sets, if there is one."""
        if self.settings.compare:
            return self.fits[self.settings.compare[0]]
        model = baseline_of(self.main.model, (draws.model for draws in self.fits.values()))
        return None if model is None else self.fits[model.variant]

    @cached_property
    def predictives(self) -> dict[str, pd.DataFrame]:
        """Of the models whose hold-out has been predicted."""
        stored = {variant: read_table(self.folder / variant, "predictive") for variant in self.fits}
        return {variant: table for variant, table in stored.items() if not table.empty}

    @cached_property
    def rivals(self) -> dict[str, pd.DataFrame]:
        return predict_rivals(self.panel, self.analysis) if self.predictives else {}

    @cached_property
    def verdicts(self) -> dict[str, dict[str, Verdict]]:
        """By model and answer."""
        return {variant: verdicts_of(draws) for variant, draws in self.fits.items()}

    @cached_property
    def rough(self) -> dict[str, set[str]]:
        """By model, the parameters that have not settled."""
        return {variant: rough_parameters(draws) for variant, draws in self.fits.items()}

    def is_unsettled(self, answers: str, *variants: str) -> bool:
        """In any of these models; by default in the main one."""
        found = [self.verdicts[variant].get(answers) for variant in variants or [self.main.variant]]
        return any(verdict and not verdict.settled for verdict in found)

    def table(self, stem: str, subjects: Sequence[str] | None = None) -> pd.DataFrame:
        """A table of the main model."""
        return read_table(self.folder / self.main.variant, stem, subjects)

    def summary(self, variant: str) -> pd.DataFrame:
        """A model's estimates, by parameter."""
        return read_table(self.folder / variant, "summary").set_index("parameter")

    def baseline_table(self, stem: str, subjects: Sequence[str] | None = None) -> pd.DataFrame:
        if self.baseline is None:
            return pd.DataFrame()
        return read_table(self.folder / self.baseline.variant, stem, subjects)

    @cached_property
    def best_sellers(self) -> pd.Index:
        """The items, the most bought first."""
        weights = fitted_weights(self.panel, self.main, self.weighted)
        sales = weights @ purchase_counts(self.panel, self.main)
        return self.main.items[(-sales).argsort(kind="stable")].rename("item")

    @cached_property
    def brands(self) -> pd.Index:
        """The best sellers; if many, without the outside option and `other`, which would dwarf the rest."""
        if len(self.best_sellers) <= 6:
            return self.best_sellers
        return self.best_sellers.difference([self.panel.outside, "other"], sort=False)

    @cached_property
    def household(self) -> str:
        """The example: unless one is named, of median purchase count among those with a hold-out."""
        if self.settings.household is not None:
            return self.settings.household
        occasions = self.panel.occasions
        counts = self.panel.training["subject"].value_counts().sort_index().sort_values(kind="stable")
        held_out = counts[counts.index.isin(occasions.loc[occasions["holdout"], "subject"])]
        pool = held_out if len(held_out) else counts
        return self.panel.subjects[pool.index[len(pool) // 2]]

    def household_name(self, subject: str, place: int = 0) -> str:
        """What the page calls the example (place 0) and the households that are listed after it."""
        return f"Household {subject if self.settings.household_ids else chr(ord('A') + place)}"
