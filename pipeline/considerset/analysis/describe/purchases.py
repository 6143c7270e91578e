"""Where the purchases were made."""

from typing import Literal

import pandas as pd

from considerset.analysis.engine.fitted import subject_weights
from considerset.errors import InputError
from considerset.panel.panel import Panel, counts_of

Place = Literal["store", "region"]


def has_place(panel: Panel, place: Place) -> bool:
    return any(place in table and table[place].notna().any() for table in (panel.occasions, panel.markets))


def purchases_by(panel: Panel, place: Place, *, weighted: bool = False) -> pd.DataFrame:
    """Households, purchases and the share of purchases by store or region, the hold-out included."""
    if not has_place(panel, place):
        raise InputError(f"The panel has no `{place}`. Build the panel from data that names it.")
    occasions = panel.occasions
    if panel.outside is not None:
        occasions = occasions[occasions["choice"] != panel.items.get_loc(panel.outside)]
    subjects = occasions["subject"].to_numpy()
    counts = counts_of(occasions).astype("int64")
    rows = pd.DataFrame(
        {"subject": subjects, "count": counts, "weight": counts * subject_weights(panel, weighted)[subjects]}
    )
    where = occasions[place] if place in occasions else panel.markets[place].iloc[occasions["market"]]
    rows[place] = where.astype("str").array
    table = rows.groupby(place, dropna=False).agg(
        households=("subject", "nunique"), purchases=("count", "sum"), share=("weight", "sum")
    )
    table["share"] /= table["share"].sum()
    return table.sort_values("share", ascending=False, kind="stable").reset_index()
