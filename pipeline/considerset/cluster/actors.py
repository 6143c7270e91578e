"""Shards as Dask actors, which hold their subjects for as long as the workers live.

Each actor is sent its own subjects and their menus and nothing else, so workers need no disk and no
credentials. A step is never retried, since a frozen worker may still run it later: after any failure the
actors are dropped and new ones are built from the last checkpoint.
"""

import asyncio
import pickle
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any

from considerset.cluster.workers import Workers
from considerset.sampler.problem import Problem
from considerset.sampler.shard import Harvest, Population, Reply, Request, Shard, add_replies, join


class ShardLostError(Exception):
    """A worker died, froze or failed, and took its subjects' state with it."""


class ShardActor:
    """Messages are pickled whole, which is much quicker than Dask's walk through nested containers."""

    _shard: (
        Shard  # an actor that Dask has restarted on its own has none, and so fails instead of starting over
    )

    def load(self, message: bytes) -> bytes:
        self._shard = Shard(*pickle.loads(message))
        return pickle.dumps(None)

    def run(self, message: bytes) -> bytes:
        return pickle.dumps(self._shard.run(pickle.loads(message)), protocol=5)

    def harvest(self, message: bytes) -> bytes:
        return pickle.dumps(self._shard.harvest(), protocol=5)


class ActorShards:
    def __init__(self, workers: Workers, problem: Problem, population: Population) -> None:
        self.addresses = workers.addresses()
        self._workers = workers
        parts = problem.split(len(self.addresses))
        self._actors = {
            address: workers.client.submit(ShardActor, actor=True, workers=[address], pure=False)
            for address in self.addresses[: len(parts)]
        }
        self._wait(self._created())
        for address, choices in zip(self._actors, parts, strict=True):
            self._wait(
                self._call(address, "load", pickle.dumps((choices, population.select(choices)), protocol=5))
            )

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Reply]:
        return add_replies(self._wait(self._call_all("run", pickle.dumps(requests, protocol=5))))

    def harvest(self) -> Harvest:
        return join(self._wait(self._call_all("harvest", b"")))

    def _wait(self, coroutine: Any) -> Any:
        future = asyncio.run_coroutine_threadsafe(coroutine, self._workers.client.loop.asyncio_loop)
        try:
            return future.result()
        except (OSError, CancelledError) as error:
            raise ShardLostError(str(error)) from error
        finally:
            future.cancel()

    async def _created(self) -> None:
        async def ready(address: str) -> None:
            while (status := self._actors[address].status) == "pending":
                await asyncio.sleep(0.01)
            if status != "finished":
                raise ShardLostError(f"no actor could be made on {address}")

        await asyncio.gather(*(self._while_alive(address, ready(address)) for address in self._actors))

    async def _call_all(self, method: str, message: bytes) -> list[Any]:
        return await asyncio.gather(*(self._call(address, method, message) for address in self._actors))

    async def _call(self, address: str, method: str, message: bytes) -> Any:
        # This is the call that Dask's Actor proxy makes. The proxy needs a global default client, and crosses
        # between threads once per worker where this crosses once per round.
        worker = self._workers.client.rpc(address)
        call = worker.actor_execute(actor=self._actors[address].key, function=method, args=[message])
        try:
            answer = await self._while_alive(address, call)
        except (OSError, KeyError) as error:
            raise ShardLostError(f"the worker at {address} is gone") from error
        if answer["status"] != "OK":
            raise ShardLostError(f"the worker at {address} failed with {answer['exception']!r}")
        return pickle.loads(answer["result"])

    async def _while_alive(self, address: str, coroutine: Any) -> Any:
        """Wait for as long as the worker shows signs of life: compiling, or a large shard, can take minutes."""
        task = asyncio.ensure_future(coroutine)
        try:
            while not (await asyncio.wait([task], timeout=self._workers.settings.timeout))[0]:
                if not await self._workers.is_alive(address):
                    raise ShardLostError(f"the worker at {address} does not answer")
            return task.result()
        finally:
            task.cancel()
