"""Bring one model's folder up to date: start, resume or extend its fit, or find that nothing is to do."""

import logging
from contextlib import suppress
from typing import NamedTuple

from upath import UPath

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import LENGTH_KEYS, SamplerSettings
from considerset.draws.checkpoint import is_cut_short, load_checkpoint
from considerset.draws.store import Draws, NoDrawsError
from considerset.draws.writer import DrawsWriter, create_store
from considerset.errors import DamageError
from considerset.export import verify_result
from considerset.fitting.consideration import CONSIDERATION_FILE, write_consideration
from considerset.fitting.diagnostics import SUMMARY_FILE, summarise
from considerset.fitting.faults import SAMPLER_REVISION, has_known_fault
from considerset.fitting.identity import fit_identity, has_same_draws, is_known_to_serve, let_serve
from considerset.fitting.sampling import checkpoint_interval, sample
from considerset.fitting.stopping import Goal, Judge
from considerset.fitting.verdict import asked_answers
from considerset.fitting.warm_start import warm_start
from considerset.memory import explaining_memory, require_memory
from considerset.model.design.cautions import scale_warnings
from considerset.model.design.specify import specify
from considerset.model.specification import Specification
from considerset.numerics.lanes import padded
from considerset.panel.panel import Panel
from considerset.progress import Progress, silent
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.paper.plan import require_paper_model
from considerset.sampler.sampler import Sampler
from considerset.storage import Location, is_local, locate, remove, set_aside, write_parquet
from considerset.workers import Workers

logger = logging.getLogger(__name__)

DRAWS_FOLDER = "draws.zarr"
_CHECKPOINT_FILE = "checkpoint.npz"
_TABLES = (SUMMARY_FILE, CONSIDERATION_FILE)
_OTHER_INPUTS = "cannot be continued with these data and settings"
_LESS_MEMORY = "Pool more items into one, run fewer chains, or give the address of a cluster."


class PlannedFit(NamedTuple):
    """A fit that has passed every check that needs no draws."""

    panel: Panel
    folder: UPath
    identity: str
    specification: Specification
    sampler: SamplerSettings
    continues: bool
    """Whether the folder holds this fit, or its beginning."""
    is_done: bool
    """Whether that seems to have all its draws."""
    judge: Judge | None = None
    """Of its answers. The analyses that find them lie above this layer, so the caller gives it."""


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

    A damaged fit, or one of other data or settings, moves to `superseded/`, beside the folder.
    There is no judge of the answers here, so `draws: auto` goes by the parameters.
    """
    workers = workers or Workers()
    plan = plan_fit(panel, variant, folder, model=model, prior=prior, sampler=sampler, workers=workers)
    return carry_out(plan, workers, progress, start_from)


def plan_fit(
    panel: Panel,
    variant: str,
    folder: Location,
    *,
    model: ModelSettings,
    prior: PriorSettings,
    sampler: SamplerSettings,
    workers: Workers,
) -> PlannedFit:
    """Settle what is to be fitted, and refuse it if it cannot be. Nothing is written."""
    folder = locate(folder)
    identity = fit_identity(panel, variant, model, prior, sampler)
    stored = None
    with suppress(DamageError):  # it is reported when the fit is made again
        stored = _stored_draws(folder)
    is_known = stored is not None and is_known_to_serve(stored, identity)
    if stored and is_known and _needs_no_draws(stored, sampler):
        specification = stored.model.model_copy(update={"variant": variant, "terms": model.definition(variant).terms})
        return PlannedFit(panel, folder, identity, specification, sampler, continues=True, is_done=True)

    specification = specify(panel, variant, model, prior)
    continues = stored is not None and (is_known or has_same_draws(stored, panel, specification, sampler))
    is_done = stored is not None and continues and _needs_no_draws(stored, sampler)
    if not is_done:
        _require_memory(panel, specification, sampler, workers)
    if sampler.method == "paper":
        require_paper_model(specification, panel.has_counts)
    return PlannedFit(panel, folder, identity, specification, sampler, continues=continues, is_done=is_done)


def carry_out(
    plan: PlannedFit, workers: Workers, progress: Progress = silent, start_from: Location | None = None
) -> Draws:
    panel = plan.panel
    folder = plan.folder
    sampler = plan.sampler
    variant = plan.specification.variant
    goal = Goal(sampler, plan.judge)
    stored = None
    obstacle = _OTHER_INPUTS
    try:
        stored = _usable_draws(plan)
    except DamageError as damage:
        obstacle = f"is made again, because {damage.finding}"
    if stored and _is_finished(stored, sampler, goal):
        return _with_asked_answers(stored, sampler)
    if stored and has_known_fault(stored):
        obstacle = "was begun by a release that had a fault for this combination of terms, and is made again"
        stored = None

    for leftover in list(folder.glob("**/*.partial")) if is_local(folder) else []:  # of a run that was killed
        remove(leftover)
    specification = plan.specification
    identity = stored.attributes["identity"] if stored else plan.identity
    _require_memory(panel, specification, sampler, workers)
    with explaining_memory(f"Fitting {variant}", _LESS_MEMORY):
        chains = Sampler(prepare(panel, specification, merge_packs=sampler.method == "fast"), sampler)
        checkpoint = None
        for warning in scale_warnings(specification, chains.problem.spreads):
            logger.warning(warning)
        try:
            checkpoint = (
                load_checkpoint(folder / _CHECKPOINT_FILE, identity, chains.start(), sampler.warmup) if stored else None
            )
        except DamageError as damage:
            obstacle = f"is made again, because {damage.finding}"
        if checkpoint is None:
            earlier = _earlier_draws(start_from)
            checkpoint = chains.start(warm_start(chains.problem, earlier)) if earlier else chains.start()
            _clear(folder, stored, obstacle)
            _create_store(
                folder,
                chains,
                earlier,
                identity=plan.identity,
                panel_fingerprint=panel.fingerprint_of_fit(specification),
            )
        elif checkpoint.iteration < checkpoint.warmup + sampler.most_draws:
            logger.info("%s resumes at iteration %d.", variant, checkpoint.iteration)
        paths = (folder / DRAWS_FOLDER, folder / _CHECKPOINT_FILE)
        checkpoint = sample(chains, workers, checkpoint, paths, goal, progress)
        finished = Draws(folder / DRAWS_FOLDER)
        write_parquet(folder / SUMMARY_FILE, summarise(finished))
        write_consideration(folder / CONSIDERATION_FILE, finished, checkpoint.population.tally)
    DrawsWriter(finished.path).commit(summarised_draws=finished.draws, auto=sampler.draws == "auto")
    return _with_asked_answers(Draws(finished.path), sampler)


def _with_asked_answers(draws: Draws, sampler: SamplerSettings) -> Draws:
    """The record says which answers were last asked for, so that a reader without the config knows them too."""
    if asked_answers(draws) == sampler.answers:
        return draws
    DrawsWriter(draws.path).commit(answers=list(sampler.answers))
    return Draws(draws.path)


def verify_fit(folder: UPath) -> None:
    """Raise DamageError unless the draws and the tables of a fit that was finished are all there."""
    try:
        Draws(folder / DRAWS_FOLDER).verify()
    except NoDrawsError as error:
        raise DamageError(folder / DRAWS_FOLDER) from error
    for name in _TABLES:
        verify_result(folder / name)


def _stored_draws(folder: UPath) -> Draws | None:
    try:
        return Draws(folder / DRAWS_FOLDER)
    except NoDrawsError:
        if (folder / _CHECKPOINT_FILE).exists():
            raise DamageError(folder / DRAWS_FOLDER) from None
        return None


def _usable_draws(plan: PlannedFit) -> Draws | None:
    """The stored draws, if they are those of the plan. Their record then states the plan's settings."""
    stored = _stored_draws(plan.folder)
    if stored is None or not plan.continues:
        return None
    stored.verify()
    if is_known_to_serve(stored, plan.identity) and stored.model.terms == plan.specification.terms:
        return stored
    return let_serve(stored, plan.identity, plan.specification, plan.sampler)


def _needs_no_draws(draws: Draws, settings: SamplerSettings) -> bool:
    """As far as its record tells. With `auto`, only its results can say for sure."""
    is_summarised = draws.attributes.get("summarised_draws") == draws.draws
    return is_summarised and (settings.draws == "auto" or draws.draws >= settings.most_draws)


def _is_finished(draws: Draws, settings: SamplerSettings, goal: Goal) -> bool:
    folder = draws.path.parent
    if draws.attributes.get("summarised_draws") != draws.draws:
        return False
    try:
        for name in _TABLES:
            verify_result(folder / name)
    except DamageError as damage:
        logger.warning("%s, and is written again.", damage.finding)
        return False
    if draws.draws < settings.most_draws and not (settings.draws == "auto" and goal.is_met(draws)):
        return False
    if is_cut_short(folder / _CHECKPOINT_FILE):
        logger.warning(
            "%s is damaged. The results are whole, but more draws need a new fit.", folder / _CHECKPOINT_FILE
        )
    return True


def _earlier_draws(start_from: Location | None) -> Draws | None:
    if start_from is None:
        return None
    try:
        earlier = Draws(locate(start_from) / DRAWS_FOLDER)
        earlier.verify()
    except DamageError as damage:
        logger.warning("%s, so the new fit starts afresh.", damage.finding)
        return None
    return earlier if earlier.draws else None


def _clear(folder: UPath, stored: Draws | None, obstacle: str) -> None:
    """Empty the folder for a new fit, setting aside what it holds unless that is known to be worthless."""
    if stored and not stored.draws:
        if (folder / _CHECKPOINT_FILE).exists():
            logger.warning("The fit in %s %s.", folder, obstacle)
        remove(folder / _CHECKPOINT_FILE)
        remove(folder / DRAWS_FOLDER)
    elif any((folder / name).exists() for name in (DRAWS_FOLDER, _CHECKPOINT_FILE)):
        logger.warning("The fit in %s %s; it is kept as %s.", folder, obstacle, set_aside(folder))


def _create_store(folder: UPath, chains: Sampler, earlier: Draws | None, **about: str) -> None:
    settings = chains.settings
    create_store(
        folder / DRAWS_FOLDER,
        chains.problem,
        settings.chains,
        settings.most_draws,
        chains.schedule.subject_thin,
        checkpoint_interval(chains),
        sampler_revision=SAMPLER_REVISION,
        started_from=earlier.fingerprint if earlier else None,
        sampler=settings.model_dump(mode="json", exclude=LENGTH_KEYS),
        **about,
    )


def _require_memory(panel: Panel, specification: Specification, sampler: SamplerSettings, workers: Workers) -> None:
    subjects = len(panel.fitted_subjects)
    width = padded(len(panel.items))
    covariates = len(specification.covariates)
    covariates += len(specification.opened_by) + specification.controls
    cells = subjects * width * sampler.chains
    has_exposures = specification.has_latents and not specification.sets_change
    on_shards = 4 * cells * (has_exposures + specification.has_set_exposures)
    tastes = cells * specification.tastes
    needed = (
        8 * len(panel.markets) * covariates * width
        + 16 * subjects * width * specification.has_sets
        + min(100 * tastes, 30 * tastes + 2**30)  # mostly the draws between two checkpoints
        + len(panel.training) * sampler.chains * (width + 200) * specification.sets_change
        + 32 * subjects * sampler.chains * (2 + len(specification.random)) ** 2
        + 32 * (sampler.chains + 1) * (width + 2 * covariates) ** 2
        + (on_shards if workers.settings.address is None else 0)
    )
    require_memory(needed, f"Fitting {subjects:,} subjects and {len(panel.items):,} items", _LESS_MEMORY)
