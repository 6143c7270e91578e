"""The simulation studies, in a locked folder and on workers of their own."""

from collections.abc import Sequence

import pandas as pd

from considerset.config.sampler import ClusterSettings
from considerset.export import update_copies
from considerset.locking import exclusive
from considerset.progress import Progress
from considerset.storage import Location, locate
from considerset.study.designs import DESIGNS
from considerset.study.run import run_study
from considerset.workers import Workers


def conduct_study(
    designs: Sequence[str],
    location: Location,
    replications: int | None,
    cluster: ClusterSettings,
    progress: Progress,
    csv: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run or resume the named designs, or `all`, and return each one's table."""
    folder, names = locate(location), list(DESIGNS) if "all" in designs else designs
    with exclusive(folder), Workers(cluster) as workers:
        tables = run_study(names, folder, replications=replications, workers=workers, progress=progress)
        update_copies(folder.glob("*.parquet"), csv)
    return tables
