"""Small operations on the frames that are joined."""

import pandas as pd


def labels(codes: pd.Series) -> pd.Series:
    """Whole numbers as text, also where a missing one has made floats of them."""
    return codes.astype("Int64").astype("str")


def commonest(key: pd.Series, value: pd.Series) -> pd.Series:
    """For each key its most frequent value; the first in order if there is a tie."""
    counts = pd.DataFrame({"key": key, "value": value}).groupby(["key", "value"]).size()
    ranked = counts.sort_values(ascending=False, kind="stable").reset_index()
    return ranked.drop_duplicates("key").set_index("key")["value"]
