"""Which products a source has in each category, and the source of one category alone."""

import logging
from typing import NamedTuple

import pandas as pd

from considerset.config.kilts import KiltsSource
from considerset.config.source import SourceSettings, TablesSource
from considerset.errors import InputError
from considerset.ingest.kilts.modules import products_by_module
from considerset.ingest.kilts.scan import Scanner
from considerset.ingest.reading.reader import open_table
from considerset.ingest.schema import PRODUCTS
from considerset.ingest.store import Tables, TableWriter
from considerset.progress import silent
from considerset.workers import Workers

logger = logging.getLogger(__name__)


class Assortment(NamedTuple):
    categories: list[str]
    products: pd.DataFrame
    """The stored table of that name with a `category`. A product has a row for each category that it is in."""


def read_assortment(source: SourceSettings, column: str, tables: Tables) -> Assortment:
    """`tables` are those of the whole source, and are up to date."""
    if isinstance(source, KiltsSource):
        return _modules(source, tables)
    assert isinstance(source, TablesSource), "the config refuses `each` without till lines"
    members = _members(source, column)
    products = tables.read("products").merge(members, on="product")
    return Assortment(sorted(members["category"].unique()), products)


def narrowed(source: SourceSettings, column: str, category: str, retailer: str | None) -> SourceSettings:
    """What a config for this category alone would have. `retailer` is the one that the ingest has chosen, if any."""
    if isinstance(source, KiltsSource):
        code = source.retailer if retailer is None else int(retailer)
        return source.model_copy(update={"modules": (int(category),), "retailer": code})
    assert isinstance(source, TablesSource), "the config refuses `each` without till lines"
    name = "products" if source.products else "purchases"
    file = getattr(source, name)
    return source.model_copy(update={name: file.model_copy(update={"where": file.where | {column: (category,)}})})


def _modules(source: KiltsSource, tables: Tables) -> Assortment:
    by_module = products_by_module(source, Scanner(TableWriter(tables.root), Workers(), silent))
    if not by_module:
        raise InputError("source.modules: no module has purchases in every year. Change `modules` or `years`.")
    products = pd.concat(rows[PRODUCTS.names].assign(category=str(module)) for module, rows in by_module.items())
    return Assortment([str(module) for module in source.modules], products)


def _members(source: TablesSource, column: str) -> pd.DataFrame:
    """Each `product` with its `category`. One whose cell is blank is in none."""
    file = source.catalogue
    wanted = [file.columns.product, column]
    pieces = []
    with open_table(file.path, file, wanted) as table:
        try:
            table.find(column)
        except InputError as error:
            raise InputError(f"each.column: {error}") from None
        for rows in table.batches(wanted):
            labels = {
                "product": rows[file.columns.product].labels(optional=True),
                "category": rows[column].labels(optional=True),
            }
            pieces.append(pd.DataFrame(labels).dropna().drop_duplicates().astype("str"))
    members = pd.concat(pieces).drop_duplicates()
    if members.empty:
        raise InputError(f'each.column: "{column}" is blank throughout {table.name}. Name the column of categories.')
    _warn_of_several(members, table.name)
    return members


def _warn_of_several(members: pd.DataFrame, file: str) -> None:
    shared = members["product"][members["product"].duplicated()].unique()
    if not len(shared):
        return
    first, second, *_ = members["category"][members["product"] == shared[0]]
    logger.warning(
        '%s: some products are in several categories (%d, such as "%s" in "%s" and "%s"). All their lines count in '
        "each. If that is not meant, give each product one category.",
        file, len(shared), shared[0], first, second,
    )  # fmt: skip
