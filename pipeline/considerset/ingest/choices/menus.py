"""Telling the menus of occasions apart, by a 64-bit hash that ignores the order of their rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from considerset.arrays import Flags, Floats, Integers
from considerset.memory import require_memory

_ODD = np.uint64(0x9E3779B97F4A7C15)

Hashes = NDArray[np.uint64]


class Menus(NamedTuple):
    values: Floats
    """(menu, column, item)."""
    available: Flags
    """(menu, item)."""


def menu_hashes(occasion: Integers, item: Integers, columns: Sequence[Floats], occasions: int) -> Hashes:
    """The hash of each occasion's menu, from one row for each offer. It is the sum of the rows' own hashes."""
    mixed = (item.astype(np.int64, copy=False) + 1).view(np.uint64) * _ODD
    last_round = np.zeros(1, np.uint64)  # without it, the sums of different rows could coincide
    for bits in [*(values.view(np.uint64) for values in columns), last_round]:
        mixed ^= mixed >> np.uint64(29)
        mixed += bits
        mixed ^= mixed >> np.uint64(32)
        mixed *= _ODD
    mixed ^= mixed >> np.uint64(32)
    hashes = np.zeros(occasions, np.uint64)
    np.add.at(hashes, occasion, mixed)
    return hashes


class DistinctMenus:
    """The distinct menus among occasions that come in batches. They are numbered as they come up."""

    def __init__(self) -> None:
        self._hashes = np.zeros(0, np.uint64)  # of the menus so far, in ascending order
        self._numbers = np.zeros(0, np.int64)  # of the menu with each of those hashes
        self._blocks: list[Menus] = []  # the new menus of each batch

    def add(self, occasion: Integers, item: Integers, columns: list[Floats], items: int) -> Integers | None:
        """Each occasion's menu, from rows in the order of their `occasion`. None if one has an item twice."""
        in_batch, hashes = pd.factorize(menu_hashes(occasion, item, columns, occasion[-1] + 1))
        numbers, is_new = self._number(hashes)
        bytes_per_menu = items * (8 * len(columns) + 1)
        require_memory(2 * len(self._hashes) * bytes_per_menu, "The menus", "Pool the rare items, or take a sample.")

        # A new menu is copied from the rows of the first occasion that has it.
        is_first = np.diff(np.maximum.accumulate(in_batch), prepend=-1) > 0
        copied = (is_first & is_new[in_batch])[occasion]
        place_in_block = is_new.cumsum() - 1
        menu = place_in_block[in_batch[occasion[copied]]]
        item = item[copied]
        block = _empty_menus(is_new.sum(), len(columns), items)
        block.available[menu, item] = True
        for position, column in enumerate(columns):
            block.values[menu, position, item] = column[copied] + 0.0  # which turns -0.0 into 0.0
        self._blocks.append(block)
        return numbers[in_batch] if block.available.sum() == len(item) else None

    def finish(self) -> Menus:
        """All menus. Each block is given up as the whole is filled. Early blocks lack the items that came later."""
        _, columns, items = self._blocks[-1].values.shape
        end = len(self._hashes)
        whole = _empty_menus(end, columns, items)
        while self._blocks:
            block = self._blocks.pop()
            count, known_items = block.available.shape
            whole.values[end - count : end, :, :known_items] = block.values
            whole.available[end - count : end, :known_items] = block.available
            end -= count
        return whole

    def _number(self, hashes: Hashes) -> tuple[Integers, Flags]:
        """The number of each distinct hash, and whether it is new. New ones are recorded."""
        order = hashes.argsort()
        place = np.empty_like(order)
        place[order] = self._hashes.searchsorted(hashes[order])  # a search is quicker for sorted keys
        is_new = place == len(self._hashes)
        is_new[~is_new] = self._hashes[place[~is_new]] != hashes[~is_new]
        numbers = len(self._hashes) + is_new.cumsum() - 1
        numbers[~is_new] = self._numbers[place[~is_new]]
        new = order[is_new[order]]
        self._hashes = np.insert(self._hashes, place[new], hashes[new])
        self._numbers = np.insert(self._numbers, place[new], numbers[new])
        return numbers, is_new


def _empty_menus(menus: int, columns: int, items: int) -> Menus:
    return Menus(np.zeros((menus, columns, items)), np.zeros((menus, items), bool))
