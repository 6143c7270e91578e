"""The work on one category. It is all done in one process, which may be a Dask worker."""

import gc
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from upath import UPath

from considerset.categories.category import Category
from considerset.categories.division import divide, settings_of_each, stored_category
from considerset.categories.settings import config_of
from considerset.config.run import RunConfig
from considerset.config.sampler import ClusterSettings
from considerset.config.scenario import Costs
from considerset.errors import InputError, RunError
from considerset.ingest.store import Tables
from considerset.locking import LEASE_SECONDS, exclusive, is_held
from considerset.progress import Progress
from considerset.stages.dated import at_latest_fit, begin_refit, finish_refit, refresh_scores, usable_latest
from considerset.stages.faults import explaining_faults
from considerset.stages.forecasts import fit_for_forecast, plan_of, write_forecast, write_scheduled_forecast
from considerset.stages.history import read_latest
from considerset.stages.job import Job
from considerset.stages.pipeline import run_stage
from considerset.storage import digest, locate
from considerset.workers import Workers

logger = logging.getLogger(__name__)

SCHEDULED = ("refit", "refresh")
FORECAST = "forecast"

_SECONDS_FOR_THE_FOLDER = LEASE_SECONDS + 30


class Goal(NamedTuple):
    name: str
    """A stage after `ingest`, `FORECAST`, or one of `SCHEDULED`."""
    required: bool = False
    """Whether a stage that does not apply is a fault."""
    plan: UPath | None = None
    """For a forecast: the store's."""
    costs: Costs = Costs()
    latest: bool = False
    """Whether a forecast is from the latest scheduled fit."""

    @property
    def is_about_published(self) -> bool:
        return self.latest or self.name in SCHEDULED

    @property
    def has_reports(self) -> bool:
        return self.name in ("report", *SCHEDULED)


class Order(NamedTuple):
    category: Category
    config: RunConfig
    """The category's own. Its `demand.forecast` is the category's part of the plan."""
    goal: Goal


def carry_out(order: Order, progress: Progress, threads: int | None) -> str:
    """Return `Completed`, `Skipped`, `NothingNew` or `NotConverged`. It raises only InputError and RunError."""
    try:
        with explaining_faults():
            return _work(order, progress, threads)
    except (InputError, RunError):
        raise
    except Exception as error:
        logger.exception("This is a fault in considerset.")
        raise RunError(f"considerset itself failed, with {error!r}. The log has the traceback.") from error
    finally:
        gc.collect()  # the next category is not to find this one's arrays in memory


def _work(order: Order, progress: Progress, threads: int | None) -> str:
    folder = locate(order.config.output)
    if stored_category(Tables(folder / "tables")) != order.category:
        raise InputError(
            f"The Dask worker does not find the tables in {folder}. With `each`, the workers need `output` on a "
            "shared disk under the same path, or at a URL."
        )
    _wait_for(folder, progress)
    with exclusive(folder) as guard:
        workers = Workers(ClusterSettings(workers=0, threads=threads))
        job = Job(order.config, folder, workers, guard, [progress], supply=_take_tables)
        return _reach(job, order.goal)


def _reach(job: Job, goal: Goal) -> str:
    if goal.name == FORECAST:
        return _forecast(job, goal)
    if goal.name not in SCHEDULED:
        return "Completed" if run_stage(job, goal.name, required=goal.required) else "Skipped"
    run_stage(job, "panel")
    if goal.name == "refresh" and (latest := usable_latest(job)):
        return "Completed" if refresh_scores(job, latest) else "NothingNew"
    outcome = _refit(job)
    if outcome != "Completed" and read_latest(job.output):  # so that the store's table follows one plan throughout
        write_scheduled_forecast(at_latest_fit(job))
    return outcome


def _forecast(job: Job, goal: Goal) -> str:
    plan = plan_of(job, None)
    if not goal.latest:
        fit_for_forecast(job, plan)
    write_forecast(at_latest_fit(job) if goal.latest else job, plan, goal.costs)
    return "Completed"


def _refit(job: Job) -> str:
    dated = begin_refit(job)
    if dated is None:
        return "NothingNew"
    run_stage(dated, "report")
    return "Completed" if finish_refit(dated) else "NotConverged"


def _wait_for(folder: UPath, progress: Progress) -> None:
    """A worker of a run that was killed holds the folder until it notices that nobody is waiting for it."""
    deadline = time.monotonic() + _SECONDS_FOR_THE_FOLDER
    while is_held(folder) and time.monotonic() < deadline:
        progress("Waiting for the folder", 0, 1)
        time.sleep(1)


def _take_tables(job: Job) -> None:
    """The trips change with every other category's lines, so they count only for a config that uses them."""
    manifest = Tables(job.output / "tables").manifest
    inputs = dict(manifest["inputs"])
    rules = job.config.for_panel().panel
    if not (rules.outside or rules.keep_trips):
        inputs.pop("trips", None)
    job.inputs = digest([inputs, manifest["facts"]])


def why_too_small(category: Category, least: int) -> str | None:
    if category.lines >= least:
        return None
    lines = "1 till line" if category.lines == 1 else f"{category.lines:,} till lines"
    return f"It has {lines}, and `each.min_lines` is {least:,}."


@contextmanager
def one_category(store: Job) -> Iterator[Job]:
    """The job of the one category that `each.only` names, for a question. It uses the store's workers."""
    each = settings_of_each(store)
    if len(each.only) != 1:
        raise InputError(
            "The config has `each`, and this command asks about one category. Name it, as in `--set each.only=NAME`."
        )
    folder = store.output / Category(each.only[0]).folder
    tables = Tables(folder / "tables")
    category = stored_category(tables)
    if category is None:
        raise InputError(
            f'{store.output} has no results for the category "{each.only[0]}". Check its spelling in '
            "categories.parquet, or run `considerset fit` first."
        )

    def supply(job: Job) -> None:
        current = divide(store).categories[0]
        if cause := why_too_small(current, each.min_lines):
            raise InputError(f'The category "{current.name}" is too small. {cause}')
        job.config = config_of(store.config, current, Tables(tables.root).manifest.get("retailer"))
        _take_tables(job)

    config = config_of(store.config, category, tables.manifest.get("retailer"))
    with exclusive(folder) as guard:
        yield Job(config, folder, store.workers, guard, [store.progress], supply=supply)
