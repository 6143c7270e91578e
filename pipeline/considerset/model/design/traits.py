"""Traits as the model sees them: numbers with the mean 0 over the fitted subjects, and 0 where they are unknown."""

import difflib
import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from considerset.arrays import Floats
from considerset.config.base import Section
from considerset.config.formula import Factor, parse_term
from considerset.errors import InputError
from considerset.panel.limits import check_levels
from considerset.panel.panel import Panel

logger = logging.getLogger(__name__)


class Trait(Section):
    """A column of numbers, its logarithm, or the indicator of one level."""

    factor: Factor
    levels: tuple[str, ...] = ()
    """All that the fitted subjects have, if the column is categorical."""
    mean: float = 0.0
    sd: float = 1.0

    def values(self, panel: Panel, subjects: pd.Index) -> Floats:
        """NaN where it is unknown."""
        name = self.factor.variable
        column = _column(panel, self.factor.variable).reindex(subjects)
        if self.levels:
            labels = _labels(column)
            if len(strange := labels[labels.notna() & ~labels.isin(self.levels)]):
                raise InputError(
                    f'The {name} of subject "{strange.index[0]}" is "{strange.iloc[0]}", a level that the fit does '
                    f"not know; it knows {list(self.levels)}. Use the fit's spelling, leave it blank, or fit again."
                )
            return (labels == self.factor.level).where(labels.notna()).to_numpy(np.float64)
        if column.dtype == "category" and column.notna().any():
            raise InputError(f"`model.by` has {self.factor}, which needs numbers, and {name} has labels. Recode it.")
        if self.factor.logged and (column <= 0).any():
            raise InputError(
                f'log({name}) needs values above 0, and subject "{column.idxmin()}" has {column.min():g}. '
                f"Mend it, leave it blank, or use {name} without the log."
            )
        return (np.log(column) if self.factor.logged else column).to_numpy(np.float64)


def centred(traits: Sequence[Trait], panel: Panel, subjects: pd.Index) -> Floats:
    """(subject, trait)."""
    columns = [np.nan_to_num(trait.values(panel, subjects) - trait.mean) for trait in traits]
    return np.reshape(columns, (len(traits), len(subjects))).T


def read_trait(panel: Panel, text: str) -> list[Trait]:
    """What an entry of `by` stands for: a categorical one has a trait for each level but the first."""
    factor, *others = parse_term(text)
    if others:
        raise InputError(f'`model.by` has the product "{text}". List single traits, or make the product a column.')
    column = _column(panel, factor.variable).reindex(panel.fitted_subjects)
    if column.nunique() < 2:
        raise InputError(f"The fitted subjects do not differ in {factor.variable}. Take it out of `model.by`.")
    if unknown := column.isna().sum():
        logger.info("%d of %d subjects lack %s, and count as average in it.", unknown, len(column), factor.variable)
    traits = [Trait(factor=factor)]
    if factor.function == "C" or factor.level or (column.dtype == "category" and not factor.function):
        levels = tuple(_labels(column.dropna().drop_duplicates().sort_values()))
        check_levels(factor.variable, len(levels))
        if factor.level not in (None, *levels):
            raise InputError(f"`model.by` has {factor}, which no fitted subject is. Name one of {list(levels)}.")
        chosen = [factor.level] if factor.level else levels[1:]
        traits = [Trait(factor=Factor(factor.variable, level=level), levels=levels) for level in chosen]
    pairs = ((trait, trait.values(panel, column.index)) for trait in traits)
    return [trait.model_copy(update={"mean": np.nanmean(own), "sd": np.nanstd(own)}) for trait, own in pairs]


def _column(panel: Panel, name: str) -> pd.Series:
    if name in panel.traits:
        return panel.traits[name]
    known = list(dict.fromkeys([*panel.traits, *panel.spare.traits]))
    close = difflib.get_close_matches(name, known, 5, 0)
    raise InputError(
        f'`model.by` needs the trait "{name}", which the data lack{f"; the nearest are {close}" if close else ""}. '
        "A trait is a column of the households, a column of a table of choices that is the same on all of a "
        "subject's rows, or a column of subjects.parquet in a panel of format version 2."
    )


def _labels(column: pd.Series) -> pd.Series:
    if column.dtype == "category":
        return column.astype("str")
    return column.map(lambda value: np.format_float_positional(value, trim="-"), na_action="ignore").astype("str")
