"""The ingest stage: bring the `tables` folder up to date with the source."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from considerset.config.kilts import KiltsSource
from considerset.config.source import PanelSource, Source, TableFile, TablesSource
from considerset.ingest.choices.source import ChoicesFile
from considerset.ingest.fingerprint import fingerprint
from considerset.ingest.kilts.extract import find_candidates
from considerset.ingest.kilts.ingest import ingest_kilts
from considerset.ingest.kilts.scan import Scanner
from considerset.ingest.store import Tables, TableWriter, versioned_digest
from considerset.ingest.tables.idle import idle_keys
from considerset.ingest.tables.source import ingest_table
from considerset.progress import Progress, silent
from considerset.storage import Location, digest, locate
from considerset.workers import Workers

logger = logging.getLogger(__name__)

_FILTERED_BY_PRODUCTS = ("purchases", "prices", "promotions")

MakeParts = Callable[[], dict[str, Any]]


def ingest(
    source: Source,
    folder: Location,
    workers: Workers | None = None,
    progress: Progress = silent,
    choices: ChoicesFile | None = None,
) -> str:
    """Redo the parts whose files or settings have changed, and return a fingerprint of all inputs.

    Until it has succeeded, the folder holds the previous tables. `choices` is the source's file, if the caller
    wants to go on with what is read.
    """
    if isinstance(source, PanelSource):
        return fingerprint(locate(source.path))
    writer = TableWriter(locate(folder))
    make: MakeParts
    if isinstance(source, KiltsSource):
        candidates = find_candidates(source)
        inputs = {candidate.place.partition("/")[2]: candidate.fingerprint for candidate in candidates}
        inputs["settings"] = digest(source.model_dump(exclude={"root"}))
        make = partial(ingest_kilts, source, candidates, Scanner(writer, workers or Workers(), progress))
    elif isinstance(source, TablesSource):
        for key, reason in idle_keys(source):
            logger.warning("`source.%s` is ignored: %s. Leave the key out.", key, reason)
        inputs = {name: _fingerprint(file) for name, file in source.files.items()}
        inputs["settings"] = digest(source.retailer)
        make = partial(_make_tables, source, inputs, writer, progress)
    else:
        inputs = {"choices": _fingerprint(source)}
        make = partial(_make_choices, choices or ChoicesFile(source, keeps_spare=False), inputs, writer)
    key, stored = versioned_digest(inputs), Tables(writer.root)
    if stored.manifest.get("fingerprint") != key or not stored.is_whole:
        writer.publish({"kind": source.kind, "fingerprint": key, "inputs": inputs, **make()})
    Tables(writer.root).remove_leftovers()
    return key


def _fingerprint(file: TableFile) -> str:
    return digest([fingerprint(locate(file.path)), file.model_dump(exclude={"path"})])


def _make_tables(
    source: TablesSource, inputs: dict[str, str], writer: TableWriter, progress: Progress
) -> dict[str, Any]:
    for name in source.files:
        part = writer.part(name, [inputs[name], inputs["products"] if name in _FILTERED_BY_PRODUCTS else None])
        if not part.is_whole:
            ingest_table(source, name, part.begin(), progress)
            part.finish()
    return {"retailer": source.retailer}


def _make_choices(choices: ChoicesFile, inputs: dict[str, str], writer: TableWriter) -> dict[str, Any]:
    part = writer.part("choices", inputs)
    if not part.is_whole:
        choices.write(part.begin())
        part.finish()
    return {}
