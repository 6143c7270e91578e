"""One Kilts file, read in pieces that different workers can take."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from considerset.ingest.kilts.layouts import columns_to_read
from considerset.ingest.kilts.names import Name
from considerset.ingest.kilts.tsv import BLOCK_BYTES, Parser, open_text
from considerset.ingest.store import read_batches
from considerset.storage import replacing

PIECE_BYTES = 2**26
_GROUP_ROWS = 2**18


@dataclass(frozen=True)
class KiltsFile:
    label: str
    """What messages call it."""
    name: Name
    kind: str
    header: tuple[str, ...]
    size: int
    fingerprint: str
    path: UPath
    """The text, or the Parquet file that was made of an archive's member."""

    @property
    def parser(self) -> Parser:
        return Parser(self.label, self.header, columns_to_read(self.kind, self.header, self.label))

    @property
    def packing(self) -> str:
        return {".parquet": "archive", ".gz": "gzip"}.get(self.path.suffix.lower(), "plain")

    def pieces(self) -> list[range]:
        """Ranges of bytes. Only plain text can be entered in the middle."""
        step = PIECE_BYTES if self.packing == "plain" else self.size
        return [range(start, min(start + step, self.size)) for start in range(0, self.size, step)]

    def read(self, piece: range) -> Iterator[pa.Table]:
        """The rows that begin within a piece."""
        if self.packing == "archive":
            yield from (pa.table(batch) for batch in read_batches([self.path]))
            return
        with open_text(self.path) as stream:
            if piece.start:
                stream.seek(piece.start - 1)
            stream.readline()  # the header, or the end of the previous piece's last row
            start = stream.tell()
            length = piece.stop - start if self.packing == "plain" else math.inf
            yield from self.parser.tables(stream, length, lambda: _count_lines(stream, start))


def kind_of(name: Name, header: tuple[str, ...]) -> str | None:
    """Movement files from 2021 have no fixed name, and are known by their header alone."""
    return name.kind or ("movement" if {"upc", "week_end"} <= {*header} else None)


def write_rows(path: UPath, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    """Stream tables to a Parquet file, gathering small ones into row groups of a useful size."""
    with replacing(path) as file, pq.ParquetWriter(file, schema, store_schema=False) as writer:
        waiting: list[pa.Table] = []
        for table in filter(len, tables):
            waiting.append(table)
            if sum(map(len, waiting)) >= _GROUP_ROWS:
                writer.write_table(pa.concat_tables(waiting))
                waiting = []
        if waiting:
            writer.write_table(pa.concat_tables(waiting))


def _count_lines(stream: IO[bytes], end: int) -> int:
    stream.seek(0)
    blocks = (stream.read(min(BLOCK_BYTES, end - start)) for start in range(0, end, BLOCK_BYTES))
    return sum(block.count(b"\n") for block in blocks)
