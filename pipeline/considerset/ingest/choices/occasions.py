"""What long and wide tables of choices say about their occasions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.config.source import ChoiceColumns
from considerset.errors import InputError
from considerset.ingest.reading.reader import Table
from considerset.ingest.reading.rows import Rows
from considerset.ingest.spare import Spare

OFFER_KEYS = ("subject", "occasion", "item")
_SPELLED_DATE = r"\d{1,2}[-/. ]\w{1,9}[-/. ](\d\d){1,2}\b"


class ChoiceTables(NamedTuple):
    occasions: pd.DataFrame
    """`subject`, `occasion` and `choice`; `time` and `weight` where known."""
    offers: pd.DataFrame
    """`item` and the covariates, for the available items. The index is a position in `occasions`."""
    left_out: dict[str, str]
    """Why a column cannot be a covariate: the message for whoever asks for it in a model."""
    spare: Spare
    picks: pd.DataFrame | None = None
    """With counts, what takes the place of the occasions' `choice`: a `choice` and a `count` for each that is above 0,
    indexed like the offers."""


def picks_of(table: Table, occasion: NDArray[Any], item: Any, count: NDArray[Any]) -> pd.DataFrame:
    if not count.any():
        raise InputError(f"Every count in {table.name} is 0. Check that the settings name the right columns.")
    return pd.DataFrame({"choice": np.asarray(item, object), "count": count}, index=occasion)[count > 0]


def occasion_keys(subject: pd.Categorical, occasion: pd.Categorical) -> NDArray[np.int64]:
    """A number for each row, which is equal where both the subject and the occasion are."""
    return subject.codes.astype(np.int64) * len(occasion.categories) + occasion.codes


def offer_labels(occasions: pd.DataFrame, offers: pd.DataFrame, keys: Sequence[str] = OFFER_KEYS) -> pd.MultiIndex:
    """The subject, the occasion and the item of each offer."""
    whose = occasions[["subject", "occasion"]].take(offers.index)
    return pd.MultiIndex.from_frame(whose.assign(item=offers["item"].array)[list(keys)])


def occasion_details(
    rows: Rows, columns: ChoiceColumns, occasion: str | None, subject: pd.Categorical, number: NDArray[Any]
) -> dict[str, NDArray[Any]]:
    """Each row's `time` and `weight`, where known. `number` tells the rows' occasions apart."""
    details: dict[str, NDArray[Any]] = {}
    time = columns.time
    if time is None and occasion and rows[occasion].labels().categories.str.match(_SPELLED_DATE).all():
        time = occasion  # as text, such dates would sort wrongly
    if time is not None:
        details["time"] = rows[time].times()
        rows[time].refuse_varying(details["time"], number, "occasion")
    if columns.weight is not None:
        details["weight"] = rows[columns.weight].weights()
        rows[columns.weight].refuse_varying(details["weight"], np.asarray(subject.codes), "subject")
    return details
