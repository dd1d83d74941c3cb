"""Taking a few rows out of a long relation without losing its indexes."""

from __future__ import annotations

from collections.abc import Sequence
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.relations.columns import distinct_keys, places_in_ranges
from datalogsparql.engine.relations.index import Index
from datalogsparql.engine.relations.relation import FEW_ROWS, Relation
from datalogsparql.terms.dictionary import Ids

LOOKED_UP_SINGLY = 3
"""For so few rows, Python is quicker than arrays."""


class Thinned(Relation):
    """A relation, and those of its rows that are gone, each as often as it was listed.

    Selecting goes through the indexes of the whole, so a part that has lost no row is the same
    object as before, with all that is known about it. Columns are copied only if they are read.
    """

    __slots__ = ("_detours", "_thinned_parts", "gone", "whole")

    def __init__(self, whole: Relation, gone: Relation) -> None:
        super().__init__((), whole.size - gone.size)
        self.whole, self.gone = whole, gone
        self._thinned_parts: dict[tuple[int, int], Relation] = {}
        self._detours = 0
        del self.columns, self.counts

    def __getattr__(self, name: str) -> object:
        if name not in ("columns", "counts"):
            raise AttributeError(name)
        rest = without(self.whole, self.gone)
        self.columns, self.counts = rest.columns, rest.counts
        return getattr(rest, name)

    def where(self, position: int, value: int, is_common: bool = False) -> Relation:
        if (part := self._thinned_parts.get((position, value))) is not None:
            return part
        part = self.whole.where(position, value, is_common)
        if part.size and len(rows := (self.gone.columns[position] == value).nonzero()[0]):
            columns = [c.take(rows) for i, c in enumerate(self.gone.columns) if i != position]
            part = thinned(part, Relation(columns, len(rows)))
            if part.size > FEW_ROWS:
                self._thinned_parts[position, value] = part
        return part

    def lacks(
        self, positions: tuple[int, ...], keys: Sequence[Ids], size: int
    ) -> NDArray[np.bool_]:
        if len(positions) == len(self.gone.columns):
            return self.whole.lacks(positions, keys, size) | ~self.gone.lacks(positions, keys, size)
        if self._detour_pays(positions, size):
            return self._through_the_whole(positions, keys, size).lacks(keys, size)
        return super().lacks(positions, keys, size)

    def index_for(self, positions: tuple[int, ...], keys: Sequence[Ids], size: int) -> Index:
        if self._detour_pays(positions, size):
            return self._through_the_whole(positions, keys, size)
        return self.index(positions)

    def _detour_pays(self, positions: tuple[int, ...], keys: int) -> bool:
        """Each has a price, so a state that is read much gets indexes of its own."""
        self._detours += FEW_ROWS + keys
        return bool(positions) and 8 * self._detours <= self.size

    def _through_the_whole(
        self, positions: tuple[int, ...], keys: Sequence[Ids], size: int
    ) -> Index:
        index = self.whole.index_for(positions, keys, size)
        if self.gone.lacks(positions, keys, size).all():
            return index
        near = _rows_with(index, keys, size, len(self.gone.columns))
        return without(near, self.gone).index(positions)

    def mentioning(self, terms: Ids) -> Relation:
        return without(self.whole.mentioning(terms), self.gone)

    def places(self, rows: Relation) -> Ids:
        is_there = self.gone.lacks(tuple(range(len(rows.columns))), rows.columns, rows.size)
        return np.where(is_there, self.whole.places(rows), -1)

    def distinct_values(self, position: int) -> int:
        """As before the removals, which is near enough for planning."""
        return min(self.whole.distinct_values(position), self.size)


def thinned(relation: Relation, gone: Relation) -> Relation:
    """A relation without some rows of its own, which are given as often as it lists them."""
    if gone.size == relation.size:
        return gone.between(0, 0)
    if isinstance(relation, Thinned):
        gone = Relation.concatenate([relation.gone, gone], len(gone.columns))
        relation = relation.whole
    # Each selection goes through all that is gone, and a fresh start through all that is not.
    if relation.size <= FEW_ROWS or gone.size > 4 * isqrt(relation.size):
        return without(relation, gone)
    return Thinned(relation, gone)


def without(relation: Relation, other: Relation) -> Relation:
    """The rows that another relation lacks."""
    if other.size == 1 and relation.size <= FEW_ROWS:
        if not (places := _places_of(relation, next(other.rows()))):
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


def among(relation: Relation, rows: Relation) -> Relation:
    """The rows of a relation that are among some others, as often as it lists them."""
    arity = len(rows.columns)
    every = tuple(range(arity))
    if rows.size <= LOOKED_UP_SINGLY:
        parts = []
        for row in set(rows.rows()):
            part, places = listings(relation, row)
            counts = None if part.counts is None else part.counts.take(places)
            columns = Relation.from_rows([row] * len(places), arity).columns
            parts.append(Relation(columns, len(places), counts))
        return Relation.concatenate(parts, arity)
    if not arity or rows.size * FEW_ROWS > relation.size:
        return relation.keep(~rows.lacks(every, relation.columns, relation.size))
    index = relation.index_for(every, rows.columns, rows.size)
    return _rows_with(index, rows.columns, rows.size, arity)


def _rows_with(index: Index, keys: Sequence[Ids], size: int, arity: int) -> Relation:
    groups = distinct_keys(index.groups(keys, size), index.missing + 1)
    rows = places_in_ranges(index.starts.take(groups), index.sizes.take(groups))
    columns = [index.column(position) for position in range(arity)]
    return Relation(columns, len(columns[0]), index.counts()).take(rows)


def listings(relation: Relation, row: tuple[int, ...]) -> tuple[Relation, list[int]]:
    """A small part of a relation, and the places there that stand for a row."""
    while row and relation.size > FEW_ROWS:
        relation, row = relation.where(0, row[0]), row[1:]
    return relation, _places_of(relation, row)


def _places_of(relation: Relation, row: tuple[int, ...]) -> list[int]:
    """The numbers of the rows that equal one."""
    if not row or not relation.size:
        return list(range(relation.size))
    columns = relation.columns
    return [
        place
        for place in (columns[0] == row[0]).nonzero()[0].tolist()
        if tuple([column.item(place) for column in columns]) == row
    ]
