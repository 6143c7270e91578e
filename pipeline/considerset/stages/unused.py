"""The keys of a config that have no effect on a run, so that none is ignored without a word.

Every key outside `source` is in one of the tables here, or in `model.uses.ONLY_FOR`. Its own keys go with it.
"""

import difflib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from considerset.config.base import Section
from considerset.config.model import PARTS, ModelOptions
from considerset.config.panel import PROMOTIONS, PanelRules
from considerset.config.run import RunConfig
from considerset.config.scenario import AnalysisSettings
from considerset.config.source import PanelSource, SourceSettings, TablesSource
from considerset.fitting.verdict import wanted_answers
from considerset.model.design.price_terms import has_price
from considerset.model.specification import Specification
from considerset.model.uses import ONLY_FOR
from considerset.panel.panel import Panel


class Run(NamedTuple):
    config: RunConfig
    panel: Panel
    models: Sequence[Specification]


ALWAYS_USED = {
    *("output", "simulate"),
    *("each.column", "each.only", "each.without", "each.min_lines", "each.overrides"),
    "panel.accept",
    *("holdout.from", "holdout.last", "holdout.thin"),
    *("model.variants", "model.fixed", "model.intercepts", "model.terms"),
    *(f"model.{part}" for part in PARTS),
    *("model.factors", "model.negative", "model.by", "model.instruments"),
    *("sampler.chains", "sampler.warmup", "sampler.draws", "sampler.seed", "sampler.method"),
    *("sampler.subject_thin", "sampler.checkpoint_every"),
    *("cluster.threads", "cluster.address"),
    *("demand.half_life", "demand.chains", "demand.warmup", "demand.draws", "demand.seed", "demand.forecast"),
    *("analysis.weighted", "analysis.max_draws", "analysis.seed"),
    *("report.title", "report.csv", "report.compare", "report.subjects", "report.items"),
    *("schedule.refresh", "schedule.refit", "schedule.warm_start", "schedule.retries", "schedule.settle"),
    *("schedule.max_shrink", "schedule.keep", "schedule.next_trip"),
}
"""Wherever one of these could not act, it is refused."""

FOR_TILL_LINES = {
    "panel.top_brands": "Pool the rare items in the table itself.",
    "panel.pool_brands": "Pool the rare items in the table itself.",
    "panel.rank_by": "Pool the rare items in the table itself.",
    "panel.occasion": "Leave it out.",
    "panel.min_purchases": "Take the light subjects out of the table itself.",
    "panel.price_index": "Leave it out.",
    "panel.unseen_prices": "Leave it out.",
    "panel.covariates": "List the columns in `source.covariates`, or just name them in `model.fixed`.",
    "panel.blank_promotions": "Leave it out.",
    "panel.interactions": "Write a term such as `price * income` in `model.fixed`.",
    "panel.traits": "List the columns in `source.traits`.",
    "panel.outside": "Name the item that stands for buying nothing in `source.outside`.",
    "panel.keep_trips": "Leave it out.",
    "panel.returns": "Take those rows out of the table itself.",
    "panel.discounts": "Give the net prices in the table itself.",
    "panel.guests": "Leave them out with `source.where`.",
    "panel.weighed": "Leave it out.",
    "panel.repeated_lines": "Take those rows out of the table itself.",
    "panel.odd_prices": "Mark such items in `source.available`.",
}
"""The keys that only `kilts` and `tables` sources use, and what to do instead for a table of choices."""


def _without_auto(run: Run) -> str | None:
    if run.config.sampler.draws == "auto":
        return None
    return "it is for `sampler.draws: auto`. Set that, or leave it out."


def _answers_that_no_model_has(run: Run) -> str | None:
    for answer in run.config.sampler.answers:
        if answer == "prices":
            is_judged = any(has_price(run.panel, model, run.config.analysis.price) for model in run.models)
        else:
            is_judged = any(answer in wanted_answers(model, [answer]) for model in run.models)
        if not is_judged:
            return f'it lists "{answer}", which no model of this run has. Leave that out.'
    return None


def _with_address(run: Run) -> str | None:
    if run.config.cluster.address is None:
        return None
    return "the workers are those of the scheduler at `cluster.address`. Leave out one of the two."


def _without_workers(run: Run) -> str | None:
    if run.config.cluster.workers or run.config.cluster.address:
        return None
    return "with `cluster.workers: 0` there is no worker to wait for. Leave it out."


def _without_teams(run: Run) -> str | None:
    cluster = run.config.cluster
    if cluster.teams == 1:
        return None
    if cluster.address is None and cluster.workers < 2:
        return "it divides two or more workers. Raise `cluster.workers`, or leave it out."
    if run.config.sampler.chains == 1:
        return "each team needs a chain of its own. Raise `sampler.chains`, or leave it out."
    return None


def _without_schedule(run: Run) -> str | None:
    if run.config.schedule.refresh or run.config.schedule.refit:
        return None
    return "nothing is scheduled. Give `schedule.refresh` or `schedule.refit`, or leave it out."


def _without_retries(run: Run) -> str | None:
    return None if run.config.schedule.retries else "`schedule.retries` is 0. Leave out one of the two."


def _without_sets(run: Run) -> str | None:
    if any(model.has_sets for model in run.models):
        return None
    return "no model of this run has consideration sets. Leave it out."


def _without_example(run: Run) -> str | None:
    compares_forecasts = len(run.models) > 1 and run.panel.occasions["holdout"].any()
    if compares_forecasts or run.panel.has_counts or any(model.has_sets for model in run.models):
        return None
    return "the page shows a household only for a model with sets, or for two models and a hold-out. Leave it out."


def _unknown_price(run: Run) -> str | None:
    price = run.config.analysis.price
    if {price, f"log_{price}"} & {*run.panel.covariates}:
        return None
    if any(has_price(run.panel, model, price) for model in run.models):
        return None
    return (
        f'the panel has no covariate "{price}", so there are no elasticities, and the loyalty logit that the models '
        f"are set against has no price. {_nearest(price, run.panel.given)}"
    )


def _nothing_held_fixed(run: Run) -> str | None:
    known = sorted({name for model in run.models for name in (*model.covariates, *model.variables)})
    for name in run.config.analysis.held_fixed:
        if name not in known:
            return f'it lists "{name}", which no model of this run has. {_nearest(name, known)}'
    return None


def _not_fitted(run: Run) -> str | None:
    settings = run.config.model
    idle = [name for name in settings.define if name not in settings.variants]
    if not idle:
        return None
    return f"it defines {', '.join(idle)}, which `model.variants` does not list. List it there to have it fitted."


SOMETIMES_USED: dict[str, Callable[[Run], str | None]] = {
    "model.define": _not_fitted,
    "sampler.answers": _answers_that_no_model_has,
    "sampler.ess": _without_auto,
    "sampler.r_hat": _without_auto,
    "sampler.max_draws": _without_auto,
    "cluster.workers": _with_address,
    "cluster.teams": _without_teams,
    "cluster.timeout": _without_workers,
    "analysis.price": _unknown_price,
    "analysis.held_fixed": _nothing_held_fixed,
    "report.threshold": _without_sets,
    "report.household": _without_example,
    "report.household_ids": _without_example,
    "schedule.timezone": _without_schedule,
    "schedule.retry_delay": _without_retries,
}
"""What says why a key has no effect on a run, and what to do about it; or None if it has one."""


def unused_panel_keys(rules: PanelRules, source: SourceSettings) -> Iterator[str]:
    """A warning for each rule that does nothing for this kind of source."""
    given = _given(rules)
    if source.has_till_lines:
        if "blank_promotions" in given and not {*PROMOTIONS} & {*rules.covariates}:
            reason = "`panel.covariates` lists neither `feature` nor `display`. List one, or leave it out."
            yield _warning("panel.blank_promotions", reason)
        if rules.unseen_prices == "estimated" and isinstance(source, TablesSource) and source.prices:
            yield _warning("panel.unseen_prices", "the prices come from `source.prices`. Leave it out.")
        return
    for name in given:
        key = f"panel.{name}"
        if key in ALWAYS_USED:
            continue
        remedy = FOR_TILL_LINES[key] if source.is_ingested else "Set it where the panel is built."
        yield _warning(key, f"it is a rule for till lines, and a `{source.kind}` source is taken as it is. {remedy}")


def unused_keys(config: RunConfig, panel: Panel, models: Sequence[Specification]) -> Iterator[str]:
    """A warning for each key that does nothing, outside `source` and `panel`."""
    run = Run(config, panel, models)
    yield from _unused_model_keys(run)
    for section in ("model", "prior", "sampler", "cluster", "analysis", "report", "schedule"):
        for name in _given(getattr(run.config, section)):
            key = f"{section}.{name}"
            if reason := _reason(key, run):
                yield _warning(key, reason)


def unused_analysis_keys(settings: AnalysisSettings, panel: Panel, models: Sequence[Specification]) -> Iterator[str]:
    """The same for an analysis that is asked for in Python, without a config."""
    config = RunConfig(output=".", source=PanelSource(path="."), analysis=settings)
    return unused_keys(config, panel, models)


def _reason(key: str, run: Run) -> str | None:
    if key in SOMETIMES_USED:
        return SOMETIMES_USED[key](run)
    if key.startswith("model."):  # each model has its own value of these
        return None
    return _lacking(key, run.models)


def _unused_model_keys(run: Run) -> Iterator[str]:
    """An option of the section bears on the models that keep it, and that of a defined model on this alone."""
    shared = run.config.model
    for name in ModelOptions.model_fields:
        key = f"model.{name}"
        heirs = []
        for model in run.models:
            own = shared.define.get(model.variant, shared)
            if getattr(own, name) == getattr(shared, name):
                heirs.append(model)
            elif getattr(own, name) not in (None, ()) and (reason := _lacking(key, [model])):
                yield _warning(f"model.define.{model.variant}.{name}", reason)
        if name not in _given(shared):
            continue
        if not heirs:
            yield _warning(key, "every model of this run sets its own under `model.define`. Leave it out.")
        elif reason := _lacking(key, heirs):
            yield _warning(key, reason)


def _lacking(key: str, models: Sequence[Specification]) -> str | None:
    part = ONLY_FOR.get(key)
    if part is None or any(part.is_in(model) for model in models):
        return None
    names = ", ".join(model.variant for model in models)
    return f"it is for models with {part.name}, unlike {names}. Fit such a model, or leave it out."


def _given(section: Section) -> list[str]:
    """The keys that the user set, but for empty lists and for those that leave off what is off anyway."""
    given = []
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        is_off = value == () or (not value and value == field.default)
        if name in section.model_fields_set and not is_off:
            given.append(name)
    return given


def _nearest(name: str, known: Sequence[str]) -> str:
    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)
    return f'Did you mean "{nearest[0]}"?' if nearest else "Leave it out."


def _warning(key: str, reason: str) -> str:
    if key in ("model.define", "sampler.answers", "analysis.held_fixed"):  # their other entries may well have one
        return f"An entry of `{key}` has no effect: {reason}"
    return f"`{key}` has no effect: {reason}"
