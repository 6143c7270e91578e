"""Blocks of households in this process, on its threads, or on Dask workers."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from considerset.cluster.actors import ActorShards
from considerset.demand.households import Holding, Levels
from considerset.sampler.core.messages import Request
from considerset.sampler.engine.shard import add_replies
from considerset.workers import Workers

_ROWS_PER_THREAD = 400_000
"""Over all tracks. With fewer, handing the work over costs more than it saves."""

Holdings = list[list[Holding]]
"""By *track*, which is one chain of one part, and then by block."""


class Shard:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        """By request, the sum of the blocks' replies; None for a track of which it has no block."""
        replies = []
        for track, (operation, arguments) in requests:
            answers = [operation(holding, *arguments) for holding in self._holdings[track]]
            replies.append(add_replies(answers) if answers else None)
        return replies

    def levels(self) -> list[list[Levels]]:
        return [[holding.levels for holding in track] for track in self._holdings]


class Shards:
    """All shards as one. `call` has each carry out a method, and gives their results."""

    def __init__(self, call: Callable[..., list[Any]]) -> None:
        self._call = call

    def run(self, requests: Sequence[tuple[int, Request]]) -> list[Any]:
        by_request = zip(*self._call("run", requests), strict=True)
        return [add_replies([reply for reply in replies if reply is not None]) for replies in by_request]

    def levels(self) -> list[list[Levels]]:
        """By track and block."""
        return [[levels for some in track for levels in some] for track in zip(*self._call("levels"), strict=True)]


@contextmanager
def opened(holdings: Holdings, workers: Workers) -> Iterator[Shards]:
    """Losing a Dask worker raises ShardLostError."""
    if not workers.in_process:
        with closing(ActorShards(workers)) as actors:
            actors.hold(_split(holdings, len(actors.addresses)))
            yield Shards(actors.call)
        return
    rows = sum(len(holding.counts.count) for track in holdings for holding in track)
    shards = _split(holdings, workers.settings.threads or min(workers.threads, rows // _ROWS_PER_THREAD))
    with ThreadPoolExecutor(len(shards), "considerset-shard") as pool:
        each = pool.map if len(shards) > 1 else map

        def call(method: str, *arguments: Any) -> list[Any]:
            return list(each(lambda shard: getattr(shard, method)(*arguments), shards))

        yield Shards(call)


def _split(holdings: Holdings, most: int) -> list[Shard]:
    blocks = max(map(len, holdings))
    runs = np.array_split(np.arange(blocks), min(max(most, 1), blocks))
    return [Shard([track[run[0] : run[-1] + 1] for track in holdings]) for run in runs]
