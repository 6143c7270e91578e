"""Shards as Dask actors, which hold their subjects for as long as the workers live.

Each actor is sent its own subjects and their menus and nothing else, so workers need no disk and no
credentials. A step is never retried, since a frozen worker may still run it later: after any failure the
actors are dropped and new ones are built from the last checkpoint.
"""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from considerset.cluster import shortcut
from considerset.cluster.messages import pack, unpack
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.shard import Harvest, Population, Request, Shard, add_replies, join
from considerset.workers import Workers

_QUICK_SECONDS = 0.25


class ShardLostError(Exception):
    """A worker died, froze or failed, and took its subjects' state with it."""


@contextmanager
def _noticing_loss() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError) as error:
        raise ShardLostError("a worker is gone") from error


class ShardActor:
    _shard: Shard  # an actor that Dask has restarted on its own has none, and so fails instead of starting over

    def load(self, message: bytes) -> bytes:
        self._shard, self._quick = Shard(*unpack(message)), set[Any]()
        return pack(None)

    async def run(self, message: bytes) -> bytes:
        """Operations known to be quick skip the hand-over to a thread. The rest must not stop the heartbeat."""
        requests, began = unpack(message), time.monotonic()
        operations = {request.operation for _, request in requests}
        quick = operations <= self._quick
        replies = self._shard.run(requests) if quick else await asyncio.to_thread(self._shard.run, requests)
        self._quick -= operations
        if time.monotonic() - began < _QUICK_SECONDS:
            self._quick |= operations
        return pack(replies)

    def invite(self, message: bytes) -> bytes:
        shard = self._shard
        return pack(shortcut.listen(lambda requests: pack(shard.run(unpack(requests))), unpack(message)))

    def harvest(self, message: bytes) -> bytes:
        return pack(self._shard.harvest())


class ActorShards:
    """The coordinator's end.

    It sends the message that Dask's Actor proxy would, over one of Dask's own connections per worker. Keeping
    those open, and crossing to the client's thread once per round, lowers the cost of a round.
    The rounds of a cluster that this run started itself take the `shortcut` instead.
    """

    def __init__(self, workers: Workers) -> None:
        self.addresses = workers.addresses()
        self._workers = workers
        self._loop: asyncio.AbstractEventLoop = workers.client.loop.asyncio_loop  # type: ignore[union-attr]
        self._actors: dict[str, Any] = {}
        self._connections: dict[str, Any] = {}
        self._shortcuts: list[Connection] = []

    def load(self, problem: Problem, population: Population) -> None:
        parts = dict(zip(self.addresses, problem.split(len(self.addresses)), strict=False))
        for address in parts:
            self._actors[address] = self._workers.client.submit(ShardActor, actor=True, workers=[address], pure=False)
        self._wait(self._connect())
        for address, choices in parts.items():
            self._call("load", pack((choices, population.select(choices))), [address])
        if self._workers.settings.address is None:
            self._open_shortcuts()

    def _open_shortcuts(self) -> None:
        seats = zip(self._actors, shortcut.share_cores(len(self._actors)), strict=True)
        invitations = [self._call("invite", pack(core), [address])[0] for address, core in seats]
        if all(invitations):
            with _noticing_loss():
                self._shortcuts = [shortcut.call(each, self._workers.settings.timeout) for each in invitations]

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        message = pack(requests)
        if not self._shortcuts:
            return add_replies(self._call("run", message, list(self._actors)))
        answers = []
        with _noticing_loss():
            for line in self._shortcuts:
                line.send_bytes(message)
            for line in self._shortcuts:
                self._until(line.poll)
                answers.append(unpack(line.recv_bytes()))
        return add_replies(answers)

    def harvest(self) -> Harvest:
        return join(self._call("harvest", b"", list(self._actors)))

    def close(self) -> None:
        for connection in self._connections.values():
            self._loop.call_soon_threadsafe(connection.abort)
        for line in self._shortcuts:
            line.close()
        self._connections, self._actors, self._shortcuts = {}, {}, []

    def _call(self, method: str, message: bytes, addresses: list[str]) -> list[Any]:
        answers = self._wait(self._exchange(method, message, addresses))
        for address, answer in zip(addresses, answers, strict=True):
            if answer["status"] != "OK":
                raise ShardLostError(f"the worker at {address} failed with {answer['exception']!r}")
        return [unpack(answer["result"]) for answer in answers]

    def _wait(self, coroutine: Coroutine) -> Any:
        future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        try:
            with _noticing_loss():
                self._until(lambda seconds: bool(wait([future], seconds).done))
                return future.result()
        finally:
            future.cancel()

    def _until(self, arrives_within: Callable[[float], bool]) -> None:
        """Wait for as long as the workers show signs of life: compiling, or a large shard, can take minutes."""
        while not arrives_within(self._workers.settings.timeout):
            if not self._workers.all_alive(list(self._actors)):
                raise ShardLostError("a worker does not answer")

    async def _connect(self) -> None:
        from distributed.comm import connect

        for address, actor in self._actors.items():
            while actor.status == "pending":
                await asyncio.sleep(0.01)
            if actor.status != "finished":
                raise ShardLostError(f"no actor could be made on {address}")
            timeout, security = self._workers.settings.timeout, self._workers.client.connection_args
            self._connections[address] = await connect(address, timeout, **security)

    async def _exchange(self, method: str, message: bytes, addresses: list[str]) -> list[dict]:
        for address in addresses:
            call = {"op": "actor_execute", "actor": self._actors[address].key, "function": method, "args": [message]}
            await self._connections[address].write(call)
        return [await self._connections[address].read() for address in addresses]
