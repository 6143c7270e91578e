"""A config with `each` in Prefect: every category is a subflow with its own state, log and progress."""

from contextvars import ContextVar

from prefect import flow
from prefect.states import Completed, State

from considerset.categories.division import Division
from considerset.categories.overview import COMPLETE, FAILED, NOT_CONVERGED
from considerset.categories.run import Attempt, StoreRun, run_categories
from considerset.categories.work import SCHEDULED, Goal
from considerset.stages.faults import explaining_faults
from considerset.stages.job import Job
from considerset_flows.orchestration.artifacts import ProgressBars, publish_table, showing_progress
from considerset_flows.orchestration.crashes import attending
from considerset_flows.orchestration.server import explaining_outages

_attempt: ContextVar[tuple[Job, Attempt]] = ContextVar("attempt")
"""A flow's parameters are sent to the server, so the store's job and the work are handed over beside them."""


@flow(name="category", flow_run_name="{category}")
def _category(config: str, overrides: list[str] | None, category: str) -> State:
    """Bring one category of the store to the goal of the flow above."""
    store, attempt = _attempt.get()
    with attending(store.output), ProgressBars() as progress:
        return Completed(name=attempt(progress))


def run_as_subflows(store: Job, division: Division, goal: Goal, config: str, overrides: list[str] | None) -> State:
    def attend(name: str, attempt: Attempt) -> str:
        token = _attempt.set((store, attempt))
        try:
            with explaining_faults(), explaining_outages():
                state = _category(config, overrides, name, return_state=True)
                state.result()  # raises what the attempt raised
        finally:
            _attempt.reset(token)
        return str(state.name)

    with showing_progress(store):
        run = run_categories(store, division, goal, attend=attend)
    publish_table(f"categories-{store.output.name}", run.table, "How each category ended.")
    run.require_success()
    return Completed(name=_name_of(run, goal.name))


def _name_of(run: StoreRun, goal: str) -> str:
    statuses = set(run.table["status"])
    if FAILED in statuses:
        return "SomeFailed"
    if NOT_CONVERGED in statuses:
        return "NotConverged"
    if goal in SCHEDULED and not any(ending.is_new for ending in run.endings if ending.status == COMPLETE):
        return "NothingNew"
    return "Completed"
