"""Taking spare columns into a panel, once a model asks for them.

Numbers become a covariate. Labels become one covariate of 0 and 1 for each level, such as `colour[red]`, and the
manifest's `levels` lists them in their order. Occasions that shared a market and differ in a new column part.
"""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from considerset.arrays import Floats
from considerset.config.formula import Factor, Term, parse_term
from considerset.errors import InputError
from considerset.ingest.choices.covariates import NOT_COVARIATES
from considerset.ingest.reading.header import name_key
from considerset.panel.limits import check_levels, check_size
from considerset.panel.order import in_natural_order, natural_order
from considerset.panel.panel import Panel

logger = logging.getLogger(__name__)


def read_term(panel: Panel, text: str) -> Term:
    """A term as a model writes it, in the light of the panel's own names."""
    made = {str(Factor(name, level=level)) for name, levels in panel.levels.items() for level in levels}
    return parse_term(text, {*panel.given, *panel.spare.names, *panel.levels} - made)


def wants_levels(panel: Panel, factor: Factor) -> bool:
    """Whether a factor takes a column that has labels by those. One that is coded 0 and 1 needs none."""
    if factor.function or factor.level is not None:
        return factor.function == "C" or factor.level is not None
    name = factor.variable
    numbers = panel.column(name) if name in panel.covariates else panel.spare.numbers.get(name)
    return name not in panel.manifest.get("left_out", {}) if numbers is None else not np.isin(numbers, (0, 1)).all()


def with_columns(panel: Panel, terms: Iterable[str]) -> Panel:
    """The panel with the spare columns that the terms of a model mention."""
    return with_variables(panel, [factor for text in terms for factor in read_term(panel, text)])


def with_variables(panel: Panel, factors: Iterable[Factor]) -> Panel:
    numbers = set()
    labels = set()
    for factor in factors:
        name = factor.variable
        has_numbers = name in (*panel.covariates, *panel.spare.numbers, *panel.manifest.get("left_out", ()))
        if name in panel.spare.labels and (wants_levels(panel, factor) or not has_numbers):
            labels |= {name} - panel.levels.keys()
        elif name in panel.spare.numbers and name not in panel.covariates:
            numbers.add(name)
    return _taking(panel, sorted(numbers), sorted(labels)) if numbers or labels else panel


def _taking(panel: Panel, numbers: list[str], labels: list[str]) -> Panel:
    for name in numbers:
        if name_key(name) in NOT_COVARIATES:
            raise InputError(f'A covariate cannot be called "{name}". Rename the column.')
    cells = [_by_occasion(panel, name, panel.spare.numbers[name]) for name in numbers]
    levels = {}
    for name in labels:
        column = panel.spare.labels[name]
        coded = column.array if column.cat.ordered else in_natural_order(column.array)
        codes = _by_occasion(panel, name, pd.Series(coded.codes + 1.0, column.index).where(column.notna()))
        levels[name] = {coded.categories[int(code) - 1]: code for code in np.unique(codes) if code}
        check_levels(name, len(levels[name]))
        _warn_of_twins(name, pd.Index(levels[name], dtype="str"))
        cells.append(codes)

    keys = np.hstack([panel.occasions[["market"]].to_numpy(np.float64), *cells])
    _, first, market = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    source = panel.occasions["market"].to_numpy()[first]
    markets = _relabelled(panel.markets.take(source).reset_index(drop=True))
    order = natural_order(pd.Index(markets["market"]))  # as a stored panel is read
    first = first[order]
    source = source[order]
    market = order.argsort()[market]
    names = [*numbers, *(str(Factor(name, level=level)) for name in labels for level in levels[name])]
    covariates = (*panel.covariates, *names)
    check_size(markets=len(first), items=len(panel.items), covariates=len(covariates), occasions=len(market))
    columns = [each[first] for each in cells[: len(numbers)]]
    for name, codes in zip(labels, cells[len(numbers) :], strict=True):
        columns += [codes[first] == code for code in levels[name].values()]
    available = panel.available[source]
    added = [(column * available + 0.0)[:, None] for column in columns]
    listed = panel.levels | {name: list(found) for name, found in levels.items()}
    return replace(
        panel,
        covariates=covariates,
        markets=markets.take(order).reset_index(drop=True),
        values=np.concatenate([panel.values[source], *added], axis=1),
        available=available,
        imputed=None if panel.imputed is None else panel.imputed[source],
        occasions=panel.occasions.assign(market=market),
        manifest=panel.manifest | ({"levels": listed} if listed else {}),
    )


def _warn_of_twins(name: str, levels: pd.Index) -> None:
    plain = levels.str.normalize("NFKC").str.casefold().str.replace(r"[\s_]+|\.$", "", regex=True)
    if twins := list(levels[plain.duplicated(keep=False)]):
        logger.warning("These count as different levels of %s, though only their spelling differs: %s.", name, twins)


def _by_occasion(panel: Panel, name: str, column: pd.Series) -> Floats:
    """(occasion, item), with 0 for an item that has no value; or (occasion, 1) for a trait."""
    subjects = panel.subjects[panel.occasions["subject"]]
    if column.index.nlevels == 1:
        values = column.reindex(subjects).to_numpy(np.float64)
        if len(unknown := subjects[np.isnan(values)].unique()):
            raise InputError(
                f'The {name} of household "{unknown[0]}" is unknown ({len(unknown):,} of {len(panel.subjects):,} are '
                f"like it). Fill it in, or list {name} under `panel.traits`, which leaves such households out."
            )
        return values[:, None]
    own = pd.MultiIndex.from_arrays([subjects, panel.occasions["occasion"]])
    if column.index.nlevels == 2:
        return column.reindex(own).fillna(0).to_numpy(np.float64)[:, None]
    distinct = own.unique()
    occasion = distinct.get_indexer(column.index.droplevel("item"))
    item = panel.items.get_indexer(column.index.get_level_values("item"))
    known = (occasion >= 0) & (item >= 0)
    values = np.zeros((len(distinct), len(panel.items)))
    values[occasion[known], item[known]] = column.fillna(0).to_numpy(np.float64)[known]
    return values if len(distinct) == len(own) else values[distinct.get_indexer(own)]


def _relabelled(markets: pd.DataFrame) -> pd.DataFrame:
    if markets["market"].is_unique:
        return markets
    part = markets.groupby("market").cumcount() + 1
    return markets.assign(market=markets["market"].astype("str") + "#" + part.astype("str"))
