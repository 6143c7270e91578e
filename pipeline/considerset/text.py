"""Bytes to text: compression, byte-order marks and code pages."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import tempfile
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from upath import UPath

from considerset.errors import InputError
from considerset.storage import Location, locate

UNDECODED = re.compile("[\udc80-\udcff]")
"""What stands in a text for a byte that its encoding does not know."""

_MARKS = (  # the mark of UTF-32 begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)


def read_text(location: Location) -> str:
    """The whole of a small text file, such as a config."""
    path = locate(location)
    with open_bytes(path) as raw, decoding(raw, path.name) as file:
        text = file.read()
    if stray := UNDECODED.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"{path.name}, line {line}: the text is not UTF-8. Save the file as UTF-8.")
    return unicodedata.normalize("NFC", text)


def open_bytes(path: UPath) -> IO[bytes]:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        if path.protocol in ("http", "https") and not _sends_parts(path):
            return _downloaded(path)
        return path.open("rb")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Check the path.") from None
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions.") from None


def _sends_parts(url: UPath) -> bool:
    """Whether a file on this web server can be entered in the middle, as the readers need."""
    with url.fs.open(url.path, "rb", cache_type="none") as file:
        try:
            file.seek(1)
            file.read(1)
        except ValueError:
            return False
    return True


def _downloaded(url: UPath) -> IO[bytes]:
    """A copy that is deleted when it is closed."""
    with ExitStack() as on_failure:
        copy = on_failure.enter_context(tempfile.TemporaryFile(prefix="considerset-"))
        with url.fs.open(url.path, "rb", block_size=0) as stream:
            shutil.copyfileobj(stream, copy)
        copy.seek(0)
        on_failure.pop_all()
    return copy


def first_bytes(file: IO[bytes], count: int) -> bytes:
    start = file.read(count)
    file.seek(0)
    return start


@contextmanager
def decoding(raw: IO[bytes], name: str, encoding: str | None = None) -> Iterator[io.TextIOWrapper]:
    """The file as a stream of text with plain line ends. A byte-order mark overrules `encoding`."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(_decompressed(raw, name))
            codec = _marked_encoding(first_bytes(file, 4)) or encoding or "utf-8"
            yield stack.enter_context(io.TextIOWrapper(file, codec, errors="surrogateescape"))
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy or export it again.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{name} is not {error.encoding} throughout. Save it as UTF-8.") from None


def _decompressed(raw: IO[bytes], name: str) -> Any:
    start = first_bytes(raw, 10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(raw)
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return bz2.open(raw)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(raw)
    if start.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(raw)
        members = [each for each in archive.namelist() if not re.search(r"^__MACOSX/|/$", each)]
        if len(members) != 1:
            raise InputError(f"{name} is an archive of {len(members)} files. Unpack it, and name one table.")
        return archive.open(members[0])
    return raw


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None
