"""The distinct menus among occasions that come in batches."""

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers
from considerset.memory import require_memory

_ODD = np.uint64(0x9E3779B97F4A7C15)


class DistinctMenus:
    """They are told apart by a 64-bit hash, which ignores the order of their rows."""

    def __init__(self) -> None:
        self._hashes, self._numbers = np.zeros(0, np.uint64), np.zeros(0, np.int64)
        self._blocks: list[tuple[Floats, Flags]] = []

    def add(self, occasion: Integers, item: Integers, columns: list[Floats], items: int) -> Integers | None:
        """Each occasion's menu, from rows in the order of their `occasion`. None if one has an item twice."""
        mixed = (item + 1).view(np.uint64) * _ODD
        for bits in [*(values.view(np.uint64) for values in columns), np.zeros(1, np.uint64)]:
            mixed ^= mixed >> np.uint64(29)
            mixed += bits
            mixed ^= mixed >> np.uint64(32)
            mixed *= _ODD
        mixed ^= mixed >> np.uint64(32)
        own, hashes = pd.factorize(np.add.reduceat(mixed, np.flatnonzero(np.diff(occasion, prepend=-1))))
        numbers, is_new = self._number(hashes)

        count = len(self._hashes)
        require_memory(
            2 * count * items * (8 * len(columns) + 1), "The menus", "Pool the rare items, or take a sample."
        )
        is_first = np.diff(np.maximum.accumulate(own), prepend=-1) > 0
        rows = (is_first & is_new[own])[occasion]
        place, item = (is_new.cumsum() - 1)[own][occasion[rows]], item[rows]
        values, available = np.zeros((is_new.sum(), len(columns), items)), np.zeros((is_new.sum(), items), bool)
        available[place, item] = True
        for k, column in enumerate(columns):
            values[place, k, item] = column[rows] + 0.0
        self._blocks.append((values, available))
        return numbers[own] if available.sum() == len(item) else None

    def finish(self) -> tuple[Floats, Flags]:
        """(menu, column, item) and (menu, item)."""
        _, columns, items = self._blocks[-1][0].shape
        end = len(self._hashes)
        values, available = np.zeros((end, columns, items)), np.zeros((end, items), bool)
        while self._blocks:  # each is given up as the whole is filled
            some, offered = self._blocks.pop()
            rows, end = slice(end - len(some), end), end - len(some)
            values[rows, :, : some.shape[2]], available[rows, : some.shape[2]] = some, offered
        return values, available

    def _number(self, hashes: np.ndarray) -> tuple[Integers, Flags]:
        order = hashes.argsort()
        place = np.empty_like(order)
        place[order] = self._hashes.searchsorted(hashes[order])
        is_new = place == len(self._hashes)
        is_new[~is_new] = self._hashes[place[~is_new]] != hashes[~is_new]
        numbers = len(self._hashes) + is_new.cumsum() - 1
        numbers[~is_new] = self._numbers[place[~is_new]]
        new = order[is_new[order]]
        self._hashes = np.insert(self._hashes, place[new], hashes[new])
        self._numbers = np.insert(self._numbers, place[new], numbers[new])
        return numbers, is_new
