"""The one order of labels, which makes a panel independent of the order of its rows."""

import re

import numpy as np
import pandas as pd

from considerset.arrays import Integers

_DIGITS = re.compile("[0-9]+")


def natural_order(labels: pd.Index | list[str]) -> Integers:
    """The positions that sort the labels, with numbers by their value: 2 before 10, and a2 before a10."""
    texts = pd.Series(labels, dtype="str").reset_index(drop=True)
    if texts.empty:
        return np.empty(0, np.intp)
    width = int(texts.str.len().max())
    if width <= 18 and texts.str.fullmatch("0|[1-9][0-9]*").all():
        return texts.astype("int64[pyarrow]").to_numpy().argsort()
    if texts.str.fullmatch(_DIGITS.pattern).all():
        key = texts.str.pad(width, fillchar="0")
    elif texts.str.fullmatch(r"-?[0-9]+(\.[0-9]+)?").all():
        key = texts.astype(float)
    else:
        key = texts.map(lambda text: _DIGITS.sub(lambda digits: digits[0].zfill(min(width, 40)), text))
    return pd.DataFrame({"key": key, "text": texts}).sort_values(["key", "text"]).index.to_numpy()


def in_natural_order(labels: pd.Categorical) -> pd.Categorical:
    """The same labels, with codes that follow the natural order."""
    return labels.reorder_categories(labels.categories[natural_order(labels.categories)])


def with_ranks(occasions: pd.DataFrame) -> pd.DataFrame:
    """The occasions with their labels in natural order, and `occasion_rank` if those came in another of their own."""
    labels = occasions["occasion"].array
    natural = in_natural_order(labels).as_unordered()
    has_order = labels.ordered and not natural.categories.equals(labels.categories)
    return occasions.assign(occasion=natural, **{"occasion_rank": labels.codes + 1.0} if has_order else {})


def occasion_order(occasions: pd.DataFrame) -> Integers:
    """The positions that sort by subject, time and occasion. Labels are categoricals in natural order."""
    within = ["holdout", "choice"] * ("count" in occasions)
    keys = occasions.filter(["subject", "time", "occasion_rank", "occasion", *within]).reset_index(drop=True)
    return keys.sort_values(list(keys.columns)).index.to_numpy()
