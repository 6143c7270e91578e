"""The first rows of a table as plain columns, and what their values show."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.ingest.reading.dates import best_readings
from considerset.ingest.tables.totals import TOTAL
from considerset.starter.roles import Glance
from considerset.starter.tills.vocabulary import named_for

NEARLY_ALL = 0.98
_TRIED_AS_DATES = 20
_SHAPE_OF_DATE = r".*\d[-/. ]\w+[-/. ,]+\d.*|(19|20)\d{6}(\D.*)?|\d\d?[A-Za-z]{3}\d{2,4}.*|[A-Za-z]+\.? \d.*\d"
_TIME_OF_DAY = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?"
_CENTS = re.compile(r".*\d[.,]\d\d\D*|\D*[$£€¥].*|.*[$£€¥]")


class Sample:
    """Its columns are in three frames with the same rows. A blank is NaN, and rows of totals are left out."""

    def __init__(self, table: Glance) -> None:
        self.table = table
        is_total = np.any([table.rows[name].says(TOTAL) for name in table.names], axis=0)
        is_total &= np.sum([table.rows[name].blank() for name in table.names], axis=0) >= len(table.names) / 3
        self.date_formats: dict[str, list[str]] = {}
        """For a column of dates that needs the option: the one reading that fits, or those in doubt."""
        self.texts = pd.DataFrame({name: table.labels(name).astype("str") for name in table.names})[~is_total]
        self.dates = pd.DataFrame(index=self.texts.index)
        self.numbers = pd.DataFrame(index=self.texts.index)
        for name in table.names:
            if (dates := self._as_dates(name)) is not None:
                self.dates[name] = dates
            elif self.texts[name].str.contains(r"\d").any() and table.rows[name].holds_numbers():
                self.numbers[name] = table.numbers(name)

    def __len__(self) -> int:
        return len(self.texts)

    def join(self, other: "Sample", key: str, other_key: str, names: Iterable[str]) -> None:
        """Add these columns of the row of `other` that has each row's key."""
        position = pd.Series(other.texts.index, other.texts[other_key]).groupby(level=0).first()
        rows = self.texts[key].map(position)
        for name in names:
            for own, theirs in ((self.texts, other.texts), (self.dates, other.dates), (self.numbers, other.numbers)):
                if name in theirs:
                    own[name] = rows.map(theirs[name])
        for cached in ("money", "ids"):
            vars(self).pop(cached, None)

    @property
    def names(self) -> list[str]:
        return list(self.texts)

    def named(self, role: str, among: Iterable[str] | None = None) -> list[str]:
        return named_for(role, self.names if among is None else among)

    @cached_property
    def money(self) -> list[str]:
        """The columns of numbers with fractions, or that are written as money is."""
        return [
            name
            for name in self.numbers
            if (self.numbers[name] % 1 > 0).any()
            or self.texts[name].dropna().head(50).str.fullmatch(_CENTS).mean() > 0.5
        ]

    @cached_property
    def ids(self) -> list[str]:
        """The columns that could label something."""
        others = [name for name in self.names if name not in self.money and name not in self.dates]
        filled = {name: self.texts[name].dropna() for name in others}
        return [name for name in others if len(filled[name]) and not filled[name].str.fullmatch(_TIME_OF_DAY).all()]

    def count(self, name: str) -> int:
        """Of its distinct values."""
        return self.texts[name].nunique()

    def filled(self, name: str) -> float:
        return float(self.texts[name].notna().mean())

    def fixes(self, name: str, other: str | pd.Series) -> bool:
        """Whether rows with the same value in one column have the same in the other, but for a few values."""
        values = self.texts[other] if isinstance(other, str) else other
        groups = values.groupby(self.texts[name]).agg(["nunique", "count"])
        repeated = groups[groups["count"] > 1]
        return bool(repeated.empty or (repeated["nunique"] == 1).mean() >= NEARLY_ALL)

    def overlap(self, name: str, values: pd.Series) -> float:
        """The share of the fewer distinct values, its own or those given, that the others have too."""
        own = pd.Index(self.texts[name].dropna().unique())
        given = pd.Index(values.dropna().unique())
        return own.isin(given).sum() / max(min(len(own), len(given)), 1)

    def explained(self, values: pd.Series, *by: str) -> float:
        """The share of the values' variance that lies between the groups, less what chance would give."""
        values = values.dropna()
        groups = values.groupby([self.texts[name] for name in by])
        within = (values - groups.transform("mean")).dropna()
        freedom = len(within) - groups.ngroups
        if freedom < max(0.3 * len(values), 1) or values.var() < 1e-12:
            return 0.0
        return float(1 - (within**2).sum() / freedom / values.var())

    def _as_dates(self, name: str) -> pd.Series | None:
        cells = self.table.rows[name].cells
        texts = self.texts[name]
        distinct = pd.Series(texts.dropna().unique(), dtype="str")
        if distinct.empty:
            return None
        patterns = []
        if distinct.str.fullmatch(r"[3-5]\d{4}([.,]\d+)?").all() and named_for("date", [name]):
            patterns = self.date_formats[name] = ["excel"]
        elif not pa.types.is_temporal(cells.type) and not _look_like_dates(distinct.head(_TRIED_AS_DATES)):
            return None
        readings = best_readings(distinct, patterns)
        first, *others = readings.values()
        if first.count() < 0.8 * len(distinct):
            return None
        if not all(first.equals(other) for other in others):
            self.date_formats[name] = list(readings)
        return texts.map(first.dt.normalize().set_axis(distinct))


def _look_like_dates(texts: pd.Series) -> bool:
    return bool(texts.str.fullmatch(_SHAPE_OF_DATE).mean() > 0.5)


def log_of(values: pd.Series) -> pd.Series:
    return pd.Series(np.log(values.where((values > 0) & np.isfinite(values))))
