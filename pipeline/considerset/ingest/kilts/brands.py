"""One name for a brand that NielsenIQ names differently from one file or year to the next. Its UPCs are the bridge."""

import pandas as pd

from considerset.ingest.frames import commonest
from considerset.ingest.kilts.products import PRIVATE_LABEL


def bridge_brands(catalogue: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Give each brand that `known` lacks the name that most of its UPCs have there."""
    return _renamed(catalogue, _renamings(catalogue, known))


def bridge_years(catalogues: dict[int, pd.DataFrame], master: pd.DataFrame | None) -> dict[int, pd.DataFrame]:
    """Bridge each year's catalogue to all before it, so that a brand keeps its first name.

    `master` has the latest version of each UPC up to 2020. A name that was bridged once stays so, also in a year in
    which none of its UPCs is an old one.
    """
    earlier = [] if master is None else [master]
    renamings: dict[str, str] = {}
    bridged = {}
    for year, catalogue in sorted(catalogues.items()):
        if earlier:
            renamings |= _renamings(catalogue, pd.concat(earlier))
        bridged[year] = _renamed(catalogue, renamings)
        earlier.append(bridged[year])
    return bridged


def _renamings(catalogue: pd.DataFrame, known: pd.DataFrame) -> dict[str, str]:
    """The known name for each new one that has any. Of several rows for a UPC in `known`, the last counts."""
    known_brand = known.drop_duplicates("upc", keep="last").set_index("upc")["brand"]
    new = catalogue[~catalogue["brand"].isin([*known["brand"].unique(), PRIVATE_LABEL])]
    return commonest(new["brand"], new["upc"].map(known_brand)).to_dict()


def _renamed(catalogue: pd.DataFrame, renamings: dict[str, str]) -> pd.DataFrame:
    brand = catalogue["brand"]
    return catalogue.assign(brand=brand.map(renamings).astype("str").fillna(brand))
