"""Reading a draws store. Only committed draws are ever shown."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import zarr
from numpy.typing import NDArray

from considerset.arrays import Integers
from considerset.draws.chunks import StrictStore
from considerset.draws.snapshots import Snapshots
from considerset.errors import DamageError, InputError
from considerset.model.parameters import NORMAL_OF, PARAMETERS, Axes, axes_of, axis_sizes, parameters_of
from considerset.model.specification import Specification
from considerset.storage import Location, digest, locate, refuse_newer

if TYPE_CHECKING:  # a fit starts sooner without it
    import xarray as xr

FORMAT_VERSION = 4
"""Version 3 has factors, and version 4 the half-t prior and the presets for tills. A store takes the least it needs."""

_BATCH_CELLS = 2**24


class NoDrawsError(InputError):
    """The place holds no draws store."""


class Draws:
    """The posterior draws of one model, as they stood when the store was opened.

    Reading any that are lost or cut short raises DamageError.
    """

    def __init__(self, path: Location) -> None:
        self.path = locate(path)
        try:
            self._store = StrictStore(self.path)
            self._root = zarr.open_group(self._store, mode="r", use_consolidated=False)
            self.attributes: dict[str, Any] = dict(self._root.attrs)
            version = self.attributes["format_version"]
        except (FileNotFoundError, KeyError, ValueError) as error:
            if not isinstance(error, KeyError) and (self.path / "posterior").exists():
                raise DamageError(self.path / "zarr.json") from error
            raise NoDrawsError(f"{self.path} holds no draws. Run `considerset fit` first.") from error
        refuse_newer(self.path, version, FORMAT_VERSION)
        about = self.attributes
        self.model = Specification.from_record(about)
        self.variant, self.variables = self.model.variant, tuple(parameters_of(self.model))
        self.chains: int = about["chains"]
        self.draws: int = about["committed_draws"]
        self.seconds: float = about["seconds"]
        self.panel_fingerprint: str = about["panel_fingerprint"]
        self.warmup: int = about.get("warmup", about["sampler"]["warmup"])
        self._thin: int = about["subject_thin"]
        self._skipped = 0
        """How many of each chain's first snapshots are left out."""
        self._arrays: dict[str, zarr.Array] = {}

    @property
    def fingerprint(self) -> str:
        about = self.attributes
        cut_short = [] if self.warmup == about["sampler"]["warmup"] else [self.warmup]
        return digest([about["identity"], about["started_from"], self.draws, *cut_short])

    @cached_property
    def items(self) -> pd.Index:
        return pd.Index(self._labels("posterior/item"))

    @cached_property
    def subjects(self) -> pd.Index:
        return pd.Index(self.attributes["subjects"] or self._labels("subjects/subject"))

    @cached_property
    def axes(self) -> Axes:
        return axes_of(self.model, self.subjects, self.items)

    @property
    def n_snapshots(self) -> int:
        return self.chains * (-(-self.draws // self._thin) - self._skipped)

    def between(self, first: int, stop: int) -> Draws:
        """The fit as it stood at `stop` draws, whose `snapshots` are only those from draw `first` on."""
        part = Draws(self.path)
        part.draws = stop
        part._skipped = -(-first // self._thin)
        return part

    def read(self, name: str, *index: Any) -> NDArray:
        """(chain, draw, ...): the committed draws of a variable, or the part that `index` picks from each."""
        return self._select(self._array(name), slice(None), slice(self._rows(name)), *index)

    def verify(self) -> None:
        """Raise DamageError unless every file that holds a committed draw, or describes one, can be read."""
        for group in {PARAMETERS[name].group for name in self.variables}:
            self._node(group)
            axes = {axis for name in self._of(group) for axis in PARAMETERS[name].dimensions if axis in self.axes}
            for axis in ("chain", "draw", *axes):
                self._labels(f"{group}/{axis}")
        for name in self.variables:
            for row in range(0, self._rows(name), self._array(name).chunks[1]):
                self.verify_rows({name: row})

    def verify_rows(self, rows: Mapping[str, int]) -> None:
        """The same for the chunks that hold one row of each of these variables."""
        for name, row in rows.items():
            self._select(self._array(name), slice(None), row)

    def posterior(self) -> xr.Dataset:
        return self._dataset("posterior")

    def to_datatree(self) -> xr.DataTree:
        """The posterior and the sampler's statistics, as ArviZ takes them."""
        import xarray as xr

        return xr.DataTree.from_dict({group: self._dataset(group) for group in ("posterior", "sample_stats")})

    def snapshots(
        self,
        subjects: NDArray[np.integer] | None = None,
        limit: int | None = None,
        sets: bool = True,
        tastes: bool = False,
        weekly: bool = False,
        occasions: Integers | None = None,
        population: bool = True,
    ) -> Iterator[Snapshots]:
        """The thinned whole states, in batches of bounded size.

        `subjects` are positions in `self.subjects`. `limit` takes at most that many snapshots, evenly spread
        over chains and draws. Without `sets` or `tastes`, that field has no item columns, and without `weekly`
        those that go by period have none. `occasions` are positions among the training occasions, whose waits are
        wanted. Without the `population`, only the fields about subjects are read, and the others are empty.
        """
        chosen = np.arange(len(self.subjects)) if subjects is None else np.asarray(subjects, np.int64)
        picked = {
            "subject": chosen,
            "occasion": occasions if occasions is not None and self.model.sets_change else chosen[:0],
        }
        unwanted = {"sets": not sets, "tastes": not (tastes and self.model.tastes)}
        unwanted |= {name: not weekly for name, parameter in PARAMETERS.items() if parameter.group == "periods"}
        if not population:
            unwanted |= {name: True for name, parameter in PARAMETERS.items() if parameter.group != "subjects"}
        total = self.n_snapshots
        per_chain = self.n_snapshots // self.chains
        count = min(limit or total, total)
        numbers = (2 * np.arange(count) + 1) * total // (2 * max(count, 1))
        chunk = max(self._array("delta").chunks[1] // self._thin, 1)
        batch = max(_BATCH_CELLS // ((len(chosen) + 256) * (len(self.items) if sets else 16)), 1)
        span = chunk * max(min(batch, 500) // chunk, 1)  # whole chunks, so that none is decoded twice
        for (chain, _), run in groupby(
            numbers.tolist(), lambda number: (number // per_chain, (number % per_chain + self._skipped) // span)
        ):
            stored = self._read_snapshots(chain, np.array(list(run)), per_chain, picked, unwanted)
            for low in range(0, len(stored.number), batch):
                part = Snapshots._make(array[low : low + batch] for array in stored)
                members = np.unpackbits(
                    part.sets.view(np.uint8), axis=-1, count=len(self.items) * sets, bitorder="little"
                )
                yield part._replace(sets=members.view(np.bool_))

    def _read_snapshots(
        self, chain: int, numbers: Integers, per_chain: int, picked: dict[str, Integers], unwanted: dict[str, bool]
    ) -> Snapshots:
        """Snapshots whose sets are still packed."""
        rows = numbers % per_chain + self._skipped
        sizes = axis_sizes(self.axes, 2, len(picked["occasion"])) | {"subject": len(picked["subject"])}

        def read(name: str) -> NDArray:
            parameter = PARAMETERS[name]
            dtype = np.float64 if parameter.dtype == "float32" else parameter.dtype
            shape = (len(rows), *(sizes[axis] for axis in parameter.dimensions))
            if unwanted.get(name):
                shape = (*shape[:-1], 0) if parameter.dimensions else (len(rows), 0)
            if 0 in shape:
                return np.empty(shape, dtype)
            if name not in self.variables:
                return np.full(shape, [0, len(self.subjects)] if name == "size" else parameter.otherwise, dtype)
            step = 1 if parameter.thinned else self._thin
            index = (chain, slice(int(rows[0]) * step, int(rows[-1]) * step + 1, step))
            which = [_as_slice(picked[parameter.dimensions[0]])] if parameter.group == "subjects" else []
            values = self._select(self._array(name), *index, *which)
            return values[rows - rows[0]].astype(dtype, copy=False)

        stored_as = NORMAL_OF if self.model.negative else {}
        fields: dict[str, Any] = {name: read(stored_as.get(name, name)) for name in Snapshots._fields[1:]}
        columns = (fields["size"] > 0).sum(axis=1).max() + 1
        fields |= {
            name: np.nan_to_num(fields[name][:, :columns]) for name in fields if PARAMETERS[name].group == "clusters"
        }
        return Snapshots(numbers, **fields)._replace(size=fields["size"].astype(np.int32))

    def _of(self, group: str) -> list[str]:
        return [name for name in self.variables if PARAMETERS[name].group == group]

    def _rows(self, name: str) -> int:
        return -(-self.draws // self._thin) if PARAMETERS[name].thinned else self.draws

    def _array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            array = self._node(f"{PARAMETERS[name].group}/{name}")
            if PARAMETERS[name].group == "clusters" and array.cdata_shape[2] > 1:
                self._store.unwritten.update(self._spare_chunks(array))
            self._arrays[name] = array
        return self._arrays[name]

    def _spare_chunks(self, array: zarr.Array) -> Iterator[str]:
        """Columns that were added for a draw with many clusters have no chunks for the draws before it."""
        clusters = self.read("n_clusters")[:, :: self._thin]
        _, rows, columns, *_ = array.chunks
        for block in np.ndindex(array.cdata_shape):
            if block[2] * columns > clusters[:, block[1] * rows : (block[1] + 1) * rows].max(initial=0):
                yield _key(array, block)

    def _node(self, path: str) -> Any:
        try:
            return self._root[path]
        except (KeyError, ValueError) as error:
            raise DamageError(self.path / path / "zarr.json") from error

    def _labels(self, path: str) -> list[str]:
        array = self._node(path)
        if array.shape == (1,) and array.dtype.kind == "i":  # Zarr stores no chunk for a lone 0
            self._store.unwritten.add(_key(array, (0,)))
        return self._select(array, slice(None)).tolist()

    def _select(self, array: zarr.Array, *index: Any) -> NDArray:
        try:
            return np.asarray(array.oindex[index])
        except Exception as error:
            if _is_of_decoding(error):  # Zarr does not say which chunk it was
                for block in filter(partial(_is_undecodable, array), np.ndindex(array.cdata_shape)):
                    raise DamageError(self.path / _key(array, block)) from error
            raise

    def _dataset(self, group: str) -> xr.Dataset:
        import xarray as xr

        names = self._of(group)
        axes = {axis for name in names for axis in PARAMETERS[name].dimensions}
        return xr.Dataset(
            {name: (("chain", "draw", *PARAMETERS[name].dimensions), self.read(name)) for name in names},
            {"chain": np.arange(self.chains), "draw": np.arange(self.draws)}
            | {axis: self._labels(f"{group}/{axis}") for axis in sorted(axes)},
        )


def _as_slice(positions: Integers) -> slice | Integers:
    """Zarr reads a slice much faster than the same positions."""
    return slice(int(positions[0]), int(positions[-1]) + 1) if (np.diff(positions) == 1).all() else positions


def _key(array: zarr.Array, block: tuple[int, ...]) -> str:
    return f"{array.path}/{array.metadata.encode_chunk_key(block)}"


def _is_undecodable(array: zarr.Array, block: tuple[int, ...]) -> bool:
    try:
        array.get_block_selection(block)
    except Exception as error:
        return _is_of_decoding(error)
    return False


def _is_of_decoding(error: Exception) -> bool:
    """A passing fault must not be taken for damage, which costs a new fit."""
    return isinstance(error, ValueError) or str(error).startswith("Zstd decompression error")
