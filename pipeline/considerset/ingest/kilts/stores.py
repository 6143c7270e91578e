"""Which retailer each scanner store belongs to, and where it is."""

import pandas as pd

from considerset.ingest.frames import commonest, labels
from considerset.ingest.store import TablePart, paths_of, read_batches

UNKNOWN_STORE = 0


def with_retailers(stores: pd.DataFrame, trips: list[TablePart]) -> pd.DataFrame:
    """The stores with their `retailer`, which the stores file often leaves blank.

    It is then the retailer that panelists most often report for the store, or else the one retailer that all
    other stores of its parent company have.
    """
    stores = stores[stores["store_code_uc"] != UNKNOWN_STORE]
    retailer = stores["retailer_code"].fillna(stores["store_code_uc"].map(_reported_retailers(trips)))
    by_parent = retailer.groupby(stores["parent_code"])
    of_parent = by_parent.first()[by_parent.nunique() == 1]
    return stores.assign(retailer=labels(retailer.fillna(stores["parent_code"].map(of_parent))))


def stores_table(stores: pd.DataFrame, retailer: str) -> pd.DataFrame:
    """The retailer's stores, from all years' stores in order of year.

    The region is the media market. Files from 2021 lack it: there it is that of the county in earlier files,
    or else the state.
    """
    county = stores["fips_state_descr"] + labels(stores["fips_county_code"])
    market = stores["dma_descr"].fillna(county.map(commonest(county, stores["dma_descr"])).astype("str"))
    located = stores.assign(store=labels(stores["store_code_uc"]), region=market.fillna(stores["fips_state_descr"]))
    own = located[located["retailer"] == retailer].drop_duplicates("store", keep="last")
    return own[["store", "retailer", "region"]].sort_values("store")


def _reported_retailers(trips: list[TablePart]) -> pd.Series:
    columns = ["store_code_uc", "retailer_code"]
    counts = [batch.to_pandas().value_counts() for batch in read_batches(paths_of(trips), columns)]
    if not counts:
        return pd.Series(dtype=float)
    ranked = pd.concat(counts).groupby(columns).sum().sort_values(ascending=False, kind="stable")
    return ranked.reset_index().drop_duplicates("store_code_uc").set_index("store_code_uc")["retailer_code"]
