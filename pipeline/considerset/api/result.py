"""What can be asked of a fit."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import pandas as pd
import xarray as xr
from upath import UPath

from considerset.analysis.describe import coefficients, comparison, households, purchases, sets, similarity
from considerset.analysis.describe.changes import Changes
from considerset.analysis.describe.compositions import compositions
from considerset.analysis.describe.factors import Factors, describe_factors
from considerset.analysis.describe.first_stage import first_stage
from considerset.analysis.describe.funnel import funnel
from considerset.analysis.describe.segments import Segments, segments
from considerset.analysis.describe.tables import describe
from considerset.analysis.engine.fitted import require_fitted
from considerset.analysis.predict.backtest import Backtest, backtest
from considerset.analysis.predict.checks import predictive_checks
from considerset.analysis.predict.forecast import Forecast, forecast, require_demand
from considerset.analysis.predict.holdout import Prediction, predict
from considerset.analysis.predict.measures import compare_predictions
from considerset.analysis.predict.new_data import next_trip, score
from considerset.analysis.predict.rivals import predict_rivals
from considerset.analysis.predict.verdicts import rivals_table, sets_evidence
from considerset.analysis.price.best_prices import best_prices
from considerset.analysis.price.elasticities import price_response
from considerset.analysis.price.scenario import ScenarioOutcome, run_scenario
from considerset.analysis.price.willingness import willingness_to_pay
from considerset.api.arguments import Cluster, cluster_settings, into_sections, require_panel
from considerset.categories.category import CATEGORIES_FOLDER
from considerset.config.loading import validated
from considerset.config.model import PRESETS, ModelSettings
from considerset.config.report import ReportSettings
from considerset.config.run import RunConfig
from considerset.config.sampler import ClusterSettings
from considerset.config.scenario import AnalysisSettings, Costs, Scenario
from considerset.demand.judging import demand_warnings
from considerset.demand.judging import read_summary as read_demand_summary
from considerset.demand.store import stored_demand
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.consideration import CONSIDERATION_FILE
from considerset.fitting.diagnostics import SUMMARY_FILE, convergence_warnings, read_summary, settled_line
from considerset.fitting.fit import DRAWS_FOLDER
from considerset.fitting.remedies import finding, remedy_for, which_hold
from considerset.fitting.verdict import SETTLED_FILE, asked_answers, read_verdicts
from considerset.ingest.reading.reader import AnyFrame
from considerset.model.design.cautions import cut_trips_caution
from considerset.model.specification import Specification
from considerset.panel.audit.checks import require_same_units
from considerset.panel.panel import Panel
from considerset.panel.prices.evidence import warn_of_unguarded_prices
from considerset.panel.store.format import read_panel
from considerset.panel.upcoming import read_menus
from considerset.progress import Progress, silent
from considerset.stages.data import with_terms
from considerset.stages.faults import explaining_faults
from considerset.stages.history import read_latest
from considerset.stages.job import Job, open_job
from considerset.stages.pipeline import run_stage
from considerset.stages.questions import ScenarioFile
from considerset.stages.settling import AnswerJudge
from considerset.stages.unused import unused_analysis_keys, unused_keys
from considerset.storage import Location, download, is_writable, locate, matching, read_parquet, replacing
from considerset.workers import Workers

logger = logging.getLogger(__name__)

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Run:
    """An output folder with its panel, and where work on it is done."""

    folder: UPath
    panel: Panel
    cluster: ClusterSettings
    progress: Progress
    marked: set[tuple[str, str]] = field(default_factory=set)
    """The fits, by fingerprint, and those of their answers that have been said not to be settled."""

    @contextmanager
    def job(self, **sections: Any) -> Iterator[Job]:
        """Lock the folder for the stages, with these sections of a config."""
        source = {"kind": "panel", "path": self.folder / "panel"}
        given = {"output": self.folder, "source": source, "cluster": self.cluster}
        with open_job(validated(RunConfig, given | sections), self.progress) as job:
            job.loaded_panel = self.panel
            yield job

    def report(self, sections: Mapping[str, Any]) -> UPath:
        with self.job(**sections) as job:
            job.finished.add("fit")
            models = [job.draws(variant).model for variant in job.config.model.variants]
            job.warn(unused_keys(job.config, self.panel, models))
            run_stage(job, "report")
        return self.folder / "report.html"

    @contextmanager
    def writable(self, variants: Sequence[str]) -> Iterator[Run]:
        """This run or, if its folder is read-only, a temporary copy of its panel and these models' fits."""
        if is_writable(self.folder):
            yield self
            return
        with TemporaryDirectory(prefix="considerset-") as scratch:
            for name in ("panel", *variants):
                download(self.folder / name, locate(scratch) / name)
            yield replace(self, folder=locate(scratch))


class Result:
    """One or more models fitted to one panel. It comes from `fit` or `open_result`.

    The methods answer for `variant`, the richest of the models; `result["MNL_R"]` answers for another.
    Intervals (`lower`, `upper`) hold the central 95% of the posterior. Where a method takes `**settings`,
    they are the config's `analysis` keys: `weighted`, `price`, `held_fixed`, `max_draws` and `seed`.
    """

    def __init__(self, run: Run, variants: Sequence[str], variant: str | None = None) -> None:
        self._run = run
        self.folder = run.folder
        self.panel = run.panel
        self.variants = tuple(variants)
        self.variant = variant or max(variants, key=lambda name: self[name]._draws.model.richness)

    def __repr__(self) -> str:
        others = "".join(f", also {name}" for name in self.variants if name != self.variant)
        return f"Result({self.variant}{others}, in {self.folder})"

    def __str__(self) -> str:
        """With a line for each model on which of its answers have settled."""
        return "\n".join([repr(self), *(settled_line(self[variant]._draws) for variant in self.variants)])

    def __getitem__(self, variant: str) -> Result:
        if variant not in self.variants:
            raise InputError(f"This result has no model {variant!r}. It has {', '.join(self.variants)}.")
        return Result(self._run, self.variants, variant)

    def summary(self) -> pd.DataFrame:
        """A row per parameter, such as `beta[price]`: mean, sd, interval, effective sizes and R-hat."""
        return read_summary(self._draws.path.parent)

    def settled(self) -> pd.DataFrame:
        """A row per kind of `answers`: whether it has `settled` and is `needed`, and its worst `r_hat` and `ess`."""
        draws = self._draws
        if read_verdicts(draws):
            return read_parquet(draws.path.parent / SETTLED_FILE)
        with explaining_faults(), Workers(self._run.cluster) as workers:  # an earlier release made the fit
            return AnswerJudge(self.panel, draws.model, asked_answers(draws), AnalysisSettings(), workers).table(draws)

    def warnings(self) -> list[str]:
        """What is wrong with the answers that are needed, in plain words; empty if they have settled."""
        return convergence_warnings(self._draws) + demand_warnings(self._draws)

    def to_datatree(self) -> xr.DataTree:
        """The draws of the population's parameters and the sampler's statistics, as ArviZ takes them."""
        return self._draws.to_datatree()

    def compare_models(self) -> pd.DataFrame:
        """A row per model: β, √D, intercepts away from zero, the test of independence, mixing and time."""
        return comparison.compare_models(self[variant]._draws for variant in self.variants)

    def predict(self, **settings: Any) -> Prediction:
        """The hold-out: each subject's log E[Π_t P(choice_t)], probabilities, scores and calibration."""
        self._mark("predictions")
        return self._analyse(predict, settings)

    def compare_predictions(self, **settings: Any) -> pd.DataFrame:
        """A row per model, the best first: its hold-out score, and its `difference` from the best ± `se`."""
        return compare_predictions(self._predictives(settings))

    def rivals(self, **settings: Any) -> pd.DataFrame:
        """Own counts and the loyalty logit: their log scores on the hold-out, and their lead over the best model."""
        if not self.panel.occasions["holdout"].any():
            raise InputError('The rivals are scored on the hold-out, and there is none. Give `holdout={"last": 1}`.')
        return rivals_table(predict_rivals(self.panel, self._settings(settings)), self._predictives(settings))

    def sets_evidence(self, **settings: Any) -> pd.DataFrame:
        """Whether a model with sets has a better marginal log score than the model that differs in the sets alone."""
        return sets_evidence([self[variant]._draws.model for variant in self.variants], self._predictives(settings))

    def score(self, new: Panel, *, drop_unknown: bool = False, **settings: Any) -> Prediction:
        """Predict the hold-out of another panel, or without one all that the fit has not seen.

        Fitted subjects use their posterior and new ones the population's. Both are conditioned on any other
        occasions in `new`. Items that the fit does not know are refused, unless `drop_unknown` is set.
        """
        self._mark("predictions")
        require_panel(new)
        require_same_units(self.panel, new, settings.get("price", "price"))
        warn_of_unguarded_prices(new)
        return self._analyse(score, settings, new, drop_unknown=drop_unknown)

    def next_trip(self, menus: AnyFrame | Location, *, history: Panel | None = None, **settings: Any) -> pd.DataFrame:
        """`subject, item, mean, lower, upper`: what each subject will choose from a menu that has no outcome yet.

        `menus` has a row per `item` on offer with the model's covariates, and may have a `subject` or a `store`, and a
        `time`. The forecast uses all occasions of this panel or, if it is given, of the longer `history`.
        """
        self._mark("predictions")
        require_panel(history := history or self.panel)
        return self._analyse(next_trip, settings, history, read_menus(menus, history, self._draws.model.variables))

    def checks(self, **settings: Any) -> pd.DataFrame:
        """Items' shares, the repeat rate and the repertoire size: `observed`, and simulated from the fit."""
        return self._analyse(predictive_checks, settings)

    def elasticities(self, **settings: Any) -> pd.DataFrame:
        """Σ_it ∂P_ijt/∂log price_ikt ÷ Σ_it P_ijt: the % change in `item` (j) per 1% on `price_of` (k)."""
        self._mark("prices")
        return self._analyse(price_response, settings).elasticities

    def diversion(self, **settings: Any) -> pd.DataFrame:
        """The share of the demand that `price_of` loses to a small price rise that goes to `item`."""
        self._mark("prices")
        return self._analyse(price_response, settings).diversion

    def elasticity_parts(self, **settings: Any) -> pd.DataFrame:
        """With `demand`: elasticities split into choice, incidence, packs and stock, for a week and for good."""
        require_demand(self._draws)
        self._mark("prices")
        return self._analyse(price_response, settings).tables["elasticity_parts"]

    def demand_summary(self) -> pd.DataFrame:
        """With `demand`: a row per parameter of whether and how much households buy, as in `summary`."""
        return read_demand_summary(require_demand(self._draws))

    def forecast(self, plan: AnyFrame | Location, **settings: Any) -> Forecast:
        """With `demand`: packs, revenue and profit in later weeks, for the `items` and as `totals`.

        `plan` has `week, item, price`, and may have `feature, display, store, available, cost`. What it does not list
        stays at its regular price, without promotions. The keywords `costs` and `margin` are as in `scenario`.
        """
        self._mark("prices")
        given = into_sections(settings, costs=Costs, settings=AnalysisSettings)
        return self._analyse(forecast, given["settings"], plan, validated(Costs, given["costs"]))

    def backtest(self, **settings: Any) -> Backtest:
        """With `demand`: the forecast of the held-out weeks' packs, beside those bought and a Poisson regression."""
        self._mark("predictions")
        return self._analyse(backtest, settings)

    def willingness_to_pay(self, statistic: str = "median", **settings: Any) -> pd.DataFrame:
        """What one unit of each other covariate is worth, in the units of the price.

        `statistic` is the households' "median", their "mean", which is refused where it does not exist, or "households"
        for each one's own.
        """
        return willingness_to_pay(self.panel, self._draws, self._settings(settings)).table(statistic)

    def first_stage(self) -> pd.DataFrame:
        """A row per instrument: its effect on the price, and the `f_statistic` of all of them."""
        return first_stage(self._draws)

    def scenario(self, **changes: Any) -> ScenarioOutcome:
        """Shares, revenue and consumer surplus after changes that apply together. Rivals do not react.

        `scale_price`, `add_price` and `set_price` map items to numbers, and `delist` lists items. `consider`
        maps an item to the chance that a subject who does not consider it begins to. `scale_covariate`,
        `add_covariate` and `set_covariate` map other covariates to such numbers by item, and `weeks` says when it
        all applies. `costs` by item, or a `margin`, give profit. Other keywords are settings.
        """
        self._mark("prices")
        given = into_sections(changes, scenario=Scenario, settings=AnalysisSettings)
        return self._analyse(run_scenario, given["settings"], validated(Scenario, given["scenario"]))

    def best_prices(self, items: Mapping[str, Mapping[str, float]], **settings: Any) -> pd.DataFrame:
        """The prices that maximise E[Σ_j (price_j − cost_j)·demand_j], with the profit that they add.

        `items` maps each item to `{"cost": ..., "lower": ..., "upper": ...}`. Other prices stay as they were.
        """
        self._mark("prices")
        ranges = validated(ScenarioFile, {"best_prices": items}).best_prices
        return self._analyse(best_prices, settings, ranges)

    def consideration(self) -> pd.DataFrame:
        """`subject, item, probability`: the posterior probability that the subject considers the item."""
        self._mark("consideration")
        return read_parquet(self._draws.path.parent / CONSIDERATION_FILE)

    def estimated_sets(self, threshold: float | None = None) -> pd.DataFrame:
        """The rows of `consideration` above `threshold`, by default the prior median of attention."""
        self._mark("consideration")
        threshold = validated(ReportSettings, {"threshold": threshold}).threshold
        return households.estimated_sets(self.panel, self._draws, threshold=threshold)

    def set_probabilities(
        self, item_sets: Iterable[Iterable[str]] | None = None, *, weighted: bool = False
    ) -> pd.DataFrame:
        """Σ_h ω_h·Π_in q_hj·Π_out (1 − q_hj) for each of `item_sets`, or for all sets if items are few."""
        self._mark("consideration")
        return sets.set_probabilities(self.panel, self._draws, item_sets, weighted=weighted)

    def funnel(self, *, weighted: bool = False) -> pd.DataFrame:
        """A row per item: the share of subjects who consider it, and its share of their purchases."""
        self._mark("consideration")
        return funnel(self.panel, self._draws, weighted=weighted)

    def stays(self, **settings: Any) -> pd.DataFrame:
        """Under drift, how many weeks an item stays in a set: first over all items, and then a row for each."""
        return self._analyse(_of_changes(Changes.stays), settings)

    def weekly(self, **settings: Any) -> pd.DataFrame:
        """A row per week and item: the share of the week's trips on which it was `considered`, and its `shock`."""
        return self._analyse(_of_changes(Changes.weekly), settings)

    def openings(self, **settings: Any) -> pd.DataFrame:
        """A row per covariate of `opened_by` and item: into how many `households`' sets it brought the item."""
        return self._analyse(_of_changes(Changes.openings), settings)

    def factors(self) -> Factors:
        """The `correlations` of the tastes for pairs of items, and where the `items` and `subjects` lie on a map."""
        return describe_factors(self.panel, self._draws)

    def compositions(self, **settings: Any) -> pd.DataFrame:
        """For counts, a row per subject and item: its denoised share, and the probability that it is `absent`."""
        return self._analyse(compositions, settings)

    def segments(self, *, weighted: bool = False) -> Segments:
        """The `summary`, `profiles` and `members` of one representative partition of the subjects."""
        self._mark("segments")
        return segments(self.panel, self._draws, weighted=weighted)

    def household_coefficients(self) -> pd.DataFrame:
        """A row per subject and covariate whose coefficient differs between subjects."""
        return coefficients.household_coefficients(self.panel, self._draws)

    def similar_households(self, subjects: Iterable[str], count: int = 5) -> pd.DataFrame:
        """For each of `subjects`, the `count` others with the highest probability of sharing its cluster."""
        self._mark("segments")
        return similarity.similar_households(self._draws, subjects, count)

    def similarity(self, subjects: Iterable[str] | None = None) -> pd.DataFrame:
        """The probability of one cluster for every pair among `subjects`, by default a sample of 100."""
        self._mark("segments")
        return similarity.similarity_matrix(self._draws, subjects)

    def purchases_by(self, place: purchases.Place, *, weighted: bool = False) -> pd.DataFrame:
        """Households and purchases by "store" or by "region"."""
        return purchases.purchases_by(self.panel, place, weighted=weighted)

    def describe(self, *, weighted: bool = False) -> dict[str, pd.DataFrame]:
        """Every descriptive table that the model has, such as `intercepts`, `pairs` and `dependence_test`."""
        return self._analyse(describe, {"weighted": weighted})

    def report(self, path: Location | None = None, **settings: Any) -> UPath:
        """Write all models' tables and report.html into `folder`, and return the page's location.

        With `path`, the page is copied there, and that is returned; `folder` may then be read-only. Keywords are
        the config's `report` keys (`title`, `csv`, `household_ids`...) and the settings.
        """
        sections = into_sections(settings, report=ReportSettings, analysis=AnalysisSettings)
        presets = {name: self[name]._draws.model.like for name in self.variants}
        defined = {name: {"like": preset} for name, preset in presets.items() if preset != name}
        sections["model"] = {"variants": self.variants, "define": defined}
        if stored := stored_demand(self._draws):
            sections["demand"] = stored.settings
        if path is None:
            return self._run.report(sections)
        with explaining_faults(), self._run.writable(self.variants) as run:
            page = run.report(sections).read_bytes()
            with replacing(locate(path)) as file:
                file.write(page)
        return locate(path)

    @property
    def _draws(self) -> Draws:
        """Opened anew each time, since a later `fit` may have extended them."""
        draws = Draws(self.folder / self.variant / DRAWS_FOLDER)
        require_fitted(self.panel, draws)
        return draws

    def _mark(self, answers: str) -> None:
        """Warn, once for each fit, that the answers which are asked for have not settled."""
        draws = self._draws
        verdict = read_verdicts(draws).get(answers)
        if verdict is None or verdict.settled or (draws.fingerprint, answers) in self._run.marked:
            return
        self._run.marked.add((draws.fingerprint, answers))
        logger.warning(
            "%s: %s %s %s", self.variant, which_hold([verdict]), finding(verdict), remedy_for(draws, [verdict])
        )

    def _settings(self, given: Mapping[str, Any]) -> AnalysisSettings:
        settings = validated(AnalysisSettings, given)
        if settings.model_fields_set:
            for warning in unused_analysis_keys(settings, self.panel, self._models):
                logger.warning(warning)
        return settings

    @property
    def _models(self) -> list[Specification]:
        return [self[variant]._draws.model for variant in self.variants]

    def _predictives(self, settings: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        return {variant: self[variant].predict(**settings).predictive for variant in self.variants}

    def _analyse(
        self, analysis: Callable[..., Answer], settings: Mapping[str, Any], *question: Any, **options: Any
    ) -> Answer:
        options |= {"settings": self._settings(settings), "progress": self._run.progress}
        with explaining_faults(), Workers(self._run.cluster) as workers:
            return analysis(self.panel, self._draws, *question, workers=workers, **options)


def _of_changes(table: Callable[[Changes], pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    return lambda panel, draws, **options: table(Changes(panel, draws, **options))


def open_result(
    output: Location, *, workers: Cluster = 0, threads: int | None = None, progress: Progress = silent
) -> Result:
    """The finished fits in a folder that `fit` or the command line wrote.

    If scheduled runs write there, it is their latest result. The keywords are as in `fit`.
    """
    folder = locate(output)
    with explaining_faults():
        if latest := read_latest(folder):
            folder /= latest.fit
        found = sorted(
            path.parent.name for path in matching(folder, f"*/{SUMMARY_FILE}") if (path.parent / DRAWS_FOLDER).exists()
        )
        finished = [name for name in dict.fromkeys([*PRESETS, *found]) if name in found]
        if not finished and (folder / CATEGORIES_FOLDER).exists():
            raise InputError(
                f"{folder} holds the categories of a config with `each`. Give the folder of one: "
                f"they are under {CATEGORIES_FOLDER}/, and categories.parquet lists them."
            )
        if not finished:
            raise InputError(f"{folder} holds no finished fit. Give the `output` folder of one.")
        panel = with_terms(read_panel(folder / "panel"), ModelSettings(), folder)
        fits = [Draws(folder / name / DRAWS_FOLDER) for name in finished]
    current = [
        draws.variant
        for draws in fits
        if draws.variant == draws.path.parent.name and panel.is_behind(draws.model, draws.panel_fingerprint)
    ]
    if not current:
        raise InputError(f"The panel in {folder} has changed since {finished[0]} was fitted. Fit it again.")
    if caution := cut_trips_caution(panel):
        logger.warning(caution)
    return Result(Run(folder, panel, cluster_settings(workers, threads), progress), current)
