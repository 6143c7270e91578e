"""The one writer of a draws store.

Arrays are allocated in full and hold NaN (0 if they are integers) until they are written. The number of
committed draws is recorded last, so a reader never counts a draw that is not whole.
"""

import uuid
from typing import Any

import numpy as np
import zarr
from upath import UPath
from zarr.codecs import ZstdCodec

from considerset import __version__
from considerset.draws.chunks import open_for_writing
from considerset.draws.store import FORMAT_VERSION, Draws
from considerset.model.parameters import PARAMETERS, Variables, axis_sizes
from considerset.model.specification import Specification
from considerset.sampler.core.problem import Problem
from considerset.storage import is_local

_CLUSTER_COLUMNS = 32  # at first; they double when a draw has more
_CHUNK = {"subject": 2048, "occasion": 32_768, "item": 256, "cluster": _CLUSTER_COLUMNS}


def create_store(path: UPath, problem: Problem, chains: int, draws: int, thin: int, chunk: int, **about: Any) -> None:
    """Make a store with no draws. On a local disk it appears whole or not at all."""
    building = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial") if is_local(path) else path
    root = open_for_writing(building, "w")
    labels = problem.axes
    sizes = axis_sizes(problem.axes, _CLUSTER_COLUMNS, len(problem.choices.choice))
    groups: dict[str, zarr.Group] = {}
    labelled = set()
    for name, variable in problem.parameters.items():
        step = thin if variable.thinned else 1
        if variable.group not in groups:
            groups[variable.group] = root.create_group(variable.group)
            _write_axis(groups[variable.group], "chain", np.arange(chains))
            _write_axis(groups[variable.group], "draw", np.arange(0, draws, step))
        group = groups[variable.group]
        rest = variable.dimensions
        group.create_array(
            name,
            shape=(chains, -(-draws // step), *(sizes[axis] for axis in rest)),
            chunks=(
                1 if variable.group in ("subjects", "periods") else chains,
                -(-chunk // step),
                *(min(sizes[axis], _CHUNK.get(axis, sizes[axis])) for axis in rest),
            ),
            dtype=variable.dtype,
            fill_value=np.nan if variable.dtype.startswith("float") else 0,
            dimension_names=("chain", "draw", *rest),
            compressors=ZstdCodec(checksum=True),
        )
        for axis in rest:
            if axis in labels and (variable.group, axis) not in labelled:
                labelled.add((variable.group, axis))
                _write_axis(group, axis, np.array(list(labels[axis]), np.dtypes.StringDType()))
    root.attrs.update(
        about
        | problem.specification.record()
        | {
            "format_version": _least_version(problem.specification),
            "considerset_version": __version__,
            "subjects": None if "subjects" in groups else list(labels["subject"]),
            "chains": chains,
            "subject_thin": thin,
            "committed_draws": 0,
            "seconds": 0.0,
        }
    )
    if building != path:
        building.rename(path)


def _write_axis(group: zarr.Group, name: str, values: np.ndarray) -> None:
    group.create_array(name, data=values, chunks=(100_000,), dimension_names=(name,))


class DrawsWriter:
    def __init__(self, path: UPath) -> None:
        self._path = path
        self._root = open_for_writing(path, "r+")
        self._thin = int(self._root.attrs["subject_thin"])  # type: ignore[arg-type]
        with zarr.config.set({"array.write_empty_chunks": True}):  # so that a missing chunk is always a lost one
            groups = {name: dict(group.arrays()) for name, group in self._root.groups()}
        self._axes = {name: arrays["draw"] for name, arrays in groups.items()}
        self._arrays = {
            name: array for arrays in groups.values() for name, array in arrays.items() if name in PARAMETERS
        }

    def reserve(self, draws: int) -> None:
        """Make room for exactly `draws` per chain, which are no fewer than the committed ones."""
        for name, array in self._arrays.items():
            positions = np.arange(0, draws, self._thin if PARAMETERS[name].thinned else 1)
            axis = self._axes[PARAMETERS[name].group]
            if not np.array_equal(axis[:], positions):
                axis.resize(positions.shape)
                axis[:] = positions
            if array.shape[1] != len(positions):
                array.resize((array.shape[0], len(positions), *array.shape[2:]))

    def write(self, first_draw: int, variables: Variables) -> None:
        """Store consecutive draws, or the snapshots among them, from `first_draw` on."""
        rows = {name: -(-first_draw // self._thin) if PARAMETERS[name].thinned else first_draw for name in variables}
        if begun := {name: row - 1 for name, row in rows.items() if row % self._arrays[name].chunks[1]}:
            Draws(self._path).verify_rows(begun)  # writing on in a chunk that was lost would hide the loss
        if "weight" in variables:
            self._widen(variables["weight"].shape[2])
        for name, values in variables.items():
            array = self._arrays[name]
            first = rows[name]
            padding = [(0, 0), (0, 0), *((0, n - m) for n, m in zip(array.shape[2:], values.shape[2:], strict=True))]
            padded = np.pad(values, padding).astype(array.dtype, copy=False)
            # Filling the last chunk up spares Zarr from reading what a killed run may have left there.
            end = min(-(-(first + values.shape[1]) // array.chunks[1]) * array.chunks[1], array.shape[1])
            if spare := end - first - values.shape[1]:
                filling = np.full((len(padded), spare, *array.shape[2:]), array.fill_value, array.dtype)
                padded = np.concatenate([padded, filling], axis=1)
            array[:, first:end] = padded

    def commit(self, **attributes: Any) -> None:
        self._root.attrs.update(attributes)

    def _widen(self, columns: int) -> None:
        arrays = [array for name, array in self._arrays.items() if PARAMETERS[name].group == "clusters"]
        width = max(array.shape[2] for array in arrays)
        while width < columns:
            width *= 2
        for array in arrays:
            if array.shape[2] != width:
                array.resize((*array.shape[:2], width, *array.shape[3:]))


def _least_version(model: Specification) -> int:
    if model.is_for_tills or model.has_half_t:
        return FORMAT_VERSION
    return 3 if model.factors else 2
