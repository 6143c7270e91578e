"""The table of each subject's posterior probability of considering each item."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from upath import UPath

from considerset.arrays import Singles
from considerset.draws.store import Draws
from considerset.storage import replacing

CONSIDERATION_FILE = "consideration.parquet"

_ROWS_PER_GROUP = 500_000
_SCHEMA = pa.schema([("subject", pa.string()), ("item", pa.string()), ("probability", pa.float64())])


def write_consideration(path: UPath, draws: Draws, tally: Singles) -> None:
    """The share of all draws, not only the thinned ones, that had the item in the set; 1 without latent sets."""
    subjects = pa.array(list(draws.subjects))
    items = pa.array(list(draws.items))
    step = max(_ROWS_PER_GROUP // len(items), 1)
    with replacing(path) as file, pq.ParquetWriter(file, _SCHEMA) as writer:
        for low in range(0, len(subjects), step):
            subject, item = np.indices((min(step, len(subjects) - low), len(items))).reshape(2, -1)
            probability = np.ones(len(item))
            if draws.model.has_sets:
                probability = tally[low + subject, item].astype(float) / (draws.chains * draws.draws)
            writer.write_table(pa.table([subjects.take(low + subject), items.take(item), probability], _SCHEMA.names))
