"""Telling what kind of data is there, and writing the sections that suit it."""

import logging
import re
from collections.abc import Sequence

import numpy as np
from upath import UPath

from considerset.config.source import ChoicesSource
from considerset.errors import InputError
from considerset.panel.checks import check_identified
from considerset.panel.choices import panel_from_choices
from considerset.panel.format import MANIFEST, OCCASIONS, OFFERS, read_panel
from considerset.panel.panel import Panel
from considerset.starter.choices import choices_lines, guess_choices
from considerset.starter.kilts import kilts_lines
from considerset.starter.roles import Glance, glance
from considerset.starter.tables import guess_tables, tables_lines
from considerset.starter.writing import entry, path_from
from considerset.storage import Location, locate

logger = logging.getLogger(__name__)

_TABLE_FILE = re.compile(r"(?i)[^.~].*\.(parquet|pq|xlsx|dta|zip|(csv|tsv|txt)(\.(gz|bz2|xz))?)")
_MOST_COVARIATES = 12
_WIDE_SPREAD = 10.0
_NO_HOLDOUT = "# holdout: {last: 1}                  # score each subject's last occasion; or {from: 2019-11-01}"


def starter_config(path: Location, config_folder: Location) -> str:
    """Commented YAML for a Kilts extract, a retailer's tables, a table of choices or a panel.

    Its paths are relative to `config_folder`, where the text is to be saved.
    """
    data, folder = locate(path), locate(config_folder)
    if not data.exists():
        raise InputError(f"{data} does not exist. Give a folder or a file of data.")
    if data.name in (OCCASIONS, OFFERS, MANIFEST):
        data = data.parent
    name = re.sub(r"[^\w-]+", "-", data.name.split(".")[0]).strip("-") or "first"
    lines = [
        "# A starting config. The meaning of each column was guessed from its name: check them.",
        "# Paths are relative to this file. Run it with `considerset run THIS_FILE`.",
        entry("output", f"runs/{name}", depth=0),
        "",
        *_sections(data, folder),
        "",
        entry("sampler", {"chains": 4, "warmup": 1000, "draws": 1000, "seed": 0}, depth=0),
        entry("cluster", {"workers": 2}, "local Dask workers; 0 for this process alone", depth=0),
    ]
    return "\n".join(lines) + "\n"


def _sections(data: UPath, folder: UPath) -> list[str]:
    if data.is_dir() and (data / OCCASIONS).exists():
        source = entry("source", {"kind": "panel", "path": path_from(folder, data)}, depth=0)
        return [source, "", _NO_HOLDOUT, "", *_model_of(read_panel(data))]
    if kilts := kilts_lines(data, path_from(folder, data)):
        return [*kilts, "", *_scanner_sections(promoted=[])]
    glances, faults = _glance_at(data)
    for table in glances:
        if choices := guess_choices(table):
            lines = choices_lines(choices, path_from(folder, table.path))
            return [*lines, "", _NO_HOLDOUT, "", *_model_of_choices(choices)]
    if found := guess_tables(glances):
        promoted = [role for role in ("feature", "display") if any(role in each for _, each in found.values())]
        return [*tables_lines(found, folder), "", *_scanner_sections(promoted)]
    seen = [f"{table.path.name} has the columns {', '.join(list(table.rows.columns)[:30])}." for table in glances]
    raise InputError(
        " ".join(
            [f"{data} holds no Kilts extract, panel, purchases or choices that can be recognised.", *faults, *seen]
        )
        + " Name the columns subject, occasion, item and chosen (or subject, choice and price.ITEM), "
        "or write the config from docs/your-data.md."
    )


def _glance_at(data: UPath) -> tuple[list[Glance], list[str]]:
    """The tables that can be read, and what is wrong with the others."""
    if not data.is_dir():
        return [glance(data)], []
    glances, faults = [], []
    for path in sorted(data.iterdir(), key=str):
        if _TABLE_FILE.fullmatch(path.name):
            try:
                glances.append(glance(path))
            except InputError as error:
                faults.append(str(error))
    return glances, faults


def _scanner_sections(promoted: Sequence[str]) -> list[str]:
    return [
        "panel:",
        entry("top_brands", 100, 'the rest are pooled as "other"'),
        entry("occasion", "line", "an item counts once per trip, however many packs were bought"),
        entry("min_purchases", 3, "households with fewer purchases are dropped"),
        *([entry("covariates", promoted, "then add them to `model.fixed`", active=False)] if promoted else []),
        "",
        _NO_HOLDOUT,
        "",
        *_model_lines(["price"], ["price"]),
    ]


def _model_of_choices(source: ChoicesSource) -> list[str]:
    """A table with a fault still gets a config, since the remedy may be one of its keys."""
    try:
        return _model_of(panel_from_choices(source))
    except InputError as error:
        logger.warning("The config will not run until this is mended: %s", error)
        return [f"# MEND FIRST: {_one_line(error)}", *_model_lines(["price"], ["price"])]


def _one_line(error: InputError) -> str:
    return " ".join(str(error).split())


def _model_of(panel: Panel) -> list[str]:
    """A model with the covariates that the panel can identify, price first."""
    fixed: list[str] = []
    notes = []
    for name in sorted(panel.covariates, key=lambda name: name != "price")[:_MOST_COVARIATES]:
        try:
            check_identified(panel, [*fixed, name], (), intercepts=True)
            fixed.append(name)
        except InputError as error:
            notes.append(f"  # {_one_line(error)}")
    spreads = [np.std(panel.values[:, panel.covariates.index(name)][panel.available]) for name in fixed]
    if max(spreads, default=0) > _WIDE_SPREAD:
        notes.append(entry("standardize", True, "large units would make the default priors strong"))
    return [*_model_lines(fixed, fixed[:1] if "price" in fixed else []), *notes]


def _model_lines(fixed: Sequence[str], random: Sequence[str]) -> list[str]:
    variants = ["MNL_R", "MNL_RC"] if random else ["MNL", "MNL_C"]
    return [
        "model:",
        entry("variants", variants, "R: random coefficients; C: consideration sets"),
        entry("fixed", fixed, "the covariates"),
        entry("random", random, "those whose coefficient differs between subjects"),
    ]
