"""Telling what kind of data is there, and writing the sections that suit it."""

import re
from collections.abc import Sequence

from upath import UPath

from considerset.errors import InputError
from considerset.panel.store.format import MANIFEST, OCCASIONS, OFFERS, read_panel
from considerset.starter.choices import ChoicesGuess, guess_choices, model_of_choices, source_lines
from considerset.starter.kilts import kilts_lines
from considerset.starter.matrix import count_sections
from considerset.starter.model import effort_lines, model_lines, model_of, till_model_lines
from considerset.starter.survey import survey_of
from considerset.starter.tills.sections import panel_lines, promoted_in, tills_lines
from considerset.starter.tills.tables import Tills, guess_tills
from considerset.starter.writing import Gap, comment, entry, file_lines, has_gap, mend_first, path_from, unused_lines
from considerset.storage import Location, locate

_NO_HOLDOUT = "# holdout: {last: 1}                  # score each subject's last trip; or {from: 2019-11-01}"
_NO_DEMAND = "# demand: true                        # also fit whether and how much households buy, to forecast packs"
_OTHER_KINDS = (
    "This is the config of a long table of choices. For wide tables and till lines, see docs/reference/sources.md."
)


def starter_config(path: Location, config_folder: Location) -> str:
    """Commented YAML for a Kilts extract, a retailer's tables, a table of choices or a panel.

    Its paths are relative to `config_folder`, where the text is to be saved. What cannot be told is left as a gap.
    """
    data = locate(path)
    folder = locate(config_folder)
    if not (data.exists() or "*" in data.name):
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
    if data.exists() and (kilts := kilts_lines(data, path_from(folder, data))):
        return [*kilts, "", *_scanner_sections(panel_lines(has_price_list=True), has_promotions=False)]
    survey = survey_of(data)
    guesses = [guess_choices(table) for table in survey.tables]
    tills = guess_tills(survey.tables)
    if tills and _are_likelier(tills, guesses):
        promoted = promoted_in(tills)
        sections = _scanner_sections(panel_lines("prices" in tills.tables, promoted, tills.guests), bool(promoted))
        return [*tills_lines(tills, folder), *unused_lines(survey.unused(tills.used)), "", *sections]
    if not guesses:
        return _without_a_table(data, folder, survey.faults)
    if any(len(table.files) > 1 for table in survey.tables):  # two studies may have the same columns and the same ids
        survey = survey_of(data, by_name=True)
        guesses = [guess_choices(table) for table in survey.tables]
    likely = [guess for guess in guesses if guess.is_likely]
    best = min(likely or guesses, key=lambda guess: (sum(map(has_gap, guess.keys.values())), -len(guess.table.rows)))
    columns = comment(f"{best.table.files[0].name} has the columns {', '.join(best.table.header[:30])}.")
    return [
        *source_lines(best.keys, file_lines(best.table, folder)),
        *([] if best.is_likely else [columns, comment(_OTHER_KINDS)]),
        *unused_lines(survey.unused([best.table])),
        "",
        *(count_sections() if best.is_count_table else [_NO_HOLDOUT, "", *model_of_choices(best)]),
    ]


def _are_likelier(tills: Tills, guesses: Sequence[ChoicesGuess]) -> bool:
    """Than choices, in the same table or in one that the till lines have no use for."""
    companions = tills.used[1:]
    likely = [guess for guess in guesses if guess.is_likely and all(guess.table is not each for each in companions)]
    if not all(has_gap(guess.keys) for guess in likely):
        return False
    return not likely or (tills.is_named and not tills.has_gap)


def _model_of_panel(data: UPath) -> list[str]:
    try:
        return model_of(read_panel(data))
    except InputError as error:
        return [mend_first(error), *model_lines(["price"], ["price"])]


def _without_a_table(data: UPath, folder: UPath, faults: Sequence[InputError]) -> list[str]:
    faults = faults or [InputError(f"{data} holds no table, Kilts extract or panel. Give the path of your data.")]
    gap = Gap(reason="no table could be read; mend what MEND FIRST says, and run `init` again")
    keys = {"layout": "long"} | dict.fromkeys(("subject", "occasion", "item", "chosen"), gap)
    source = source_lines(keys, [entry("path", gap if data.is_dir() else path_from(folder, data))])
    return [
        *map(mend_first, faults),
        *source,
        comment(_OTHER_KINDS),
        "",
        _NO_HOLDOUT,
        "",
        *model_lines(["price"], ["price"]),
    ]


def _scanner_sections(rules: Sequence[str], has_promotions: bool) -> list[str]:
    return [*rules, "", _NO_HOLDOUT, _NO_DEMAND, "", *till_model_lines(has_promotions)]
