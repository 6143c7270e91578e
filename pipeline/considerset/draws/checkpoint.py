"""A run's whole state as one NumPy archive, replaced atomically. It holds arrays only, never pickles."""

import zipfile
from typing import Any, get_type_hints

import numpy as np
from upath import UPath

from considerset.sampler.engine.shard import Population
from considerset.sampler.engine.state import Chain, Subjects
from considerset.sampler.sampler import Checkpoint
from considerset.storage import refuse_newer, replacing

FORMAT_VERSION = 1

_STORED_AS = {"logit": "response", "law": "base", "pending": "revision"}


def save_checkpoint(path: UPath, checkpoint: Checkpoint, identity: str) -> None:
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "identity": identity,
        "iteration": checkpoint.iteration,
        "chains": len(checkpoint.chains),
        "tally": checkpoint.population.tally,
    }
    for number, (chain, subjects) in enumerate(zip(checkpoint.chains, checkpoint.population.chains, strict=True)):
        for part, value in (vars(chain) | {"subjects": subjects}).items():
            fields = value._asdict() if isinstance(value, tuple) else {"": value}  # type: ignore[attr-defined]
            arrays |= {f"{number}.{_STORED_AS.get(part, part)}.{name}": array for name, array in fields.items()}
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def load_checkpoint(path: UPath, identity: str) -> Checkpoint | None:
    """The checkpoint of the run with this identity; None if it is missing, damaged or another run's."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = {name: array if array.ndim else array.item() for name, array in archive.items()}
    except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile):
        return None
    refuse_newer(path, arrays["format_version"], FORMAT_VERSION)
    if arrays["identity"] != identity:
        return None

    def part(number: int, name: str, kind: Any) -> Any:
        name = _STORED_AS.get(name, name)
        if kind is int:
            return arrays[f"{number}.{name}."]
        return kind(*(arrays[f"{number}.{name}.{field}"] for field in kind._fields))

    numbers = range(arrays["chains"])
    return Checkpoint(
        arrays["iteration"],
        [Chain(*(part(number, *field) for field in get_type_hints(Chain).items())) for number in numbers],
        Population([part(number, "subjects", Subjects) for number in numbers], arrays["tally"]),
    )
