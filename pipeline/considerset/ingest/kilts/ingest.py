"""A Kilts extract as tables: one retailer's purchases and prices in the modules asked for."""

import datetime
import logging
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from considerset.calendar import saturday_of
from considerset.config.kilts import KiltsSource
from considerset.errors import InputError
from considerset.ingest.coverage import Coverage
from considerset.ingest.kilts import purchases
from considerset.ingest.kilts.catalogues import Category, read_categories
from considerset.ingest.kilts.conflicts import unique_by
from considerset.ingest.kilts.extract import Candidate, Extract, open_extract
from considerset.ingest.kilts.file import KiltsFile
from considerset.ingest.kilts.movement import PriceScan, count_price_rows, priced_weeks
from considerset.ingest.kilts.names import Wanted
from considerset.ingest.kilts.products import products_table
from considerset.ingest.kilts.scan import Scanner, scans
from considerset.ingest.kilts.stores import stores_table, with_retailers
from considerset.ingest.retailer import keep_one_retailer
from considerset.ingest.schema import HOUSEHOLDS
from considerset.ingest.store import TablePart, TableWriter

logger = logging.getLogger(__name__)

_EDGE = pd.Timedelta(days=14)


@dataclass(frozen=True)
class _Year:
    category: Category
    trips: list[TablePart]
    stores: pd.DataFrame
    lines: pd.DataFrame
    """The category's purchases everywhere, joined to their trips and stores."""

    def stores_of(self, retailer: str) -> pd.Series:
        return self.stores["store_code_uc"][self.stores["retailer"] == retailer]

    def price_scans(self, files: list[KiltsFile], retailer: str, **only: Any) -> list[PriceScan]:
        return [PriceScan.of(file, self.stores_of(retailer), self.category.scanned, **only) for file in files]


def ingest_kilts(source: KiltsSource, candidates: list[Candidate], scanner: Scanner) -> dict[str, Any]:
    """Make all parts, and return what the manifest should say about them."""
    extract = open_extract(source, candidates, Wanted(source.years, source.modules), scanner)
    movement = {year: extract.require_movement(year) for year in source.years}
    years = _read_years(extract, scanner)

    coverage = Coverage()
    lines = pd.concat([data.lines.assign(year=year) for year, data in years.items()], ignore_index=True)
    lines = purchases.keep_at_scanner_stores(lines, coverage)
    lines, retailer = keep_one_retailer(lines, None if source.retailer is None else str(source.retailer), coverage)
    _add_tables(years, lines, retailer, scanner.writer)
    _add_households(extract, lines["household_code"], scanner)

    planned = {year: data.price_scans(movement[year], retailer) for year, data in years.items()}
    by_year = scanner.run("Reading movement", planned)
    for year, parts in by_year.items():
        _require_prices(parts, movement[year][0], retailer)
    prices = [part for parts in by_year.values() for part in parts]
    for (year, adjacent), saturdays in _edge_weeks(lines, priced_weeks(prices), source.years).items():
        files = _adjacent_movement(source, candidates, adjacent, saturdays[0], scanner)
        edge = years[year].price_scans(files, retailer, week_end=saturdays)
        prices += scanner.run(f"Reading movement of {adjacent}", {year: edge})[year]
    count_price_rows(prices, coverage)
    return {"retailer": retailer, "has_one_retailer": True, "coverage": coverage.steps}


def _read_years(extract: Extract, scanner: Scanner) -> dict[int, _Year]:
    trip_files = {year: extract.require("trips", year) for year in extract.source.years}
    store_files = {year: extract.require("stores", year) for year in extract.source.years}
    categories = read_categories(extract, scanner)
    trips = scanner.run("Reading trips", {year: scans(files) for year, files in trip_files.items()})
    listed = scanner.read("Reading stores", {year: scans(files) for year, files in store_files.items()})
    years = {}
    for year, category in categories.items():
        stores = with_retailers(unique_by("store_code_uc", listed[year], store_files[year][0]), trips[year])
        lines = purchases.join_lines(category, trips[year], trip_files[year][0], stores)
        years[year] = _Year(category, trips[year], stores, lines)
    return years


def _add_tables(years: dict[int, _Year], lines: pd.DataFrame, retailer: str, writer: TableWriter) -> None:
    writer.add("products", "products", products_table([data.category.catalogue for data in years.values()]))
    stores = pd.concat([data.stores for data in years.values()], ignore_index=True)
    writer.add("stores", "stores", stores_table(stores, retailer))
    for year, data in years.items():
        visits = purchases.select_trips(data.trips, "store_code_uc", data.stores_of(retailer))
        writer.add("trips", f"trips-{year}", purchases.trips_table(visits))
        writer.add("purchases", f"purchases-{year}", purchases.purchases_table(lines[lines["year"] == year]))


def _add_households(extract: Extract, buyers: pd.Series, scanner: Scanner) -> None:
    years = [year for year in extract.source.years if extract.find("panelists", year)]
    panelists = scanner.read("Reading panelists", {year: scans(extract.find("panelists", year)) for year in years})
    if panelists:
        everyone = pd.concat(panelists.values(), ignore_index=True)
        households = purchases.households_table(everyone[everyone["household_code"].isin(buyers)])
        traits = [(name, pa.string()) for name in households.columns[len(HOUSEHOLDS) :]]
        scanner.writer.add("households", "households", households, pa.schema([*HOUSEHOLDS, *traits]))


def _require_prices(parts: list[TablePart], example: KiltsFile, retailer: str) -> None:
    read, at_stores, of_upcs, usable = map(sum, zip(*(part.facts for part in parts), strict=True))
    if not usable:
        raise InputError(
            f"{example.label} gives no price: of {read:,} rows, {at_stores:,} are at stores of retailer "
            f"{retailer}, and {of_upcs:,} of those have a UPC of the modules. Check that it is the right "
            "category's file and that the retailer is in that year's scanner data, or change `years`."
        )


def _edge_weeks(
    lines: pd.DataFrame, priced: set[int], years: tuple[int, ...]
) -> dict[tuple[int, int], list[datetime.date]]:
    """By panel year and adjacent year, the Saturdays of purchases that only the adjacent year could price."""
    unpriced = lines.loc[~lines["week"].isin(priced), ["year", "week"]].drop_duplicates().sort_values("week")
    saturday = pd.Series(saturday_of(unpriced["week"]), unpriced.index)
    pricing_year = unpriced["year"].copy()
    pricing_year[(saturday - _EDGE).dt.year < unpriced["year"]] -= 1
    pricing_year[(saturday + _EDGE).dt.year > unpriced["year"]] += 1
    return {
        (int(year), int(adjacent)): days.dt.date.to_list()
        for (year, adjacent), days in saturday.groupby([unpriced["year"], pricing_year])
        if adjacent not in years
    }


def _adjacent_movement(
    source: KiltsSource, candidates: list[Candidate], year: int, needed: datetime.date, scanner: Scanner
) -> list[KiltsFile]:
    extract = open_extract(source, candidates, Wanted([year], source.modules, only_movement=True), scanner)
    files = [file for file in extract.find("movement", year) if file.name.year == year]
    if not files:
        logger.warning(
            "Purchases in the week ending %s have no prices and will be dropped. The movement of %d may have "
            "them: put it under `root`.",
            needed,
            year,
        )
    return files
