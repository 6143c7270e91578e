"""`kind: kilts`: NielsenIQ's files from the Kilts Center."""

import logging
from collections.abc import Iterable
from typing import Any

from upath import UPath

from considerset.config.kilts import KiltsSource
from considerset.config.panel import PanelRules
from considerset.config.source import Holdout
from considerset.ingest.kilts.extract import Candidate, find_candidates, find_files
from considerset.ingest.kilts.ingest import ingest_kilts
from considerset.ingest.kilts.scan import Scanner
from considerset.ingest.store import Tables
from considerset.panel.panel import Panel
from considerset.panel.scanner.build import build_panel
from considerset.panel.scanner.earlier import Earlier
from considerset.sources.base import IngestedSource, Workshop
from considerset.sources.corrections import unbridged_products
from considerset.storage import digest, locate, move, remove
from considerset.synthetic.extract import write_extract

logger = logging.getLogger(__name__)


class Kilts(IngestedSource[KiltsSource]):
    _candidates: list[Candidate]
    """The files as `_inputs` last found them."""

    def files(self) -> list[UPath]:
        return [found.path for found in find_files(self.settings)]

    def panel(self, tables: UPath, rules: PanelRules, holdout: Holdout, earlier: Earlier | None) -> Panel:
        return build_panel(tables, rules, holdout, earlier=earlier)

    def with_choices_from(self, path: str) -> KiltsSource:
        return self.settings.model_copy(update={"root": path})

    def simulate_if_missing(self) -> None:
        root = locate(self.settings.root)
        if root.is_file() or any(path.is_file() for path in root.rglob("*")):
            return
        logger.info("Simulating an extract in %s.", root)
        staged = root.with_name(f".{root.name}.partial")  # so that half an extract never passes for a whole one
        remove(staged)
        write_extract(staged, years=self.settings.years)
        remove(root)
        move(staged, root)

    def _inputs(self) -> dict[str, str]:
        self._candidates = find_candidates(self.settings)
        files = {candidate.place.partition("/")[2]: candidate.fingerprint for candidate in self._candidates}
        return files | {"settings": digest(self.settings.model_dump(exclude={"root"}))}

    def _make_parts(self, inputs: dict[str, str], workshop: Workshop) -> dict[str, Any]:
        scanner = Scanner(workshop.writer, workshop.workers, workshop.progress)
        return {"kind": self.settings.kind, **ingest_kilts(self.settings, self._candidates, scanner)}

    def _corrections(self, stored: Tables, fresh: Tables) -> Iterable[str]:
        is_comparable = stored.manifest["inputs"]["settings"] == fresh.manifest["inputs"]["settings"]
        return unbridged_products(stored, fresh) if is_comparable else []
