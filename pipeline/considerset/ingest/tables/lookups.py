"""The tables of stores and of households. They are read whole, so that all their rows can be compared."""

import logging
from collections.abc import Sequence
from typing import Any

import pyarrow.parquet as pq
from upath import UPath

from considerset.ingest.choices.covariates import other_columns
from considerset.ingest.conflicts import refuse_conflicts
from considerset.ingest.listing import DataFile
from considerset.ingest.reading.reader import Table, open_files
from considerset.ingest.tables.convert import convert
from considerset.ingest.tables.file import named_columns
from considerset.storage import replacing

logger = logging.getLogger(__name__)

KEYS = {"stores": "store", "households": "household"}


def write_lookup(name: str, files: Sequence[DataFile], settings: Any, folder: UPath) -> dict[str, dict[str, int]]:
    """It returns what `where` left out, as a `Tally` counts it."""
    wanted = named_columns(settings.columns)
    with open_files(files, settings, wanted) as table:
        demographics = _demographics(table, wanted) if name == "households" else []
        rows = table.read([*wanted, *demographics])
    converted = convert(name, rows, settings.columns, {})
    placed = converted.to_pandas().set_axis(rows.places)
    refuse_conflicts(placed, KEYS[name], table.context, settings.columns.model_dump(exclude_none=True))
    table.warn_of_idle_options()
    with replacing(folder / name / "part-0.parquet") as file:
        pq.write_table(converted, file)
    return table.tally.steps


def _demographics(table: Table, roles: list[str]) -> list[str]:
    others = other_columns(table, roles)
    for rivals in {tuple(alike) for alike in others.values() if len(alike) > 1}:
        logger.warning("The demographic %s is left out. %s", rivals[0], table.rivalry("it", rivals))
    return [name for name, alike in others.items() if len(alike) == 1]
