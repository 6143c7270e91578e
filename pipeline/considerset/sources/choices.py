"""`kind: choices`: one table of choices, in any layout."""

from collections.abc import Iterable
from typing import Any

from upath import UPath

from considerset.config.model import ModelSettings
from considerset.config.panel import PanelRules
from considerset.config.source import ChoicesSource, Holdout
from considerset.ingest.choices.source import ChoicesFile
from considerset.ingest.listing import find_files
from considerset.ingest.store import Tables
from considerset.panel.choices import panel_of_file
from considerset.panel.panel import Panel
from considerset.panel.scanner.earlier import Earlier
from considerset.sources.base import REVISION, IngestedSource, Workshop, file_fingerprint
from considerset.sources.corrections import garbled_text


class Choices(IngestedSource[ChoicesSource]):
    """The panel is made of the file, which is read once for the tables and the panel."""

    def __init__(self, settings: ChoicesSource, models: ModelSettings) -> None:
        super().__init__(settings, models)
        traits = tuple(dict.fromkeys([*settings.traits, *models.all_traits]))
        self._file = ChoicesFile(settings.model_copy(update={"traits": traits}), models.all_terms, keeps_spare=False)

    def files(self) -> list[UPath]:
        return [file.path for file in find_files(self.settings.path)]

    def panel(self, tables: UPath, rules: PanelRules, holdout: Holdout, earlier: Earlier | None) -> Panel:
        return panel_of_file(self._file, holdout)

    def with_choices_from(self, path: str) -> ChoicesSource:
        return self.settings.model_copy(update={"path": path})

    def _inputs(self) -> dict[str, str]:
        return {"choices": file_fingerprint(self.settings)}

    def _make_parts(self, inputs: dict[str, str], workshop: Workshop) -> dict[str, Any]:
        part = workshop.writer.part("choices", [REVISION, inputs])
        if not part.is_whole:
            self._file.write(part.begin())
            part.finish()
        return {"kind": self.settings.kind}

    def _corrections(self, stored: Tables, fresh: Tables) -> Iterable[str]:
        return garbled_text(self.settings, "choices", stored, fresh)
