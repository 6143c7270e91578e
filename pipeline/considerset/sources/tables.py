"""`kind: tables`: any retailer's scanner tables."""

import logging
from collections.abc import Iterator
from typing import Any

from upath import UPath

from considerset.config.panel import PanelRules
from considerset.config.source import Holdout, TablesSource
from considerset.ingest.store import Tables
from considerset.ingest.tables.idle import idle_keys
from considerset.ingest.tables.source import ingest_table
from considerset.panel.panel import Panel
from considerset.panel.scanner.build import build_panel
from considerset.panel.scanner.earlier import Earlier
from considerset.progress import Progress
from considerset.sources.base import REVISION, IngestedSource, Workshop, file_fingerprint
from considerset.sources.corrections import garbled_text
from considerset.storage import digest, locate
from considerset.workers import Workers

logger = logging.getLogger(__name__)

_FILTERED_BY_PRODUCTS = ("purchases", "prices", "promotions")


class ScannerTables(IngestedSource[TablesSource]):
    def files(self) -> list[UPath]:
        return [locate(file.path) for file in self.settings.files.values()]

    def ingest(self, folder: UPath, workers: Workers, progress: Progress) -> str:
        for key, reason in idle_keys(self.settings):
            logger.warning("`source.%s` is ignored: %s. Leave the key out.", key, reason)
        return super().ingest(folder, workers, progress)

    def panel(self, tables: UPath, rules: PanelRules, holdout: Holdout, earlier: Earlier | None) -> Panel:
        return build_panel(tables, rules, holdout, earlier=earlier)

    def with_choices_from(self, path: str) -> TablesSource:
        purchases = self.settings.purchases.model_copy(update={"path": path})
        return self.settings.model_copy(update={"purchases": purchases})

    def _inputs(self) -> dict[str, str]:
        files = {name: file_fingerprint(file) for name, file in self.settings.files.items()}
        return files | {"settings": digest(self.settings.retailer)}

    def _make_parts(self, inputs: dict[str, str], workshop: Workshop) -> dict[str, Any]:
        for name in self.settings.files:
            part = workshop.writer.part(name, [REVISION, *(inputs[file] for file in self._files_behind(name))])
            if not part.is_whole:
                ingest_table(self.settings, name, part.begin(), workshop.progress)
                part.finish()
        columns = {name: file.columns.model_dump(exclude_none=True) for name, file in self.settings.files.items()}
        return {"kind": self.settings.kind, "retailer": self.settings.retailer, "columns": columns}

    def _files_behind(self, table: str) -> list[str]:
        if table in _FILTERED_BY_PRODUCTS:
            return [table, "products"]
        if table == "products" and self.settings.products is None:
            return [table, "purchases"]  # whose column of time decides which size is the latest
        return [table]

    def _corrections(self, stored: Tables, fresh: Tables) -> Iterator[str]:
        for name, file in self.settings.files.items():
            yield from garbled_text(file, name, stored, fresh)
