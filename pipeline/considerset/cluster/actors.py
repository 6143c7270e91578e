"""Shards as Dask actors, which hold their subjects for as long as the workers live.

Each actor is sent its own subjects and their menus and nothing else, so workers need no disk and no
credentials. A step is never retried, since a frozen worker may still run it later: after any failure the
actors are dropped and new ones are built from the last checkpoint.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from considerset.cluster.messages import pack, unpack
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.shard import Harvest, Population, Request, Shard, add_replies, join
from considerset.workers import Workers


class ShardLostError(Exception):
    """A worker died, froze or failed, and took its subjects' state with it."""


@contextmanager
def _noticing_loss() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        gone = isinstance(error, OSError) or "Actor was lost" in str(error)
        raise ShardLostError("a worker is gone" if gone else f"a worker failed with {error!r}") from error


class ShardActor:
    _shard: Shard  # an actor that Dask has restarted on its own has none, and so fails instead of starting over

    def load(self, message: bytes) -> bytes:
        self._shard = Shard(*unpack(message))
        return pack(None)

    def run(self, message: bytes) -> bytes:
        return pack(self._shard.run(unpack(message)))

    def harvest(self, message: bytes) -> bytes:
        return pack(self._shard.harvest())


class ActorShards:
    """The coordinator's end."""

    def __init__(self, workers: Workers) -> None:
        self.addresses = workers.addresses()
        self._workers = workers
        self._actors: dict[str, Any] = {}

    def load(self, problem: Problem, population: Population) -> None:
        from distributed import Actor, wait

        client = self._workers.client
        for address, choices in zip(self.addresses, problem.split(len(self.addresses)), strict=False):
            with _noticing_loss(), client.as_current():  # an actor binds itself to the current client
                made = client.submit(ShardActor, actor=True, workers=[address], pure=False)
                actor = self._actors[address] = Actor(ShardActor, address, made.key)
                self._wait(partial(wait, made))
                self._wait(actor.load(pack((choices, population.select(choices)))).result)

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        return add_replies(self._call("run", pack(requests)))

    def harvest(self) -> Harvest:
        return join(self._call("harvest", b""))

    def close(self) -> None:
        self._actors = {}

    def _call(self, method: str, message: bytes) -> list[Any]:
        with _noticing_loss():
            calls = [getattr(actor, method)(message) for actor in self._actors.values()]
            return [unpack(self._wait(call.result)) for call in calls]

    def _wait(self, result: Callable[..., Any]) -> Any:
        """Wait for as long as the workers show signs of life: compiling, or a large shard, can take minutes."""
        while True:
            try:
                return result(timeout=self._workers.settings.timeout)
            except TimeoutError:
                if not self._workers.all_alive(list(self._actors)):
                    raise
