"""The `choices` source, long or wide, from a file or a data frame."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from considerset.config.source import ChoiceColumns, ChoicesSource
from considerset.ingest.choices.long import long_names, read_long
from considerset.ingest.choices.occasions import ChoiceTables
from considerset.ingest.choices.wide import read_wide, wide_names
from considerset.ingest.reading.reader import AnyFrame, Table, frame_table, open_table
from considerset.storage import Location, locate, write_parquet


def read_choices(source: ChoicesSource, needed: Collection[str] = ()) -> ChoiceTables:
    """Read and check a file. `needed` holds the terms of the models that will be fitted."""
    wanted = long_names(source) if source.layout == "long" else wide_names(source)
    with open_table(source.path, source, wanted) as table:
        return _read(table, source, needed)


def frame_choices(frame: AnyFrame, columns: ChoiceColumns, needed: Collection[str] = ()) -> ChoiceTables:
    return _read(frame_table(frame, "the data frame", columns), columns, needed)


def ingest_choices(source: ChoicesSource, folder: Location) -> None:
    """Write the choices as one long, typed table."""
    occasions, offers, *_ = read_choices(source)
    table = occasions.take(offers.index).reset_index(drop=True)
    table["item"] = offers["item"].array
    table["chosen"] = table.pop("choice").astype("str") == table["item"].astype("str")
    covariates = offers.drop(columns=offers.columns.intersection(table.columns)).reset_index(drop=True)
    table = table.astype(dict.fromkeys(("subject", "occasion", "item"), "str")).join(covariates)
    write_parquet(locate(folder) / "choices" / "part-0.parquet", table)


def _read(table: Table, columns: ChoiceColumns, needed: Collection[str]) -> ChoiceTables:
    choices = (read_long if columns.layout == "long" else read_wide)(table, columns, needed)
    return choices if columns.outside is None else _offer_outside(choices, columns.outside)


def _offer_outside(choices: ChoiceTables, outside: str) -> ChoiceTables:
    """Put the outside option, with covariates of 0, on every menu that lacks it."""
    offers = choices.offers
    items = offers["item"].cat.categories.union([outside])
    lacking = np.setdiff1d(np.arange(len(choices.occasions)), offers.index[offers["item"] == outside])
    added = pd.DataFrame(0.0, index=lacking, columns=offers.columns).assign(item=outside)
    both = [table.astype({"item": pd.CategoricalDtype(items)}) for table in (offers, added)]
    return choices._replace(offers=pd.concat(both))
