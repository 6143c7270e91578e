"""What each UPC is in each year: its brand and its size.

A catalogue has the columns `upc`, `upc_ver_uc`, `brand`, `size` and `unit`. From 2021 there are no versions,
and the year stands in for one.
"""

import pandas as pd

from considerset.ingest.frames import commonest, labels, unique_by
from considerset.ingest.tables.sizes import parse_size

KEY = ["upc", "upc_ver_uc"]
PRIVATE_LABEL = "CTL BR"
_PRIVATE_LABEL_CODE = 536746
_PLACEHOLDERS = ["NOT STATED", "NOT COLLECTED", "NOT APPLICABLE"]
_HMS_SIZE_SCALE = 1000


def from_master(products: pd.DataFrame) -> pd.DataFrame:
    """The catalogue up to 2020. All spellings of one brand code are one brand."""
    products = products.dropna(subset=KEY).drop_duplicates(KEY)
    code = products["brand_code_uc"]
    brand = code.map(commonest(code, products["brand_descr"])).astype("str").fillna(products["brand_descr"])
    return _catalogue(
        products[KEY],
        brand.mask(code == _PRIVATE_LABEL_CODE, PRIVATE_LABEL),
        _multi(products["multi"]) * products["size1_amount"],
        products["size1_units"],
    )


def from_purchases(purchases: pd.DataFrame) -> pd.DataFrame:
    """The catalogue from 2021, of the UPCs that some panelist bought."""
    described = _catalogue(
        purchases[KEY],
        purchases["brand_descr_hms"],
        _multi(purchases["multi_hms"]) * purchases["size1_amount_hms"] / _HMS_SIZE_SCALE,
        purchases["size1_unit_hms"],
    )
    return described.sort_values([*described.columns]).drop_duplicates(KEY)


def with_unbought(
    bought: pd.DataFrame, descriptions: pd.DataFrame, attributes: pd.DataFrame, year: int
) -> pd.DataFrame:
    """Add the UPCs that only the scanner data knows, under the brand names that the panel uses."""
    rows = attributes.replace(_PLACEHOLDERS, None).merge(descriptions[["upc", "multi"]]).drop_duplicates("upc")
    text = rows["total_size"].fillna(rows["base_size"]).fillna(rows["product_size"]).fillna("")
    sizes = pd.DataFrame([parse_size(size) or (None, None) for size in text], rows.index, ["size", "unit"])
    size = sizes["size"].astype(float) * _multi(rows["multi"]).where(rows["total_size"].isna(), 1)
    scanned = _catalogue(rows[["upc"]].assign(upc_ver_uc=year), rows["brand"], size, sizes["unit"])
    return pd.concat([bought, bridge_brands(scanned, bought)]).drop_duplicates(KEY)


def bridge_brands(catalogue: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Give each brand that `known` lacks the name that most of its UPCs have there."""
    names = known.sort_values(KEY).drop_duplicates("upc", keep="last").set_index("upc")["brand"]
    brand = catalogue["brand"]
    renamed = brand.mask(brand.isin([*names, PRIVATE_LABEL]))
    bridge = commonest(renamed, catalogue["upc"].map(names))
    return catalogue.assign(brand=renamed.map(bridge).astype("str").fillna(brand))


def product_ids(rows: pd.DataFrame) -> pd.Series:
    return labels(rows["upc"]).str.zfill(12) + "-" + labels(rows["upc_ver_uc"])


def scanned_products(catalogue: pd.DataFrame, versions: pd.DataFrame, file: str) -> pd.Series:
    """The product that each UPC of a year's movement stands for."""
    current = unique_by("upc", versions.dropna(), file).merge(catalogue[KEY]).astype("int64").sort_values("upc")
    return product_ids(current).set_axis(current["upc"])


def products_table(catalogues: list[pd.DataFrame]) -> pd.DataFrame:
    products = pd.concat(catalogues).drop_duplicates(KEY).sort_values(KEY, ignore_index=True)
    return products.assign(product=product_ids(products)).drop(columns=KEY)


def _catalogue(keys: pd.DataFrame, brand: pd.Series, size: pd.Series, unit: pd.Series) -> pd.DataFrame:
    brand = brand.astype("str")
    return keys.astype("int64").assign(
        brand=brand.mask(brand.str.match(r"CTL\b|MASKED$"), PRIVATE_LABEL),
        size=size.where(size > 0),
        unit=unit.astype("str").str.upper(),
    )


def _multi(count: pd.Series) -> pd.Series:
    return count.where(count > 0, 1)
