"""The files of Stata, SPSS and SAS. Cells come as they are coded, and their value labels beside them.

Such a file may not say how its text is encoded, or may say it wrongly. The libraries are then made to read it as
Latin-1, in which each byte is one character, and the true encoding is applied here.
"""

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.io.stata import StataReader

from considerset.errors import InputError
from considerset.ingest.reading.formats import Format, RawRows, parsing, to_arrow
from considerset.text import UNDECODED

_STATA = re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e\x6f\x71-\x73][\x01\x02]\x01\x00")
"""Formats from 117 begin with a tag. Those from 104 to 115 begin with their number and their byte order."""
_STATA_IN_UTF8 = re.compile(rb"<stata_dta><header><release>(?!117)")
_READSTAT = {b"$FL2": "sav", b"$FL3": "sav", bytes(12) + b"\xc2\xea": "sas7bdat", b"HEADER RECORD***": "xport"}


def statistical_kind(start: bytes) -> str | None:
    """`dta`, `sav`, `sas7bdat` or `xport`, from the first 16 bytes of a file. None if it is none of them."""
    if _STATA.match(start):
        return "dta"
    return next((kind for mark, kind in _READSTAT.items() if start.startswith(mark)), None)


class _Recoder:
    """Turns text that was read as Latin-1 into what it says. Bytes that fit no encoding stay undecoded."""

    def __init__(self, given: str | None, declared: str | None) -> None:
        # Text in another encoding is hardly ever valid UTF-8, so a file that says UTF-8 is believed where it can be.
        in_order = (declared, given) if declared == "utf-8" else (given or "utf-8", declared)
        self._encodings = [encoding for encoding in in_order if encoding]
        self._given = given
        self.uses_given = self._encodings[0] == given

    def text(self, stored: Any) -> Any:
        if not isinstance(stored, str) or stored.isascii():
            return stored
        raw = stored.encode("latin-1")
        for encoding in self._encodings:
            with suppress(UnicodeError):
                text = raw.decode(encoding)
                self.uses_given |= encoding == self._given
                return text
        return raw.decode(errors="surrogateescape")

    def value_labels(self, stored: Mapping[str, Mapping[Any, str]]) -> dict[str, dict[Any, str]]:
        return {
            self.text(variable): {self.text(code): self.text(label) for code, label in labels.items()}
            for variable, labels in stored.items()
        }

    def column(self, stored: pd.Series) -> pa.Array:
        """A column with undecoded text comes as bytes, like one of a text file."""
        cells = to_arrow(stored)
        if cells.type not in (pa.string(), pa.large_string()):
            return cells
        coded = cells.dictionary_encode()
        texts = [self.text(value) for value in coded.dictionary.to_pylist()]
        if any(map(UNDECODED.search, texts)):
            distinct = pa.array([text.encode(errors="surrogateescape") for text in texts], pa.binary())
        else:
            distinct = pa.array(texts, cells.type)
        return distinct.take(coded.indices)


class _Latin1StataReader(StataReader):
    def _set_encoding(self) -> None:
        """pandas goes by the format's number, and has no option for it."""
        self._encoding = "latin-1"


class Stata(Format):
    last_resort_encoding = "latin-1"

    def __init__(self, raw: IO[bytes], name: str, encoding: str | None) -> None:
        self._raw = raw
        self._name = name
        is_utf8 = _STATA_IN_UTF8.match(raw.read(64))
        self._recoder = _Recoder(encoding, "utf-8" if is_utf8 else None)
        self.description = "a Stata file in UTF-8" if is_utf8 else "a Stata file"
        self.guesses_encoding = encoding in (None, "utf-8")
        with parsing(name, "a Stata file"), self._reader() as file:
            self._variables = list(file.variable_labels())
            sets = file.value_labels()
            # Variables may share a set of labels, and pandas has no public list of which one each uses.
            used = zip(self._variables, file._lbllist, strict=True)
        self.header = [self._recoder.text(variable) for variable in self._variables]
        self.value_labels = self._recoder.value_labels({variable: sets[own] for variable, own in used if own in sets})

    def takes(self, option: str) -> bool:
        return option == "encoding" and self._recoder.uses_given

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        names = [self._variables[position] for position in positions]
        with parsing(self._name, "a Stata file"), self._reader() as file:
            frame = file.read(columns=names, convert_categoricals=False)
        yield _whole([self._recoder.column(frame[name]) for name in names], len(frame))

    def _reader(self) -> StataReader:
        self._raw.seek(0)
        return _Latin1StataReader(self._raw)


class ReadStat(Format):
    """What the ReadStat library reads. `kind` is `sav`, `sas7bdat` or `xport`.

    The first two name their encoding, and the library follows that unless the user has given one.
    """

    def __init__(self, raw: IO[bytes], name: str, kind: str, encoding: str | None) -> None:
        self._raw = raw
        self._name = name
        self._kind = kind
        self._recoder: _Recoder | None = None
        self.description = "an SPSS file" if kind == "sav" else "a SAS file"
        self.guesses_encoding = encoding is None
        if encoding or kind == "xport":
            declared = self._declared_encoding()
            self._recoder = _Recoder(encoding, declared)
            if declared == "utf-8":
                self.description += " in UTF-8"
        _, about = self._read(metadataonly=True)
        self._variables = about.column_names
        if self._recoder:
            self.header = [self._recoder.text(variable) for variable in self._variables]
            self.value_labels = self._recoder.value_labels(about.variable_value_labels)
        else:
            self.header = self._variables
            self.value_labels = about.variable_value_labels

    def takes(self, option: str) -> bool:
        return option == "encoding" and self._recoder is not None and self._recoder.uses_given

    def blocks(self, positions: Sequence[int]) -> Iterator[RawRows]:
        names = [self._variables[position] for position in positions]
        frame, _ = self._read(usecols=names)
        convert = self._recoder.column if self._recoder else to_arrow
        yield _whole([convert(frame[name]) for name in names], len(frame))

    def _declared_encoding(self) -> str | None:
        """None if the file names none, or if its own header is not in the one that it names."""
        with suppress(InputError, LookupError):
            _, about = self._read(metadataonly=True)
            return codecs.lookup(about.file_encoding or "unknown").name
        return None

    def _read(self, **options: Any) -> tuple[pd.DataFrame, Any]:
        import pyreadstat

        self._raw.seek(0)
        read = getattr(pyreadstat, f"read_{self._kind}")
        with parsing(self._name, self.description, pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
            try:
                return read(self._raw, encoding="ISO-8859-1" if self._recoder else None, **options)
            except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
                if not isinstance(error, UnicodeDecodeError) and "encoding" not in str(error):
                    raise
                raise InputError(
                    f"{self._name} holds text that is not in the encoding that it names. Save it again, or set "
                    "`encoding` to its code page, such as cp1250."
                ) from None


def _whole(columns: list[pa.Array], rows: int) -> RawRows:
    return RawRows(columns, np.arange(rows) + 1, 1.0)
