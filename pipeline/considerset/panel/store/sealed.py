"""A panel that considerset built carries a checksum. While that holds, it is read without being checked or sorted."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from considerset.ingest.choices.covariates import NOT_COVARIATES
from considerset.panel.limits import check_size
from considerset.panel.panel import Panel
from considerset.panel.store.inspection import MARKET_DETAILS, positions
from considerset.storage import digest


def seal_of(manifest: dict[str, Any], *tables: UPath) -> str:
    checksum = 0
    for path in tables:
        with path.open("rb") as file:
            while block := file.read(2**22):
                checksum = zlib.crc32(block, checksum)
    return digest([checksum, *map(manifest.get, ("format_version", "items", "outside"))])


def is_sealed(manifest: dict[str, Any], *tables: UPath) -> bool:
    whole = manifest.get("seal") and all(path.is_file() for path in tables)
    return bool(whole) and manifest["seal"] == seal_of(manifest, *tables)


def read_sealed(manifest: dict[str, Any], occasions_path: UPath, offers_path: UPath) -> Panel:
    items = pd.Index(manifest["items"], dtype="str")
    with occasions_path.open("rb") as file:
        occasions = pd.read_parquet(file)
    with offers_path.open("rb") as file:
        offers = pq.ParquetFile(file, read_dictionary=["market", "item"])
        covariates = tuple(name for name in offers.schema_arrow.names if name not in NOT_COVARIATES)
        check_size(
            markets=offers.metadata.num_rows // len(items),
            items=len(items),
            covariates=len(covariates),
            occasions=len(occasions),
        )
        groups = [_read_group(offers.read_row_group(k), items, covariates) for k in range(offers.num_row_groups)]
    labels, values, available, imputed = zip(*groups, strict=True)
    markets = pa.concat_tables(labels).to_pandas()
    subject, subjects = pd.factorize(occasions["subject"])
    numbered = occasions.assign(
        subject=subject,
        market=positions(occasions["market"], pd.Index(markets["market"])),
        choice=positions(occasions["choice"], items),
    )
    return Panel(
        subjects=subjects.rename(None),
        items=items,
        covariates=covariates,
        markets=markets,
        values=np.concatenate(values),
        available=np.concatenate(available),
        imputed=np.concatenate(imputed) if "imputed" in offers.schema_arrow.names else None,
        occasions=numbered,
        outside=manifest["outside"],
        manifest=manifest,
    )


def _read_group(rows: pa.Table, items: pd.Index, covariates: tuple[str, ...]) -> tuple[Any, ...]:
    """A row group holds whole markets, one after the other."""
    market, item = (rows[name].combine_chunks() for name in ("market", "item"))
    starts = np.diff(market.indices.to_numpy(), prepend=-1) != 0
    cells = starts.cumsum() - 1, items.get_indexer(item.dictionary.to_pandas())[item.indices.to_numpy()]
    values = np.zeros((starts.sum(), len(covariates), len(items)))
    available = np.zeros((starts.sum(), len(items)), bool)
    imputed = np.zeros_like(available)
    available[cells] = True
    for k, name in enumerate(covariates):
        values[cells[0], k, cells[1]] = rows[name].to_numpy()
    if "imputed" in rows.column_names:
        imputed[cells] = rows["imputed"].to_numpy()
    details = rows.select([name for name in MARKET_DETAILS if name in rows.column_names]).filter(starts)
    labels = {
        "market": market.filter(starts).dictionary_decode(),
        **dict(zip(details.column_names, details.columns, strict=True)),
    }
    return pa.table(labels), values, available, imputed
