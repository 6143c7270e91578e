"""A run's whole state as one NumPy archive, replaced atomically. It holds arrays only, never pickles."""

import zipfile
from typing import Any

import numpy as np
from upath import UPath

from considerset.errors import DamageError
from considerset.sampler.engine.shard import Population
from considerset.sampler.engine.state import Chain
from considerset.sampler.sampler import Checkpoint
from considerset.storage import refuse_newer, replacing

FORMAT_VERSION = 1

_STORED_AS = {"logit": "response", "law": "base", "pending": "revision"}


def _keys(chain: int, part: str, value: Any) -> list[str]:
    """Where the fields of one part of a chain's state are stored."""
    return [f"{chain}.{_STORED_AS.get(part, part)}.{field}" for field in getattr(value, "_fields", [""])]


def save_checkpoint(path: UPath, checkpoint: Checkpoint, identity: str) -> None:
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "identity": identity,
        "iteration": checkpoint.iteration,
        "warmup": checkpoint.warmup,
        "chains": len(checkpoint.chains),
        "tally": checkpoint.population.tally,
    }
    for number, (chain, subjects) in enumerate(zip(checkpoint.chains, checkpoint.population.chains, strict=True)):
        for part, value in (vars(chain) | {"subjects": subjects}).items():
            arrays |= zip(_keys(number, part, value), value if isinstance(value, tuple) else [value], strict=True)
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def is_cut_short(path: UPath) -> bool:
    """Told by the archive's end, without reading the state."""
    try:
        with path.open("rb") as file:
            return not zipfile.is_zipfile(file)
    except FileNotFoundError:
        return False


def load_checkpoint(path: UPath, identity: str, start: Checkpoint, warmup: int) -> Checkpoint | None:
    """The checkpoint of the run with this identity; None if it is another run's, DamageError if it is lost.

    A part of the state that came after the release that wrote it is as it is in `start`, and `warmup` is the
    length that such a release gave it.
    """
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = {name: array if array.ndim else array.item() for name, array in archive.items()}
    except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile) as error:
        raise DamageError(path) from error
    refuse_newer(path, arrays["format_version"], FORMAT_VERSION)
    if arrays["identity"] != identity:
        return None

    def restored(number: int, part: str, first: Any) -> Any:
        values = list(map(arrays.get, _keys(number, part, first), first if isinstance(first, tuple) else [first]))
        return first._make(values) if hasattr(first, "_make") else values[0]

    chains = [Chain(*(restored(n, *part) for part in vars(chain).items())) for n, chain in enumerate(start.chains)]
    subjects = [restored(n, "subjects", own) for n, own in enumerate(start.population.chains)]
    return Checkpoint(arrays["iteration"], chains, Population(subjects, arrays["tally"]), arrays.get("warmup", warmup))
