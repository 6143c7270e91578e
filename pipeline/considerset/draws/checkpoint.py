"""A run's whole state as one NumPy archive, replaced atomically. It holds arrays only, never pickles."""

import zipfile
from typing import Any, cast

import numpy as np
from upath import UPath

from considerset.errors import DamageError
from considerset.sampler.core.state import Chain
from considerset.sampler.engine.shard import Population
from considerset.sampler.sampler import Checkpoint
from considerset.storage import refuse_newer, replacing

FORMAT_VERSION = 1

_STORED_AS = {
    "logit.delta": "response.delta",
    "logit.beta": "response.beta",
    "logit.precision": "response.precision",
    "law.mean_logit": "base.mean_logit",
    "law.strength": "base.strength",
    "ridge_step.": "tuning.ridge_step",
    "tastes.shape": "taste_shape.",
    "tastes.spacing": "tuning.shape_step",
    "drift.spacing": "tuning.drift_steps",
    "shocks.expansion_sd": "tuning.shock_sd",
    "shocks.step": "tuning.shock_step",
    "accepted.": "revision.accepted",
}
"""A field of the state is stored as `chain.part.field`. These are the ones that the format names otherwise."""


def _key(chain: int, part: str, field: str = "") -> str:
    name = f"{part}.{field}"
    return f"{chain}.{_STORED_AS.get(name, name)}"


def _flatten(chain: int, part: str, value: Any) -> dict[str, Any]:
    """One part of a chain's state, which is a named tuple or a single value, by the keys of the archive."""
    if not isinstance(value, tuple):
        return {_key(chain, part): value}
    fields = cast(Any, value)._asdict()
    return {_key(chain, part, field): content for field, content in fields.items()}


def _restore(arrays: dict[str, Any], chain: int, part: str, first: Any) -> Any:
    """That part as it was stored. What the archive lacks stays as it was at `first`."""
    values = [arrays.get(key, default) for key, default in _flatten(chain, part, first).items()]
    return type(first)(*values) if isinstance(first, tuple) else values[0]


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
        for part, value in (chain._asdict() | {"subjects": subjects}).items():
            arrays |= _flatten(number, part, value)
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

    chains = []
    subjects = []
    for number, (chain, own) in enumerate(zip(start.chains, start.population.chains, strict=True)):
        parts = {part: _restore(arrays, number, part, first) for part, first in chain._asdict().items()}
        chains.append(Chain(**parts))
        subjects.append(_restore(arrays, number, "subjects", own))
    return Checkpoint(arrays["iteration"], chains, Population(subjects, arrays["tally"]), arrays.get("warmup", warmup))
