"""The one place where the kind of a source is looked at."""

from typing import Any

from considerset.config.model import ModelSettings
from considerset.config.source import SourceSettings
from considerset.progress import Progress, silent
from considerset.sources.base import Source
from considerset.sources.choices import Choices
from considerset.sources.kilts import Kilts
from considerset.sources.panel import StoredPanel
from considerset.sources.tables import ScannerTables
from considerset.storage import Location, locate
from considerset.workers import Workers

_KINDS: dict[str, type[Source[Any]]] = {
    "choices": Choices,
    "tables": ScannerTables,
    "kilts": Kilts,
    "panel": StoredPanel,
}


def open_source(settings: SourceSettings, models: ModelSettings | None = None) -> Source[Any]:
    """Nothing is read yet."""
    return _KINDS[settings.kind](settings, models or ModelSettings())


def ingest(
    settings: SourceSettings, folder: Location, workers: Workers | None = None, progress: Progress = silent
) -> str:
    """Bring the tables in `folder` up to date, and return a fingerprint of all inputs."""
    return open_source(settings).ingest(locate(folder), workers or Workers(), progress)
