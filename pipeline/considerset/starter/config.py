"""Telling what kind of data is there, and writing the sections that suit it."""

import re
from collections.abc import Sequence

from upath import UPath

from considerset.errors import InputError
from considerset.panel.store.format import MANIFEST, OCCASIONS, OFFERS, read_panel
from considerset.starter.choices import guess_choices, model_of_choices, source_lines
from considerset.starter.kilts import kilts_lines
from considerset.starter.matrix import count_sections
from considerset.starter.model import effort_lines, model_lines, model_of, till_model_lines
from considerset.starter.roles import Glance, glance
from considerset.starter.tables import guess_tables, tables_lines
from considerset.starter.writing import Gap, comment, encoding_lines, entry, has_gap, mend_first, path_from
from considerset.storage import Location, locate

_TABLE_FILE = re.compile(
    r"(?i)[^.~].*\.(parquet|pq|feather|arrows?|ipc|xlsx|dta|z?sav|sas7bdat|xpt|zip|(csv|tsv|txt)(\.(gz|bz2|xz))?)"
)
_NO_HOLDOUT = "# holdout: {last: 1}                  # score each subject's last trip; or {from: 2019-11-01}"
_OTHER_KINDS = (
    "This is the config of a long table of choices. For wide tables and till lines, see docs/reference/sources.md."
)


def starter_config(path: Location, config_folder: Location) -> str:
    """Commented YAML for a Kilts extract, a retailer's tables, a table of choices or a panel.

    Its paths are relative to `config_folder`, where the text is to be saved. What cannot be told is left as a gap.
    """
    data = locate(path)
    folder = locate(config_folder)
    if not data.exists():
        raise InputError(f"{data} does not exist. Give a folder or a file of data.")
    if data.name in (OCCASIONS, OFFERS, MANIFEST):
        data = data.parent
    name = re.sub(r"[^\w-]+", "-", data.name.split(".")[0]).strip("-") or "first"
    lines = [
        "# A starting config. The meaning of each column was guessed from its name and values: check them.",
        "# Paths are relative to this file. Run it with `considerset run THIS_FILE`.",
        entry("output", f"runs/{name}", depth=0),
        "",
        *_sections(data, folder),
    ]
    if "sampler:" not in lines:
        lines += ["", *effort_lines()]
    return "\n".join(lines) + "\n"


def _sections(data: UPath, folder: UPath) -> list[str]:
    if data.is_dir() and (data / OCCASIONS).exists():
        source = entry("source", {"kind": "panel", "path": path_from(folder, data)}, depth=0)
        return [source, "", _NO_HOLDOUT, "", *_model_of_panel(data)]
    if kilts := kilts_lines(data, path_from(folder, data)):
        return [*kilts, "", *_scanner_sections(promoted=[])]
    glances, faults = _glance_at(data)
    guesses = [guess_choices(table) for table in glances]
    likely = [guess for guess in guesses if guess.is_likely]
    found = guess_tables(glances)
    if found and all(has_gap(guess.keys) for guess in likely) and not (likely and has_gap(found["purchases"].columns)):
        promoted = [role for role in ("feature", "display") if any(role in each for _, each in found.values())]
        return [*tables_lines(found, folder), "", *_scanner_sections(promoted)]
    if not guesses:
        return _without_a_table(data, folder, faults)
    best = min(likely or guesses, key=lambda guess: (sum(map(has_gap, guess.keys.values())), -len(guess.table.rows)))
    columns = comment(f"{best.table.path.name} has the columns {', '.join(best.table.header[:30])}.")
    return [
        *source_lines(best.keys, path_from(folder, best.table.path)),
        *encoding_lines(best.table),
        *([] if best.is_likely else [columns, comment(_OTHER_KINDS)]),
        "",
        *(count_sections() if best.is_count_table else [_NO_HOLDOUT, "", *model_of_choices(best)]),
    ]


def _model_of_panel(data: UPath) -> list[str]:
    try:
        return model_of(read_panel(data))
    except InputError as error:
        return [mend_first(error), *model_lines(["price"], ["price"])]


def _without_a_table(data: UPath, folder: UPath, faults: Sequence[InputError]) -> list[str]:
    faults = faults or [InputError(f"{data} holds no table, Kilts extract or panel. Give the path of your data.")]
    gap = Gap(reason="no table could be read; mend what MEND FIRST says, and run `init` again")
    keys = {"layout": "long"} | dict.fromkeys(("subject", "occasion", "item", "chosen"), gap)
    source = source_lines(keys, gap if data.is_dir() else path_from(folder, data))
    return [
        *map(mend_first, faults),
        *source,
        comment(_OTHER_KINDS),
        "",
        _NO_HOLDOUT,
        "",
        *model_lines(["price"], ["price"]),
    ]


def _glance_at(data: UPath) -> tuple[list[Glance], list[InputError]]:
    """The tables that can be read, and what is wrong with the others."""
    paths = [path for path in data.iterdir() if _TABLE_FILE.fullmatch(path.name)] if data.is_dir() else [data]
    glances = []
    faults = []
    for path in sorted(paths, key=str):
        try:
            glances.append(glance(path))
        except InputError as error:
            faults.append(error)
    return glances, faults


def _scanner_sections(promoted: Sequence[str]) -> list[str]:
    lines = [
        "panel:",
        entry("top_brands", 100, 'the rest are pooled as "other"'),
        entry("occasion", "line", "an item counts once per trip, however many packs were bought"),
        entry("min_purchases", 3, "households with fewer purchases are dropped"),
    ]
    if promoted:
        lines.append(entry("covariates", promoted, "left out, their effect would be credited to the price"))
        lines.append(entry("blank_promotions", "chain", "a blank takes the other stores' mean"))
    return [
        *lines,
        "",
        _NO_HOLDOUT,
        "",
        *till_model_lines(),
    ]
