"""What each UPC is in each year: its brand and its size.

A catalogue has the columns `upc`, `upc_ver_uc`, `brand`, `size` and `unit`. From 2021 there are no versions,
and the year stands in for one.
"""

import pandas as pd

from considerset.ingest.frames import commonest, labels
from considerset.ingest.kilts.conflicts import unique_by
from considerset.ingest.kilts.file import KiltsFile

KEY = ["upc", "upc_ver_uc"]
PRIVATE_LABEL = "CTL BR"
_PRIVATE_LABEL_CODE = 536746
_HMS_SIZE_SCALE = 1000


def from_master(products: pd.DataFrame) -> pd.DataFrame:
    """The catalogue up to 2020. All spellings of one brand code are one brand."""
    products = products.dropna(subset=KEY).drop_duplicates(KEY)
    code = products["brand_code_uc"]
    brand = code.map(commonest(code, products["brand_descr"])).astype("str").fillna(products["brand_descr"])
    return make_catalogue(
        products[KEY],
        brand.mask(code == _PRIVATE_LABEL_CODE, PRIVATE_LABEL),
        items_in_pack(products["multi"]) * products["size1_amount"],
        products["size1_units"],
    )


def from_purchases(purchases: pd.DataFrame) -> pd.DataFrame:
    """The catalogue from 2021, of the UPCs that some panelist bought."""
    described = make_catalogue(
        purchases[KEY],
        purchases["brand_descr_hms"],
        items_in_pack(purchases["multi_hms"]) * purchases["size1_amount_hms"] / _HMS_SIZE_SCALE,
        purchases["size1_unit_hms"],
    )
    return described.sort_values([*described.columns]).drop_duplicates(KEY)


def latest_versions(master: pd.DataFrame) -> pd.DataFrame:
    return master.sort_values(KEY).drop_duplicates("upc", keep="last")


def product_ids(rows: pd.DataFrame) -> pd.Series:
    return labels(rows["upc"]).str.zfill(12) + "-" + labels(rows["upc_ver_uc"])


def scanned_products(catalogue: pd.DataFrame, versions: pd.DataFrame, file: KiltsFile) -> pd.Series:
    """The product that each UPC of a year's movement stands for."""
    current = unique_by("upc", versions.dropna(), file).merge(catalogue[KEY]).astype("int64").sort_values("upc")
    return product_ids(current).set_axis(current["upc"])


def products_table(catalogues: list[pd.DataFrame]) -> pd.DataFrame:
    products = pd.concat(catalogues).drop_duplicates(KEY).sort_values(KEY, ignore_index=True)
    return products.assign(product=product_ids(products)).drop(columns=KEY)


def make_catalogue(keys: pd.DataFrame, brand: pd.Series, size: pd.Series, unit: pd.Series) -> pd.DataFrame:
    brand = brand.astype("str")
    return keys.astype("int64").assign(
        brand=brand.mask(brand.str.match(r"CTL\b|MASKED$"), PRIVATE_LABEL),
        size=size.where(size > 0),
        unit=unit.astype("str").str.upper(),
    )


def items_in_pack(multi: pd.Series) -> pd.Series:
    """A `multi` of 0 or none means a single item."""
    return multi.where(multi > 0, 1)
