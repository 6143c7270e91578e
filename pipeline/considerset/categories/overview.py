"""What is written for the store as a whole: the list of categories, the index page, and the gathered tables."""

import json
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
from upath import UPath

from considerset.categories import findings
from considerset.categories.category import Category
from considerset.categories.settings import changes_for, config_of
from considerset.categories.work import SCHEDULED
from considerset.errors import DamageError, InputError
from considerset.export import update_copies, write_table
from considerset.ingest.batches import write_batches
from considerset.ingest.store import Tables
from considerset.stages.history import read_latest
from considerset.stages.job import Job
from considerset.stages.stamps import Stamp, fingerprint
from considerset.storage import read_parquet, replacing

logger = logging.getLogger(__name__)

COMPLETE = "complete"
TOO_SMALL = "too small"
FAILED = "failed"
NOT_CONVERGED = "not converged"

INDEX = "index.html"
CATEGORIES = "categories.parquet"

_GATHERED = {"elasticities": "prices"}
"""The tables of each model that are also given for the whole store, and the answer that each rests on."""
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


class _Fit(NamedTuple):
    category: str
    folder: UPath
    """The model's."""
    settled: dict[str, bool]
    """By the answers of `_GATHERED`."""


def write_overview(store: Job, endings: list[Ending], goal: str, strays: int) -> pd.DataFrame:
    """Return the list of categories. It is stored, like the index, only when there are reports to lead to."""
    rows = []
    fits: list[_Fit] = []
    for ending in endings:
        row, own = _describe(store, ending, goal)
        rows.append(row)
        fits += own
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    store.guard()
    if _has_reports(goal):
        for stem in _GATHERED:
            _gather(store, stem, fits)
        _write_index(store, table, strays)
    elif goal in _GATHERED:
        _gather(store, goal, fits)
    return table


def _has_reports(goal: str) -> bool:
    return goal in ("report", *SCHEDULED)


def _describe(store: Job, ending: Ending, goal: str) -> tuple[dict[str, Any], list[_Fit]]:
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
            return row, []
        found, fits = _read_result(store, category, store.output / result, goal)
    except (DamageError, InputError) as error:
        if ending.status == COMPLETE:
            row |= {"status": FAILED, "cause": str(error)}
            logger.warning("The results of %s cannot be read. %s", category.name, error)
        return row, []
    return row | {"result": result} | found, fits


def _result(output: UPath, ending: Ending, goal: str) -> str | None:
    """The folder whose results count. What a schedule has published stays so, even if its latest run has failed."""
    folder = ending.category.folder
    if goal not in SCHEDULED:
        return folder if ending.status == COMPLETE else None
    latest = read_latest(output / folder)
    return f"{folder}/{latest.fit}" if latest else None


def _read_result(store: Job, category: Category, folder: UPath, goal: str) -> tuple[findings.Findings, list[_Fit]]:
    found = findings.panel_findings(folder)
    if goal == "panel":
        return found, []
    config = config_of(store.config, category)
    fits = findings.fits_in(folder, config)
    if not fits:
        raise DamageError(folder / config.model.variants[0])
    if _has_reports(goal):
        found |= findings.report_findings(folder, fits, config)
    described = []
    for variant, draws in fits.items():
        settled = {answer: findings.has_settled(draws, answer) for answer in _GATHERED.values()}
        described.append(_Fit(category.name, folder / variant, settled))
    return found, described


def _gather(store: Job, stem: str, fits: list[_Fit]) -> None:
    """One category's rows are in memory at a time."""
    name = f"{stem}.parquet"
    target = store.output / name
    having = [fit for fit in fits if (fit.folder / name).exists()]
    stamp = Stamp(store.output, f"all-{stem}")
    if not having:
        stamp.discard()
        return

    def pieces() -> Iterator[pa.Table]:
        for fit in having:
            labels = {"category": fit.category, "model": fit.folder.name}
            rows = read_parquet(fit.folder / name)
            rows = rows.assign(**labels, settled=fit.settled[_GATHERED[stem]])[[*labels, *rows.columns, "settled"]]
            texts = dict.fromkeys(rows.select_dtypes("category"), "str")
            yield pa.Table.from_pandas(rows.astype(texts), preserve_index=False).replace_schema_metadata()

    def write() -> list[str]:
        write_batches(target, pieces())
        update_copies([target], create=False)
        return [name]

    stamp.update(fingerprint([(fit, (fit.folder / name).stat().st_mtime) for fit in having]), write)
    update_copies([target], store.config.report.csv, refresh=False)


def _write_index(store: Job, table: pd.DataFrame, strays: int) -> None:
    from considerset.report.index import render_index  # Matplotlib would add a second to every other stage

    assert store.config.each is not None, "this is for a config with `each`"
    page = render_index(
        table,
        store.config.report,
        column=store.config.each.column,
        strays=strays,
        coverage=Tables(store.output / "tables").manifest.get("coverage", []),
        gathered=[stem for stem in _GATHERED if (store.output / f"{stem}.parquet").exists()],
    )

    def write() -> list[str]:
        write_table(table, store.output / CATEGORIES.removesuffix(".parquet"))
        with replacing(store.output / INDEX) as file:
            file.write(page.encode())
        return [CATEGORIES, INDEX]

    Stamp(store.output, "index").update(fingerprint(page, table.to_json(double_precision=15)), write)
    update_copies([store.output / CATEGORIES], store.config.report.csv, refresh=False)
