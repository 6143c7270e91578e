"""The rows of a retailer's files as the typed columns of `schema`."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.arrays import Floats
from considerset.config.source import (
    HouseholdColumns,
    OrderColumns,
    PriceColumns,
    PromotionColumns,
    PurchaseColumns,
    StoreColumns,
)
from considerset.errors import InputError
from considerset.ingest.reading import numbers
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.context import PLACES_PER_PIECE
from considerset.ingest.reading.rows import Rows
from considerset.ingest.schema import COST, OPTIONAL, ORIGIN, TABLES, TRIPS

logger = logging.getLogger(__name__)

Typed = dict[str, Any]
"""Typed columns by their name in the schema. One that is absent or None is null throughout."""

_SCHEMAS = TABLES | {"orders": pa.schema([*TRIPS, OPTIONAL["purchases"].field("currency"), *ORIGIN])}


def convert(name: str, rows: Rows, columns: Any, time: Typed) -> pa.Table:
    """Rows as those of the table `name`. `columns` is the config's section that says which is which."""
    return to_table(name, _CONVERTERS[name](rows, columns) | time, len(rows))


def to_table(name: str, typed: Typed, length: int) -> pa.Table:
    fields = list(_SCHEMAS[name])
    if name in OPTIONAL:
        fields += [field for field in (COST, *OPTIONAL[name]) if field.name in typed]
    elif name == "households":
        fields += [pa.field(extra, pa.string()) for extra in typed if extra not in TABLES[name].names]
    arrays = []
    for field in fields:
        if typed.get(field.name) is None:
            arrays.append(pa.nulls(length, field.type))
        else:
            arrays.append(pa.array(typed[field.name], from_pandas=True).cast(field.type))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _optional(rows: Rows, name: str | None, parse: Callable[..., Any]) -> Any:
    return None if name is None else parse(rows[name], optional=True)


def _trips(rows: Rows, columns: PurchaseColumns | OrderColumns) -> Typed:
    return {role: _optional(rows, getattr(columns, role), Column.labels) for role in ("household", "trip", "store")}


def origin(column: Column) -> Typed:
    """The `file` and the `line` of each cell."""
    piece, line = np.divmod(column.places, PLACES_PER_PIECE)
    return {"file": pa.array(column.context.pieces, pa.string()).take(piece), "line": line}


def _orders(rows: Rows, columns: OrderColumns) -> Typed:
    typed = _trips(rows, columns) | {"trip": rows[columns.trip].labels()}
    return typed | {"currency": _optional(rows, columns.currency, Column.labels)} | origin(rows[columns.trip])


def _purchases(rows: Rows, columns: PurchaseColumns) -> Typed:
    typed = _trips(rows, columns) | {"product": rows[columns.product].labels()}
    typed["currency"] = _optional(rows, columns.currency, Column.labels)  # always, since one file may lack it
    for role in ("quantity_unit", "line_type", "original_trip", "line_id"):
        if name := getattr(columns, role):
            typed[role] = rows[name].labels(optional=True)
    return typed | _amounts(rows, columns) | origin(rows[columns.product])


def _amounts(rows: Rows, columns: PurchaseColumns) -> Typed:
    """Only a line that takes money off may leave its quantity blank."""
    money = columns.price or columns.paid
    paid = rows[money].numbers() if money else None
    quantity = np.ones(len(rows))
    if columns.quantity:
        quantity = rows[columns.quantity].numbers(optional=True)
        is_discount = np.zeros(len(rows), bool) if paid is None else paid < 0
        rows[columns.quantity].refuse(np.isnan(quantity) & ~is_discount, "Give a number.")
    if paid is None:
        return {"quantity": quantity}
    if columns.price:
        paid = _line_totals(paid, quantity)
    if not columns.discount:
        return {"quantity": quantity, "paid": paid}
    discount = np.nansum([np.abs(rows[name].numbers(optional=True)) for name in columns.discount], axis=0)
    return {"quantity": quantity, "paid": paid, "discount": np.where(paid < 0, -discount, discount)}


def _line_totals(price: Floats, quantity: Floats) -> Floats:
    """A return has its minus sign on the quantity, on the price or on both."""
    size = np.abs(price * np.nan_to_num(quantity, nan=1.0))
    return np.where((price < 0) | (quantity < 0), -size, size)


def _promotions(rows: Rows, columns: PriceColumns | PromotionColumns) -> Typed:
    return {
        "store": rows[columns.store].labels(),
        "product": rows[columns.product].labels(),
        "feature": rows[columns.feature].presence() if columns.feature else None,
        "display": rows[columns.display].presence() if columns.display else None,
    }


def _prices(rows: Rows, columns: PriceColumns) -> Typed:
    typed = _promotions(rows, columns) | {
        "price": rows[columns.price].numbers(optional=True),
        "units": _optional(rows, columns.units, Column.numbers),
        "currency": _optional(rows, columns.currency, Column.labels),
    }
    if columns.cost:
        typed["cost"] = rows[columns.cost].numbers(optional=True)
    if columns.bundle:
        typed["bundle"] = rows[columns.bundle].numbers(optional=True)
        rows[columns.bundle].refuse(typed["bundle"] < 0, "Give the number of packs that the price is for.")
        typed["price"] = typed["price"] / np.where(typed["bundle"] > 0, typed["bundle"], 1.0)
    return typed | origin(rows[columns.product])


def _households(rows: Rows, columns: HouseholdColumns) -> Typed:
    others = [name for name in rows.columns if name not in (columns.household, columns.weight, "household", "weight")]
    typed = {
        "household": rows[columns.household].labels(),
        "weight": rows[columns.weight].weights() if columns.weight else None,
    }
    for name in others:
        try:
            typed[name] = _demographic(rows[name])
        except InputError as error:
            logger.warning("The demographic %s is left out. %s", name, error)
    return typed


def _demographic(column: Column) -> pd.Categorical:
    """The labels, but with numbers such as $35,000.50 in plain notation."""
    labels = column.labels(optional=True)
    texts = labels.categories
    if texts.str.isdigit().all() or not (texts.str.contains(r"\d") & texts.map(numbers.is_number)).all():
        return labels
    values = pd.Series(column.numbers(optional=True))
    return pd.Categorical(values.map(partial(np.format_float_positional, trim="-"), na_action="ignore"))


def _stores(rows: Rows, columns: StoreColumns) -> Typed:
    return {
        "store": rows[columns.store].labels(),
        "retailer": _optional(rows, columns.retailer, Column.labels),
        "region": _optional(rows, columns.region, Column.labels),
    }


_CONVERTERS: dict[str, Callable[[Rows, Any], Typed]] = {
    "purchases": _purchases,
    "trips": _trips,
    "orders": _orders,
    "prices": _prices,
    "promotions": _promotions,
    "households": _households,
    "stores": _stores,
}
