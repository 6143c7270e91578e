"""The second stage of a run's fits: whether households buy, and how much."""

import logging
from collections.abc import Iterator
from functools import partial

from considerset.analysis.engine.blocks import Sweep
from considerset.analysis.engine.demand.appeal import find_appeal
from considerset.demand.fit import fit_demand
from considerset.demand.history import History
from considerset.demand.judging import learned_of_appeal, read_summary
from considerset.demand.store import FOLDER
from considerset.stages.job import Job
from considerset.stages.stamps import Stamp
from considerset.storage import remove

logger = logging.getLogger(__name__)

_MOST_WITHOUT_OWN_MENUS = 0.25
_LEAST_LEARNED = 0.5


def run_demand(job: Job, variant: str) -> None:
    """Without `demand`, what an earlier config left of it goes, since every analysis would follow it."""
    settings = job.config.demand
    if settings is None:
        if (job.folder / variant / FOLDER).exists():
            logger.info("%s: `demand` is off, so its fit of whole demand is removed.", variant)
            for name in ("backtest", "elasticities"):
                Stamp(job.folder / variant, name).discard()
            remove(job.folder / variant / FOLDER)
        return
    draws = job.draws(variant)
    history = History(job.panel, draws.model)
    job.warn(_cautions(history))
    sweep = Sweep("appeal", job.panel, draws, **job.analysis_options)
    demand = fit_demand(history, draws, partial(find_appeal, sweep, history), settings, job.workers, job.progress)
    if (learned := learned_of_appeal(read_summary(demand))) < _LEAST_LEARNED:
        job.warn(
            [
                f"{variant}: the data say little about whether lower prices make the category grow. They removed "
                f"{learned:.0%} of the prior's variance, so what is new in a lift rests largely on the prior."
            ]
        )


def _cautions(history: History) -> Iterator[str]:
    share = (history.usual_store == len(history.shelves.stores)).mean()
    if share > _MOST_WITHOUT_OWN_MENUS:
        yield (
            f"For {share:.0%} of the households, the panel lacks their store's menus in the weeks in which nobody "
            "bought there. Whole demand gives them the average store's. Build the panel with `keep_trips: true`."
        )
