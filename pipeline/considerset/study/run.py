"""Run studies over the workers. Replications are stored as they finish, so an interrupted study resumes."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from upath import UPath

from considerset.errors import InputError
from considerset.panel.terms import checks
from considerset.progress import Progress, silent
from considerset.storage import Location, locate, read_parquet, refuse_newer, write_parquet
from considerset.study.designs import DESIGNS, Cell
from considerset.workers import Workers

FORMAT_VERSION = 1

_BATCH = 5


class _Batch(NamedTuple):
    design: str
    cell: int
    replications: range


def run_study(
    designs: Sequence[str],
    folder: Location,
    *,
    replications: int | None = None,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> dict[str, pd.DataFrame]:
    """Each design's table, also written as `<design>.parquet`. `replications` overrides the designs' own."""
    if unknown := [name for name in designs if name not in DESIGNS]:
        raise InputError(f'There is no study "{unknown[0]}". Choose from {", ".join(DESIGNS)}.')
    return {name: _run_design(name, locate(folder), replications, workers or Workers(), progress) for name in designs}


def _run_design(
    name: str, folder: UPath, replications: int | None, workers: Workers, progress: Progress
) -> pd.DataFrame:
    design = DESIGNS[name]
    paths = [_cell_path(folder / name, cell) for cell in design.cells]
    wanted = [1 if cell.replications == 1 else replications or cell.replications for cell in design.cells]
    stored = [_read_rows(path) for path in paths]
    batches = [
        _Batch(name, cell, range(first, min(first + _BATCH, wanted[cell])))
        for cell, rows in enumerate(stored)
        for first in range(0 if rows is None else rows["replication"].max() + 1, wanted[cell], _BATCH)
    ]
    done = sum(wanted) - sum(len(batch.replications) for batch in batches)
    for batch, rows in zip(batches, workers.map(_replicate, batches), strict=True):
        stored[batch.cell] = together = pd.concat([stored[batch.cell], rows], ignore_index=True)
        write_parquet(paths[batch.cell], together.assign(format_version=FORMAT_VERSION))
        done += len(batch.replications)
        progress(name, done, sum(wanted))

    tables = []
    for cell, rows, count in zip(design.cells, stored, wanted, strict=True):
        assert rows is not None
        labels = pd.DataFrame([cell.labels | {"replications": count}])
        tables.append(labels.merge(design.score(rows[rows["replication"] < count]), how="cross"))
    table = pd.concat(tables, ignore_index=True)
    write_parquet(folder / f"{name}.parquet", table)
    return table


def _cell_path(folder: UPath, cell: Cell) -> UPath:
    return folder / ("-".join(f"{key}_{value}" for key, value in cell.labels.items()) + ".parquet")


def _read_rows(path: UPath) -> pd.DataFrame | None:
    if not path.exists():
        return None
    rows = read_parquet(path)
    refuse_newer(path, rows.pop("format_version").max(), FORMAT_VERSION)
    return rows


def _replicate(batch: _Batch) -> pd.DataFrame:
    """A replication's number is its seed."""
    replicate = DESIGNS[batch.design].cells[batch.cell].replicate
    logger = logging.getLogger(checks.__name__)
    logger.disabled = True  # items that nobody bought are part of these designs
    try:
        return pd.concat([replicate(np.random.default_rng(r)).assign(replication=r) for r in batch.replications])
    finally:
        logger.disabled = False
