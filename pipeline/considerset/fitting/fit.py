"""Bring one model's folder up to date: start, resume or extend its fit, or find that nothing is to do.

Each stretch of iterations is stored in three steps: its draws, then the checkpoint, then the count of committed
draws. A run that stops anywhere between them replays from the checkpoint and writes the same values again.
"""

import logging
import time
from contextlib import closing

from upath import UPath

from considerset.cluster.runner import run_segments
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.draws.checkpoint import load_checkpoint, save_checkpoint
from considerset.draws.store import Draws, NoDrawsError
from considerset.draws.writer import DrawsWriter, create_store
from considerset.fitting.consideration import CONSIDERATION_FILE, write_consideration
from considerset.fitting.diagnostics import SUMMARY_FILE, summarise
from considerset.fitting.warm_start import warm_start
from considerset.memory import require_memory
from considerset.model.cautions import scale_warnings
from considerset.model.specification import Specification, specify
from considerset.numerics.lanes import padded
from considerset.panel.panel import Panel
from considerset.progress import Progress, silent
from considerset.sampler.engine.problem import prepare
from considerset.sampler.sampler import Checkpoint, Sampler
from considerset.storage import Location, digest, is_local, locate, remove, set_aside, write_parquet
from considerset.workers import Workers

logger = logging.getLogger(__name__)

DRAWS_FOLDER = "draws.zarr"
_CHECKPOINT_FILE = "checkpoint.npz"


def fit_model(
    panel: Panel,
    variant: str,
    folder: Location,
    *,
    model: ModelSettings = ModelSettings(),
    prior: PriorSettings = PriorSettings(),
    sampler: SamplerSettings = SamplerSettings(),
    workers: Workers | None = None,
    progress: Progress = silent,
    start_from: Location | None = None,
) -> Draws:
    """Fit `variant` into `folder`, which the caller has to itself. `start_from` is an earlier fit's folder.

    A fit of other data or settings that is found there moves to `superseded/`, beside the folder.
    """
    folder, workers = locate(folder), workers or Workers()
    identity = fit_identity(panel, variant, model, prior, sampler)
    stored = _stored_draws(folder, identity)
    if stored and stored.model.terms != (terms := model.definition(variant).terms):  # no draw depends on them
        DrawsWriter(stored.path).commit(terms=terms)
        stored = Draws(stored.path)
    if stored and _is_finished(stored, sampler.draws):
        return stored

    for leftover in list(folder.glob("**/*.partial")) if is_local(folder) else []:  # of a run that was killed
        remove(leftover)
    specification = specify(panel, variant, model, prior)
    _require_memory(panel, specification, sampler, workers)
    chains = Sampler(prepare(panel, specification), sampler)
    for warning in scale_warnings(specification, chains.problem.spreads):
        logger.warning(warning)
    checkpoint = load_checkpoint(folder / _CHECKPOINT_FILE, identity, chains.start()) if stored else None
    if checkpoint is None:
        earlier = None if start_from is None else Draws(locate(start_from) / DRAWS_FOLDER)
        checkpoint = chains.start(warm_start(chains.problem, earlier)) if earlier else chains.start()
        _clear(folder, keep=stored is None or stored.draws > 0)
        create_store(
            folder / DRAWS_FOLDER,
            chains.problem,
            sampler.chains,
            sampler.draws,
            chains.schedule.subject_thin,
            _checkpoint_interval(chains),
            identity=identity,
            panel_fingerprint=panel.fingerprint,
            started_from=earlier.fingerprint if earlier else None,
            sampler=sampler.model_dump(mode="json", exclude={"draws", "checkpoint_every"}),
        )
    elif checkpoint.iteration < sampler.warmup + sampler.draws:
        logger.info("%s resumes at iteration %d.", variant, checkpoint.iteration)
    _sample(chains, workers, checkpoint, folder, progress)
    return Draws(folder / DRAWS_FOLDER)


def fit_identity(
    panel: Panel, variant: str, model: ModelSettings, prior: PriorSettings, sampler: SamplerSettings
) -> str:
    """A fingerprint of all that decides the draws. Defaults are left out, so that new settings can be added."""
    definition = model.definition(variant)
    return digest(
        [
            panel.fingerprint,
            definition.like,
            definition.model_dump(exclude={"like", "terms"}, exclude_defaults=True),
            prior.model_dump(exclude_defaults=True),
            sampler.model_dump(exclude={"draws", "checkpoint_every"}, exclude_defaults=True),
        ]
    )


def _stored_draws(folder: UPath, identity: str) -> Draws | None:
    try:
        draws = Draws(folder / DRAWS_FOLDER)
    except NoDrawsError:
        return None
    return draws if draws.attributes["identity"] == identity else None


def _is_finished(draws: Draws, wanted: int) -> bool:
    files = (draws.path.parent / name for name in (SUMMARY_FILE, CONSIDERATION_FILE))
    return draws.attributes.get("summarised_draws") == draws.draws >= wanted and all(f.exists() for f in files)


def _clear(folder: UPath, keep: bool) -> None:
    """Empty the folder for a new fit, setting aside what it holds unless that is known to be worthless."""
    if not keep:
        remove(folder / DRAWS_FOLDER)
    elif (folder / DRAWS_FOLDER).exists():
        aside = set_aside(folder)
        logger.warning(
            "The fit in %s cannot be continued with these data and settings; it is kept as %s.", folder, aside
        )


def _require_memory(panel: Panel, specification: Specification, sampler: SamplerSettings, workers: Workers) -> None:
    subjects, width, covariates = (len(panel.fitted_subjects), padded(len(panel.items)), len(specification.covariates))
    on_shards = 4 * subjects * width * sampler.chains * (specification.has_sets or specification.tastes)
    needed = (
        8 * len(panel.markets) * covariates * width
        + 16 * subjects * width * specification.has_sets
        + 100 * subjects * width * sampler.chains * specification.tastes  # mostly the draws between two checkpoints
        + 32 * subjects * sampler.chains * (2 + len(specification.random)) ** 2
        + 32 * (sampler.chains + 1) * (width + 2 * covariates) ** 2
        + (on_shards if workers.settings.address is None else 0)
    )
    remedy = "Pool more items into one, run fewer chains, or give the address of a cluster."
    require_memory(needed, f"Fitting {subjects:,} subjects and {len(panel.items):,} items", remedy)


def _checkpoint_interval(chains: Sampler) -> int:
    cells = chains.problem.cells
    return chains.settings.checkpoint_every or (2000 if cells <= 2000 else 250 if cells <= 10**7 else 100)


def _sample(chains: Sampler, workers: Workers, checkpoint: Checkpoint, folder: UPath, progress: Progress) -> None:
    stored, writer = Draws(folder / DRAWS_FOLDER), DrawsWriter(folder / DRAWS_FOLDER)
    warmup, interval = chains.settings.warmup, _checkpoint_interval(chains)
    total = max(warmup + chains.settings.draws, checkpoint.iteration)
    writer.reserve(total - warmup)
    stops = [stop for stop in range(warmup % interval, total, interval) if stop > checkpoint.iteration]
    stops += [total] * (total > checkpoint.iteration)

    began = time.monotonic()
    segments = run_segments(chains, workers, checkpoint, stops, lambda done: progress(stored.variant, done, total))
    with closing(segments):
        for segment in segments:
            writer.write(checkpoint.iteration - warmup, segment.draws | segment.snapshots)
            checkpoint = segment.checkpoint
            save_checkpoint(folder / _CHECKPOINT_FILE, checkpoint, stored.attributes["identity"])
            seconds = stored.seconds + time.monotonic() - began
            writer.commit(committed_draws=max(checkpoint.iteration - warmup, 0), seconds=seconds)

    writer.commit(committed_draws=total - warmup)  # the last run may have stopped just before its commit
    finished = Draws(folder / DRAWS_FOLDER)
    write_parquet(folder / SUMMARY_FILE, summarise(finished))
    write_consideration(folder / CONSIDERATION_FILE, finished, checkpoint.population.tally)
    writer.commit(summarised_draws=finished.draws)
