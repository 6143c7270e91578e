"""Run the sampler from checkpoint to checkpoint, and carry on when a worker is lost."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from considerset.cluster.actors import ActorShards, ShardLostError
from considerset.cluster.threads import CELLS_PER_THREAD, ThreadShards
from considerset.errors import RunError
from considerset.sampler.engine.shard import Shard, Shards
from considerset.sampler.sampler import Checkpoint, Sampler, Segment
from considerset.workers import Workers
from considerset.workers.advice import worker_advice

logger = logging.getLogger(__name__)

Advance = Callable[[Checkpoint, int, Callable[[int], None]], Segment]


@contextmanager
def advancing(sampler: Sampler, workers: Workers, checkpoint: Checkpoint) -> Iterator[Advance]:
    """`Sampler.advance` on shards that last for the block. A segment is valid until the next is asked for."""
    with ExitStack() as cleanup:
        if workers.in_process:
            yield partial(sampler.advance, _local_shards(sampler, workers, checkpoint, cleanup))
        else:
            yield cleanup.enter_context(closing(_Remote(sampler, workers))).advance


def _local_shards(sampler: Sampler, workers: Workers, checkpoint: Checkpoint, cleanup: ExitStack) -> Shards:
    problem = sampler.problem
    worthwhile = problem.cells // CELLS_PER_THREAD
    threads = workers.settings.threads or min(workers.threads, worthwhile)
    if threads <= 1:
        return Shard(problem.choices, checkpoint.population)
    return cleanup.enter_context(closing(ThreadShards(problem, checkpoint.population, threads)))


class _Remote:
    """Actors or teams, on whichever workers there are at each checkpoint."""

    def __init__(self, sampler: Sampler, workers: Workers) -> None:
        from considerset.cluster.teams import Teams  # Dask takes a second to import

        self._teams = Teams(sampler, workers)
        self._sampler = sampler
        self._workers = workers
        self._shards: ActorShards | None = None

    def advance(self, checkpoint: Checkpoint, stop: int, on_iteration: Callable[[int], None]) -> Segment:
        attempts = self._workers.roster.attempts()
        for _ in range(attempts):
            try:
                return self._attempt(checkpoint, stop, on_iteration)
            except ShardLostError as error:
                cause = str(error)
                logger.warning("Going back to iteration %d, because %s.", checkpoint.iteration, cause)
                self.close()
        raise RunError(
            f"The Dask workers failed {attempts} times in a row, last of all because {cause}. "
            f"{worker_advice(self._workers.settings)} The same command then resumes."
        )

    def _attempt(self, checkpoint: Checkpoint, stop: int, on_iteration: Callable[[int], None]) -> Segment:
        """A single team has this process for its coordinator."""
        if self._workers.settings.teams != 1 and len(teams := self._teams.form(checkpoint)) > 1:
            self.close()
            return self._teams.advance(teams, checkpoint, stop, on_iteration)
        return self._sampler.advance(self._shards_at(checkpoint), checkpoint, stop, on_iteration)

    def _shards_at(self, checkpoint: Checkpoint) -> ActorShards:
        """Those of the last stretch, unless they were lost or workers have come or gone."""
        if self._shards is None or self._shards.addresses != self._workers.addresses():
            self.close()
            self._shards = ActorShards(self._workers)
            self._shards.load(self._sampler.problem.split(len(self._shards.addresses)), checkpoint.population)
        return self._shards

    def close(self) -> None:
        if self._shards:
            self._shards.close()
        self._shards = None
