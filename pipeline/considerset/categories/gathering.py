"""One table for the whole store, from those of each category and model. One of them is in memory at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
from upath import UPath

from considerset.export import update_copies
from considerset.ingest.batches import write_batches
from considerset.stages.job import Job
from considerset.stages.stamps import Stamp, fingerprint
from considerset.storage import read_parquet


class Piece(NamedTuple):
    category: str
    model: str
    path: UPath
    settled: bool
    """Whether the answers that the table rests on have."""


def gather(store: Job, stem: str, pieces: list[Piece]) -> None:
    """With no pieces, an earlier table is deleted."""
    target = store.output / f"{stem}.parquet"
    stamp = Stamp(store.output, f"all-{stem}")
    if not pieces:
        stamp.discard()
        return

    def write() -> list[str]:
        write_batches(target, _labelled(pieces))
        update_copies([target], create=False)
        return [target.name]

    stamp.update(fingerprint([(piece, piece.path.stat().st_mtime) for piece in pieces]), write)
    update_copies([target], store.config.report.csv, refresh=False)


def _labelled(pieces: list[Piece]) -> Iterator[pa.Table]:
    for piece in pieces:
        labels = {"category": piece.category, "model": piece.model}
        rows = read_parquet(piece.path)
        rows = rows.assign(**labels, settled=piece.settled)[[*labels, *rows.columns, "settled"]]
        texts = dict.fromkeys(rows.select_dtypes("category"), "str")
        yield pa.Table.from_pandas(rows.astype(texts), preserve_index=False).replace_schema_metadata()
