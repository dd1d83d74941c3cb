"""Finding the rows that have a given key."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.relations.columns import (
    Packing,
    descents,
    is_dense,
    positions_in,
    sort,
    sort_order,
    starts_of_runs,
)
from datalogsparql.engine.relations.counts import LARGEST, Counts, sum_by_group
from datalogsparql.terms.dictionary import Ids


class Index:
    """A relation sorted by some key columns. The rows that share a key are a *group*.

    Group `g` is the rows from `starts[g]` on, `sizes[g]` of them. One more group, `missing`, is
    empty, and stands for every key that is not there.
    """

    _SPREAD = np.int64(-0x61C8864680B583EB)  # 2**64 / the golden ratio, for multiplicative hashing
    _CROWDED = -1

    def __init__(
        self, columns: Sequence[Ids], size: int, counts: Counts, positions: tuple[int, ...]
    ) -> None:
        self._unsorted = [*columns, counts]
        self._sorted: dict[int, Ids] = {}
        self._positions = positions
        self._size = size
        self._packing = Packing()
        keys = self._packing.fit([columns[i] for i in positions], size)
        self._in_order = not descents(keys)
        self._order: Ids | None = None
        if not self._in_order and is_dense(4 * self._packing.space, size):
            tally = np.bincount(keys)
            distinct = (tally > 0).nonzero()[0]
            sizes = tally.take(distinct)
            firsts = sizes.cumsum() - sizes
        else:
            ordered = keys if self._in_order else sort(keys)
            firsts = starts_of_runs(ordered).nonzero()[0]
            distinct = ordered.take(firsts)
        self.missing = len(firsts)
        self.is_unique = self.missing == size
        self.keys: Ids = np.concatenate((distinct, [LARGEST]))
        self.starts: Ids = np.concatenate((firsts, [size, size]))
        self.sizes: Ids = self.starts[1:] - self.starts[:-1]
        self._weights: Ids | None = None
        self._probes = 0
        self._slots: Ids | None = None

    def column(self, position: int) -> Ids:
        """A column in the index's order."""
        column = self._sorted.get(position)
        if column is None:
            column = self._unsorted[position]
            assert column is not None
            if not self._in_order:
                column = column.take(self._sorting_order())
            self._sorted[position] = column
        return column

    def _sorting_order(self) -> Ids:
        """Many indexes only ever say whether a key is there, so this waits until it is needed."""
        if self._order is None:
            columns = [c for i in self._positions if (c := self._unsorted[i]) is not None]
            if self._size > 1024 and self._is_dense():
                # Group numbers are smaller than keys, and so sort in fewer passes.
                keys, space = self.groups(columns, self._size), self.missing
            else:
                keys, space = self._packing.probe(columns, self._size), self._packing.space
            self._order = sort_order(keys, space)
        return self._order

    def counts(self) -> Counts:
        return None if self._unsorted[-1] is None else self.column(-1)

    def weights(self) -> Ids:
        """The sum of each group's counts."""
        counts = self.counts()
        if counts is None:
            return self.sizes
        if self._weights is None:
            groups = np.arange(self.missing + 1).repeat(self.sizes)
            self._weights = sum_by_group(groups, counts, self.missing + 1)
        return self._weights

    def lacks(self, columns: Sequence[Ids], size: int) -> NDArray[np.bool_]:
        absent: NDArray[np.bool_] = self.groups(columns, size) == self.missing
        return absent

    def first_rows(self, columns: Sequence[Ids], size: int) -> Ids:
        """For each of some keys, the number of its first row in the relation, or -1."""
        groups = self.groups(columns, size)
        rows = self.starts.take(groups)
        if not self._in_order:
            rows = self._sorting_order().take(rows, mode="clip")
        return np.where(groups == self.missing, -1, rows)

    def range_of(self, value: int) -> tuple[int, int]:
        """The rows with one value, in an index on one column."""
        group = self.keys.searchsorted(value)
        if self.keys[group] != value:
            return 0, 0
        return int(self.starts[group]), int(self.starts[group + 1])

    def group_finder(self) -> Callable[[int], int]:
        """As `groups`, for one value at a time, in an index on one column."""
        keys, missing = self.keys.data, self.missing
        if not self._is_dense() or self._size < 1024:
            return lambda key: group if keys[group := bisect_left(keys, key)] == key else missing
        if self._slots is None:
            self._slots = self._fill_slots()
        slots, space = self._slots.data, len(self._slots)
        return lambda key: slots[key] if key < space else missing

    def groups(self, columns: Sequence[Ids], size: int) -> Ids:
        """The group of each of some keys.

        Binary search does until the index has been probed enough to pay for a table of slots.
        """
        self._probes += size
        if self._slots is None and self._probes > self._cost_of_slots():
            self._slots = self._fill_slots()
        keys = columns[0] if len(columns) == 1 else self._packing.probe(columns, size)
        if self._slots is not None and self._is_dense():
            return self._slots.take(keys, mode="clip")
        if self._slots is None or size < 128:
            return positions_in(self.keys, keys)
        groups = self._slots.take(self._hash(keys))
        crowded = (groups == self._CROWDED).nonzero()[0]
        groups[crowded] = self.keys.searchsorted(keys.take(crowded))
        return np.where(self.keys.take(groups) == keys, groups, self.missing)

    def _cost_of_slots(self) -> int:
        """In probes by binary search."""
        return 256 + (
            self._packing.space // 64 + self.missing // 16 if self._is_dense() else self.missing
        )

    def _is_dense(self) -> bool:
        """Whether each possible key can have a slot to itself, so that nothing needs hashing."""
        return self._packing.space <= 8 * self._size + (1 << 18)

    def _hash(self, keys: Ids) -> Ids:
        spread = (keys * self._SPREAD).view(np.uint64)
        spread >>= np.uint64(62 - self.missing.bit_length())
        return spread.view(np.int64)

    def _fill_slots(self) -> Ids:
        groups = np.arange(self.missing)
        if self._is_dense():
            slots = np.full(self._packing.space + 1, self.missing)
            slots[self.keys[:-1]] = groups
            return slots
        slots = np.full(4 << self.missing.bit_length(), self.missing)
        places = self._hash(self.keys[:-1])
        slots[places] = groups
        slots[places[slots.take(places) != groups]] = self._CROWDED
        return slots


class Bitmap:
    """Says only whether a key is there, which for dense keys takes no sorting and little memory."""

    def __init__(self, columns: Sequence[Ids], size: int) -> None:
        self._packing = Packing()
        keys = self._packing.fit(columns, size)
        self._absent = np.ones(self._packing.space, np.bool_)
        self._absent[keys] = False

    @staticmethod
    def suits(columns: Sequence[Ids], size: int) -> bool:
        """Whether a byte for each possible key is few enough."""
        if size < 512:
            return False
        if len(columns) == 1:
            return is_dense(int(columns[0].max()), 4 * size)
        return is_dense(prod([int(np.ptp(column)) + 2 for column in columns]), 4 * size)

    def lacks(self, columns: Sequence[Ids], size: int) -> NDArray[np.bool_]:
        keys = columns[0] if len(columns) == 1 else self._packing.probe(columns, size)
        return self._absent.take(keys, mode="clip")
