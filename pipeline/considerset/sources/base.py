"""What every kind of source can do, and how one that is ingested keeps its tables up to date."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, TypeVar

from upath import UPath

from considerset.config.kind import SourceSection
from considerset.config.model import ModelSettings
from considerset.config.panel import PanelRules
from considerset.config.source import Holdout, TableFile
from considerset.ingest.fingerprint import fingerprint
from considerset.ingest.listing import find_files
from considerset.ingest.store import Tables, TableWriter, versioned_digest
from considerset.panel.panel import Panel
from considerset.panel.scanner.earlier import Earlier
from considerset.progress import Progress
from considerset.storage import digest
from considerset.workers import Workers

logger = logging.getLogger(__name__)

REVISION = 3
"""Goes up when the same files give other tables. Stored tables are then made again, and a fit is kept wherever its
panel comes out the same. Since 2, the text of Stata, SPSS and SAS files is decoded, and Kilts brands and sizes are
bridged from 2021 on. Since 3, till lines keep their place in the file, and "Not on Display" is no promotion."""

Settings = TypeVar("Settings", bound=SourceSection)


class Source(ABC, Generic[Settings]):
    """The way from a `source` section to a panel. `models` are those that will be fitted to it."""

    spans_categories = False
    """Whether it is meant to hold several categories, which will be set apart."""

    def __init__(self, settings: Settings, models: ModelSettings) -> None:
        self.settings = settings
        self.models = models

    @abstractmethod
    def files(self) -> list[UPath]:
        """The files, or folders of files, that a run may read."""

    @abstractmethod
    def ingest(self, folder: UPath, workers: Workers, progress: Progress) -> str:
        """Bring the tables in `folder` up to date, and return a fingerprint of all inputs."""

    @abstractmethod
    def panel(self, tables: UPath, rules: PanelRules, holdout: Holdout, earlier: Earlier | None) -> Panel:
        """The panel, once `tables` is ingested. Scanner data that are to be scored follow `earlier`."""

    @abstractmethod
    def with_choices_from(self, path: str) -> Settings:
        """The same settings for new data: `path` takes the place of what says who chose what."""

    def is_panel_in(self, folder: UPath) -> bool:
        """Whether the panel in that folder is the source itself, and so must never be written over."""
        return False

    def simulate_if_missing(self) -> None:
        """Write simulated files where the source's are expected. Only for a kind that `can_be_simulated`."""
        raise NotImplementedError


class Workshop(NamedTuple):
    """What the making of tables needs."""

    writer: TableWriter
    workers: Workers
    progress: Progress


class IngestedSource(Source[Settings]):
    """A source whose files are turned into typed tables."""

    def ingest(self, folder: UPath, workers: Workers, progress: Progress) -> str:
        """Only the parts whose inputs have changed are redone. Until that succeeds, the previous tables stay."""
        inputs = self._inputs()
        key = versioned_digest([REVISION, inputs])
        stored = Tables(folder)
        if stored.manifest.get("fingerprint") != key or not stored.is_whole:
            writer = TableWriter(folder)
            facts = self._make_parts(inputs, Workshop(writer, workers, progress))
            writer.publish({"fingerprint": key, "revision": REVISION, "inputs": inputs, **facts})
            self._tell_of_corrections(stored, Tables(folder))
        Tables(folder).remove_leftovers()
        return key

    @abstractmethod
    def _inputs(self) -> dict[str, str]:
        """A fingerprint of each file and of the settings."""

    @abstractmethod
    def _make_parts(self, inputs: dict[str, str], workshop: Workshop) -> dict[str, Any]:
        """Make the parts that are not there, and return what the manifest should say of the source."""

    @abstractmethod
    def _corrections(self, stored: Tables, fresh: Tables) -> Iterable[str]:
        """What an earlier revision had wrong in the `stored` tables, as clauses to follow "An earlier release"."""

    def _tell_of_corrections(self, stored: Tables, fresh: Tables) -> None:
        is_outdated = stored.manifest.get("revision", 1) < REVISION
        if is_outdated and stored.manifest.get("kind") == fresh.manifest["kind"] and stored.is_whole:
            for correction in self._corrections(stored, fresh):
                logger.warning(
                    "An earlier release %s. The tables are corrected, and a fit whose panel this changes is redone.",
                    correction,
                )


def file_fingerprint(file: TableFile) -> str:
    """Of a table's content, and of how it is to be read."""
    files = find_files(file.path)
    content = fingerprint(files[0].path) if len(files) == 1 else {each.name: fingerprint(each.path) for each in files}
    return digest([content, files[0].keys, file.model_dump(exclude={"path"})])
