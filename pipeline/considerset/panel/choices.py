"""A panel from a table of choices, in which occasions with the same menu share one market."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from considerset.config.source import ChoiceColumns, ChoicesSource, Holdout
from considerset.ingest.choices.menus import menu_hashes
from considerset.ingest.choices.occasions import ChoiceTables, offer_labels
from considerset.ingest.choices.source import ChoicesFile, frame_choices
from considerset.ingest.choices.stream import StreamedChoices
from considerset.ingest.coverage import Coverage
from considerset.ingest.reading.reader import AnyFrame
from considerset.ingest.spare import Spare
from considerset.panel.holdout import with_holdout
from considerset.panel.limits import check_size
from considerset.panel.order import in_natural_order, natural_order, occasion_order, with_ranks
from considerset.panel.panel import Panel
from considerset.panel.store.format import panel_from_tables
from considerset.panel.store.inspection import positions
from considerset.panel.terms.checks import never_bought
from considerset.panel.terms.spare import with_columns
from considerset.panel.terms.traits import with_traits


def panel_from_choices(source: ChoicesSource, holdout: Holdout | None = None, needed: Collection[str] = ()) -> Panel:
    """The panel of a file. A fault in `price`, or in a column of the `needed` terms, is refused at once."""
    return panel_of_file(ChoicesFile(source, needed), holdout)


def panel_of_file(file: ChoicesFile, holdout: Holdout | None) -> Panel:
    if isinstance(file.content, StreamedChoices):
        return _from_stream(file.content, file.source, holdout)
    return _build(file.content, file.source, holdout, file.needed)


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
    counted = choices.picks is not None
    covariates = [offers[name].to_numpy(np.float64) for name in offers.columns.drop("item")]
    menus = menu_hashes(offers.index.to_numpy(), offers["item"].array.codes, covariates, len(choices.occasions))
    occasions = _in_markets(choices.occasions, menus)
    if choices.picks is not None:
        occasions = occasions.drop(columns="choice").join(choices.picks, how="inner")
        occasions["subject"] = occasions["subject"].cat.remove_unused_categories()
    markets = occasions["market"].drop_duplicates() + 1
    kept = occasions.index.nunique()
    offers = offers[offers.index.isin(markets.index)]
    manifest = _manifest(columns, holdout, kept, empty=len(choices.occasions) - kept)
    panel = panel_from_tables(
        occasions.assign(market=occasions["market"] + 1).reset_index(drop=True),
        offers.assign(market=markets[offers.index].to_numpy()),
        outside=columns.outside,
        manifest=manifest | {"left_out": choices.left_out, "spare": spare.names},
        counted=counted,
    )
    panel = with_holdout(panel, holdout)
    panel.manifest["never_bought"] = never_bought(panel)
    listed = [name for name in columns.covariates or () if name not in panel.covariates]
    return with_columns(with_traits(replace(panel, spare=spare), columns.traits), [*listed, *needed])


def _from_stream(choices: StreamedChoices, columns: ChoiceColumns, holdout: Holdout | None) -> Panel:
    """Its arrays become the panel's, so this can be done once."""
    occasions = _in_markets(choices.occasions, choices.occasions["menu"].to_numpy()).reset_index(drop=True)
    menus = pd.unique(occasions.pop("menu").to_numpy())
    order = natural_order(choices.items)
    values = choices.values
    available = choices.available[menus][:, order]
    items = choices.items[order]
    check_size(markets=len(menus), items=len(items), covariates=len(choices.covariates), occasions=len(occasions))
    for k in range(len(choices.covariates)):
        values[:, k] = values[menus[:, None], k, order]
    numbered = {
        "subject": occasions["subject"].cat.codes.astype(np.int64),
        "occasion": occasions["occasion"].astype("str"),
        "choice": positions(occasions["choice"], items),
    }
    panel = Panel(
        subjects=occasions["subject"].cat.categories,
        items=items,
        covariates=choices.covariates,
        markets=pd.DataFrame({"market": pa.array(np.arange(len(menus)) + 1).cast(pa.string()).to_pandas()}),
        values=values,
        available=available,
        occasions=occasions.assign(**numbered),
        manifest=_manifest(columns, holdout, len(occasions)) | {"left_out": {}, "spare": choices.spare},
    )
    panel = with_holdout(panel, holdout)
    panel.manifest["never_bought"] = never_bought(panel)
    return panel


def _in_markets(occasions: pd.DataFrame, menus: NDArray[Any]) -> pd.DataFrame:
    """In order, with markets numbered from 0 as they come up. The index tells where each occasion stood."""
    occasions = with_ranks(occasions.reset_index(drop=True))
    occasions["subject"] = in_natural_order(occasions["subject"].array)
    occasions = occasions.take(occasion_order(occasions))
    return occasions.assign(market=pd.factorize(menus[occasions.index])[0], holdout=False)


def _manifest(columns: ChoiceColumns, holdout: Holdout | None, occasions: int, empty: int = 0) -> dict[str, Any]:
    coverage = Coverage(name="no_choice")
    coverage.count("All counts are 0" if empty else "Left out of the table of choices", "occasions", empty, occasions)
    settings = {
        "source": columns.model_dump(mode="json", exclude_none=True),
        "holdout": holdout and holdout.model_dump(mode="json", by_alias=True, exclude_none=True),
    }
    calendar = {"week_starts": columns.week_starts} if columns.week_starts != "sunday" else {}
    return {"settings": settings, "coverage": coverage.steps, **calendar}


def _traits(offers: pd.DataFrame, kept: Collection[str]) -> list[str]:
    """The other columns that describe the occasion, not the item. They would keep equal menus apart."""
    spare = offers.drop(columns=["item", *kept], errors="ignore")
    first = spare.groupby(level=0).transform("first")
    return [name for name in spare if (spare[name] == first[name]).all() and spare[name].nunique() > 1]
