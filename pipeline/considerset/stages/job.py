"""One run's hold on its config, its output folder and its workers."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from upath import UPath

from considerset.analysis.engine.blocks import Options
from considerset.config.run import RunConfig
from considerset.draws.store import Draws
from considerset.fitting.fit import DRAWS_FOLDER
from considerset.locking import Guard, exclusive
from considerset.memory import warn_of_tight_ulimit
from considerset.panel.panel import Panel
from considerset.progress import Progress, silent
from considerset.sources.base import Source
from considerset.stages.faults import explaining_faults
from considerset.storage import locate
from considerset.workers import Workers

logger = logging.getLogger(__name__)


@dataclass
class Job:
    config: RunConfig
    folder: UPath
    """Where the panel and the results go: `output`, or a dated folder inside it."""
    workers: Workers
    guard: Guard
    listeners: list[Progress]
    start_from: UPath | None = None
    """An earlier result whose fits the new ones start from."""
    finished: set[str] = field(default_factory=set)
    """The stages that this run has brought up to date."""
    goals: set[str] = field(default_factory=set)
    """The stages that this run was asked for, and `scenario` for a question. What they need is checked before a fit."""
    cautions: list[str] = field(default_factory=list)
    """The warnings about its settings and data that this run has given."""
    inputs: str = ""
    """The fingerprint of the input files, once they are ingested."""
    source: Source | None = None
    """From the ingest stage until the panel is made, since it may hold a whole file."""
    loaded_panel: Panel | None = None
    supply: Callable[["Job"], None] | None = None
    """For one category of a store, what takes the place of the ingest stage. It sets `inputs`."""

    @property
    def output(self) -> UPath:
        return locate(self.config.output)

    @property
    def panel(self) -> Panel:
        assert self.loaded_panel is not None, "the panel stage comes first"
        return self.loaded_panel

    @property
    def panel_fingerprint(self) -> str:
        """Of all in the panel that the config's models depend on."""
        return self.panel.fingerprint_for(*self.config.model.definitions)

    def draws(self, variant: str) -> Draws:
        return Draws(self.folder / variant / DRAWS_FOLDER)

    @property
    def analysis_options(self) -> Options:
        """What every analysis takes besides the panel and the draws."""
        return {"settings": self.config.analysis, "workers": self.workers, "progress": self.progress}

    def warn(self, cautions: Iterable[str]) -> None:
        for caution in cautions:
            if caution not in self.cautions:
                self.cautions.append(caution)
                logger.warning(caution)

    def progress(self, label: str, done: int, total: int) -> None:
        self.guard()
        for listener in self.listeners:
            listener(label, done, total)


@contextmanager
def open_job(config: RunConfig, progress: Progress = silent) -> Iterator[Job]:
    """Lock the output folder. Workers start when there is work for them, and stop with the block."""
    output = locate(config.output)
    warn_of_tight_ulimit()
    with explaining_faults(), exclusive(output) as guard, Workers(config.cluster) as workers:
        yield Job(config, output, workers, guard, [progress])
