"""Shards as Dask actors, which hold their subjects for as long as the workers live.

Each actor is sent its own subjects and their menus and nothing else, so workers need no disk and no
credentials. A step is never retried, since a frozen worker may still run it later: after a loss the
actors are dropped and new ones are built from the last checkpoint.
"""

import asyncio
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any, NamedTuple, cast

from considerset.cluster.messages import pack, unpack
from considerset.errors import RunError
from considerset.memory import is_lack_of_memory
from considerset.sampler.core.messages import Request
from considerset.sampler.core.problem import Choices
from considerset.sampler.engine.shard import DistantShards, Harvest, Population, Shard, add_replies, join
from considerset.workers import Workers
from considerset.workers.advice import DISCONNECTED


class ShardLostError(Exception):
    """A worker died, froze or ran out of memory, and took its subjects' state with it."""


class KernelError(RuntimeError):
    """The sampler's own code failed on a worker. Any other worker would fail in the same way."""


class _Loss(NamedTuple):
    """The reply for an actor that no longer has its subjects."""

    why: str


class _OutOfMemory:
    """The reply of an actor whose work did not fit."""


class _Failure(NamedTuple):
    """The reply of an actor whose work raised an error."""

    error: str
    traceback: str


class ShardActor:
    """The worker's end."""

    _shard: object | None = None  # in an actor that Dask has restarted on its own, it stays so

    def answer(self, message: bytes) -> bytes:
        """Errors travel as replies, so that they are never mistaken for those of the connection."""
        try:
            return pack(self._carry_out(*unpack(message)))
        except Exception as error:
            if is_lack_of_memory(error):
                return pack(_OutOfMemory())
            return pack(_Failure(repr(error), traceback.format_exc()))

    def _carry_out(self, method: str, *arguments: Any) -> Any:
        if method == "load":
            self._shard = Shard(*arguments)
            return None
        if method == "hold":
            self._shard = arguments[0]
            return None
        if self._shard is None:
            return _Loss("has restarted")
        return getattr(self._shard, method)(*arguments)


class ActorShards(DistantShards):
    """The coordinator's end."""

    def __init__(self, workers: Workers) -> None:
        self.addresses = workers.addresses()
        self._client = workers.client
        self._roster = workers.roster
        self._timeout = workers.settings.timeout
        self._loop = cast(Any, self._client.loop).asyncio_loop
        self._made: dict[str, Any] = {}
        """By address, Dask's future of each actor."""
        self._answer: dict[str, Callable[[bytes], Any]] = {}
        """By address, the method `answer` of each actor that has started."""

    def load(self, parts: Sequence[Choices], population: Population) -> None:
        for address, choices in zip(self.addresses, parts, strict=False):
            self._create(address)
            self._receive(self._ask([address], "load", choices, population.select(choices)))

    def hold(self, shards: Sequence[object]) -> None:
        """In place of `load`: shards of any other kind, at most one for each worker."""
        for address, shard in zip(self.addresses, shards, strict=False):
            self._create(address)
            self._receive(self._ask([address], "hold", shard))

    def call(self, method: str, *arguments: Any) -> list[Any]:
        """What a method of each shard returns."""
        return self._receive(self._ask(list(self._answer), method, *arguments))

    def send(self, requests: Sequence[tuple[int, Request]]) -> Callable[[], list[Any]]:
        replies = self._ask(list(self._answer), "run", requests)
        return lambda: add_replies(self._receive(replies))

    def harvest(self) -> Harvest:
        return join(self._receive(self._ask(list(self._answer), "harvest")))

    def close(self) -> None:
        """Dask drops an actor when nothing refers to it any more."""
        self._made = {}
        self._answer = {}

    def _create(self, address: str) -> None:
        from distributed import Actor, wait

        try:
            with self._client.as_current():  # an actor binds itself to the current client
                made = self._client.submit(ShardActor, actor=True, workers=[address], pure=False)
                self._made[address] = made
                self._wait(lambda timeout: wait(made, timeout))
                if made.status == "error":
                    made.result()  # raises the error
                self._answer[address] = Actor(ShardActor, address, made.key).answer
        except (ShardLostError, RunError):
            raise
        except Exception as error:  # no kernel has run yet, so the fault is the cluster's
            cause = self._roster.set_aside(address, f"could not take its subjects ({error!r})")
            raise ShardLostError(cause) from error

    def _ask(self, addresses: list[str], *request: Any) -> Future[dict[str, Any]]:
        """All calls of a round are made and awaited in Dask's own thread, so that it is woken only once."""
        message = pack(request)
        actors = {address: self._answer[address] for address in addresses}

        async def call_all() -> dict[str, Any]:
            calls = {address: answer(message) for address, answer in actors.items()}
            replies = {}
            for address, call in calls.items():
                try:
                    replies[address] = await call
                except Exception:
                    return {address: pack(_Loss("is gone, or cannot be reached from here"))}
            return replies

        try:
            return asyncio.run_coroutine_threadsafe(call_all(), self._loop)
        except RuntimeError as error:
            raise ShardLostError(DISCONNECTED) from error

    def _receive(self, replies: Future[dict[str, Any]]) -> list[Any]:
        try:
            messages = self._wait(replies.result)
        except CancelledError as error:
            raise ShardLostError(DISCONNECTED) from error
        return [self._open(address, message) for address, message in messages.items()]

    def _open(self, address: str, message: bytes) -> Any:
        """An actor's reply, unless it reports a failure."""
        reply = unpack(message)
        if isinstance(reply, _Loss):
            raise ShardLostError(self._roster.set_aside(address, reply.why))
        if isinstance(reply, _OutOfMemory):
            raise ShardLostError(self._roster.set_aside_for_memory(address))
        if isinstance(reply, _Failure):
            failure = KernelError(f"The sampler failed on the Dask worker at {address}: {reply.error}")
            failure.add_note(reply.traceback)
            raise failure
        return reply

    def _wait(self, result: Callable[[float], Any]) -> Any:
        """Wait for as long as the workers show signs of life: compiling, or a large shard, can take minutes."""
        while True:
            try:
                return result(self._timeout)
            except TimeoutError:
                trouble = self._roster.trouble(list(self._made))
            if trouble:
                raise ShardLostError(trouble)
            if any(self._made[address].status != "finished" for address in self._answer):
                raise ShardLostError("the Dask scheduler has dropped some subjects")
