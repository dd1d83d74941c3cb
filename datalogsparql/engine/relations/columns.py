"""Sorting and grouping rows that are stored as columns.

Each row is first packed into one integer, because NumPy sorts plain integers many times faster
than it sorts anything else.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.relations.counts import LARGEST
from datalogsparql.terms.dictionary import Ids

_DENSE = 48
_RADIX_SORT_UP_TO = 1 << 19
"""Past so many rows, the passes of a radix sort no longer run in the processor's cache."""


def is_dense(space: int, size: int) -> bool:
    """Whether keys fill enough of their possible values to be tallied rather than sorted."""
    return space <= _DENSE * size


class Packing:
    """Reads rows as numbers whose digits are the columns. Order and equality are kept.

    Where the number would pass 63 bits, the digits so far give way to their rank.
    """

    __slots__ = ("_digits", "_ranked", "space")

    def __init__(self) -> None:
        self._digits: list[tuple[int, int]] = []
        """For each column, the value that is its digit 0, and how many digits it has."""
        self._ranked: dict[int, Ids] = {}
        self.space = 1
        """All keys are below this."""

    def fit(self, columns: Sequence[Ids], size: int) -> Ids:
        """Choose the digits for some rows, and return their keys. One column is its own key."""
        keys = columns[0] if columns else np.zeros(size, np.int64)
        for position, column in enumerate(columns):
            lowest = int(column.min()) if size > 256 and len(columns) > 1 else 0
            # One digit is left spare, for the values that `probe` meets and these rows lack.
            radix = int(column.max()) - lowest + 2 if size else 1
            if self.space * radix > LARGEST:
                distinct, keys = factorize(keys, self.space)
                self._ranked[position] = np.append(distinct, LARGEST)
                self.space = len(distinct) + 1
            if position:
                # Large arrays are costly to make, so there is just one.
                keys = np.multiply(keys, radix, out=None if keys is columns[0] else keys)
                keys += column
            if lowest:
                keys = np.subtract(keys, lowest, out=None if keys is columns[0] else keys)
            self._digits.append((lowest, radix))
            self.space *= radix
        return keys

    def probe(self, columns: Sequence[Ids], size: int) -> Ids:
        """The keys of other rows. A row that was not fitted gets a key that no fitted row has."""
        if size == 1 and not self._ranked:  # Python is quicker than arrays of one.
            key = 0
            for column, (lowest, radix) in zip(columns, self._digits, strict=True):
                digit = column.item(0) - lowest
                key = key * radix + (digit if 0 <= digit < radix else radix - 1)
            return np.array([key], np.int64)
        keys = np.zeros(size, np.int64)
        for position, (lowest, radix) in enumerate(self._digits):
            if position in self._ranked:
                keys = positions_in(self._ranked[position], keys)
            # Read without a sign, a value below the lowest is as much too high as one above.
            digits = (columns[position] - lowest).view(np.uint64)
            keys *= radix
            keys += np.minimum(digits, radix - 1, out=digits).view(np.int64)
        return keys

    def unpack(self, keys: Ids) -> list[Ids]:
        columns = []
        for position in reversed(range(len(self._digits))):
            (lowest, radix), digits = self._digits[position], keys
            if position:
                rest = keys // radix
                digits = rest * radix
                np.subtract(keys, digits, out=digits)
                keys = self._ranked[position].take(rest) if position in self._ranked else rest
            if lowest:  # Only with several columns, and then these digits are no caller's array.
                digits += lowest
            columns.append(digits)
        return columns[::-1]


def positions_in(distinct: Ids, keys: Ids) -> Ids:
    """Where keys stand in a sorted array that ends in LARGEST. Absent ones stand at that end."""
    positions = distinct.searchsorted(keys)
    positions[distinct.take(positions) != keys] = len(distinct) - 1
    return positions


def sorted_stretches(keys: Ids, most: int) -> list[int]:
    """Where each stretch of rising keys starts, and the last ends. Nothing if there are more."""
    if not most or descents(keys[: 8 * most]) >= most or descents(keys) >= most:
        return []
    return [0, *((keys[1:] < keys[:-1]).nonzero()[0] + 1).tolist(), len(keys)]


def places_in_stretches(keys: Ids, bounds: list[int], values: Ids) -> Ids:
    """All the places, in order, at which some sorted stretches have one of some values."""
    values = np.sort(values)
    values = values[starts_of_runs(values)]
    sought = np.concatenate((values, values + 1))
    found = [keys[start:end].searchsorted(sought) + start for start, end in pairwise(bounds)]
    starts, ends = np.array(found).reshape(len(found), 2, len(values)).swapaxes(0, 1)
    return places_in_ranges(starts.ravel(), (ends - starts).ravel())


def places_in_ranges(starts: Ids, sizes: Ids) -> Ids:
    """The `sizes[i]` numbers from `starts[i]` on, for each `i` in turn."""
    shifts: Ids = (starts + sizes - sizes.cumsum()).repeat(sizes)
    return shifts + np.arange(len(shifts))


def starts_of_runs(ordered: NDArray[np.generic]) -> NDArray[np.bool_]:
    """Marks each value that differs from the one before it."""
    marks = np.empty(len(ordered), np.bool_)
    marks[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=marks[1:])
    return marks


def descents(keys: Ids) -> int:
    """How often a key is lower than the one before it."""
    return int(np.count_nonzero(keys[1:] < keys[:-1]))


def sort(keys: Ids) -> Ids:
    # Keys are often a few sorted stretches, which the stable sort only has to merge.
    return np.sort(keys, kind="stable" if len(keys) > 256 and descents(keys) < 64 else None)


def sort_order(keys: Ids, space: int) -> Ids:
    """A stable argsort, by the quickest means that the keys allow."""
    if len(keys) < 256:
        return keys.argsort(kind="stable")
    if space <= 1 << 16 or (space <= 1 << 32 and len(keys) < _RADIX_SORT_UP_TO):
        # NumPy has a radix sort for 16 bits.
        order = keys.astype(np.uint16).argsort(kind="stable")
        if space <= 1 << 16:
            return order
        return order.take((keys >> 16).astype(np.uint16).take(order).argsort(kind="stable"))
    bits = len(keys).bit_length()
    if space << bits > LARGEST:
        return keys.argsort(kind="stable")
    # Row numbers ride in the low bits of a plain sort.
    return sort(keys << bits | np.arange(len(keys))) & (1 << bits) - 1


def distinct_keys(keys: Ids, space: int) -> Ids:
    if is_dense(space, len(keys)):
        present = np.zeros(space, np.bool_)
        present[keys] = True
        return present.nonzero()[0]
    ordered = sort(keys)
    return ordered[starts_of_runs(ordered)]


def factorize(keys: Ids, space: int) -> tuple[Ids, Ids]:
    """The distinct keys in order, and for each key its position among them."""
    if is_dense(4 * space, len(keys)):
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


def first_rows(groups: Ids, group_count: int) -> Ids:
    """The number of each group's first row."""
    firsts = np.full(group_count, len(groups))
    np.minimum.at(firsts, groups, np.arange(len(groups)))
    return firsts


def first_occurrences(columns: Sequence[Ids], size: int) -> Ids:
    """The numbers of the rows that equal no earlier one, in order."""
    _, groups, group_count = group_rows(columns, size)
    return np.sort(first_rows(groups, group_count))
