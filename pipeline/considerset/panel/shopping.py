"""What a panel knows of the weeks in which a household bought nothing. No fit of the choices depends on it.

See docs/reference/whole-demand.md.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from upath import UPath

from considerset.ingest.reading.reader import Table, open_table
from considerset.storage import refuse_newer

FORMAT_VERSION = 1
TRIPS = "trips.parquet"
OTHER_OFFERS = "other_offers.parquet"


class Shopping(NamedTuple):
    """Labelled like the panel's stored tables. Both have a `store` if its markets do."""

    trips: pd.DataFrame | None = None
    """`subject, week, trips`: how many it made, whatever it bought."""
    offers: pd.DataFrame | None = None
    """`week, item` and the covariates: the menus that are no market of the panel, since nobody bought from them."""

    @property
    def files(self) -> dict[str, pd.DataFrame]:
        tables = {TRIPS: self.trips, OTHER_OFFERS: self.offers}
        return {name: table for name, table in tables.items() if table is not None}

    @property
    def record(self) -> dict[str, Any]:
        """For the manifest."""
        return {"format_version": FORMAT_VERSION, "files": list(self.files)}


def listed_files(manifest: Mapping[str, Any]) -> list[str]:
    record = manifest.get("shopping")
    return [name for name in (TRIPS, OTHER_OFFERS) if isinstance(record, dict) and name in record.get("files", ())]


def read_shopping(folder: UPath, manifest: Mapping[str, Any], covariates: Sequence[str]) -> Shopping | None:
    """The files that the manifest lists. A panel that another program wrote need not list them."""
    record = manifest.get("shopping")
    if isinstance(record, dict):
        refuse_newer(folder, record.get("format_version", 1), FORMAT_VERSION)
        names = listed_files(manifest)
    else:
        names = [name for name in (TRIPS, OTHER_OFFERS) if (folder / name).exists()]
        if not names:
            return None
    shopping = Shopping()
    if TRIPS in names:
        with open_table(folder / TRIPS) as table:
            shopping = shopping._replace(trips=_read_trips(table))
    if OTHER_OFFERS in names:
        with open_table(folder / OTHER_OFFERS) as table:
            shopping = shopping._replace(offers=_read_offers(table, covariates))
    return shopping


def _read_trips(table: Table) -> pd.DataFrame:
    labels = ["subject", *filter(table.has, ["store"])]
    rows = table.read([*labels, "week", "trips"])
    columns = {name: rows[name].labels() for name in labels}
    return pd.DataFrame(columns | {"week": rows["week"].times(), "trips": rows["trips"].counts()})


def _read_offers(table: Table, covariates: Sequence[str]) -> pd.DataFrame:
    labels = [*filter(table.has, ["store"]), "item"]
    numbers = list(filter(table.has, covariates))
    rows = table.read([*labels, "week", *numbers])
    columns: dict[str, Any] = {name: rows[name].labels() for name in labels}
    return pd.DataFrame(columns | {"week": rows["week"].times()} | {name: rows[name].numbers() for name in numbers})
