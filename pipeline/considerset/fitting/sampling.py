"""Running the chains from checkpoint to checkpoint, until there are enough draws.

Each stretch is stored in three steps: its draws, then the checkpoint, then the count of committed draws. A run that
stops anywhere between them replays from the checkpoint and writes the same values again. Under `draws: auto` the
precision is looked at after fixed numbers of draws, so the end does not depend on where a run paused.
"""

import logging
import time

from upath import UPath

from considerset.cluster.runner import advancing
from considerset.draws.checkpoint import save_checkpoint
from considerset.draws.store import Draws
from considerset.draws.writer import DrawsWriter
from considerset.fitting.stopping import Goal, next_look
from considerset.progress import Progress
from considerset.sampler.sampler import Checkpoint, Sampler
from considerset.workers import Workers

logger = logging.getLogger(__name__)

_MOST_TASTES_HELD = 2**27
"""The subjects' draws wait in memory for the next checkpoint, and of those the tastes take the most."""


def checkpoint_interval(chains: Sampler) -> int:
    cells = chains.problem.cells
    tastes = chains.problem.choices.purchases.size * chains.settings.chains
    held = chains.schedule.subject_thin * max(_MOST_TASTES_HELD // max(tastes, 1), 1)
    return chains.settings.checkpoint_every or min(2000 if cells <= 2000 else 250 if cells <= 10**7 else 100, held)


def sample(
    chains: Sampler,
    workers: Workers,
    checkpoint: Checkpoint,
    paths: tuple[UPath, UPath],
    goal: Goal,
    progress: Progress,
) -> Checkpoint:
    """`paths` are those of the store and of the checkpoint. The last checkpoint is returned."""
    settings = chains.settings
    stored = Draws(paths[0])
    writer = DrawsWriter(paths[0])
    began = time.monotonic()

    def commit() -> None:
        seconds = stored.seconds + time.monotonic() - began
        writer.commit(committed_draws=_draws(checkpoint), seconds=seconds, warmup=checkpoint.warmup)

    def report(done: int) -> None:
        expected = max(next_look(settings, _draws(checkpoint)), min(settings.most_draws, 1000))
        progress(stored.variant, done, checkpoint.warmup + expected)

    def is_done() -> bool:
        draws = _draws(checkpoint)
        is_look = draws > 0 and draws == next_look(settings, draws - 1)
        return draws >= settings.most_draws or (is_look and goal.is_met(Draws(stored.path)))

    writer.reserve(max(settings.most_draws, _draws(checkpoint)))
    if _draws(checkpoint) > stored.draws:  # the last run stopped just before its commit
        commit()
    with advancing(chains, workers, checkpoint) as advance:
        while not is_done():
            first = checkpoint.iteration - checkpoint.warmup
            segment = advance(checkpoint, _next_stop(chains, checkpoint), report)
            writer.write(first, segment.draws | segment.snapshots)
            checkpoint = segment.checkpoint
            save_checkpoint(paths[1], checkpoint, stored.attributes["identity"])
            commit()
    if settings.draws == "auto":
        writer.reserve(_draws(checkpoint))
        progress(stored.variant, checkpoint.iteration, checkpoint.iteration)
        logger.info(
            "%s took %d iterations of warm-up and %d draws.", stored.variant, checkpoint.warmup, _draws(checkpoint)
        )
    return checkpoint


def _draws(checkpoint: Checkpoint) -> int:
    return max(checkpoint.iteration - checkpoint.warmup, 0)


def _next_stop(chains: Sampler, checkpoint: Checkpoint) -> int:
    """Checkpoints are counted from the end of warm-up, which is one itself."""
    interval = checkpoint_interval(chains)
    warmup = checkpoint.warmup
    regular = warmup + ((checkpoint.iteration - warmup) // interval + 1) * interval
    return min(regular, warmup + next_look(chains.settings, _draws(checkpoint)))
