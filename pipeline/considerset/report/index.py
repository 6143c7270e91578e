"""index.html: one row for each category of a store, with a link to its report."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from considerset import __version__
from considerset.config.report import ReportSettings
from considerset.report.formats import FILTERS


def render_index(
    categories: pd.DataFrame,
    settings: ReportSettings,
    *,
    column: str,
    strays: int,
    coverage: Sequence[dict[str, Any]],
    gathered: Sequence[str],
) -> str:
    """`categories` is the table of that name, and `gathered` has the stems of the other tables beside the page."""
    environment = Environment(
        loader=PackageLoader("considerset.report"), autoescape=True, undefined=StrictUndefined, lstrip_blocks=True
    )
    environment.filters.update(FILTERS)
    rows = categories.astype(object).where(categories.notna(), None).to_dict("records")
    return environment.get_template("index.html").render(
        title=settings.title if "title" in settings.model_fields_set else "The whole store",
        rows=rows,
        column=column,
        strays=strays,
        dropped=[step for step in coverage if step["dropped"]],
        gathered=gathered,
        version=__version__,
    )
