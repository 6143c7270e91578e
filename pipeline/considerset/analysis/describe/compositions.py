"""For counts: each subject's shares without the noise of counting, and which of its zeros are true absences."""

from typing import Unpack

import numpy as np
import pandas as pd

from considerset.analysis.engine.blocks import Block, Options, Sweep
from considerset.analysis.engine.fitted import purchase_counts, require_fitted
from considerset.analysis.engine.logit import probabilities
from considerset.arrays import Flags
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.consideration import CONSIDERATION_FILE
from considerset.panel.panel import Panel
from considerset.storage import read_parquet
from considerset.summaries import summarize


def compositions(panel: Panel, draws: Draws, **options: Unpack[Options]) -> pd.DataFrame:
    """A row per fitted subject and item: the fitted `count`, the `observed` share, and the model's share.

    `absent` is the probability that the item is outside the subject's set. It is 0 where the item was counted, also
    if that was in the hold-out, and missing if sets change.
    """
    require_fitted(panel, draws)
    if not panel.has_counts:
        raise InputError("Compositions are for counts. Name a `count` column, or use `layout: matrix`.")
    sweep = Sweep("compositions", panel, draws, **options)
    counts = purchase_counts(panel, draws).toarray()
    shares = pd.concat([table for block in sweep.map(_shares, sweep.menus()) for table in block], ignore_index=True)
    table = read_parquet(draws.path.parent / CONSIDERATION_FILE)
    absent = (1 - table.pop("probability")).mask(counted_cells(panel), 0)
    return table.assign(
        count=counts.ravel().astype(np.int64),
        observed=(counts / counts.sum(axis=1, keepdims=True)).ravel(),
        **shares,
        absent=np.nan if draws.model.sets_change else absent,
    )


def counted_cells(panel: Panel) -> Flags:
    """For each row of `compositions`: whether the subject has a count of the item, in training or in the hold-out."""
    counted = np.zeros((len(panel.subjects), len(panel.items)), bool)
    counted[panel.occasions["subject"], panel.occasions["choice"]] = True
    return counted[panel.training["subject"].unique()].ravel()


def _shares(block: Block) -> list[pd.DataFrame]:
    tables = []
    for tile in block.tiles():
        occasions = tile.occasions
        weights = (occasions.subject == np.arange(len(tile.subjects))[:, None]) * occasions.repeats
        weights /= weights.sum(axis=1, keepdims=True)
        drawn = [weights @ probabilities(occasions, states) for _, states in tile.steps()]
        tables.append(pd.DataFrame(summarize(np.concatenate(drawn))))
    return tables
