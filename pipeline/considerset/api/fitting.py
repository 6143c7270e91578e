"""Fitting a panel from Python."""

import logging
import shutil
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from upath import UPath

from considerset.api.arguments import Cluster, cluster_settings, into_sections, require_panel
from considerset.api.auditing import checked
from considerset.api.result import Result, Run
from considerset.config.loading import validated
from considerset.config.model import ModelSettings
from considerset.config.sampler import SamplerSettings
from considerset.config.source import Holdout
from considerset.ingest.spare import Spare
from considerset.panel.panel import Panel
from considerset.panel.store.format import read_manifest, read_panel, write_panel
from considerset.panel.terms.spare import with_columns
from considerset.panel.terms.traits import with_traits
from considerset.progress import Progress, silent
from considerset.stages.damage import discard_if_damaged
from considerset.stages.data import with_terms
from considerset.stages.results import run_fit
from considerset.stages.upgrade import before_replacing_panel
from considerset.storage import Location, locate, set_aside

logger = logging.getLogger(__name__)


def fit(
    panel: Panel,
    variants: str | Sequence[str] = "MNL_RC",
    *,
    prior: Mapping[str, Any] | None = None,
    demand: bool | Mapping[str, Any] = False,
    output: Location | None = None,
    workers: Cluster = 0,
    threads: int | None = None,
    teams: int | str | None = None,
    progress: Progress = silent,
    accept: str | Sequence[str] = (),
    **settings: Any,
) -> Result:
    """Sample the posterior of one model or of several, from the panel's training occasions.

    The keywords are those of the config's `model` section (`fixed`, `random`, `terms`, `define`...)
    and `sampler` section (`chains`, `warmup`, `draws`, `seed`...), and `prior` is its `prior` section.
    `fixed` and `random` take columns, categorical ones too, and terms such as `log(price)` or `item * income`.
    `demand` is True, or the config's section: it adds whether and how much households buy, and refits no choices.

    With `output`, the panel and the draws are kept there as the command line keeps them: the same call skips
    a finished fit, resumes an interrupted one, and extends one if `draws` is larger. Without it they go to
    a temporary folder, which lasts as long as the result does.

    `workers` is a number of local Dask workers, 0 for this process, or a scheduler's address. This process
    uses all cores, or that many `threads`. The workers may divide into `teams`, a number or "auto".
    `progress(label, done, total)` is called as the work goes on. The result keeps both for its analyses.

    A panel that fails the `audit` is refused, unless `accept` lists the check.
    """
    require_panel(panel)
    panel = checked(panel, accept, is_new=False)
    sections = into_sections({"variants": variants, **settings}, model=ModelSettings, sampler=SamplerSettings)
    cluster = cluster_settings(workers, threads, teams)
    folder = locate(mkdtemp(prefix="considerset-") if output is None else output)
    model = validated(ModelSettings, sections["model"])
    run = Run(folder, _as_stored(with_terms(with_columns(panel, model.all_terms), model, folder)), cluster, progress)
    if output is None:
        weakref.finalize(run, shutil.rmtree, folder.path, ignore_errors=True)
    with run.job(prior=prior, demand=demand, **sections) as job:
        before_replacing_panel(folder, run.panel, _holdout_of(run.panel))
        run_fit(job)
        _keep_panel(run.panel, folder, model)  # last, so that refused settings leave an earlier panel in place
    result = Result(run, job.config.model.variants)
    for variant in result.variants:
        for warning in result[variant].warnings():
            logger.warning(warning)
    return result


def _as_stored(panel: Panel) -> Panel:
    """Storing checks a panel and orders its labels. The draws must belong to the panel that is read back."""
    manifest = {key: value for key, value in panel.manifest.items() if key != "stage"}
    with TemporaryDirectory(prefix="considerset-") as scratch:
        write_panel(replace(panel, manifest=manifest), scratch)
        return read_panel(scratch)


def _holdout_of(panel: Panel) -> Holdout:
    """The rule that it was built with, as far as its manifest tells."""
    try:
        return Holdout(last=panel.manifest["settings"]["holdout"]["last"])
    except (KeyError, TypeError, ValueError):
        return Holdout()


def _keep_panel(panel: Panel, output: UPath, model: ModelSettings) -> None:
    """Store the panel. One of other choices is set aside, since its fits are of no use without it."""
    folder = output / "panel"
    discard_if_damaged(folder)
    if read_manifest(folder) is not None:
        stored = read_panel(folder)
        completed = with_traits(replace(stored, spare=Spare(traits=dict(panel.traits))), model.all_traits)
        has_same_fits = all(
            completed.fingerprint_of_fit(each) == panel.fingerprint_of_fit(each) for each in model.definitions
        )
        has_all_columns = {*panel.covariates, *panel.traits} <= {*stored.covariates, *stored.traits}
        if not has_same_fits:
            set_aside(folder)
        elif has_all_columns and stored.fingerprint == panel.fingerprint and not (stored.shopping or panel.shopping):
            return
    write_panel(panel, folder)
