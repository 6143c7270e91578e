"""Finding what versions up to 0.2.0 had wrong in the tables that they stored, to say why a fit is redone."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from considerset.config.source import TableFile
from considerset.ingest.listing import find_files
from considerset.ingest.reading.statistical import statistical_kind
from considerset.ingest.store import Tables, read_batches
from considerset.text import open_bytes


def garbled_text(file: TableFile, table: str, stored: Tables, fresh: Tables) -> Iterator[str]:
    """They ignored `encoding` for Stata, SPSS and SAS files, and took Stata's older formats for Latin-1."""
    path = find_files(file.path)[0].path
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


def false_promotions(stored: Tables, fresh: Tables) -> Iterator[str]:
    """They took any text for a promotion, even "Not on Display". Only tables of the same length are compared."""
    for table in ("prices", "promotions"):
        rows_before, before = _count_promoted(stored, table)
        rows, now = _count_promoted(fresh, table)
        if rows == rows_before and now < before:
            yield f'took words such as "Not on Display" for a promotion, in {before - now:,} cells of the {table}'


def _count_promoted(tables: Tables, table: str) -> tuple[int, int]:
    """The rows, and the flags that are set."""
    rows = 0
    flags = 0
    for batch in read_batches(tables.paths(table), ["feature", "display"]):
        rows += len(batch)
        flags += sum(pc.sum(column).as_py() or 0 for column in batch.columns)
    return rows, flags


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
