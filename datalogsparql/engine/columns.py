"""Sorting and grouping rows that are stored as columns.

Each row is first packed into one integer, because NumPy sorts plain integers many times faster
than it sorts anything else.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.counts import LARGEST
from datalogsparql.rdf.dictionary import Ids

DENSE = 4
"""Keys that fill at least one in so many of their possible values are tallied, not sorted."""


class Packing:
    """Reads rows as numbers whose digits are the columns. Order and equality are kept.

    Where the number would pass 63 bits, the digits so far give way to their rank.
    """

    __slots__ = ("_radices", "_ranked", "space")

    def __init__(self) -> None:
        self._radices: list[int] = []
        self._ranked: dict[int, Ids] = {}
        self.space = 1
        """All keys are below this."""

    def fit(self, columns: Sequence[Ids], size: int) -> Ids:
        """Choose the digits' sizes for some rows, and return their keys."""
        keys = columns[0] if columns else np.zeros(size, np.int64)
        for position, column in enumerate(columns):
            # One digit is left spare, for the values that `probe` meets and these rows lack.
            radix = int(column.max()) + 2 if size else 1
            if self.space * radix > LARGEST:
                distinct, keys = factorize(keys, self.space)
                self._ranked[position] = np.append(distinct, LARGEST)
                self.space = len(distinct) + 1
            if position:
                keys = keys * radix
                keys += column
            self._radices.append(radix)
            self.space *= radix
        return keys

    def probe(self, columns: Sequence[Ids], size: int) -> Ids:
        """The keys of other rows. A row that was not fitted gets a key that no fitted row has."""
        if not columns:
            return np.zeros(size, np.int64)
        keys = np.minimum(columns[0], self._radices[0] - 1)
        for position in range(1, len(columns)):
            if position in self._ranked:
                keys = positions_in(self._ranked[position], keys)
            keys *= self._radices[position]
            keys += np.minimum(columns[position], self._radices[position] - 1)
        return keys

    def unpack(self, keys: Ids) -> list[Ids]:
        columns = []
        for position in range(len(self._radices) - 1, 0, -1):
            rest = keys // self._radices[position]
            columns.append(keys - rest * self._radices[position])
            keys = self._ranked[position].take(rest) if position in self._ranked else rest
        return [keys, *reversed(columns)] if self._radices else []


def positions_in(distinct: Ids, keys: Ids) -> Ids:
    """Where keys stand in a sorted array that ends in LARGEST. Absent ones stand at that end."""
    positions = distinct.searchsorted(keys)
    positions[distinct.take(positions) != keys] = len(distinct) - 1
    return positions


def starts_of_runs(ordered: NDArray[np.generic]) -> NDArray[np.bool_]:
    """Marks each value that differs from the one before it."""
    marks = np.empty(len(ordered), np.bool_)
    marks[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=marks[1:])
    return marks


def is_sorted(keys: Ids) -> bool:
    return not np.count_nonzero(keys[1:] < keys[:-1])


def sort_order(keys: Ids, space: int) -> Ids:
    """A stable argsort. If there is room, row numbers ride in the low bits of a plain sort."""
    bits = len(keys).bit_length()
    if len(keys) < 256 or space << bits > LARGEST:
        return keys.argsort(kind="stable")
    tagged = keys << bits
    tagged |= np.arange(len(keys))
    tagged.sort()
    tagged &= (1 << bits) - 1
    return tagged


def distinct_keys(keys: Ids, space: int) -> Ids:
    if space <= DENSE * len(keys):
        present = np.zeros(space, np.bool_)
        present[keys] = True
        return present.nonzero()[0]
    ordered = np.sort(keys)
    return ordered[starts_of_runs(ordered)]


def factorize(keys: Ids, space: int) -> tuple[Ids, Ids]:
    """The distinct keys in order, and for each key its position among them."""
    if space <= DENSE * len(keys):
        distinct = distinct_keys(keys, space)
        positions = np.empty(space, np.int64)
        positions[distinct] = np.arange(len(distinct))
        return distinct, positions.take(keys)
    order = sort_order(keys, space)
    ordered = keys.take(order)
    starts = starts_of_runs(ordered)
    positions = np.empty(len(keys), np.int64)
    positions[order] = starts.cumsum() - 1
    return ordered[starts], positions


def group_rows(columns: Sequence[Ids], size: int) -> tuple[list[Ids], Ids, int]:
    """The distinct rows, each row's position among them, and their number."""
    packing = Packing()
    keys = packing.fit(columns, size)
    distinct, groups = factorize(keys, packing.space)
    return packing.unpack(distinct), groups, len(distinct)
