"""Bringing all categories to a goal: side by side on the workers, or one after another in this process."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd
from upath import UPath

from considerset.categories.division import Division, settings_of_each
from considerset.categories.logs import naming
from considerset.categories.overview import COMPLETE, FAILED, NOT_CONVERGED, TOO_SMALL, Ending, write_overview
from considerset.categories.plans import divide_plan, store_plan
from considerset.categories.settings import config_of, needed_bytes
from considerset.categories.work import FORECAST, SCHEDULED, Goal, Order, carry_out, why_too_small
from considerset.config.run import RunConfig
from considerset.config.scenario import SOURCE
from considerset.errors import InputError, RunError
from considerset.ingest.store import Tables
from considerset.progress import Progress, silent
from considerset.stages.job import Job

logger = logging.getLogger(__name__)

Attempt = Callable[[Progress], str]
"""Does a category's work, and returns or raises what `carry_out` does."""
Attend = Callable[[str, Attempt], str]
"""Makes an attempt at the category of that name, and passes on its outcome. It is called from several threads."""

_LABEL = "Categories"
_UNPUBLISHED = "The new fit has not settled, so it is not published. Its report, under results/, gives the remedy."


class StoreRun(NamedTuple):
    table: pd.DataFrame
    """A row for each category, as in `categories.parquet`."""
    endings: list[Ending]

    def require_success(self) -> None:
        """Raise RunError if another attempt may complete more categories, and InputError if none could be run."""
        if passing := [ending for ending in self.endings if ending.may_pass]:
            raise RunError(
                f"{len(passing):,} of {len(self.endings):,} categories met a fault that may pass, and the same "
                f"command does only what is missing. {passing[0].category.name}: {passing[0].cause}"
            )
        if all(ending.status in (FAILED, TOO_SMALL) for ending in self.endings):
            raise InputError(f"No category could be run. {self.endings[0].category.name}: {self.endings[0].cause}")


def unattended(name: str, attempt: Attempt) -> str:
    return attempt(silent)


def run_categories(store: Job, division: Division, goal: Goal, attend: Attend = unattended) -> StoreRun:
    """A category that fails stops no other. A forecast is for those that its plan names."""
    if store.config.cluster.teams != 1:
        store.warn(["`cluster.teams` has no effect: with `each`, a category has one worker. Leave it out."])
    if goal.costs.costs not in ({}, SOURCE):
        raise InputError("One table of costs cannot serve `each` category. Give the plan a column `cost`.")
    if goal.name in SCHEDULED:
        goal = goal._replace(plan=store_plan(store.config, None))
    plans = divide_plan(store, division, goal.plan) if goal.plan else {}
    categories = [category for category in division.categories if goal.name != FORECAST or category.name in plans]
    if not categories:
        raise InputError("The plan names no category that this config fits. Check `each.only` and `each.min_lines`.")

    retailer = Tables(store.output / "tables").manifest.get("retailer")
    endings = {}
    orders = {}
    for category in categories:
        if cause := why_too_small(category, settings_of_each(store).min_lines):
            endings[category.name] = Ending(category, TOO_SMALL, cause)
            continue
        try:
            config = config_of(store.config, category, retailer)
        except InputError as error:
            endings[category.name] = Ending(category, FAILED, str(error))
            continue
        has_own_plan = _plan_of(config) not in (None, _plan_of(store.config))
        if goal.name == FORECAST or (goal.plan and not has_own_plan):
            config = _with_plan(config, plans.get(category.name))
        orders[category.name] = Order(category, config, goal)

    def attend_by_name(order: Order, attempt: Attempt) -> str:
        logger.info("Starting %s, with %s till lines.", order.category.name, f"{order.category.lines:,}")
        with naming(order.category.name):
            return attend(order.category.name, attempt)

    run = _one_after_another if store.workers.in_process else _side_by_side
    store.progress(_LABEL, 0, len(orders))
    for done, ending in enumerate(run(store, list(orders.values()), attend_by_name), 1):
        endings[ending.category.name] = ending._replace(plan=_plan_of(orders[ending.category.name].config))
        if ending.status == FAILED:
            logger.warning("%s failed. %s", ending.category.name, ending.cause)
        store.progress(_LABEL, done, len(orders))
    in_order = [endings[category.name] for category in categories]
    return StoreRun(write_overview(store, in_order, goal, division.strays), in_order)


def _with_plan(config: RunConfig, plan: UPath | None) -> RunConfig:
    if config.demand is None:
        return config
    return config.model_copy(update={"demand": config.demand.model_copy(update={"forecast": plan and str(plan)})})


def _plan_of(config: RunConfig) -> str | None:
    return config.demand.forecast if config.demand else None


def _one_after_another(store: Job, orders: list[Order], attend: Callable[[Order, Attempt], str]) -> Iterator[Ending]:
    def attempt(order: Order, progress: Progress) -> str:
        def tell_both(label: str, done: int, total: int) -> None:
            store.progress(label, done, total)
            progress(label, done, total)

        return carry_out(order, tell_both, store.config.cluster.threads)

    for order in orders:
        try:
            ending = _ending(order, attend(order, partial(attempt, order)))
        except (InputError, RunError) as error:
            ending = _ending(order, error)
        yield ending


def _side_by_side(store: Job, orders: list[Order], attend: Callable[[Order, Attempt], str]) -> Iterator[Ending]:
    if not orders:  # no cluster starts for nothing
        return
    from considerset.workers.dispatch import Dispatcher  # Dask takes a second to import

    dispatcher = Dispatcher(store.workers, carry_out, lambda order: needed_bytes(order.config, order.category), attend)
    with dispatcher:
        for order, outcome in dispatcher.outcomes(orders, store.guard):
            yield _ending(order, outcome)


def _ending(order: Order, outcome: str | InputError | RunError) -> Ending:
    """Only an error's text is kept, since its traceback holds the category's data."""
    if isinstance(outcome, Exception):
        return Ending(order.category, FAILED, str(outcome), may_pass=isinstance(outcome, RunError))
    if outcome == "NotConverged":
        return Ending(order.category, NOT_CONVERGED, _UNPUBLISHED)
    return Ending(order.category, COMPLETE, is_new=outcome != "NothingNew")
