"""Tables as Kilts text: plain, gzipped or in archives."""

import gzip
import io
import itertools
import tarfile
from collections.abc import Iterable, Iterator
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from considerset.synthetic.layouts import File

Packing = Literal["gz", "tgz"] | None

_BATCH_ROWS = 2**18


def as_text(rows: pd.DataFrame | pa.Table, dirt: bool) -> bytes:
    """Tab-separated and never quoted. With dirt, in Latin-1 and with Windows line ends."""
    table = pa.Table.from_pandas(rows, preserve_index=False) if isinstance(rows, pd.DataFrame) else rows
    end, encoding = ("\r\n", "latin-1") if dirt else ("\n", "utf-8")
    blocks = ["\t".join(table.column_names)]
    for batch in filter(len, table.to_batches(_BATCH_ROWS)):
        fields = [column.cast(pa.string()).fill_null("") for column in batch.columns]
        lines = pa.ListArray.from_arrays([0, len(batch)], pc.binary_join_element_wise(*fields, "\t"))
        blocks.append(pc.binary_join(lines, end)[0].as_py())
    return b"".join((block + end).encode(encoding) for block in blocks)


def pack(files: Iterable[File], packing: Packing, dirt: bool) -> Iterator[tuple[str, bytes]]:
    """The path and content of each file to write."""
    if packing == "tgz":
        for archive, members in itertools.groupby(files, key=lambda file: file.archive):
            yield archive, _compress(_tar(members, dirt))
        return
    for file in files:
        text = as_text(file.rows, dirt)
        yield (f"{file.path}.gz", _compress(text)) if packing == "gz" else (file.path, text)


def _tar(files: Iterable[File], dirt: bool) -> bytes:
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for file in files:
            text = as_text(file.rows, dirt)
            member = tarfile.TarInfo(file.path)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text))
    return content.getvalue()


def _compress(content: bytes) -> bytes:
    return gzip.compress(content, compresslevel=1, mtime=0)
