"""Archives, which can only be read from start to end.

One pass turns each wanted member into a Parquet file of its useful columns. Those files are named by number:
a member's own name never becomes a path.
"""

import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any

from upath import UPath

from considerset.ingest.kilts.file import KiltsFile, kind_of, write_rows
from considerset.ingest.kilts.layouts import columns_to_read
from considerset.ingest.kilts.names import Name, Wanted, read_name
from considerset.ingest.kilts.tsv import BLOCK_BYTES, Parser, open_text, read_header, unzipped
from considerset.ingest.store import TablePart
from considerset.storage import digest

_BUFFER_BYTES = 2**18


@dataclass(frozen=True)
class Archive:
    path: UPath
    place: str
    """Its path from the extract's root, which may tell its members' year."""
    part: TablePart
    wanted: Wanted

    @property
    def is_unpacked(self) -> bool:
        return self.part.is_whole and all(member["was_read"] for member, _ in self._wanted_members())

    def unpack(self) -> None:
        """Read the members that are wanted now, and keep those that were wanted before."""
        earlier = {member["number"]: member for member in self.part.facts} if self.part.is_whole else {}
        if not earlier:
            self.part.begin()
        members = []
        with open_text(self.path) as stream:
            for number, (inner, content) in enumerate(_contents(stream)):
                if name := self._name(inner):
                    member = earlier.get(number, {"number": number, "inner": inner, "was_read": False})
                    if self.wanted(name) and not member["was_read"]:
                        member |= self._convert(member, name, content)
                    members.append(member)
        self.part.finish(members)

    def files(self) -> Iterator[KiltsFile]:
        for member, name in self._wanted_members():
            header = tuple(member["header"])
            path = self._parquet(member)
            if kind := kind_of(name, header):
                key = digest([self.part.name, member["number"]])
                yield KiltsFile(self._label(member), name, kind, header, path.stat().st_size, key, path)

    def _convert(self, member: dict[str, Any], name: Name, content: IO[bytes]) -> dict[str, Any]:
        label = self._label(member)
        header = read_header(content, label, strict=name.kind is not None)
        if kind := kind_of(name, header):
            parser = Parser(label, header, columns_to_read(kind, header, label))
            write_rows(self._parquet(member), parser.schema, parser.tables(content))
        return {"was_read": True, "header": header}

    def _wanted_members(self) -> Iterator[tuple[dict[str, Any], Name]]:
        for member in self.part.facts:
            name = self._name(member["inner"])
            if name and self.wanted(name):
                yield member, name

    def _name(self, inner: str) -> Name | None:
        return read_name(f"{self.place}/{inner}")

    def _label(self, member: dict[str, Any]) -> str:
        return f"{self.path}: {member['inner']}"

    def _parquet(self, member: dict[str, Any]) -> UPath:
        return self.part.folder / "members" / f"{member['number']:05}.parquet"


def _contents(stream: IO[bytes], nested: bool = False) -> Iterator[tuple[str, IO[bytes]]]:
    """The name and content of each regular file, also of those in an archive within the archive."""
    with tarfile.open(fileobj=stream, mode="r|", bufsize=_BUFFER_BYTES) as archive:
        for member in archive:
            name = read_name(member.name) if member.isfile() and PurePosixPath(member.name).name else None
            if name is None:
                continue
            content = unzipped(archive.extractfile(member), member.name)
            if not name.is_archive:
                yield member.name, content
            elif not nested:
                yield from ((f"{member.name}/{inner}", text) for inner, text in _contents(content, True))
    while stream.read(BLOCK_BYTES):  # gzip's checksum comes last
        pass
