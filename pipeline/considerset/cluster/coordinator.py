"""A team's coordinator: a Dask task that runs the team's chains from one checkpoint to the next.

It keeps nothing in between, so any worker can take the next stretch. It holds one shard itself, and its teammates hold
the others as actors.
"""

import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from considerset.cluster.actors import ActorShards, KernelError, ShardLostError
from considerset.cluster.messages import pack, unpack
from considerset.config.sampler import ClusterSettings, SamplerSettings
from considerset.errors import RunError
from considerset.memory import is_lack_of_memory
from considerset.progress import Progress
from considerset.sampler.core.messages import Request
from considerset.sampler.core.problem import Problem
from considerset.sampler.engine.conversation import converse
from considerset.sampler.engine.shard import DistantShards, Harvest, Population, Shard, Shards, add_replies, join
from considerset.sampler.sampler import Checkpoint, Sampler
from considerset.workers import Workers

if TYPE_CHECKING:
    from distributed import Client


class Assignment(NamedTuple):
    """The large parts are packed, since Dask would walk through all their containers."""

    problem: bytes
    checkpoint: bytes
    """With the team's chains alone, and a tally of zeros."""
    until: int
    sampler: SamplerSettings
    cluster: ClusterSettings
    teammates: list[str]


class Done(NamedTuple):
    stretches: list[Any]
    """What the sampler leaves of each chain."""
    harvest: Harvest


class Setback(NamedTuple):
    cause: str
    is_own_memory: bool = False


def coordinate(assignment: Assignment, progress: Progress, threads: int) -> bytes:
    """`Done`, a `Setback` or a `KernelError`, packed. As values they are never mistaken for the connection's errors."""
    try:
        return pack(_run(assignment, progress))
    except ShardLostError as loss:
        return pack(Setback(str(loss)))
    except KernelError as error:
        return pack(error)
    except RunError:
        raise
    except Exception as error:
        if is_lack_of_memory(error):
            return pack(Setback("ran out of memory", is_own_memory=True))
        failure = KernelError(f"The sampler failed on a team's coordinator: {error!r}")
        failure.add_note(traceback.format_exc())
        return pack(failure)


def _run(assignment: Assignment, progress: Progress) -> Done:
    sampler = _TeamSampler(unpack(assignment.problem), assignment.sampler)
    checkpoint = unpack(assignment.checkpoint)
    with ExitStack() as cleanup:
        shards = _shards(sampler.problem, checkpoint.population, assignment, cleanup)
        return sampler.run(shards, checkpoint, assignment.until, lambda done: progress("team", done, assignment.until))


class _TeamSampler(Sampler):
    def run(self, shards: Shards, checkpoint: Checkpoint, until: int, on_iteration: Callable[[int], None]) -> Done:
        """The part of `advance` in which no chain depends on another."""
        schedule = replace(self.schedule, warmup=checkpoint.warmup)
        iterations = range(checkpoint.iteration, until)
        works = [self._run(chain, schedule, iterations, on_iteration) for chain in checkpoint.chains]
        return Done(converse(shards, works), shards.harvest())


def _shards(problem: Problem, population: Population, assignment: Assignment, cleanup: ExitStack) -> Shards:
    own, *others = problem.split(1 + len(assignment.teammates))
    shard = Shard(own, population.select(own))
    if not others:
        return shard
    actors = cleanup.enter_context(closing(ActorShards(_Teammates(assignment.cluster, assignment.teammates))))
    actors.load(others, population)
    return _TeamShards(shard, actors)


class _Teammates(Workers):
    """As the coordinator reaches them, through its worker's own client."""

    def __init__(self, settings: ClusterSettings, addresses: list[str]) -> None:
        super().__init__(settings)
        self._addresses = addresses

    @cached_property
    def client(self) -> "Client":
        from distributed import get_client

        return get_client()

    def addresses(self) -> list[str]:
        return self._addresses


class _TeamShards(DistantShards):
    def __init__(self, own: Shard, others: ActorShards) -> None:
        self._own = own
        self._others = others

    def send(self, requests: Sequence[tuple[int, Request]]) -> Callable[[], list[Any]]:
        receive = self._others.send(requests)
        replies = self._own.run(requests)
        return lambda: add_replies([replies, receive()])

    def harvest(self) -> Harvest:
        return join([self._own.harvest(), self._others.harvest()])
