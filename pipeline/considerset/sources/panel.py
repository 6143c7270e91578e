"""`kind: panel`: a panel folder that was built before."""

from upath import UPath

from considerset.config.panel import PanelRules
from considerset.config.source import Holdout, PanelSource
from considerset.ingest.fingerprint import fingerprint
from considerset.panel.holdout import with_holdout
from considerset.panel.panel import Panel
from considerset.panel.scanner.earlier import Earlier
from considerset.panel.store.format import read_panel
from considerset.progress import Progress
from considerset.sources.base import Source
from considerset.storage import locate
from considerset.workers import Workers


class StoredPanel(Source[PanelSource]):
    def files(self) -> list[UPath]:
        return [locate(self.settings.path)]

    def ingest(self, folder: UPath, workers: Workers, progress: Progress) -> str:
        return fingerprint(locate(self.settings.path))

    def panel(self, tables: UPath, rules: PanelRules, holdout: Holdout, earlier: Earlier | None) -> Panel:
        return with_holdout(read_panel(locate(self.settings.path)), holdout)

    def with_choices_from(self, path: str) -> PanelSource:
        return PanelSource(path=path)

    def is_panel_in(self, folder: UPath) -> bool:
        return locate(self.settings.path) == folder
