"""Reading each year's purchases in the category, and the product files that say what they are."""

import logging
from typing import NamedTuple

import pandas as pd

from considerset.errors import InputError
from considerset.ingest.kilts import products
from considerset.ingest.kilts.attributes import stated_products, with_unbought
from considerset.ingest.kilts.brands import bridge_years
from considerset.ingest.kilts.extract import Extract
from considerset.ingest.kilts.scan import Scanner, scans

logger = logging.getLogger(__name__)


class Category(NamedTuple):
    """One year of the modules in question."""

    lines: pd.DataFrame
    catalogue: pd.DataFrame
    scanned: pd.Series
    """The product that each UPC of the movement files stands for."""


def read_categories(extract: Extract, scanner: Scanner) -> dict[int, Category]:
    years = extract.source.years
    versioned = [year for year in years if "upc_ver_uc" in extract.require("purchases", year)[0].parser.columns]
    earlier = _read_versioned(extract, scanner, versioned) if versioned else {}
    master = products.latest_versions(earlier[versioned[0]].catalogue) if versioned else None
    later = _read_unversioned(extract, scanner, [year for year in years if year not in versioned], master)
    return dict(sorted((earlier | later).items()))


def _read_versioned(extract: Extract, scanner: Scanner, years: list[int]) -> dict[int, Category]:
    """The layout up to 2020: a master file says what each version of a UPC is."""
    masters = extract.require("products", years[0])
    version_files = {year: extract.require("rms_versions", year) for year in years}
    in_modules = {"product_module_code": extract.source.modules}
    rows = scanner.read("Reading products", {0: scans(masters, in_modules)})[0]
    if absent := sorted({*extract.source.modules} - {*rows["product_module_code"]}):
        raise InputError(f"{masters[0].label} has no product of module {absent[0]}. Check `source.modules`.")
    master = products.from_master(rows)
    known = {"upc": master["upc"].unique()}
    versions = scanner.read("Reading UPC versions", {year: scans(version_files[year], known) for year in years})
    lines = scanner.read(
        "Reading purchases", {year: scans(extract.require("purchases", year), known) for year in years}
    )
    return {
        year: Category(lines[year], master, products.scanned_products(master, versions[year], version_files[year][0]))
        for year in years
    }


def _read_unversioned(
    extract: Extract, scanner: Scanner, years: list[int], master: pd.DataFrame | None
) -> dict[int, Category]:
    """The layout from 2021: purchases carry their own module, brand and size."""
    in_modules = {"product_module_code_hms": extract.source.modules}
    rows = scanner.read(
        "Reading purchases", {year: scans(extract.require("purchases", year), in_modules) for year in years}
    )
    lines = {year: rows[year].dropna(subset="upc").assign(upc_ver_uc=year) for year in years}
    for year in years:
        _check_modules(extract, lines[year], year)
    bought = {year: products.from_purchases(lines[year]) for year in years}
    catalogues = bridge_years(with_unbought(bought, _read_attributes(extract, scanner, years), master), master)
    return {
        year: Category(lines[year], catalogue, products.product_ids(catalogue).set_axis(catalogue["upc"]))
        for year, catalogue in catalogues.items()
    }


def _check_modules(extract: Extract, lines: pd.DataFrame, year: int) -> None:
    file = extract.require("purchases", year)[0].label
    if lines.empty:
        raise InputError(f"{file} has no purchase of these modules. Check `source.modules`.")
    for module in sorted({*extract.source.modules} - {*lines["product_module_code_hms"].unique()}):
        logger.warning("%s has no purchase of module %d. Check `source.modules`.", file, module)


def _read_attributes(extract: Extract, scanner: Scanner, years: list[int]) -> dict[int, pd.DataFrame]:
    """The modules' products as their descriptions and attributes state them, for the years that have both files."""
    years = [year for year in years if extract.find("productdesc", year) and extract.find("productattributes", year)]
    in_modules = {"product_module_code": extract.source.modules}
    descriptions = scanner.read(
        "Reading product descriptions", {year: scans(extract.find("productdesc", year), in_modules) for year in years}
    )
    upcs = {year: {"upc": descriptions[year]["upc"].dropna().unique()} for year in years}
    attributes = scanner.read(
        "Reading product attributes",
        {year: scans(extract.find("productattributes", year), upcs[year]) for year in years},
    )
    return {year: stated_products(descriptions[year], attributes[year]) for year in years}
