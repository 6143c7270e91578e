"""The columns that are read from each kind of file. A file's header decides its layout; order is ignored."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from considerset.errors import InputError

Type = Literal["upc", "code", "loose code", "number", "text", "date"]
"""A `code` is a whole number, perhaps written `42.0`. A `loose code` is missing where it is not a number."""


class Layout(NamedTuple):
    kind: str
    required: dict[str, Type]
    optional: dict[str, Type]


_PURCHASE: dict[str, Type] = {"trip_code_uc": "code", "upc": "upc", "quantity": "number", "total_price_paid": "number"}
_INLINE_PRODUCT: dict[str, Type] = {
    "product_module_code_hms": "loose code",
    "brand_descr_hms": "text",
    "size1_amount_hms": "number",
    "size1_unit_hms": "text",
}
LAYOUTS = (
    Layout("purchases", {**_PURCHASE, "upc_ver_uc": "code"}, {"deal_flag_uc": "code"}),
    Layout("purchases", {**_PURCHASE, **_INLINE_PRODUCT}, {"deal_flag_uc": "code", "multi_hms": "number"}),
    Layout(
        "trips",
        {"trip_code_uc": "code", "household_code": "code", "purchase_date": "date", "store_code_uc": "code"},
        {"retailer_code": "code"},
    ),
    Layout("panelists", {"household_code": "code"}, {"projection_factor": "number"}),
    Layout(
        "products",
        {
            "upc": "upc",
            "upc_ver_uc": "code",
            "product_module_code": "loose code",
            "brand_descr": "text",
            "size1_amount": "number",
            "size1_units": "text",
        },
        {"brand_code_uc": "code", "multi": "number"},
    ),
    Layout("rms_versions", {"upc": "upc", "upc_ver_uc": "code"}, {}),
    Layout("productdesc", {"upc": "upc", "product_module_code": "loose code"}, {"multi": "loose code"}),
    Layout(
        "productattributes",
        {"upc": "upc"},
        {"brand": "text", "total_size": "text", "base_size": "text", "product_size": "text"},
    ),
    Layout(
        "stores",
        {"store_code_uc": "code", "retailer_code": "code"},
        {"parent_code": "code", "fips_state_descr": "text", "fips_county_code": "loose code", "dma_descr": "text"},
    ),
    Layout(
        "movement",
        {"store_code_uc": "code", "upc": "upc", "week_end": "date", "prmult": "number", "price": "number"},
        {"units": "number", "feature": "code", "display": "code"},
    ),
)

_RENAMED = {
    "household_cd": "household_code",
    "panelist_zipcd": "panelist_zip_code",
    "region_cd": "region_code",
    "fips_state_cd": "fips_state_code",
    "fips_state_desc": "fips_state_descr",
    "fips_county_cd": "fips_county_code",
    "fips_county_desc": "fips_county_descr",
    "scantrack_market_identifier_cd": "scantrack_market_code",
    "scantrack_market_identifier_desc": "scantrack_market_descr",
    "dma_cd": "dma_code",
    "dma_name": "dma_descr",
    "wic_indicator_ever_not_current": "wic_indicator_ever_notcurrent",
}


def standard_name(column: str) -> str:
    """The column's name as the files from 2021 spell it."""
    name = column.strip().lower()
    return _RENAMED.get(name, name)


def columns_to_read(kind: str, header: Sequence[str], file: str) -> dict[str, Type]:
    """The columns of the layout that the header fits. Panelists keep all their other columns as text."""
    layouts = [layout for layout in LAYOUTS if layout.kind == kind]
    layout = min(layouts, key=lambda layout: len(layout.required.keys() - header))
    if missing := [name for name in layout.required if name not in header]:
        noun = "columns" if len(missing) > 1 else "column"
        raise InputError(
            f"{file}, line 1: a {kind} file needs the {noun} {', '.join(missing)}, "
            f"but the header is {' | '.join(header)[:300]!r}. "
            "Use the file as Kilts supplies it: tab-separated, unquoted, with its header on the first line."
        )
    traits: dict[str, Type] = {name: "text" for name in header if name and kind == "panelists"}
    columns = traits | layout.required | layout.optional
    if repeated := [name for name in columns if header.count(name) > 1]:
        raise InputError(f"{file}, line 1: the column {repeated[0]} appears twice. Remove one of them.")
    return columns
