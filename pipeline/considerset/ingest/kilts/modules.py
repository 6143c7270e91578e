"""The products of each module, as they would be if it were the only one asked for."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import pandas as pd

from considerset.config.kilts import KiltsSource
from considerset.errors import InputError
from considerset.ingest.kilts.catalogues import read_categories
from considerset.ingest.kilts.extract import find_candidates, open_extract
from considerset.ingest.kilts.names import Wanted
from considerset.ingest.kilts.products import products_table
from considerset.ingest.kilts.scan import Scan, Scanner


@dataclass(frozen=True)
class _Remembering(Scanner):
    """Answers a later scan of a file from the rows of the first, which must have kept at least as many."""

    remembered: dict[tuple[str, ...], pd.DataFrame] = field(default_factory=dict)

    def read(self, label: str, by_year: Mapping[int, Sequence[Scan]]) -> dict[int, pd.DataFrame]:
        return {year: self._rows(label, year, scans) for year, scans in by_year.items()}

    def _rows(self, label: str, year: int, scans: Sequence[Scan]) -> pd.DataFrame:
        files = tuple(scan.file.label for scan in scans)
        if files not in self.remembered:
            self.remembered[files] = super().read(label, {year: scans})[year]
        rows = self.remembered[files]
        for column, values in scans[0].keep.items():
            rows = rows[rows[column].isin(values)]
        return rows.reset_index(drop=True)


def products_by_module(source: KiltsSource, scanner: Scanner) -> dict[int, pd.DataFrame]:
    """It finds the parts that the ingest has made, and so reads no file again.

    A brand's name is settled within its module, so that a name in one module never renames a brand in another.
    """
    scanner = _Remembering(scanner.writer, scanner.workers, scanner.progress)
    extract = open_extract(source, find_candidates(source), Wanted(source.years, source.modules), scanner)
    read_categories(extract, scanner)
    products = {}
    for module in source.modules:
        alone = replace(extract, source=source.model_copy(update={"modules": (module,)}))
        with suppress(InputError):  # nobody bought from the module in some year, as the ingest has said
            years = read_categories(alone, scanner)
            products[module] = products_table([year.catalogue for year in years.values()])
    return products
