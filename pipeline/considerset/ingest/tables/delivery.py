"""All files of one of a retailer's tables. Each is a part of its own, so only a new or changed one is read."""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd
from upath import UPath

from considerset.config.source import TablesSource
from considerset.errors import InputError
from considerset.ingest.listing import DataFile
from considerset.ingest.reading.reader import name_of
from considerset.ingest.reading.selection import no_row_left
from considerset.ingest.store import TablePart, read_frame
from considerset.ingest.tables.file import FileReader, Seen, differ_by_zeros, keeps_listed_only
from considerset.progress import Progress
from considerset.storage import digest

logger = logging.getLogger(__name__)


class Delivery:
    """`listed` are the ids of the products, if the table's rows are to be matched with them."""

    def __init__(
        self, source: TablesSource, name: str, parts: Sequence[tuple[DataFile, TablePart]], listed: pd.Index | None
    ) -> None:
        self.source = source
        self.name = name
        self.settings = getattr(source, name)
        self.files = [file for file, _ in parts]
        self.parts = [part for _, part in parts]
        self.label = name_of(self.files)
        self._listed = listed

    def read(self, progress: Progress) -> None:
        """Make the parts that are missing or outdated, and check that they make one table.

        A week's file may leave open how it writes dates and numbers. It is then read as the other files settle it.
        """
        faults = []
        for file, part in zip(self.files, self.parts, strict=True):
            try:
                if not self._is_current(part):
                    self._make(file, part, self.settings, progress)
            except InputError as error:
                if len(self.files) == 1 or not any(f"`{key}`" in str(error) for key in ("date_format", "decimal")):
                    raise
                faults.append((file, part, error))
        settled = self._settled_options() if faults else {}
        for file, part, fault in faults:
            if not settled:
                raise fault
            self._make(file, part, self.settings.model_copy(update=settled), progress)
        self._check()

    @cached_property
    def seen(self) -> list[Seen]:
        return [Seen(**part.facts) for part in self.parts]

    @property
    def identity(self) -> list[Any]:
        """It changes whenever the rows do."""
        return [[part.name, seen.listed] for part, seen in zip(self.parts, self.seen, strict=True)]

    @cached_property
    def products(self) -> pd.Index:
        """All that its rows name, whether they are listed or not."""
        return pd.Index(read_frame(self.paths("seen"))["product"].unique())

    def paths(self, folder: str) -> list[UPath]:
        return [path for part in self.parts for path in _paths(part, folder)]

    def found(self, role: str) -> str | None:
        """The column that has the role although the config names none."""
        return next((seen.found[role] for seen in self.seen if role in seen.found), None)

    def steps(self) -> dict[str, Counter[str]]:
        """By reason, the rows that were `dropped` and `kept` in all files."""
        steps: dict[str, Counter[str]] = {}
        for seen in self.seen:
            for reason, rows in seen.steps.items():
                steps.setdefault(reason, Counter()).update(rows)
        return steps

    def _is_current(self, part: TablePart) -> bool:
        """New products bear on a file only if it has rows of theirs."""
        return part.is_whole and part.facts["listed"] == self._listed_among(_paths(part, "seen"))

    def _listed_among(self, seen: list[UPath]) -> str:
        if self._listed is None:
            return ""
        products = pd.Index(read_frame(seen)["product"])
        refused = products[differ_by_zeros(products, self._listed)]
        kept = products[products.isin(self._listed)] if keeps_listed_only(self.source, self.name) else []
        return digest([list(refused), list(kept)])

    def _make(self, file: DataFile, part: TablePart, settings: Any, progress: Progress) -> None:
        folder = part.begin()
        seen = FileReader(self.source, self.name, settings, self._listed).write(file, folder, progress)
        seen.listed = self._listed_among([folder / "seen" / "part-0.parquet"])
        seen.idle = {key: warning for key, warning in seen.idle.items() if getattr(self.settings, key, True)}
        part.finish(seen.record())

    def _settled_options(self) -> dict[str, str]:
        """Those that the config leaves unset, and on which all files that show them agree."""
        shown = [part.facts["settled"] for part in self.parts if part.is_whole]
        values = {key: {each[key] for each in shown if key in each} for key in ("date_format", "decimal")}
        return {key: min(found) for key, found in values.items() if len(found) == 1 and not getattr(self.settings, key)}

    def _check(self) -> None:
        if not any(seen.rows for seen in self.seen):
            raise InputError(f"{self.label} has a header and no rows. Export it again.")
        if not any(seen.selected for seen in self.seen):
            raise InputError(no_row_left(self.label, self.settings.where))
        if self._listed is not None and not self.products.isin(self._listed).any():
            raise InputError(
                f'{self.label}: no value of {self.settings.columns.product}, such as "{self.products[0]}", is among '
                f'the products, such as "{self._listed[0]}". Check the two `product` columns, and `products.where`.'
            )
        self._refuse_second_currency()
        for file, seen in zip(self.files, self.seen, strict=True):
            if not seen.rows:
                logger.warning("%s has a header and no rows. Export it again, unless it should be empty.", file.name)
        for key, warning in self.seen[0].idle.items():
            if all(key in seen.idle for seen in self.seen):
                logger.warning("%s", warning.replace("{table}", self.label, 1))
        if continued := sum(seen.continued for seen in self.seen):
            logger.info("%s: %d lines are filled in from the first line of their order.", self.label, continued)

    def _refuse_second_currency(self) -> None:
        first: dict[str, tuple[str, str]] = {}
        for file, seen in zip(self.files, self.seen, strict=True):
            for column, sign in seen.currency_signs.items():
                first_file, first_sign = first.setdefault(column, (file.name, sign))
                if sign != first_sign:
                    raise InputError(
                        f"{file.name} gives {column} in {sign}, and {first_file} in {first_sign}. Use one currency."
                    )


def _paths(part: TablePart, folder: str) -> list[UPath]:
    return [part.path(file) for file in part.sizes if file.startswith(f"{folder}/")]
