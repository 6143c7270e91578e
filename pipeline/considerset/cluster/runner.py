"""Run the sampler from checkpoint to checkpoint, and carry on when a worker is lost."""

import copy
import logging
from collections.abc import Callable, Iterable, Iterator

from considerset.cluster.actors import ActorShards, ShardLostError
from considerset.cluster.workers import Workers
from considerset.errors import RunError
from considerset.sampler.sampler import Checkpoint, Sampler, Segment
from considerset.sampler.shard import Shard

logger = logging.getLogger(__name__)

_ATTEMPTS = 5


def run_segments(
    sampler: Sampler,
    workers: Workers,
    checkpoint: Checkpoint,
    stops: Iterable[int],
    on_iteration: Callable[[int], None] = int,
) -> Iterator[Segment]:
    """Yield what each stretch up to one of the `stops` leaves. A segment is valid until the next is asked for."""
    shards: Shard | ActorShards | None = None
    for stop in stops:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                if workers.in_process:
                    shards = shards or Shard(sampler.problem.choices, checkpoint.population)
                elif not isinstance(shards, ActorShards) or shards.addresses != workers.addresses():
                    shards = None  # frees the old actors first
                    shards = ActorShards(workers, sampler.problem, checkpoint.population)
                start = Checkpoint(
                    checkpoint.iteration, copy.deepcopy(checkpoint.chains), checkpoint.population
                )
                segment = sampler.advance(shards, start, stop, on_iteration)
                break
            except ShardLostError as error:
                if attempt == _ATTEMPTS:
                    raise RunError(
                        f"The Dask workers failed {_ATTEMPTS} times in a row, last of all because {error}. "
                        "Check their logs and memory, then run the same command to resume."
                    ) from error
                logger.warning("Going back to iteration %d, because %s.", checkpoint.iteration, error)
                shards = None
        checkpoint = segment.checkpoint
        yield segment
