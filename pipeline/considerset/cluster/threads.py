"""Shards on threads of this process. The kernels release the GIL, so they run side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from considerset.sampler.core.messages import Request
from considerset.sampler.core.problem import Problem
from considerset.sampler.engine.shard import DistantShards, Harvest, Population, Shard, add_replies, join

CELLS_PER_THREAD = 200_000
"""Occasions × items. With fewer, handing the work over costs more than it saves."""


class ThreadShards(DistantShards):
    def __init__(self, problem: Problem, population: Population, threads: int) -> None:
        self._shards = [Shard(choices, population.select(choices)) for choices in problem.split(threads)]
        self._threads = [ThreadPoolExecutor(1, "considerset-shard") for _ in self._shards]

    def send(self, requests: Sequence[tuple[int, Request]]) -> Callable[[], list[Any]]:
        replies = [
            thread.submit(shard.run, requests) for thread, shard in zip(self._threads, self._shards, strict=True)
        ]
        return lambda: add_replies([reply.result() for reply in replies])

    def harvest(self) -> Harvest:
        return join([shard.harvest() for shard in self._shards])

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown(cancel_futures=True)
