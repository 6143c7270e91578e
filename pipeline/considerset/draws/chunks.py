"""Zarr's access to the files of a draws store.

Left to itself, Zarr reads a missing chunk as if it held the fill value, and syncs nothing to the disk.
"""

import asyncio
from typing import Literal

import zarr
from upath import UPath
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from considerset.errors import DamageError
from considerset.storage import is_local, locate, replacing


class _SyncedStore(LocalStore):
    async def set(self, key: str, value: Buffer) -> None:
        def write() -> None:
            with replacing(locate(self.root / key)) as file:
                file.write(value.as_buffer_like())

        self._check_writable()
        await asyncio.to_thread(write)


def _store(path: UPath, read_only: bool) -> Store:
    if is_local(path):
        return _SyncedStore(path.path, read_only=read_only)
    options = dict(path.storage_options) | {"use_listings_cache": False}
    return FsspecStore.from_url(str(path), storage_options=options, read_only=read_only)


def open_for_writing(path: UPath, mode: Literal["r+", "w"]) -> zarr.Group:
    return zarr.open_group(_store(path, read_only=False), mode=mode, use_consolidated=False)


class StrictStore(WrapperStore[Store]):
    """A store for reading, in which a missing chunk is an error."""

    def __init__(self, path: UPath) -> None:
        super().__init__(_store(path, read_only=True))
        self._path = path
        self.unwritten: set[str] = set()
        """The keys of chunks that have never had anything to hold."""

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        if content is None and "/c/" in key and key not in self.unwritten:
            raise DamageError(self._path / key)
        return content
