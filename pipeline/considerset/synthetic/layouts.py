"""The records arranged as the files of each Kilts layout, by archive and path."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.ingest.kilts.products import PRIVATE_LABEL
from considerset.synthetic.records import Records, upc_text


class File(NamedTuple):
    archive: str
    """The archive that holds it, if there are archives."""
    path: str
    rows: pd.DataFrame | pa.Table


def master_files(records: Records) -> Iterator[File]:
    """The products up to 2020. With dirt, some UPCs have an earlier version that is another product."""
    products = records.products
    current = pd.DataFrame(
        {
            "upc": upc_text(products["upc"]),
            "upc_ver_uc": _versions(records),
            "upc_descr": np.where(records.dirt & (products.index % 9 == 0), 'RTE CRL 9" BOWL', "RTE CRL BOX"),
            "product_module_code": products["module"],
            "product_group_code": 1005,
            "brand_code_uc": products["brand_code"],
            "brand_descr": products["brand"],
            "multi": products["multi"],
            "size1_amount": products["amount"],
            "size1_units": products["unit"],
        }
    )
    earlier = current[current["upc_ver_uc"] > 1].assign(
        upc_ver_uc=1, brand_code_uc=599_998, brand_descr="DISCONTINUED CRUNCH", size1_amount=99.0
    )
    path = "nielsen_extracts/HMS/Master_Files/Latest/products.tsv"
    yield File("Master_Files2004-2020.tgz", path, pd.concat([earlier, current]))


def classic_files(records: Records) -> Iterator[File]:
    year = records.shopping.year
    versions = pd.DataFrame({"upc": upc_text(records.products["upc"]), "upc_ver_uc": _versions(records)})
    panelists = records.panelists.rename(columns=str.title).rename(columns={"Household_Code": "Household_Cd"})
    panel = f"Consumer_Panel_Data_{year}.tgz"
    folder = f"nielsen_extracts/HMS/{year}"
    yield File(panel, f"{folder}/Annual_Files/purchases_{year}.tsv", _purchases(records, versions))
    yield File(panel, f"{folder}/Annual_Files/trips_{year}.tsv", records.trips)
    yield File(panel, f"{folder}/Annual_Files/panelists_{year}.tsv", panelists)
    if records.dirt:
        yield File(panel, f"{folder}/Revised_Panelist_Files/panelists_{year}.tsv", panelists[:1])
        yield File(panel, f"{folder}/Annual_Files/._trips_{year}.tsv", pd.DataFrame({"Mac OS X": [0]}))
    scanner = f"SCANNER_DATA_{year}.tgz"
    folder = f"nielsen_extracts/RMS/{year}"
    movement = records.movement("%Y%m%d", all_audited=False, other_module=False)
    yield File(scanner, f"{folder}/Movement_Files/1005_{year}/1344_{year}.tsv", movement)
    yield File(scanner, f"{folder}/Movement_Files/1005_{year}/1348_{year}.tsv", movement[:10])
    yield File(scanner, f"{folder}/Annual_Files/stores_{year}.tsv", records.stores)
    yield File(scanner, f"{folder}/Annual_Files/rms_versions_{year}.tsv", versions.assign(panel_year=year))


def recent_files(records: Records, renamed: bool) -> Iterator[File]:
    """The layout from 2021. With `renamed`, some brands have other names than in the master file."""
    year = records.shopping.year
    products = records.products
    upc = upc_text(products["upc"])
    brand = products["brand"].mask(renamed & (products["brand_code"] % 3 == 1), "NEW " + products["brand"])
    brand = brand.mask(products["brand"] == PRIVATE_LABEL, "MASKED")
    inline = pd.DataFrame(
        {
            "upc": upc,
            "panel_year": year,
            "product_module_code_hms": products["module"],
            "brand_descr_hms": brand,
            "multi_hms": products["multi"],
            "size1_amount_hms": (products["amount"] * 1000).round().astype("Int64").astype("str").str.zfill(7),
            "size1_unit_hms": products["unit"].str.ljust(4),
        }
    )
    panel = f"Consumer_Panel_Data_{year}.tgz"
    folder = f"nielsen_extracts/HMS/{year}/Annual_Files"
    yield File(panel, f"{folder}/purchase.tsv", _purchases(records, inline))
    yield File(panel, f"{folder}/trip.tsv", records.trips)
    yield File(panel, f"{folder}/panelist.tsv", records.panelists)

    scanner = f"SCANNER_DATA_{year}.tgz"
    folder = f"2021-Onward_Scanner_Data/{year}_File_Select_Supercategory_MovementData"
    module = products["module"].astype("str")
    if records.dirt:
        module = (" " + module).mask(products.index == len(products) - 1, "NOT APPLICABLE")
    size = (products["amount"].astype("str") + " " + products["unit"].replace("OZ", "OUNCE")).fillna("NOT STATED")
    descriptions = {"upc": upc, "year": year, "product_module_code": module, "multi": products["multi"]}
    attributes = {"UPC": upc, "year": year, "BRAND": brand, "BASE_SIZE": size}
    movement = records.movement("%Y-%m-%d", all_audited=True, other_module=True)
    yield File(scanner, f"{folder}/02_Movement_Files/CEREAL_AND_GRANOLA.tsv", movement)
    yield File(scanner, f"{folder}/01_Annual_Files/stores.tsv", records.stores.drop(columns="dma_descr"))
    yield File(scanner, f"{folder}/01_Annual_Files/productdesc.tsv", pd.DataFrame(descriptions))
    yield File(scanner, f"{folder}/01_Annual_Files/productattributes.tsv", pd.DataFrame(attributes))


def _versions(records: Records) -> np.ndarray:
    return np.where(records.dirt & (records.products.index % 6 == 2), 2, 1)


def _purchases(records: Records, of_product: pd.DataFrame) -> pd.DataFrame:
    return records.purchases.join(of_product, on="product").drop(columns="product")
