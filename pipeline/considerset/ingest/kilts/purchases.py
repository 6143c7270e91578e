"""Joining purchases to their products, trips, stores and households."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from considerset.calendar import week_of
from considerset.ingest.coverage import Coverage
from considerset.ingest.frames import labels
from considerset.ingest.kilts.catalogues import Category
from considerset.ingest.kilts.conflicts import unique_by
from considerset.ingest.kilts.file import KiltsFile
from considerset.ingest.kilts.products import KEY, product_ids
from considerset.ingest.kilts.stores import UNKNOWN_STORE
from considerset.ingest.store import TablePart, paths_of, read_batches, read_schema

_TOP_INCOME_BRACKET = "27"
_SPLIT_TOP_BRACKETS = ["28", "29", "30"]  # 2006 to 2009 only


def select_trips(trips: list[TablePart], column: str, values: pd.Series) -> pd.DataFrame:
    """The complete trips that have one of the values in a column."""
    paths = paths_of(trips)
    wanted = pa.array(values.dropna().unique()).cast(pa.int64())
    kept = [batch.filter(pc.is_in(batch[column], wanted)) for batch in read_batches(paths)]
    rows = pa.Table.from_batches(kept, read_schema(paths[0])).drop_columns("retailer_code")
    rows = rows.append_column("week", week_of(rows["purchase_date"]))
    return rows.to_pandas(date_as_object=False).dropna(subset=["trip_code_uc", "household_code", "week"])


def join_lines(category: Category, trips: list[TablePart], trips_file: KiltsFile, stores: pd.DataFrame) -> pd.DataFrame:
    """One year's till lines with all that is known of them. A failed join leaves missing values."""
    lines = category.lines[[*KEY, "trip_code_uc", "quantity", "total_price_paid", "deal_flag_uc"]]
    own_trips = unique_by("trip_code_uc", select_trips(trips, "trip_code_uc", lines["trip_code_uc"]), trips_file)
    products = category.catalogue[KEY].assign(product=product_ids(category.catalogue))
    return (
        lines.merge(products, "left", KEY)
        .merge(own_trips, "left", "trip_code_uc")
        .merge(stores[["store_code_uc", "retailer"]].assign(scanned=1.0), "left", "store_code_uc")
    )


def keep_at_scanner_stores(lines: pd.DataFrame, coverage: Coverage) -> pd.DataFrame:
    lines = coverage.named("unknown_upc").keep(
        lines, lines["product"].notna(), "UPC version unknown or of another module"
    )
    lines = coverage.named("unknown_trip").keep(lines, lines["household_code"].notna(), "Trip not in the trips file")
    known = lines["store_code_uc"].fillna(UNKNOWN_STORE) != UNKNOWN_STORE
    lines = coverage.named("unknown_store").keep(lines, known, "Store unknown")
    return coverage.named("unscanned_store").keep(lines, lines["scanned"].notna(), "Store not in the scanner data")


def trips_table(trips: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "household": labels(trips["household_code"]),
            "trip": labels(trips["trip_code_uc"]),
            "store": labels(trips["store_code_uc"]),
            "week": trips["week"].astype("int32"),
            "date": trips["purchase_date"],
        }
    )


def purchases_table(lines: pd.DataFrame) -> pd.DataFrame:
    """Nothing paid means a free item on a deal, and otherwise an unknown price."""
    paid = lines["total_price_paid"]
    known = (paid > 0) | (lines["deal_flag_uc"] == 1)
    return trips_table(lines).assign(product=lines["product"], quantity=lines["quantity"], paid=paid.where(known))


def households_table(panelists: pd.DataFrame) -> pd.DataFrame:
    """From all years' panelists in order of year: the mean projection factor and the latest demographics."""
    by_household = panelists.groupby("household_code")
    traits = by_household.last().drop(columns=["projection_factor", "panel_year"], errors="ignore")
    if "household_income" in traits:
        traits["household_income"] = traits["household_income"].replace(_SPLIT_TOP_BRACKETS, _TOP_INCOME_BRACKET)
    known = {"household": labels(traits.index.to_series()), "weight": by_household["projection_factor"].mean()}
    return pd.concat([pd.DataFrame(known), traits.astype("str")], axis=1)
