"""What is particular to a household: its weight, its traits and what it bought last."""

import difflib
import logging

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Integers
from considerset.config.panel import Interaction
from considerset.errors import InputError
from considerset.ingest.choices.covariates import NOT_COVARIATES
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.numbers import ANSWERS, MISSING
from considerset.ingest.schema import HOUSEHOLDS
from considerset.ingest.spare import Spare, spare_of

logger = logging.getLogger(__name__)


def survey_weights(households: pd.DataFrame, subjects: pd.Series) -> pd.Series | None:
    """Each row's weight, or None if the source has no weights."""
    weights = subjects.map(households.set_index("household")["weight"]).astype(float)
    by_subject = weights.groupby(subjects).first()
    if not (by_subject > 0).any():
        return None
    if lacking := by_subject.isna().sum():
        logger.warning("%d households have no survey weight, and get the mean of the others'.", lacking)
    return weights.fillna(by_subject.mean())


def trait(households: pd.DataFrame, interaction: Interaction) -> pd.Series:
    """The number that multiplies the covariate, by household; NaN where the demographic is blank."""
    if name_key(interaction.label) in NOT_COVARIATES:
        raise InputError(f"panel.interactions: `{interaction.label}` is a reserved name. Give another `name`.")
    values = households.set_index("household")[
        column_named(households, interaction.demographic, "interactions")
    ].astype("str")
    known = ", ".join(sorted(values.dropna().unique())[:20])
    place = f"panel.interactions: the demographic `{interaction.demographic}`"
    if interaction.levels:
        if unknown := [level for level in interaction.levels if not values.eq(level).any()]:
            raise InputError(f"{place} is never {unknown[0]!r}. Its values are: {known}.")
        return values.isin(interaction.levels).astype(float).where(values.notna())
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if (values.notna() & ~np.isfinite(numbers)).any():
        raise InputError(f"{place} is not a number. List under `levels` the values that count as 1, of: {known}.")
    return numbers


def spare_traits(households: pd.DataFrame) -> Spare:
    """The demographics, by household: numbers where all are, and otherwise labels."""
    columns = {}
    for name, values in households.set_index("household").iloc[:, len(HOUSEHOLDS) - 1 :].astype("str").items():
        numbers = values.str.casefold().map(ANSWERS).fillna(pd.to_numeric(values, errors="coerce")).astype(float)
        is_number = (np.isfinite(numbers) | values.isna() | values.str.casefold().isin(MISSING - {"none"})).all()
        columns[name] = numbers if is_number else values.astype("category")
    return spare_of(pd.DataFrame(columns))


def previous_baskets(lines: pd.DataFrame, items: int) -> tuple[Integers, Flags]:
    """For each of the ordered lines, a row of the second result: (basket, item), what the household bought on
    its last earlier trip with a purchase in the category. Before its first, that is nothing."""
    visits = lines.assign(bought=lines["quantity"] > 0).drop_duplicates("visit")
    households = visits["household"]
    previous = visits["visit"].where(visits["bought"]).groupby(households).ffill().groupby(households).shift()
    chosen = lines[(lines["quantity"] > 0) & (lines["item"] >= 0)]
    byte, bit = np.divmod(chosen["item"].to_numpy(), 8)
    bits = np.zeros((len(visits) + 1, items // 8 + 1), np.uint8)  # the last row stays empty
    np.bitwise_or.at(bits, (chosen["visit"], byte), (1 << bit).astype(np.uint8))
    baskets, of_visit = np.unique(bits[previous.fillna(-1).to_numpy(np.int64)], axis=0, return_inverse=True)
    return of_visit[lines["visit"]], np.unpackbits(baskets, axis=1, count=items, bitorder="little").view(bool)


def column_named(households: pd.DataFrame, name: str, key: str) -> str:
    columns = {column.casefold(): column for column in households.columns[len(HOUSEHOLDS) :]}
    if name.casefold() not in columns:
        near = difflib.get_close_matches(name.casefold(), columns, 5, 0)
        remedy = f"The nearest are: {', '.join(near)}." if near else "Add a table of households to the source."
        raise InputError(f"panel.{key}: the households have no column `{name}`. {remedy}")
    return columns[name.casefold()]
