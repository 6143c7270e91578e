"""A panel from a table of choices, in which occasions with the same menu share one market."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.config.source import ChoiceColumns, ChoicesSource, Holdout
from considerset.ingest.choices.occasions import ChoiceTables, offer_labels
from considerset.ingest.choices.source import frame_choices, read_choices
from considerset.ingest.coverage import Coverage
from considerset.ingest.reading.reader import AnyFrame
from considerset.ingest.spare import Spare
from considerset.panel.checks import never_bought
from considerset.panel.format import panel_from_tables
from considerset.panel.holdout import mark_holdout
from considerset.panel.order import in_natural_order, occasion_order, with_ranks
from considerset.panel.panel import Panel
from considerset.panel.spare import with_columns
from considerset.panel.traits import with_traits


def panel_from_choices(source: ChoicesSource, holdout: Holdout | None = None, needed: Collection[str] = ()) -> Panel:
    """The panel of a file. A fault in `price`, or in a column of the `needed` terms, is refused at once."""
    return _build(read_choices(source, needed), source, holdout, needed)


def panel_from_frame(
    frame: AnyFrame, columns: ChoiceColumns, holdout: Holdout | None = None, needed: Collection[str] = ()
) -> Panel:
    """The panel of a data frame, read as `panel_from_choices` reads a file."""
    return _build(frame_choices(frame, columns, needed), columns, holdout, needed)


def _build(choices: ChoiceTables, columns: ChoiceColumns, holdout: Holdout | None, needed: Collection[str]) -> Panel:
    traits = _traits(choices.offers, {"price", *(columns.covariates or ())})
    offers = choices.offers.drop(columns=traits)
    index = offer_labels(choices.occasions, offers) if traits else None
    spare = choices.spare | Spare({name: choices.offers[name].set_axis(index) for name in traits})
    occasions = with_ranks(choices.occasions.reset_index(drop=True))
    occasions["subject"] = in_natural_order(occasions["subject"].array)
    occasions = occasions.take(occasion_order(occasions))
    market, _ = pd.factorize(_menu_hashes(offers, len(occasions))[occasions.index])
    occasions = occasions.assign(market=market + 1, holdout=mark_holdout(occasions, holdout))

    markets = occasions["market"].drop_duplicates()
    offers = offers[offers.index.isin(markets.index)]
    coverage = Coverage()
    coverage.count("Left out of the table of choices", "occasions", 0, len(occasions))
    manifest: dict[str, Any] = {
        "settings": {
            "source": columns.model_dump(mode="json", exclude_none=True),
            "holdout": holdout and holdout.model_dump(mode="json", by_alias=True, exclude_none=True),
        },
        "coverage": coverage.steps,
        "left_out": choices.left_out,
        "spare": spare.names,
    }
    offers = offers.assign(market=markets[offers.index].to_numpy())
    panel = panel_from_tables(occasions, offers, outside=columns.outside, manifest=manifest)
    panel.manifest["never_bought"] = never_bought(panel)
    listed = [name for name in columns.covariates or () if name not in panel.covariates]
    return with_columns(with_traits(replace(panel, spare=spare), columns.traits), [*listed, *needed])


def _traits(offers: pd.DataFrame, kept: Collection[str]) -> list[str]:
    """The other columns that describe the occasion, not the item. They would keep equal menus apart."""
    spare = offers.drop(columns=["item", *kept], errors="ignore")
    first = spare.groupby(level=0).transform("first")
    return [name for name in spare if (spare[name] == first[name]).all() and spare[name].nunique() > 1]


def _menu_hashes(offers: pd.DataFrame, occasions: int) -> NDArray[np.uint64]:
    """A 64-bit hash of each occasion's rows that ignores their order."""
    rows = pd.util.hash_pandas_object(offers, index=False).to_numpy()
    hashes = np.zeros(occasions, np.uint64)
    np.add.at(hashes, offers.index, pd.util.hash_array(rows))  # mixed again, or sums of rows could coincide
    return hashes
