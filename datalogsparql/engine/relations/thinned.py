"""Taking a few rows out of a long relation without losing its indexes."""

from __future__ import annotations

from collections.abc import Sequence
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.relations.columns import places_in_ranges
from datalogsparql.engine.relations.index import Index
from datalogsparql.engine.relations.relation import FEW_ROWS, Relation
from datalogsparql.terms.dictionary import Ids


class Thinned(Relation):
    """A relation, and those of its rows that are gone, each as often as it was listed.

    Selecting goes through the indexes of the whole, so a part that has lost no row is the same
    object as before, with all that is known about it. Columns are copied only if they are read.
    """

    __slots__ = ("_detours", "_gone", "_thinned_parts", "_whole")

    def __init__(self, whole: Relation, gone: Relation) -> None:
        super().__init__((), whole.size - gone.size)
        self._whole, self._gone = whole, gone
        self._thinned_parts: dict[tuple[int, int], Relation] = {}
        self._detours = 0
        del self.columns, self.counts

    def __getattr__(self, name: str) -> object:
        if name not in ("columns", "counts"):
            raise AttributeError(name)
        rest = without(self._whole, self._gone)
        self.columns, self.counts = rest.columns, rest.counts
        return getattr(rest, name)

    def where(self, position: int, value: int, is_common: bool = False) -> Relation:
        if (part := self._thinned_parts.get((position, value))) is not None:
            return part
        part = self._whole.where(position, value, is_common)
        if part.size and len(rows := (self._gone.columns[position] == value).nonzero()[0]):
            columns = [c.take(rows) for i, c in enumerate(self._gone.columns) if i != position]
            part = thinned(part, Relation(columns, len(rows)))
            if part.size > FEW_ROWS:
                self._thinned_parts[position, value] = part
        return part

    def lacks(
        self, positions: tuple[int, ...], keys: Sequence[Ids], size: int
    ) -> NDArray[np.bool_]:
        if len(positions) < len(self._gone.columns):
            return super().lacks(positions, keys, size)
        return self._whole.lacks(positions, keys, size) | ~self._gone.lacks(positions, keys, size)

    def index_for(self, positions: tuple[int, ...], keys: Sequence[Ids], size: int) -> Index:
        # Each detour has a price, so a state that is read much gets indexes of its own.
        self._detours += FEW_ROWS + size
        if not positions or 8 * self._detours > self.size:
            return self.index(positions)
        index = self._whole.index_for(positions, keys, size)
        if not np.isin(self._gone.columns[positions[0]], keys[0]).any():
            return index
        groups = np.unique(index.groups(keys, size))
        rows = places_in_ranges(index.starts.take(groups), index.sizes.take(groups))
        columns = [index.column(i) for i in range(len(self._gone.columns))]
        near = Relation(columns, len(columns[0]), index.counts()).take(rows)
        return without(near, self._gone).index(positions)

    def distinct_values(self, position: int) -> int:
        """As before the removals, which is near enough for planning."""
        return min(self._whole.distinct_values(position), self.size)


def thinned(relation: Relation, gone: Relation) -> Relation:
    """A relation without some rows of its own, which are given as often as it lists them."""
    if gone.size == relation.size:
        return gone.between(0, 0)
    if isinstance(relation, Thinned):
        gone = Relation.concatenate([relation._gone, gone], len(gone.columns))
        relation = relation._whole
    # Each selection goes through all that is gone, and a fresh start through all that is not.
    if relation.size <= FEW_ROWS or gone.size > 4 * isqrt(relation.size):
        return without(relation, gone)
    return Thinned(relation, gone)


def without(relation: Relation, other: Relation) -> Relation:
    """The rows that another relation lacks."""
    if other.size == 1 and relation.size <= FEW_ROWS:
        if not (places := places_of(relation, next(other.rows()))):
            return relation
        is_kept = np.ones(relation.size, np.bool_)
        is_kept[places] = False
        return relation.take(is_kept.nonzero()[0])
    if relation.size + other.size <= FEW_ROWS:
        gone = set(other.rows())
        numbers = [number for number, row in enumerate(relation.rows()) if row not in gone]
        return relation.take(np.array(numbers, np.int64))
    every = tuple(range(len(relation.columns)))
    return relation.take(other.lacks(every, relation.columns, relation.size).nonzero()[0])


def places_of(relation: Relation, row: tuple[int, ...]) -> list[int]:
    """The numbers of the rows that equal one."""
    if not row or not relation.size:
        return list(range(relation.size))
    columns = relation.columns
    return [
        place
        for place in (columns[0] == row[0]).nonzero()[0].tolist()
        if tuple([column.item(place) for column in columns]) == row
    ]
