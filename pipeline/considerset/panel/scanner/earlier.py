"""What new till lines are scored against."""

from typing import NamedTuple

import pandas as pd

from considerset.panel.panel import Panel


class Earlier(NamedTuple):
    panel: Panel
    """The one that was fitted."""
    history: pd.DataFrame | None = None
    """The households' lines of the run's own tables, with each product's `brand` and `size`."""
