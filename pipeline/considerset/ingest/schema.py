"""The tables that scanner sources are turned into. Panels are built from these alone.

Each table is the folder `tables/<name>/` of Parquet parts. Only `purchases` and `products` are always there.
A week is the user's own week number or, where the source has dates, that of the `calendar`.
A value that the source does not give is null.
"""

import pyarrow as pa

FORMAT_VERSION = 1

PURCHASES = pa.schema(
    [
        ("household", pa.string()),  # null: a guest
        ("trip", pa.string()),
        ("store", pa.string()),
        ("product", pa.string()),
        ("week", pa.int32()),
        ("date", pa.date32()),
        ("quantity", pa.float64()),  # packs; negative on a return
        ("paid", pa.float64()),  # for all packs, before coupons
    ]
)
PRODUCTS = pa.schema(
    [
        ("product", pa.string()),
        ("brand", pa.string()),
        ("size", pa.float64()),  # of the whole pack
        ("unit", pa.string()),
    ]
)
PRICES = pa.schema(
    [
        ("store", pa.string()),
        ("product", pa.string()),
        ("week", pa.int32()),
        ("price", pa.float64()),  # of one pack
        ("units", pa.float64()),  # packs sold
        ("feature", pa.int8()),  # null: not audited
        ("display", pa.int8()),
    ]
)
COST = pa.field("cost", pa.float64())
"""Of one pack to the retailer. The prices have this column only if the source does."""
PROMOTIONS = pa.schema(  # a product, store and week with no row was not promoted
    [
        ("store", pa.string()),
        ("product", pa.string()),
        ("week", pa.int32()),
        ("feature", pa.int8()),
        ("display", pa.int8()),
    ]
)
STORES = pa.schema([("store", pa.string()), ("retailer", pa.string()), ("region", pa.string())])
HOUSEHOLDS = pa.schema([("household", pa.string()), ("weight", pa.float64())])  # then demographics, as text
TRIPS = pa.schema(  # whether or not anything in the category was bought
    [PURCHASES.field(name) for name in ("household", "trip", "store", "week", "date")]
)
ORIGIN = pa.schema([("file", pa.string()), ("line", pa.int32())])
"""Where the user finds a row: the file's name, with the sheet if there are several, and the line or row in it."""
OPTIONAL = {
    "purchases": pa.schema(
        [
            ("discount", pa.float64()),  # off the whole line, with the sign of `paid`, and not yet taken off that
            ("currency", pa.string()),
            ("quantity_unit", pa.string()),
            ("line_type", pa.string()),
            ("original_trip", pa.string()),
            ("line_id", pa.string()),
            *ORIGIN,
        ]
    ),
    "prices": pa.schema(
        [
            ("bundle", pa.float64()),  # the packs that the source's price was for; `price` is already divided by it
            ("currency", pa.string()),
            *ORIGIN,
        ]
    ),
}
"""Columns that a table has only if its source gives them."""

TABLES = {
    "purchases": PURCHASES,
    "products": PRODUCTS,
    "prices": PRICES,
    "promotions": PROMOTIONS,
    "stores": STORES,
    "households": HOUSEHOLDS,
    "trips": TRIPS,
}
