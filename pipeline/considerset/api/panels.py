"""Panels from data frames."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.feather
from upath import UPath

from considerset.api.auditing import checked
from considerset.config import source
from considerset.config.base import Section
from considerset.config.loading import validated
from considerset.config.panel import PanelRules
from considerset.errors import InputError
from considerset.ingest.reading.formats import to_arrow
from considerset.ingest.reading.reader import AnyFrame, is_frame
from considerset.panel.choices import panel_from_choices, panel_from_frame
from considerset.panel.panel import Panel
from considerset.panel.scanner.build import build_panel
from considerset.panel.scanner.items import OTHER, OUTSIDE
from considerset.sources.kinds import ingest
from considerset.stages.faults import explaining_faults
from considerset.stages.unused import unused_panel_keys
from considerset.storage import Location

logger = logging.getLogger(__name__)

_ROLES: dict[str, type[Section]] = {
    "purchases": source.PurchaseColumns,
    "products": source.ProductColumns,
    "prices": source.PriceColumns,
    "promotions": source.PromotionColumns,
    "households": source.HouseholdColumns,
    "stores": source.StoreColumns,
    "orders": source.OrderColumns,
}
_ONLY_IF_NAMED = ("discount", "bundle", "year")
"""Another column may already allow for one of these, so they get their role only through `columns`."""


def choice_panel(
    data: AnyFrame | Location,
    *,
    holdout: Mapping[str, Any] | None = None,
    accept: str | Sequence[str] = (),
    **columns: Any,
) -> Panel:
    """The panel of a table of choices, which is a file, a pandas or Polars data frame, or an Arrow table.

    A long table has a row per occasion and available item, and by default the columns `subject, occasion,
    item, chosen` and the covariates. With `layout="wide"` it has a row per occasion, with `subject, choice`
    and columns like `price.dannon`. With `layout="matrix"` it has a row per subject and a column of counts per
    item. The keywords are those of a `choices` source: `subject="hh"` names a column. `holdout` is `{"last": 1}` for
    each subject's last occasion (with all others of the same `time`), `{"from": a date or week}`, or for counts
    `{"thin": 0.2}`. `accept` lists checks of the audit that are to stop nothing.
    """
    rule = validated(source.Holdout, holdout or {})
    if not isinstance(data, str | os.PathLike | UPath):
        _require_frame("data", data, "Give one, or the path of a file.")
        return checked(panel_from_frame(data, validated(source.ChoiceColumns, columns), rule), accept)
    with explaining_faults():
        panel = panel_from_choices(validated(source.ChoicesSource, {"path": data, **columns}), rule)
    return checked(panel, accept)


def scanner_panel(
    purchases: AnyFrame,
    products: AnyFrame | None = None,
    *,
    prices: AnyFrame | None = None,
    promotions: AnyFrame | None = None,
    households: AnyFrame | None = None,
    stores: AnyFrame | None = None,
    orders: AnyFrame | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    holdout: Mapping[str, Any] | None = None,
    retailer: str | int | None = None,
    items: Iterable[str] | None = None,
    week_starts: str = "sunday",
    week_format: str = "number",
    dated_by: str | None = None,
    changes_only: bool = False,
    **rules: Any,
) -> Panel:
    """The panel of scanner tables, as a `tables` source builds it. Without `products`, the purchases describe them.

    A column plays the role that it is named after (`household`, `product`, `week`, `paid`, `brand`...), and
    `columns` gives other names, for all tables at once: `{"household": "household_id"}`. The other keywords
    are the `panel` rules, such as `top_brands=20`. To score new data, give the fitted panel's `items`, which
    then take the place of the ranking of brands. `week_starts` and `week_format` are the source's keys.
    `changes_only` is that of the prices, and `dated_by` that of the prices and the promotions.
    """
    given = zip(_ROLES, (purchases, products, prices, promotions, households, stores, orders), strict=True)
    frames = {name: _flat(name, frame) for name, frame in given if frame is not None}
    roles = {name: _roles_in(frame, _ROLES[name], columns or {}) for name, frame in frames.items()}
    if "orders" not in frames:  # then it is required, and the reader is to say if it is missing
        roles["purchases"]["household"] = (columns or {}).get("household", "household")
    described = ("brand", "size", "unit") if "products" in frames else ()
    priced = ("price",) if "prices" in frames or "paid" in roles["purchases"] else ()
    roles["purchases"] = {role: name for role, name in roles["purchases"].items() if role not in described + priced}
    for role, name in (columns or {}).items():
        if not any(role in found for found in roles.values()):
            known = dict.fromkeys(field for table in frames for field in _ROLES[table].model_fields)
            raise InputError(
                f"`columns` gives {name!r} as `{role}`, but no table with that role has such a column. "
                f"Check both spellings; the roles are {', '.join(known)}."
            )
    settings = validated(PanelRules, rules)
    rule = validated(source.Holdout, holdout or {})
    labels = None if items is None else list(items)
    with explaining_faults(), TemporaryDirectory(prefix="considerset-") as scratch:
        folder = Path(scratch)
        files = {name: {"path": folder / name, "columns": roles[name]} for name in frames}
        _set_weekly_keys(files, dated_by, changes_only)
        weeks = {"week_starts": week_starts, "week_format": week_format}
        tables = validated(source.TablesSource, {**files, **weeks, "retailer": retailer})
        _warn_of_unused(settings, tables, labels)
        for name, frame in frames.items():
            pyarrow.feather.write_feather(frame, folder / name, "uncompressed")
        ingest(tables, folder / "tables")
        return checked(build_panel(folder / "tables", settings, rule, labels))


def _set_weekly_keys(files: dict[str, dict[str, Any]], dated_by: str | None, changes_only: bool) -> None:
    weekly = [files[name] for name in ("prices", "promotions") if name in files]
    if (dated_by and not weekly) or (changes_only and "prices" not in files):
        raise InputError("`dated_by` and `changes_only` describe a table of `prices`. Give one, or leave them out.")
    for file in weekly:
        file["dated_by"] = dated_by
    if changes_only:
        files["prices"]["changes_only"] = True


def _warn_of_unused(rules: PanelRules, tables: source.TablesSource, items: list[str] | None) -> None:
    for warning in unused_panel_keys(rules, tables):
        logger.warning(warning)
    if items is None or "top_brands" not in rules.model_fields_set:
        return
    if rules.top_brands != len({*items} - {OTHER, OUTSIDE}):
        logger.warning("`top_brands` has no effect: `items` takes the place of the ranking. Leave out one of the two.")


def _require_frame(name: str, frame: object, remedy: str) -> None:
    if not is_frame(frame):
        lazy = "Call its `collect()` first." if hasattr(frame, "collect") else remedy
        raise InputError(f"`{name}` must be a data frame, not a {type(frame).__name__}. {lazy}")


def _flat(name: str, frame: AnyFrame) -> pa.Table:
    """As Arrow can hold it: named index levels become columns, and mixed columns text."""
    _require_frame(name, frame, "For files, write a config with a `tables` source.")
    if not isinstance(frame, pd.DataFrame):
        return pa.table(frame).unify_dictionaries()
    flat = frame.reset_index([level for level in frame.index.names if level and level not in frame])
    columns = [to_arrow(column.astype("str") if column.dtype == "object" else column) for _, column in flat.items()]
    return pa.Table.from_arrays(columns, [str(label) for label in flat.columns])


def _roles_in(
    frame: pa.Table, table: type[Section], columns: Mapping[str, str | Sequence[str]]
) -> dict[str, str | Sequence[str]]:
    """Required roles are always named, so that the reader can say which column is missing."""
    roles = {}
    for role, field in table.model_fields.items():
        name = columns.get(role, role)
        if field.is_required() or all(
            part in frame.column_names for part in ([name] if isinstance(name, str) else name)
        ):
            roles[role] = name
    idle = [*_ONLY_IF_NAMED] if "size" in roles else [*_ONLY_IF_NAMED, "unit"]
    if "week" in roles and table in (source.PriceColumns, source.PromotionColumns):
        idle.append("date")
    return {role: name for role, name in roles.items() if role in columns or role not in idle}
