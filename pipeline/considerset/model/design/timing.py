"""Checking a model's terms that follow time against a panel."""

from typing import Any

import numpy as np

from considerset.calendar import calendar_of
from considerset.config.model import BY_PERIOD, PRESETS, Definition, ModelOptions
from considerset.errors import InputError
from considerset.model.clock import clock_of, periods, times
from considerset.panel.panel import Panel

_MOST_PERIODS = 2000


def settle_timing(panel: Panel, variant: str, model: Definition) -> dict[str, Any]:
    """The `clock` and the `periods` of its specification. Without times, a preset loses its parts by period."""
    preset = PRESETS[model.like]
    clock = clock_of(panel)
    for part in ("drift", "opened_by"):
        if getattr(model, part) and preset.sets == "none":
            raise InputError(
                f"`{part}` changes the sets, and in {variant} everyone considers everything. "
                "Set it for the models with sets only, under `model.define`."
            )
    require_whole_occasions(panel, variant, model)
    for name in model.opened_by or ():
        _check_opener(panel, name)
    if clock == "trips":
        _refuse_parts_by_period(variant, model)
        return dict.fromkeys(BY_PERIOD, False)
    if not model.is_timed:
        return {}
    seen = np.unique(periods(times(panel, clock)[~panel.occasions["holdout"].to_numpy()]))
    if len(seen) > _MOST_PERIODS:
        raise InputError(
            f"{variant} follows time, and would have {len(seen):,} periods, one for each value of `time`; the limit "
            f"is {_MOST_PERIODS:,}. Give `time` as dates or as week numbers."
        )
    fitted = seen.tolist() if model.parts_by_period else []
    return {"clock": clock, "calendar": calendar_of(panel.manifest), "periods": fitted}


def _refuse_parts_by_period(variant: str, model: Definition) -> None:
    """Those that the user asked for, and that the preset does not merely bring along."""
    for part in model.parts_by_period:
        if part not in PRESETS[model.like].parts:
            raise InputError(
                f"The `{part}` of {variant} need to know when each occasion was. "
                f"Name a `time` column of dates or week numbers, or leave `{part}` out."
            )


def require_whole_occasions(panel: Panel, variant: str, model: ModelOptions) -> None:
    if panel.is_thinned and (model.drift or model.opened_by):
        raise InputError(
            f"`holdout.thin` splits occasions, and the sets of {variant} change from one to the next. Hold out whole "
            "occasions with `last` or `from`, or set `drift: false` and `opened_by: []`."
        )


def _check_opener(panel: Panel, name: str) -> None:
    if name not in panel.given:
        raise InputError(
            f'`model.opened_by` names "{name}", which is no column of numbers in the panel; it has '
            f"{list(panel.given)}. Name one of those. For scanner data, list it in `panel.covariates` first."
        )
    values = panel.column(name)
    if values.min() < 0:
        market, item = np.unravel_index(values.argmin(), values.shape)
        raise InputError(
            f"`model.opened_by` needs values of 0 or more, and {name} is {values.min():g} for item "
            f'"{panel.items[item]}" in market "{panel.markets["market"].iloc[market]}". Recode it, or leave it out.'
        )
