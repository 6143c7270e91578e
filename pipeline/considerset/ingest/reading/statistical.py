"""The files of Stata, SPSS and SAS. Cells come as they are coded, and their value labels beside them."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd

from considerset.ingest.reading.formats import Format, RawRows, parsing, to_arrow


class Stata(Format):
    def __init__(self, raw: IO[bytes], name: str) -> None:
        self._raw, self._name = raw, name
        with parsing(name, "a Stata file"), pd.read_stata(raw, iterator=True) as file:
            self.header = list(file.variable_labels())
            sets = file.value_labels()
            # Variables may share a set of labels, and pandas has no public list of which one each uses.
            used = zip(self.header, file._lbllist, strict=True)
            self.value_labels = {variable: sets[labels] for variable, labels in used if labels in sets}

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        names = [self.header[position] for position in positions]
        self._raw.seek(0)
        with parsing(self._name, "a Stata file"):
            frame = pd.read_stata(self._raw, columns=names, convert_categoricals=False)
        yield _whole(frame, names)


class ReadStat(Format):
    """What the ReadStat library reads. `kind` is `sav`, `sas7bdat` or `xport`."""

    def __init__(self, raw: IO[bytes], name: str, kind: str) -> None:
        self._raw, self._name, self._kind = raw, name, kind
        _, about = self._read(metadataonly=True)
        self.header, self.value_labels = about.column_names, about.variable_value_labels

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        names = [self.header[position] for position in positions]
        yield _whole(self._read(usecols=names)[0], names)

    def _read(self, **options: Any) -> tuple[pd.DataFrame, Any]:
        import pyreadstat

        self._raw.seek(0)
        described = "an SPSS file" if self._kind == "sav" else "a SAS file"
        with parsing(self._name, described, pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
            return getattr(pyreadstat, f"read_{self._kind}")(self._raw, **options)


def _whole(frame: pd.DataFrame, names: Sequence[str]) -> RawRows:
    return RawRows([to_arrow(frame[name]) for name in names], np.arange(len(frame)) + 1, 1.0)
