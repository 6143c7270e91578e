"""Answering `fit` at once when no file that it would read has been touched since it last finished.

That needs neither the panel nor the libraries that take seconds to import. Any doubt leads to the usual checks.
"""

import logging
import os
from contextlib import suppress
from pathlib import Path

from considerset.config.kilts import KiltsSource
from considerset.config.run import RunConfig
from considerset.config.source import TablesSource
from considerset.installation import describe
from considerset.storage import digest, is_local, locate, read_json, write_json
from considerset_flows.cli.terminal import results, showing_work

logger = logging.getLogger("considerset.flows")

FORMAT_VERSION = 1


class Memo:
    def __init__(self, config: RunConfig) -> None:
        source, self._output = config.source, locate(config.output)
        if isinstance(source, TablesSource):
            inputs = [file.path for file in source.files.values()]
        else:
            inputs = [source.root if isinstance(source, KiltsSource) else source.path]
        self._is_local = all(is_local(locate(place)) for place in (*inputs, config.output))
        self._results = [self._output / name for name in ("tables", "panel", *config.model.variants)]
        self._path = self._output / "stamps" / "fit-command.json"
        screen = results.width, results.color_system, results.encoding
        self._before = [describe(), config.model_dump(mode="json"), screen, self._state(inputs)]

    def key(self) -> str:
        """Of the inputs as they were at first, and of the results as they are now."""
        return digest([self._before, self._state(self._results)])

    def repeat(self) -> bool:
        """Print again what the command printed, if that still holds."""
        try:
            record = read_json(self._path) if self._is_local else {}
            if (record["format_version"], record["key"]) != (FORMAT_VERSION, self.key()):
                return False
        except (OSError, ValueError, KeyError, TypeError):
            return False
        with showing_work():
            logger.info("The panel is up to date, and so are the fits.")
            for caution in record["cautions"]:
                logger.warning(caution)
        print(record["text"], end="")
        return True

    def keep(self, key: str, text: str, cautions: list[str]) -> None:
        if self._is_local:
            write_json(self._path, {"format_version": FORMAT_VERSION, "key": key, "text": text, "cautions": cautions})

    def _state(self, places: list) -> list[object]:
        """The time of a file's last change of status cannot be set back, as that of its content can."""
        found: list[object] = []
        for place in map(Path, map(os.fspath, places)) if self._is_local else ():
            within = [Path(folder, name) for folder, _, names in os.walk(place, followlinks=True) for name in names]
            for path in sorted(within) or [place]:
                with suppress(OSError):
                    status = path.stat()
                    found.append([str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns])
        return found
