"""The stored panel: occasions.parquet, offers.parquet, perhaps subjects.parquet, and manifest.json.

See docs/reference/panel-format.md.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from upath import UPath

from considerset.errors import InputError
from considerset.ingest.batches import repeated, write_batches
from considerset.ingest.choices.covariates import NOT_COVARIATES
from considerset.ingest.reading.header import tidy
from considerset.ingest.reading.reader import frame_table, open_table
from considerset.ingest.spare import spare_of
from considerset.panel.limits import check_size
from considerset.panel.order import occasion_order
from considerset.panel.panel import Panel
from considerset.panel.shopping import OTHER_OFFERS, TRIPS, read_shopping
from considerset.panel.store.inspection import MARKET_DETAILS, Inspection, positions
from considerset.panel.store.sealed import is_sealed, read_sealed, seal_of
from considerset.panel.terms.traits import read_traits_table
from considerset.storage import Location, locate, move, refuse_newer, remove, write_json, write_parquet
from considerset.text import read_text

FORMAT_VERSION = 3
"""Version 2 has `packs`, `occasion_rank` and the table of subjects, and 3 has `count`. A panel gets the lowest."""
OCCASIONS = "occasions.parquet"
OFFERS = "offers.parquet"
SUBJECTS = "subjects.parquet"
MANIFEST = "manifest.json"
_OFFERS_PER_GROUP = 2**19


def read_panel(folder: Location) -> Panel:
    """Read a stored panel. The error for a faulty one lists all its problems."""
    folder = locate(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds {OCCASIONS} and {OFFERS}.")
    inspection = Inspection()
    manifest: dict[str, Any] = {}
    items = outside = None
    with inspection.noting():
        manifest = _required_manifest(folder)
        items, outside = _manifest_labels(manifest)
    traits = pd.DataFrame()
    if manifest.get("format_version", 1) > 1 and manifest.get("traits", (folder / SUBJECTS).exists()):
        with inspection.noting(), open_table(folder / SUBJECTS) as table:
            traits = read_traits_table(table)
    if not inspection.problems and is_sealed(manifest, folder / OCCASIONS, folder / OFFERS):
        panel = read_sealed(manifest, folder / OCCASIONS, folder / OFFERS)
    else:
        with inspection.noting(), open_table(folder / OCCASIONS) as table:
            inspection.read_occasions(table, manifest.get("format_version", 2))
        with inspection.noting(), open_table(folder / OFFERS) as table:
            inspection.read_offers(table)
        panel = _assemble(inspection, items, outside, manifest)
    del inspection
    pa.default_memory_pool().release_unused()
    return replace(panel, traits=traits, spare=spare_of(traits), shopping=read_shopping(folder, manifest, panel.given))


def panel_from_tables(
    occasions: pd.DataFrame,
    offers: pd.DataFrame,
    *,
    items: Sequence[str] | None = None,
    outside: str | None = None,
    manifest: dict[str, Any] | None = None,
    counted: bool = False,
) -> Panel:
    """A panel from labelled frames with the columns of the stored tables; `holdout` may be left out.

    `items` fixes the items' order. Without it they are sorted, as subjects and markets always are. A `count` is
    read only if the occasions are `counted`.
    """
    inspection = Inspection()
    if "holdout" not in occasions:
        occasions = occasions.assign(holdout=False)
    with inspection.noting():
        inspection.read_occasions(frame_table(occasions, "occasions"), 3 if counted else 2)
    with inspection.noting():
        inspection.read_offers(frame_table(offers, "offers"))
    return _assemble(inspection, *_manifest_labels({"items": items, "outside": outside}), manifest or {})


def write_panel(panel: Panel, folder: Location) -> None:
    """Store the panel. An earlier one stays until all is written, and the folder never passes for a mix."""
    store_panel(panel, locate(folder), sealed=False)


def store_panel(panel: Panel, folder: UPath, sealed: bool) -> None:
    """Only a panel that was checked, and is in the order in which it would be read, may be `sealed`."""
    traits = list(panel.traits)
    names = [OCCASIONS, OFFERS, SUBJECTS, MANIFEST] if traits else [OCCASIONS, OFFERS, MANIFEST]
    shopping = panel.shopping.files if panel.shopping else {}
    staged = {name: folder / f".new.{name}" for name in (*shopping, *names)}
    own: dict[str, Any] = {
        "format_version": _lowest_version(panel),
        "items": list(panel.items),
        "outside": panel.outside,
        "traits": traits,
    }
    if panel.shopping:
        own["shopping"] = panel.shopping.record
    try:
        for name, table in shopping.items():
            write_parquet(staged[name], table)
        if traits:
            write_parquet(staged[SUBJECTS], panel.traits.reset_index(names="subject"))
        write_parquet(staged[OCCASIONS], _occasions_table(panel))
        write_batches(staged[OFFERS], _offers_tables(panel), plain=True)
        own["seal"] = seal_of(own, staged[OCCASIONS], staged[OFFERS]) if sealed else None
        others = {key: value for key, value in panel.manifest.items() if key != "shopping"}
        write_json(staged[MANIFEST], own | others | own)
        for name in (MANIFEST, TRIPS, OTHER_OFFERS):
            remove(folder / name)
        for name, path in staged.items():
            move(path, folder / name)
    finally:
        for path in staged.values():
            remove(path)


def _lowest_version(panel: Panel) -> int:
    if panel.has_counts:
        return 3
    if list(panel.traits) or "packs" in panel.occasions or "occasion_rank" in panel.occasions:
        return 2
    return 1


def read_manifest(folder: Location) -> dict[str, Any] | None:
    """The manifest, or None if the folder holds no whole panel. A newer format is refused."""
    path = locate(folder) / MANIFEST
    if not path.exists():
        return None
    try:
        manifest = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}). Mend it.") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f'{path} states no format version. Add "format_version": 1.')
    refuse_newer(path, version, FORMAT_VERSION)
    return manifest


def _required_manifest(folder: UPath) -> dict[str, Any]:
    manifest = read_manifest(folder)
    if manifest is None:
        raise InputError(f'{folder / MANIFEST} does not exist. Write it last, with {{"format_version": 1}}.')
    return manifest


def _manifest_labels(manifest: dict[str, Any]) -> tuple[list[str] | None, str | None]:
    items = manifest.get("items")
    outside = manifest.get("outside")
    if items is not None:
        listed = pd.api.types.is_list_like(items)
        items = [tidy(str(item)) for item in items] if listed else []
        if not items or len(set(items)) < len(items):
            raise InputError("The manifest's `items` must list each item once. Mend it, or leave it out.")
    return items, None if outside is None else tidy(str(outside))


def _assemble(inspection: Inspection, listed: list[str] | None, outside: str | None, manifest: dict[str, Any]) -> Panel:
    occasions, offers = inspection.finish(listed, outside)
    occasions = occasions.take(occasion_order(occasions)).reset_index(drop=True)
    items = pd.Index(listed or offers["item"].cat.categories, dtype="str")
    covariates = tuple(name for name in offers if name not in NOT_COVARIATES)
    markets = offers.filter(["market", *MARKET_DETAILS]).drop_duplicates("market").sort_values("market")
    check_size(markets=len(markets), items=len(items), covariates=len(covariates), occasions=len(occasions))

    market = offers["market"].cat.codes.to_numpy()
    item = positions(offers["item"], items)
    values = np.zeros((len(markets), len(covariates), len(items)))
    for position, name in enumerate(covariates):
        values[market, position, item] = offers[name] + 0.0  # -0.0 would change the fingerprint

    def grid(flags: Any) -> np.ndarray:
        filled = np.zeros((len(markets), len(items)), bool)
        filled[market, item] = flags
        return filled

    numbered = occasions.assign(
        subject=occasions["subject"].cat.codes.astype(np.int64),
        market=positions(occasions["market"], offers["market"].cat.categories),
        choice=positions(occasions["choice"], items),
    )
    return Panel(
        subjects=occasions["subject"].cat.categories,
        items=items,
        covariates=covariates,
        markets=_plain_text(markets.reset_index(drop=True)),
        values=values,
        available=grid(True),
        imputed=grid(offers["imputed"]) if "imputed" in offers else None,
        occasions=_plain_text(numbered),
        outside=outside,
        manifest=manifest,
    )


def _plain_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))


def _occasions_table(panel: Panel) -> pd.DataFrame:
    occasions = panel.occasions.reset_index(drop=True)
    labelled = occasions.assign(
        subject=panel.subjects.take(occasions["subject"]),
        market=panel.markets["market"].array.take(occasions["market"]),
        choice=panel.items.take(occasions["choice"]),
    )
    first = ["subject", "occasion", "market", "choice", "holdout"]
    return _plain_text(labelled[list(dict.fromkeys([*first, *labelled]))])


def _offers_tables(panel: Panel) -> Iterator[pa.Table]:
    step = max(1, _OFFERS_PER_GROUP // len(panel.items))
    for start in range(0, len(panel.markets), step):
        rows = slice(start, start + step)
        offered = panel.available[rows]
        market, item = np.nonzero(offered)
        details = {name: repeated(column, market) for name, column in panel.markets.iloc[rows].items()}
        columns = {"market": details.pop("market"), "item": repeated(panel.items, item)}
        columns |= {name: panel.values[rows, k][offered] for k, name in enumerate(panel.covariates)} | details
        yield pa.table(columns | ({} if panel.imputed is None else {"imputed": panel.imputed[rows][offered]}))
