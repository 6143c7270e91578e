"""`kind: tables`: any retailer's scanner tables."""

import logging
from collections.abc import Iterator
from typing import Any

from upath import UPath

from considerset.config.panel import PanelRules
from considerset.config.source import Holdout, TablesSource
from considerset.ingest.fingerprint import fingerprint
from considerset.ingest.listing import find_files
from considerset.ingest.store import Tables
from considerset.ingest.tables.idle import idle_keys
from considerset.ingest.tables.source import Fingerprints, Intake
from considerset.panel.panel import Panel
from considerset.panel.scanner.build import build_panel
from considerset.panel.scanner.earlier import Earlier
from considerset.progress import Progress
from considerset.sources.base import REVISION, IngestedSource, Workshop
from considerset.sources.corrections import false_promotions, garbled_text
from considerset.storage import digest
from considerset.workers import Workers

logger = logging.getLogger(__name__)


class ScannerTables(IngestedSource[TablesSource]):
    _fingerprints: Fingerprints
    """The files as `_inputs` last found them."""

    def files(self) -> list[UPath]:
        return [file.path for table in self.settings.files.values() for file in find_files(table.path)]

    def ingest(self, folder: UPath, workers: Workers, progress: Progress) -> str:
        for key, reason in idle_keys(self.settings):
            logger.warning("`source.%s` is ignored: %s. Leave the key out.", key, reason)
        inputs = super().ingest(folder, workers, progress)
        manifest = Tables(folder).manifest
        for caution in manifest["cautions"]:
            logger.warning("%s", caution)
        if manifest["categories"] and not self.spans_categories:
            logger.warning("%s", manifest["categories"])
        return inputs

    def panel(self, tables: UPath, rules: PanelRules, holdout: Holdout, earlier: Earlier | None) -> Panel:
        return build_panel(tables, rules, holdout, earlier=earlier)

    def with_choices_from(self, path: str) -> TablesSource:
        purchases = self.settings.purchases.model_copy(update={"path": path})
        return self.settings.model_copy(update={"purchases": purchases})

    def _inputs(self) -> dict[str, str]:
        self._fingerprints = {}
        for name, table in self.settings.files.items():
            if getattr(self.settings, name):
                reading = [REVISION, table.model_dump(exclude={"path"}), self._shared_settings(name)]
                files = find_files(table.path)
                self._fingerprints[name] = [(file, digest([fingerprint(file.path), reading])) for file in files]
        inputs = {name: digest([[file.name, key] for file, key in files]) for name, files in self._fingerprints.items()}
        return inputs | {"settings": digest(self.settings.retailer)}

    def _shared_settings(self, table: str) -> list[Any]:
        """What else than its own section decides how a table's files are read."""
        source = self.settings
        if table not in ("purchases", "orders", "prices", "promotions"):
            return []
        weeks = [source.time_kind, source.week_starts, source.week_format]
        if table != "purchases":
            return weeks
        return [*weeks, source.orders is None, source.products and bool(source.products.where)]

    def _make_parts(self, inputs: dict[str, str], workshop: Workshop) -> dict[str, Any]:
        facts = Intake(self.settings, self._fingerprints, workshop.writer, workshop.progress).run()
        return {"kind": self.settings.kind, "retailer": self.settings.retailer, **facts}

    def _corrections(self, stored: Tables, fresh: Tables) -> Iterator[str]:
        for name, file in self.settings.files.items():
            yield from garbled_text(file, name, stored, fresh)
        yield from false_promotions(stored, fresh)
        if fresh.manifest["has_continued_lines"]:
            yield "did not fill in an order's later lines from its first, so that `where` or a rule could drop them"
