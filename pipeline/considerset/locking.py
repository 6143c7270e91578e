"""One run at a time per output folder.

On a disk this is the operating system's lock, which it releases however the process ends. Where there is none, as on
an object store or a network disk without `flock`, it is a lease, which lapses unless it is renewed.
"""

import errno
import json
import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import psutil
from upath import UPath

from considerset.errors import InputError, RunError
from considerset.storage import Location, is_local, locate, matching, read_json, remove

logger = logging.getLogger(__name__)

LEASE_SECONDS = 90.0
_RENEWALS_PER_LEASE = 6
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)

Guard = Callable[[], None]
"""Raises RunError if the folder is no longer ours. Cheap enough to call at every step."""


@contextmanager
def exclusive(location: Location) -> Iterator[Guard]:
    """Hold a folder for the length of the block, or raise RunError if another run holds it."""
    folder = locate(location)
    lock = _take_file_lock(folder) if is_local(folder) else None
    if lock is None:
        with _Lease(folder).held() as guard:
            yield guard
    else:
        try:
            yield lambda: None  # such a lock cannot be lost
        finally:
            lock.release()


def is_held(location: Location) -> bool:
    """Whether a process that is still alive holds the folder."""
    try:
        with exclusive(location):
            return False
    except RunError:
        return True


def _busy(folder: UPath) -> str:
    return f"Another run is using {folder}. Wait for it to finish, or choose another `output`."


def _take_file_lock(folder: UPath) -> filelock.BaseFileLock | None:
    """None if the file system has no locks. The library's own fallback is a marker file, which outlives a kill."""
    Path(folder.path).mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(Path(folder.path) / ".lock", thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise RunError(_busy(folder)) from None
    except OSError as error:
        if error.errno in _NO_FLOCK:
            return None
        raise
    return lock


class _Lease:
    """A claim on a folder that cannot be locked.

    Claims are numbered files and the highest counts. Creating a file only if it is absent is atomic, so of
    two runs that find the same lapsed claim, only one gets the next number.
    """

    def __init__(self, folder: UPath) -> None:
        self.folder = folder
        self.claims = folder / ".lease"
        self.number = 0
        self.expires = 0.0
        self.lost = False

    @contextmanager
    def held(self) -> Iterator[Guard]:
        self._claim()
        done = threading.Event()
        renewer = threading.Thread(target=self._renew_until, args=(done,), daemon=True)
        renewer.start()
        try:
            yield self._guard
        finally:
            done.set()
            renewer.join()
            with suppress(Exception):  # a claim that cannot be given back lapses
                self._write("wb", expires=0.0)

    def _guard(self) -> None:
        if not self.lost and time.time() > self.expires:
            self._renew()
        if self.lost:
            raise RunError(f"This run stalled, and another one took over {self.folder}.")

    def _claim(self) -> None:
        if is_local(self.folder):
            self.claims.mkdir(exist_ok=True)
        earlier = self._numbers()
        try:
            if earlier:
                self._refuse_if_live(self._file(earlier[-1]))
            self.number = max(earlier, default=0) + 1
            self._write("xb", expires=time.time() + LEASE_SECONDS)
        except (FileExistsError, FileNotFoundError) as error:
            if earlier or isinstance(error, FileExistsError):
                raise RunError(_busy(self.folder)) from None
            raise InputError(f"{self.folder} cannot be written to. Create its bucket first.") from error
        if self._numbers()[-1] != self.number:
            raise RunError(_busy(self.folder))
        for number in earlier:
            remove(self._file(number))

    def _refuse_if_live(self, file: UPath) -> None:
        try:
            claim = read_json(file)
        except ValueError:  # cut short, or being written
            claim = {"host": "some machine", "expires": file.stat().st_mtime + LEASE_SECONDS}
        died_here = claim["host"] == socket.gethostname() and not psutil.pid_exists(claim["pid"])
        if claim["expires"] > time.time() and not died_here:
            raise RunError(
                f"{_busy(self.folder)} It started on {claim['host']}. If it was killed, its claim lapses "
                f"within {LEASE_SECONDS:.0f} seconds, and the same command then works."
            )

    def _renew_until(self, done: threading.Event) -> None:
        while not done.wait(LEASE_SECONDS / _RENEWALS_PER_LEASE):
            try:
                self._renew()
            except Exception as error:
                logger.warning("Could not renew the claim on %s: %s", self.folder, error)

    def _renew(self) -> None:
        if max(self._numbers(), default=0) > self.number:
            self.lost = True
        else:
            self._write("wb", expires=time.time() + LEASE_SECONDS)

    def _write(self, mode: str, expires: float) -> None:
        claim = {"format_version": 1, "host": socket.gethostname(), "pid": os.getpid(), "expires": expires}
        with self.folder.fs.open(self._file(self.number).path, mode) as file:
            file.write(json.dumps(claim).encode())
        self.expires = expires

    def _file(self, number: int) -> UPath:
        return self.claims / f"{number}.json"

    def _numbers(self) -> list[int]:
        self.folder.fs.invalidate_cache()
        return sorted(int(file.stem) for file in matching(self.claims, "*.json"))
