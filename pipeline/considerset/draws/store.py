"""Reading a draws store. Only committed draws are ever shown."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from numpy.typing import NDArray
from upath import UPath

from considerset.config.model import PriorSettings
from considerset.draws.layout import FORMAT_VERSION, THINNED_GROUPS, VARIABLES
from considerset.draws.snapshots import Snapshots
from considerset.errors import InputError
from considerset.model.specification import has_mixture, has_sets
from considerset.storage import Location, digest, is_local, locate, refuse_newer

_BATCH_CELLS = 2**24


class NoDrawsError(InputError):
    """The place holds no draws store."""


def open_group(path: UPath, mode: Literal["r", "r+", "w"]) -> zarr.Group:
    if is_local(path):
        return zarr.open_group(path.path, mode=mode, use_consolidated=False)
    options = dict(path.storage_options) | {"use_listings_cache": False}
    return zarr.open_group(str(path), mode=mode, use_consolidated=False, storage_options=options)


class Draws:
    """The posterior draws of one model, as they stood when the store was opened."""

    def __init__(self, path: Location) -> None:
        self.path = locate(path)
        try:
            self._root = open_group(self.path, "r")
            self.attributes: dict[str, Any] = dict(self._root.attrs)
            version = self.attributes["format_version"]
        except (FileNotFoundError, KeyError, ValueError) as error:
            raise NoDrawsError(f"{self.path} holds no draws. Run `considerset fit` first.") from error
        refuse_newer(self.path, version, FORMAT_VERSION)
        about = self.attributes
        self.variant: str = about["variant"]
        self.fixed: tuple[str, ...] = tuple(about["fixed"])
        self.random: tuple[str, ...] = tuple(about["random"])
        self.reference: str = about["reference"]
        self.outside: str | None = about["outside"]
        self.always_considered: tuple[str, ...] = tuple(about["always_considered"])
        self.prior = PriorSettings.model_validate(about["prior"])
        self.chains: int = about["chains"]
        self.draws: int = about["committed_draws"]
        self.seconds: float = about["seconds"]
        self.panel_fingerprint: str = about["panel_fingerprint"]
        self.fingerprint = digest([about["identity"], about["started_from"], self.draws])
        self.has_sets, self.has_mixture = has_sets(self.variant), has_mixture(self.variant)
        self._thin: int = about["subject_thin"]
        self._arrays: dict[str, zarr.Array] = {}

    @cached_property
    def items(self) -> pd.Index:
        return pd.Index(self._labels("posterior/item"))

    @cached_property
    def subjects(self) -> pd.Index:
        return pd.Index(self.attributes["subjects"] or self._labels("subjects/subject"))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(name for name, variable in VARIABLES.items() if f"{variable.group}/{name}" in self._root)

    @property
    def n_snapshots(self) -> int:
        return self.chains * -(-self.draws // self._thin)

    def read(self, name: str, *index: Any) -> NDArray:
        """(chain, draw, ...): the committed draws of a variable, or the part that `index` picks from each."""
        kept = -(-self.draws // self._thin) if VARIABLES[name].group in THINNED_GROUPS else self.draws
        return np.asarray(self._array(name)[(slice(None), slice(kept), *index)])

    def posterior(self) -> xr.Dataset:
        return self._dataset("posterior")

    def to_datatree(self) -> xr.DataTree:
        """The posterior and the sampler's statistics, as ArviZ takes them."""
        return xr.DataTree.from_dict({group: self._dataset(group) for group in ("posterior", "sample_stats")})

    def snapshots(
        self, subjects: NDArray[np.integer] | None = None, limit: int | None = None, sets: bool = True
    ) -> Iterator[Snapshots]:
        """The thinned whole states, in batches of bounded size.

        `subjects` are positions in `self.subjects`. `limit` takes at most that many snapshots, evenly spread
        over chains and draws. Without `sets`, that field has no item columns.
        """
        chosen = np.arange(len(self.subjects)) if subjects is None else np.asarray(subjects, np.int64)
        total, per_chain = self.n_snapshots, self.n_snapshots // self.chains
        count = min(limit or total, total)
        numbers = (2 * np.arange(count) + 1) * total // (2 * max(count, 1))
        chunk = max(self._array("delta").chunks[1] // self._thin, 1)
        batch = max(_BATCH_CELLS // ((len(chosen) + 256) * (len(self.items) if sets else 16)), 1)
        span = chunk * max(min(batch, 500) // chunk, 1)  # whole chunks, so that none is decoded twice
        for (chain, _), run in groupby(
            numbers.tolist(), lambda number: (number // per_chain, number % per_chain // span)
        ):
            stored = self._read_snapshots(chain, np.array(list(run)), per_chain, chosen, sets)
            for low in range(0, len(stored.number), batch):
                part = Snapshots._make(array[low : low + batch] for array in stored)
                members = np.unpackbits(
                    part.sets.view(np.uint8), axis=-1, count=len(self.items) * sets, bitorder="little"
                )
                yield part._replace(sets=members.view(np.bool_))

    def _read_snapshots(
        self, chain: int, numbers: NDArray[np.int64], per_chain: int, chosen: NDArray[np.int64], sets: bool
    ) -> Snapshots:
        """Snapshots whose sets are still packed."""
        rows, count, items = numbers % per_chain, len(numbers), len(self.items)
        consecutive = len(chosen) and (np.diff(chosen) == 1).all()
        who = slice(int(chosen[0]), int(chosen[-1]) + 1) if consecutive else chosen

        def read(name: str, otherwise: NDArray) -> NDArray:
            variable = VARIABLES[name]
            if name not in self.variables or not otherwise.size:
                return otherwise
            step = 1 if variable.group in THINNED_GROUPS else self._thin
            index = (chain, slice(int(rows[0]) * step, int(rows[-1]) * step + 1, step))
            values = self._array(name).oindex[(*index, who) if variable.group == "subjects" else index]
            return np.asarray(values)[rows - rows[0]].astype(otherwise.dtype, copy=False)

        def filled(value: Any, *shape: int, dtype: type = np.float64) -> NDArray:
            return np.full((count, *shape), value, dtype)

        sizes = np.nan_to_num(read("size", filled([0, len(self.subjects)], 2))).astype(np.int32)
        columns = np.count_nonzero(sizes, axis=1).max() + 1
        return Snapshots(
            number=numbers,
            beta=read("beta", filled(0, len(self.fixed))),
            delta=read("delta", filled(0, items)),
            random_cov=read("random_cov", filled(0, len(self.random), len(self.random))),
            weights=np.nan_to_num(read("weight", filled([0, 1], 2))[:, :columns]),
            attention=np.nan_to_num(read("attention", filled(1, 2, items))[:, :columns]),
            effects=read("effects", filled(0, len(chosen), len(self.random))),
            sets=read("sets", filled(255, len(chosen), -(-items // 8) * sets, dtype=np.uint8)),
            cluster=read("membership", filled(1, len(chosen), dtype=np.int32)),
            sizes=np.ascontiguousarray(sizes[:, :columns]),
        )

    def _array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            self._arrays[name] = self._open(f"{VARIABLES[name].group}/{name}")
        return self._arrays[name]

    def _open(self, path: str) -> zarr.Array:
        array = self._root[path]
        assert isinstance(array, zarr.Array)
        return array

    def _labels(self, path: str) -> list[str]:
        return np.asarray(self._open(path)[:]).tolist()

    def _dataset(self, group: str) -> xr.Dataset:
        names = [name for name in self.variables if VARIABLES[name].group == group]
        axes = {axis for name in names for axis in VARIABLES[name].dimensions}
        return xr.Dataset(
            {name: (("chain", "draw", *VARIABLES[name].dimensions), self.read(name)) for name in names},
            {"chain": np.arange(self.chains), "draw": np.arange(self.draws)}
            | {axis: self._labels(f"{group}/{axis}") for axis in sorted(axes)},
        )
