"""The tables that scanner sources are turned into. Panels are built from these alone.

Each table is the folder `tables/<name>/` of Parquet parts. Only `purchases` and `products` are always there.
A week is the user's own week number or, where the source has dates, that of the `calendar`.
A value that the source does not give is null.
"""

import pyarrow as pa

FORMAT_VERSION = 1

PURCHASES = pa.schema(
    [
        ("household", pa.string()),
        ("trip", pa.string()),
        ("store", pa.string()),
        ("product", pa.string()),
        ("week", pa.int32()),
        ("date", pa.date32()),
        ("quantity", pa.float64()),  # packs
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

TABLES = {
    "purchases": PURCHASES,
    "products": PRODUCTS,
    "prices": PRICES,
    "promotions": PROMOTIONS,
    "stores": STORES,
    "households": HOUSEHOLDS,
    "trips": TRIPS,
}
