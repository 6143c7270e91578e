"""The draws of the second stage, in `MODEL/demand/draws.zarr`, and its checkpoint beside them.

Draws are written first, then the checkpoint, and then the count of committed draws.
"""

from __future__ import annotations

import zipfile
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from upath import UPath
from zarr.codecs import ZstdCodec

from considerset.config.demand import DemandSettings
from considerset.demand.chain import State
from considerset.demand.households import Levels
from considerset.demand.sampler import THIN, Checkpoint, Variables
from considerset.draws.chunks import StrictStore, open_for_writing
from considerset.draws.store import Draws
from considerset.errors import DamageError, InputError
from considerset.storage import digest, locate, refuse_newer, replacing

FORMAT_VERSION = 1
FOLDER = "demand"
DRAWS = "draws.zarr"
CHECKPOINT = "checkpoint.npz"
SUMMARY = "summary.parquet"
CHUNK_DRAWS = 200
"""Checkpoints are as far apart."""

_LAST_AXES = {"coefficients": "coefficient", "effects": "group", "levels": "household"}


class DemandDraws:
    """Reading any that are lost or cut short raises DamageError."""

    def __init__(self, folder: UPath) -> None:
        self.folder = folder
        self.path = folder / DRAWS
        try:
            self._root = zarr.open_group(StrictStore(self.path), mode="r", use_consolidated=False)
            self.attributes: dict[str, Any] = dict(self._root.attrs)
            version = self.attributes["format_version"]
        except (FileNotFoundError, KeyError, ValueError) as error:
            raise DamageError(self.path / "zarr.json") from error
        refuse_newer(self.path, version, FORMAT_VERSION)
        self.draws: int = self.attributes["committed_draws"]
        self.coefficients: dict[str, list[str]] = self.attributes["coefficients"]
        """By part, their names."""
        self.fingerprint = digest([self.attributes["identity"], self.draws])

    @cached_property
    def settings(self) -> DemandSettings:
        return DemandSettings(**self.attributes["settings"], draws=max(self.draws, 1))

    @property
    def is_finished(self) -> bool:
        return self.attributes.get("summarised_draws") == self.draws

    def read(self, name: str) -> NDArray[Any]:
        """(chain, draw, ...): the committed draws. The `levels` are those of every fourth."""
        try:
            array: Any = self._root[name]
            return np.asarray(array[:, : _rows(name, self.draws)])
        except DamageError:
            raise
        except (KeyError, ValueError, RuntimeError) as error:
            raise DamageError(self.path / name) from error

    def whole_states(self, name: str, count: int) -> NDArray[np.float64]:
        """(draw, ...): from `count` draws with levels, evenly spread. If there are fewer, some come twice."""
        values = self.read(name)[:, :: 1 if _is_thinned(name) else THIN]
        values = values.reshape(-1, *values.shape[2:])
        return values[(2 * np.arange(count) + 1) * len(values) // (2 * count)].astype(np.float64)

    def verify(self) -> None:
        for name in self.attributes["variables"]:
            self.read(name)


def stored_demand(draws: Draws) -> DemandDraws | None:
    """The second stage of a fit, if it has one."""
    folder = locate(draws.path).parent / FOLDER
    if not (folder / DRAWS).exists():
        return None
    found = DemandDraws(folder)
    if not found.is_finished or found.attributes["choices"] != draws.fingerprint:
        raise InputError(f"The fit of whole demand in {folder} was not finished. Run `considerset fit` again.")
    return found


def create_store(folder: UPath, **about: Any) -> None:
    root = open_for_writing(folder / DRAWS, "w")
    root.attrs.update(about | {"format_version": FORMAT_VERSION, "committed_draws": 0, "variables": []})


def write_draws(folder: UPath, first: int, variables: Variables) -> None:
    """Store consecutive draws from the `first` on."""
    root = open_for_writing(folder / DRAWS, "r+")
    stored = DemandDraws(folder).attributes["variables"]
    with zarr.config.set({"array.write_empty_chunks": True}):  # so that a missing chunk is always a lost one
        for name, values in variables.items():
            start = _rows(name, first)
            shape = (len(values), start + values.shape[1], *values.shape[2:])
            array: Any = root[name] if first and name in stored else _create_array(root, name, shape)
            array.resize(shape)
            array[:, start:] = values
    root.attrs.update({"variables": sorted({*stored, *variables})})


def commit(folder: UPath, **attributes: Any) -> None:
    open_for_writing(folder / DRAWS, "r+").attrs.update(attributes)


def _create_array(root: zarr.Group, name: str, shape: tuple[int, ...]) -> zarr.Array:
    last = _LAST_AXES.get(name.partition("/")[2])
    return root.create_array(
        name,
        shape=shape,
        chunks=(shape[0], _rows(name, CHUNK_DRAWS), *shape[2:]),
        dtype="float32" if _is_thinned(name) else "float64",
        fill_value=np.nan,
        dimension_names=("chain", "state" if _is_thinned(name) else "draw", *filter(None, [last])),
        compressors=ZstdCodec(checksum=True),
        overwrite=True,
    )


def _is_thinned(name: str) -> bool:
    return name.endswith("/levels")


def _rows(name: str, draws: int) -> int:
    return -(-draws // THIN) if _is_thinned(name) else draws


def save_checkpoint(folder: UPath, checkpoint: Checkpoint) -> None:
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "iteration": checkpoint.iteration}
    for track, state in enumerate(checkpoint.states):
        arrays |= {f"{track}/{name}": value for name, value in state._asdict().items()}
        for block, levels in enumerate(checkpoint.levels[track]):
            arrays |= {f"{track}/{block}/{name}": value for name, value in levels._asdict().items()}
    with replacing(folder / CHECKPOINT) as file:
        np.savez(file, **arrays)


def load_checkpoint(folder: UPath, start: Checkpoint) -> Checkpoint:
    """`start` is one of the same shape."""
    path = folder / CHECKPOINT
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            refuse_newer(path, int(arrays["format_version"]), FORMAT_VERSION)
            states = [State(*_fields(arrays, f"{track}", State._fields)) for track in range(len(start.states))]
            levels = [
                [Levels(*_fields(arrays, f"{track}/{block}", Levels._fields)) for block in range(len(blocks))]
                for track, blocks in enumerate(start.levels)
            ]
            return Checkpoint(int(arrays["iteration"]), states, levels)
    except InputError:
        raise
    except (FileNotFoundError, KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise DamageError(path) from error


def _fields(arrays: Mapping[str, NDArray[Any]], prefix: str, names: tuple[str, ...]) -> list[Any]:
    return [arrays[f"{prefix}/{name}"][()] for name in names]
