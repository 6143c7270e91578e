"""The simulation studies, in a locked folder and on workers of their own."""

import logging
from collections.abc import Sequence

import pandas as pd
from upath import UPath

from considerset.config.sampler import ClusterSettings
from considerset.errors import DamageError
from considerset.export import update_copies, verify_result
from considerset.locking import exclusive
from considerset.progress import Progress
from considerset.stages.faults import explaining_faults
from considerset.storage import Location, locate, matching, remove
from considerset.study.designs import DESIGNS
from considerset.study.run import run_study
from considerset.workers import Workers

logger = logging.getLogger(__name__)


def conduct_study(
    designs: Sequence[str],
    location: Location,
    replications: int | None,
    cluster: ClusterSettings,
    progress: Progress,
    csv: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run or resume the named designs, or `all`, and return each one's table."""
    folder = locate(location)
    names = list(DESIGNS) if "all" in designs else designs
    with explaining_faults(), exclusive(folder), Workers(cluster) as workers:
        for name in DESIGNS.keys() & names:
            _discard_damaged(folder / name)
        tables = run_study(names, folder, replications=replications, workers=workers, progress=progress)
        update_copies(matching(folder, "*.parquet"), csv)
    return tables


def _discard_damaged(folder: UPath) -> None:
    for replications in matching(folder, "*.parquet"):
        try:
            verify_result(replications)
        except DamageError as damage:
            logger.warning("%s, and its replications are run again.", damage.finding)
            remove(replications)
