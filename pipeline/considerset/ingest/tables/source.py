"""The `tables` source: any retailer's files, streamed into the tables of `schema`."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.config.source import HouseholdColumns, StoreColumns, TablesSource
from considerset.errors import InputError
from considerset.ingest.batches import write_batches
from considerset.ingest.choices.covariates import other_columns
from considerset.ingest.conflicts import refuse_conflicts
from considerset.ingest.reading.reader import Rows, Table, open_table
from considerset.ingest.tables.convert import convert
from considerset.ingest.tables.products import products_table
from considerset.progress import Progress, silent
from considerset.storage import Location, locate

logger = logging.getLogger(__name__)

_PART = "part-0.parquet"
_KEYS = {"stores": "store", "households": "household"}


def ingest_table(source: TablesSource, name: str, folder: Location, progress: Progress = silent) -> None:
    """Write `folder/name/part-0.parquet` from one of the source's files.

    Prices and promotions keep the listed products only. With `products.where` so do purchases, and
    `folder/trips` then records every trip, whatever was bought on it.
    """
    folder = locate(folder)
    file = source.files[name]
    wanted = _named_columns(source, name)
    with open_table(file.path, file, wanted) as table:
        write_batches(folder / name / _PART, _converted(source, name, table, progress))
    # Till lines that describe their own products are read twice, and only one of the readings parses their sizes.
    if name == "purchases" and file.columns.size:
        table.context.options_used.add("decimal")
    if name != "products" or source.products:
        table.warn_of_idle_options()

    if name == "purchases" and source.products and source.products.where:
        with open_table(file.path, file, wanted) as table:
            batches = _reported(table.batches(wanted), f"Listing trips in {table.name}", progress)
            trips = (_distinct(convert("trips", rows, file.columns)) for rows in batches)
            write_batches(folder / "trips" / _PART, trips)


def _named_columns(source: TablesSource, name: str) -> list[str]:
    """The columns of a file that have a role. Till lines that describe their own products also say when."""
    roles = [given for _, given in source.files[name].columns]
    if name == "products" and not source.products:
        roles.append(source.purchases.columns.date or source.purchases.columns.week)
    names: list[str] = []
    for given in filter(None, roles):
        names += [given] if isinstance(given, str) else given
    return names


def _converted(source: TablesSource, name: str, table: Table, progress: Progress) -> Iterator[pa.Table]:
    columns = source.files[name].columns
    wanted = _named_columns(source, name)
    label = f"Reading {table.name}"
    if name in _KEYS:  # whole, so that all rows can be compared, and a faulty demographic left out throughout
        demographics = _demographics(table, wanted) if name == "households" else []
        for rows in _reported([table.read([*wanted, *demographics])], label, progress):
            yield _without_conflicts(name, rows, columns, table)
        return
    batches = _reported(table.batches(wanted), label, progress)
    if name == "products":
        yield products_table(source, batches)
        return
    if name != "purchases" or source.products:
        batches = _of_products(source, name, batches)
    for rows in batches:
        yield convert(name, rows, columns)


def _reported(batches: Iterable[Rows], label: str, progress: Progress) -> Iterator[Rows]:
    for rows in batches:
        yield rows
        progress(label, round(100 * rows.progress), 100)


def _without_conflicts(name: str, rows: Rows, columns: StoreColumns | HouseholdColumns, table: Table) -> pa.Table:
    converted = convert(name, rows, columns)
    placed = converted.to_pandas().set_axis(rows.places)
    refuse_conflicts(placed, _KEYS[name], table.name, table.context.row_word, columns.model_dump(exclude_none=True))
    return converted


def _demographics(table: Table, roles: list[str]) -> list[str]:
    others = other_columns(table, roles)
    for rivals in {tuple(alike) for alike in others.values() if len(alike) > 1}:
        logger.warning("The demographic %s is left out. %s", rivals[0], table.rivalry("it", rivals))
    return [name for name, alike in others.items() if len(alike) == 1]


def _of_products(source: TablesSource, name: str, batches: Iterator[Rows]) -> Iterator[Rows]:
    """The rows of listed products. Purchases of others are kept too, unless the products are filtered."""
    listed = _listed_products(source)
    unpadded = listed.str.lstrip("0")
    matched = 0
    for rows in batches:
        column = rows[getattr(source, name).columns.product]
        product = column.labels()
        known = product.categories.isin(listed)
        column.refuse(
            (~known & product.categories.str.lstrip("0").isin(unpadded))[product.codes],
            "The products table has this id with other leading zeros. Export the ids of both tables as text.",
        )
        matched += known.sum()
        kept = rows if name == "purchases" and not source.catalogue.where else rows.keep(known[product.codes])
        if len(kept):
            yield kept
    if not matched:
        raise InputError(
            f'{column.context.name}: no value of {column.name}, such as "{product[0]}", is among the '
            f'products, such as "{listed[0]}". Check the two `product` columns, and `products.where`.'
        )


def _listed_products(source: TablesSource) -> pd.Index:
    file = source.catalogue
    wanted = _named_columns(source, "products")
    with open_table(file.path, file, wanted) as table:
        ids = [rows[file.columns.product].labels().categories for rows in table.batches(wanted)]
    return pd.Index(np.concatenate(ids))


def _distinct(table: pa.Table) -> pa.Table:
    return table.group_by(table.column_names, use_threads=False).aggregate([])
