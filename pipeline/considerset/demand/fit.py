"""Bring a fit's second stage up to date: start, resume or extend it, or find that nothing is to do."""

import hashlib
import logging
from collections.abc import Callable
from functools import partial

import numpy as np
from upath import UPath

from considerset.arrays import Floats, Integers
from considerset.cluster.actors import ShardLostError
from considerset.config.demand import DemandSettings
from considerset.demand import shards, store
from considerset.demand.history import History
from considerset.demand.judging import summarise, verdict_on
from considerset.demand.sampler import Checkpoint, Sampler, Variables
from considerset.demand.store import CHUNK_DRAWS, DRAWS, FOLDER, SUMMARY, DemandDraws
from considerset.draws.store import Draws
from considerset.errors import DamageError, RunError
from considerset.export import verify_result
from considerset.progress import Progress
from considerset.storage import digest, remove, write_parquet
from considerset.workers import Workers
from considerset.workers.advice import worker_advice

logger = logging.getLogger(__name__)

_REVISION = 1
"""Raise it when the same inputs give another posterior."""
_FEWEST_DRAWS = 400
_MOST_DRAWS = 3000
"""Both are for `draws: auto`."""


def fit_demand(
    history: History,
    choices: Draws,
    find_appeal: Callable[[], Floats],
    settings: DemandSettings,
    workers: Workers,
    progress: Progress,
) -> DemandDraws:
    """Fit into the folder of the `choices`. `find_appeal` gives it by household and week, if there is work to do."""
    folder = choices.path.parent / FOLDER
    deciding = settings.model_dump(exclude={"draws", "forecast"})
    identity = digest([_REVISION, choices.fingerprint, _fingerprint(history), deciding])
    stored = _usable(folder, identity)
    if stored and stored.is_finished and _has_enough(folder, stored.draws, settings):
        return stored

    found = {"incidence": history.incidence(find_appeal(), settings.fade), "packs": history.further_packs()}
    parts = {name: part for name, part in found.items() if part is not None}
    sampler = Sampler({name: regression for name, (regression, _) in parts.items()}, settings)
    checkpoint = _resumed(folder, sampler, choices.variant) if stored else None
    if checkpoint is None:
        remove(folder)
        names = {name: [each.name for each in part.prior.coefficients] for name, (part, _) in parts.items()}
        store.create_store(
            folder, identity=identity, choices=choices.fingerprint, settings=deciding, coefficients=names
        )
        checkpoint = sampler.start()

    draws = max(checkpoint.iteration - settings.warmup, 0)
    store.commit(folder, committed_draws=draws)  # the last run may have stopped just before its commit
    while not _has_enough(folder, draws, settings):
        first = draws
        draws = (first // CHUNK_DRAWS + 1) * CHUNK_DRAWS
        expected = max(draws, _FEWEST_DRAWS) if settings.draws == "auto" else settings.draws
        draws = min(draws, expected)
        report = partial(_report, progress, f"{choices.variant} whole demand", settings.warmup + expected)
        checkpoint, variables = _advance(sampler, workers, checkpoint, settings.warmup + draws, report)
        for name, (_, households) in parts.items():
            _spread_levels(variables, f"{name}/levels", households, len(history.subjects))
        store.write_draws(folder, first, variables)
        store.save_checkpoint(folder, checkpoint)
        store.commit(folder, committed_draws=draws)

    write_parquet(folder / SUMMARY, summarise(DemandDraws(folder)))
    store.commit(folder, summarised_draws=draws)
    return DemandDraws(folder)


def verify_demand(model_folder: UPath) -> None:
    """Raise DamageError unless a finished second stage is whole, if there is one."""
    folder = model_folder / FOLDER
    if folder.exists():
        DemandDraws(folder).verify()
        verify_result(folder / SUMMARY)


def _has_enough(folder: UPath, draws: int, settings: DemandSettings) -> bool:
    if settings.draws != "auto":
        return draws >= settings.draws
    return draws >= _MOST_DRAWS or (draws >= _FEWEST_DRAWS and verdict_on(DemandDraws(folder)).settled)


def _fingerprint(history: History) -> str:
    state = hashlib.sha256(repr(history.has_trips).encode())
    menus = history.shelves.menus
    used = np.unique(history.market)
    rows = history.rows[["choice", "household", "week", "lines", "packs"]].to_numpy(np.float64)
    for array in (rows, history.trips, history.market, menus.values[used], menus.available[used]):
        state.update(np.ascontiguousarray(array).reshape(-1).data)
    return state.hexdigest()[:16]


def _usable(folder: UPath, identity: str) -> DemandDraws | None:
    if not (folder / DRAWS).exists():
        return None
    try:
        stored = DemandDraws(folder)
        if stored.attributes["identity"] != identity or not stored.draws:
            return None
        stored.verify()
        if stored.is_finished:
            verify_result(folder / SUMMARY)
    except DamageError as damage:
        logger.warning("%s, so whole demand is fitted again.", damage.finding)
        return None
    return stored


def _resumed(folder: UPath, sampler: Sampler, variant: str) -> Checkpoint | None:
    try:
        checkpoint = store.load_checkpoint(folder, sampler.start())
    except DamageError as damage:
        logger.warning("%s, so whole demand is fitted again.", damage.finding)
        return None
    logger.info("Whole demand for %s resumes at iteration %d.", variant, checkpoint.iteration)
    return checkpoint


def _report(progress: Progress, label: str, total: int, done: int) -> None:
    progress(label, done, total)


def _advance(
    sampler: Sampler, workers: Workers, checkpoint: Checkpoint, stop: int, report: Callable[[int], None]
) -> tuple[Checkpoint, Variables]:
    attempts = 1 if workers.in_process else workers.roster.attempts()
    for _ in range(attempts):
        try:
            with shards.opened(sampler.holdings(checkpoint), workers) as opened:
                return sampler.advance(opened, checkpoint, stop, report)
        except ShardLostError as error:
            cause = str(error)
            logger.warning("Going back to iteration %d, because %s.", checkpoint.iteration, cause)
    raise RunError(
        f"The Dask workers failed {attempts} times in a row, last of all because {cause}. "
        f"{worker_advice(workers.settings)} The same command then resumes."
    )


def _spread_levels(variables: Variables, name: str, households: Integers, count: int) -> None:
    """To all fitted households. One without a row in the regression gets the mean level, 0."""
    if name in variables:
        levels = np.zeros((*variables[name].shape[:2], count), np.float32)
        levels[..., households] = variables[name]
        variables[name] = levels
