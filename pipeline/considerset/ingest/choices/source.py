"""The `choices` source, in any layout, from a file or a data frame."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.config.source import ChoiceColumns, ChoicesSource
from considerset.ingest.batches import repeated, write_batches
from considerset.ingest.choices.long import long_names, read_long
from considerset.ingest.choices.matrix import matrix_names, read_matrix
from considerset.ingest.choices.occasions import ChoiceTables
from considerset.ingest.choices.stream import StreamedChoices, stream_long
from considerset.ingest.choices.wide import read_wide, wide_names
from considerset.ingest.listing import DataFile, find_files
from considerset.ingest.reading.formats import BATCH_ROWS
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import AnyFrame, Table, frame_table, open_files
from considerset.storage import Location, locate, write_parquet

logger = logging.getLogger(__name__)

LARGE = 2**18
"""Bytes from which a long table is streamed, if it can be."""
_NAMES = {"long": long_names, "wide": wide_names, "matrix": matrix_names}
_READERS = {"long": read_long, "wide": read_wide, "matrix": read_matrix}


@dataclass(frozen=True)
class ChoicesFile:
    """A file of choices, which is read once however many stages want it."""

    source: ChoicesSource
    needed: Collection[str] = ()
    """The terms of the models that will be fitted."""
    keeps_spare: bool = True
    """Whether models may yet ask for other columns."""

    @cached_property
    def content(self) -> ChoiceTables | StreamedChoices:
        source = self.source
        wanted = _NAMES[source.layout](source)
        files = find_files(source.path)
        if source.layout == "long" and _are_large_and_alike(files):
            with open_files(files, source, wanted) as table:
                if streamed := stream_long(table, source, self.needed, self.keeps_spare):
                    _tell_of_options(table)
                    return streamed
        with open_files(files, source, wanted) as table:
            return _read(table, source, self.needed)

    def write(self, folder: Location) -> None:
        """As one long, typed table."""
        path = locate(folder) / "choices" / "part-0.parquet"
        if isinstance(self.content, StreamedChoices):
            write_batches(path, _batches(self.content), plain=True)
        else:
            write_parquet(path, _whole(self.content))


def _are_large_and_alike(files: list[DataFile]) -> bool:
    size = sum(file.path.stat().st_size for file in files if file.path.is_file())
    return size > LARGE and len({file.path.suffix for file in files}) == 1


def frame_choices(frame: AnyFrame, columns: ChoiceColumns, needed: Collection[str] = ()) -> ChoiceTables:
    if columns.layout == "matrix" and isinstance(frame, pd.DataFrame) and columns.subject not in frame:
        frame = frame.rename_axis(frame.index.name or columns.subject).reset_index()
    return _read(frame_table(frame, "the data frame", columns), columns, needed)


def _batches(choices: StreamedChoices) -> Iterator[pa.Table]:
    step = max(BATCH_ROWS // len(choices.items), 1)
    for start in range(0, len(choices.occasions), step):
        yield _long_rows(choices, slice(start, start + step))


def _long_rows(choices: StreamedChoices, span: slice) -> pa.Table:
    """Some occasions, with one row for each offer."""
    occasions = choices.occasions[span]
    menu = occasions["menu"].to_numpy()
    offered = choices.available[menu]
    occasion, item = np.nonzero(offered)
    choice = choices.items.get_indexer(occasions["choice"].cat.categories)[occasions["choice"].cat.codes]

    columns = {name: repeated(column, occasion) for name, column in occasions.drop(columns=["menu", "choice"]).items()}
    columns["item"] = repeated(choices.items, item)
    columns["chosen"] = choice[occasion] == item
    covariates = {name: choices.values[menu, position][offered] for position, name in enumerate(choices.covariates)}
    covariates |= {name: column.to_numpy()[occasion] for name, column in choices.flat[span].items()}
    for name in sorted(covariates, key=name_key):
        columns.setdefault(name, covariates[name])
    return pa.table(columns)


def _whole(choices: ChoiceTables) -> pd.DataFrame:
    offers = choices.offers
    table = choices.occasions.take(offers.index).reset_index(drop=True)
    table["item"] = offers["item"].array
    table["chosen"] = table.pop("choice").astype("str") == table["item"].astype("str")
    if choices.picks is not None:
        offered = pd.MultiIndex.from_arrays([offers.index, offers["item"].astype("str")])
        counts = choices.picks.set_index("choice", append=True)["count"].reindex(offered, fill_value=0).to_numpy()
        table = table.assign(chosen=counts > 0, count=counts)
    covariates = offers.drop(columns=offers.columns.intersection(table.columns)).reset_index(drop=True)
    return table.astype(dict.fromkeys(("subject", "occasion", "item"), "str")).join(covariates)


def _read(table: Table, columns: ChoiceColumns, needed: Collection[str]) -> ChoiceTables:
    choices = _READERS[columns.layout](table, columns, needed)
    _tell_of_options(table)
    return choices if columns.outside is None else _offer_outside(choices, columns.outside)


def _tell_of_options(table: Table) -> None:
    table.warn_of_idle_options()
    for reason, rows in table.tally.steps.items():
        logger.info(
            "%s: %s rows of %s, and %s are kept.", reason, f"{rows['dropped']:,}", table.name, f"{rows['kept']:,}"
        )


def _offer_outside(choices: ChoiceTables, outside: str) -> ChoiceTables:
    """Put the outside option, with covariates of 0, on every menu that lacks it."""
    offers = choices.offers
    items = offers["item"].cat.categories.union([outside])
    lacking = np.setdiff1d(np.arange(len(choices.occasions)), offers.index[offers["item"] == outside])
    added = pd.DataFrame(0.0, index=lacking, columns=offers.columns).assign(item=outside)
    both = [table.astype({"item": pd.CategoricalDtype(items)}) for table in (offers, added)]
    return choices._replace(offers=pd.concat(both))
