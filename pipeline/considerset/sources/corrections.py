"""Finding what versions up to 0.2.0 had wrong in the tables that they stored, to say why a fit is redone."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from considerset.config.source import TableFile
from considerset.ingest.reading.statistical import statistical_kind
from considerset.ingest.store import Tables, read_batches
from considerset.storage import locate
from considerset.text import open_bytes


def garbled_text(file: TableFile, table: str, stored: Tables, fresh: Tables) -> Iterator[str]:
    """They ignored `encoding` for Stata, SPSS and SAS files, and took Stata's older formats for Latin-1."""
    path = locate(file.path)
    with open_bytes(path) as raw:
        if statistical_kind(raw.read(16)) is None:
            return
    if garbled := _accented_texts(stored, table) - _accented_texts(fresh, table):
        yield f"read the text of {path.name} in the wrong encoding, which gave {min(garbled)!r}"


def unbridged_products(stored: Tables, fresh: Tables) -> Iterator[str]:
    """They bridged Kilts brands only to the years up to 2020, and took TOTAL_SIZE to include `multi`."""
    both = stored.read("products").merge(fresh.read("products"), on="product", suffixes=("_before", ""))
    renamed = both[both["brand_before"].fillna("") != both["brand"].fillna("")]
    if len(renamed):
        example = renamed.iloc[0]
        yield (
            "did not follow Kilts brands through their changes of name from 2021 on, so that "
            f'"{example["brand_before"]}" and "{example["brand"]}" were two items'
        )
    resized = both[both["size_before"].fillna(0) != both["size"].fillna(0)]
    if len(resized):
        example = resized.iloc[0]
        yield (
            "gave a wrong size to Kilts multipacks that no panelist bought, such as "
            f"{example['size_before']:g} in place of {example['size']:g} to {example['product']}"
        )


def _accented_texts(tables: Tables, table: str) -> set[str]:
    """The names and the cells that are not plain ASCII."""
    texts: set[str] = set()
    for batch in read_batches(tables.paths(table)):
        texts.update(batch.column_names)
        for column in batch.columns:
            cells = column.dictionary if pa.types.is_dictionary(column.type) else column
            if cells.type in (pa.string(), pa.large_string()):
                texts.update(pc.unique(cells.filter(pc.invert(pc.string_is_ascii(cells)))).to_pylist())
    return {text for text in texts if not text.isascii()}
