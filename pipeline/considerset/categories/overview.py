"""What is written for the store as a whole: the list of categories, the index page, and the gathered tables."""

import json
import logging
from typing import Any, NamedTuple

import pandas as pd
from upath import UPath

from considerset.categories import findings
from considerset.categories.category import Category
from considerset.categories.gathering import Piece, gather
from considerset.categories.settings import changes_for, config_of
from considerset.categories.work import FORECAST, SCHEDULED, Goal
from considerset.errors import DamageError, InputError
from considerset.export import update_copies, write_table
from considerset.ingest.store import Tables
from considerset.stages.forecasts import FOLDER as FORECASTS_FOLDER
from considerset.stages.history import read_latest
from considerset.stages.job import Job
from considerset.stages.stamps import Stamp, fingerprint
from considerset.storage import locate, replacing

logger = logging.getLogger(__name__)

COMPLETE = "complete"
TOO_SMALL = "too small"
FAILED = "failed"
NOT_CONVERGED = "not converged"

INDEX = "index.html"
CATEGORIES = "categories.parquet"
ELASTICITIES = "elasticities"
FORECASTS = "forecasts"

_COLUMNS = {
    "category": "str",
    "status": "str",
    "cause": "str",
    "folder": "str",
    "result": "str",
    "lines": "int64",
    **findings.COLUMNS,
    "settings": "str",
}


class Ending(NamedTuple):
    category: Category
    status: str
    cause: str | None = None
    may_pass: bool = False
    """Whether the cause is a fault that another attempt need not meet."""
    is_new: bool = False
    """Whether a scheduled run has published something."""
    plan: str | None = None
    """The file of its own planned weeks."""


Pieces = dict[str, list[Piece]]
"""By the store's table that they go into."""


def write_overview(store: Job, endings: list[Ending], goal: Goal, strays: int) -> pd.DataFrame:
    """Return the list of categories. It is stored, like the index, only when there are reports to lead to."""
    rows = []
    pieces: Pieces = {stem: [] for stem in _tables_of(goal)}
    for ending in endings:
        row, own = _describe(store, ending, goal)
        rows.append(row)
        for stem in pieces:
            pieces[stem] += own.get(stem, [])
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    store.guard()
    for stem in pieces:
        gather(store, stem, pieces[stem])
    if goal.has_reports:
        _write_index(store, table, strays, [stem for stem in pieces if pieces[stem]])
    return table


def _tables_of(goal: Goal) -> list[str]:
    stems = []
    if goal.has_reports or goal.name == "elasticities":
        stems.append(ELASTICITIES)
    if goal.name in (FORECAST, *SCHEDULED):
        stems.append(FORECASTS)
    return stems


def _describe(store: Job, ending: Ending, goal: Goal) -> tuple[dict[str, Any], Pieces]:
    category = ending.category
    row: dict[str, Any] = {
        "category": category.name,
        "status": ending.status,
        "cause": ending.cause,
        "lines": category.lines,
    }
    if (store.output / category.folder).exists():
        row["folder"] = category.folder
    try:
        if ending.status != TOO_SMALL and (changes := changes_for(store.config, category)):
            row["settings"] = json.dumps(changes, ensure_ascii=False)
        result = _result(store.output, ending, goal)
        if result is None:
            return row, {}
        found, pieces = _read_result(store, ending, store.output / result, goal)
    except (DamageError, InputError) as error:
        if ending.status == COMPLETE:
            row |= {"status": FAILED, "cause": str(error)}
            logger.warning("The results of %s cannot be read. %s", category.name, error)
        return row, {}
    return row | {"result": result} | found, pieces


def _result(output: UPath, ending: Ending, goal: Goal) -> str | None:
    """The folder whose results count. What a schedule has published stays so, even if its latest run has failed."""
    folder = ending.category.folder
    if not goal.is_about_published:
        return folder if ending.status == COMPLETE else None
    latest = read_latest(output / folder)
    return f"{folder}/{latest.fit}" if latest else None


def _read_result(store: Job, ending: Ending, folder: UPath, goal: Goal) -> tuple[findings.Findings, Pieces]:
    found = findings.panel_findings(folder)
    if goal.name == "panel":
        return found, {}
    config = config_of(store.config, ending.category)
    fits = findings.fits_in(folder, config)
    if not fits:
        raise DamageError(folder / config.model.variants[0])
    if goal.has_reports:
        found |= findings.report_findings(folder, fits, config)
    else:
        found["settled"] = all(findings.has_settled(draws) for draws in fits.values())

    def pieces(name: str, *answers: str) -> list[Piece]:
        return [
            Piece(ending.category.name, variant, folder / variant / name, findings.has_settled(draws, answers))
            for variant, draws in fits.items()
            if (folder / variant / name).exists()
        ]

    own = {ELASTICITIES: pieces("elasticities.parquet", "prices")}
    if ending.plan and ending.status != FAILED:  # or what is stored may follow an earlier plan
        items = f"{FORECASTS_FOLDER}/{locate(ending.plan).stem}/items.parquet"
        own[FORECASTS] = pieces(items, "predictions", "prices")
    return found, own


def _write_index(store: Job, table: pd.DataFrame, strays: int, gathered: list[str]) -> None:
    from considerset.report.index import render_index  # Matplotlib would add a second to every other stage

    assert store.config.each is not None, "this is for a config with `each`"
    page = render_index(
        table,
        store.config.report,
        column=store.config.each.column,
        strays=strays,
        coverage=Tables(store.output / "tables").manifest.get("coverage", []),
        gathered=gathered,
    )

    def write() -> list[str]:
        write_table(table, store.output / CATEGORIES.removesuffix(".parquet"))
        with replacing(store.output / INDEX) as file:
            file.write(page.encode())
        return [CATEGORIES, INDEX]

    Stamp(store.output, "index").update(fingerprint(page, table.to_json(double_precision=15)), write)
    update_copies([store.output / CATEGORIES], store.config.report.csv, refresh=False)
