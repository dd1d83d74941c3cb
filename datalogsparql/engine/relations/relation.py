"""Rows of ids, stored as columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain
from operator import iand, ior, itemgetter

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.relations.columns import (
    Packing,
    distinct_keys,
    group_rows,
    places_in_stretches,
    sorted_stretches,
)
from datalogsparql.engine.relations.counts import Counts, sum_by_group
from datalogsparql.engine.relations.index import Bitmap, Index
from datalogsparql.limits import Budget
from datalogsparql.terms.dictionary import UNDEF_ID, Dictionary, Ids

FEW_ROWS = 96
"""For so few, sorting and indexing cost more than they save."""
SCANNED_FROM = 512
ROWS_PER_SEARCH = 8192
"""A binary search takes about as long as a scan of so many rows."""
_SAMPLE = np.sort(np.arange(2048) ** 2 * 0.618033988749895 % 1)
"""Places between 0 and 1 that follow no pattern of the data."""
_FIRST_MERGE = 1 << 27
"""The footprint at which a collector first looks for equal rows."""


class Relation:
    """Rows that never change, so indexes and statistics are built when first asked for, and kept.

    A row of a bag may be listed more than once; its multiplicity is the sum of those counts.
    """

    __slots__ = (
        "_distinct",
        "_indexes",
        "_parts",
        "_scans",
        "_stretches",
        "_testers",
        "columns",
        "counts",
        "is_sorted",
        "size",
    )

    def __init__(self, columns: Sequence[Ids], size: int, counts: Counts = None) -> None:
        self.columns = columns
        self.size = size
        self.counts = counts
        self.is_sorted = False
        """Whether the rows are known to be in order, so that the first column is an index."""
        self._indexes: dict[tuple[int, ...], Index] = {}
        self._testers: dict[tuple[int, ...], Index | Bitmap] = {}
        self._parts: dict[tuple[int, int | None], Relation] = {}
        self._distinct: dict[int, int] = {}
        self._scans: dict[tuple[int, ...], int] = {}
        self._stretches: list[int] | None = None

    @staticmethod
    def from_rows(rows: Sequence[Sequence[int]] | Ids, arity: int) -> Relation:
        if isinstance(rows, np.ndarray):
            cells = rows
        else:
            cells = np.fromiter(chain.from_iterable(rows), np.int64, len(rows) * arity)
        return Relation(list(cells.reshape(len(rows), arity).T.copy()), len(rows))

    @staticmethod
    def concatenate(parts: Sequence[Relation], arity: int) -> Relation:
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return Relation([np.empty(0, np.int64)] * arity, 0)
        columns = [np.concatenate([part.columns[i] for part in parts]) for i in range(arity)]
        counts = None
        if any(part.counts is not None for part in parts):
            counts = np.concatenate([part.all_counts() for part in parts])
        return Relation(columns, sum([part.size for part in parts]), counts)

    @property
    def footprint(self) -> int:
        """Bytes, with room for the keys and the copy that sorting it takes."""
        return self.size * (len(self.columns) + 1) * 16

    def all_counts(self) -> Ids:
        return np.ones(self.size, np.int64) if self.counts is None else self.counts

    def rows(self) -> Iterator[tuple[int, ...]]:
        if not self.columns:
            return iter([()] * self.size)
        return zip(*[column.tolist() for column in self.columns], strict=True)

    def keep(self, marks: NDArray[np.bool_]) -> Relation:
        return self.take(marks.nonzero()[0])

    def take(self, rows: Ids) -> Relation:
        counts = None if self.counts is None else self.counts.take(rows)
        return Relation([column.take(rows) for column in self.columns], len(rows), counts)

    def between(self, start: int, end: int) -> Relation:
        counts = None if self.counts is None else self.counts[start:end]
        return Relation([column[start:end] for column in self.columns], end - start, counts)

    def as_set(self) -> Relation:
        """Each row once, in order."""
        if self.size < 2:
            return Relation(self.columns, self.size)
        packing = Packing()
        columns = packing.unpack(distinct_keys(packing.fit(self.columns, self.size), packing.space))
        rows = Relation(columns, len(columns[0]) if columns else 1)
        rows.is_sorted = True
        return rows

    def as_bag(self) -> Relation:
        """Each row once, in order, with the sum of its counts."""
        if self.size < 2:
            return self
        columns, groups, size = group_rows(self.columns, self.size)
        return Relation(columns, size, sum_by_group(groups, self.counts, size))

    def index(self, positions: tuple[int, ...]) -> Index:
        index = self._indexes.get(positions)
        if index is None:
            index = Index(self.columns, self.size, self.counts, positions)
            self._indexes[positions] = index
        return index

    def index_for(self, positions: tuple[int, ...], keys: Sequence[Ids], size: int) -> Index:
        """An index that is right for some keys. For a few, it may hold just their rows."""
        index = self._indexes.get(positions)
        if index is not None:
            return index
        if not positions or not self._scan_pays(positions, size):
            return self.index(positions)
        return self._near(positions, keys).index(positions)

    def _scan_pays(self, positions: tuple[int, ...], keys: int) -> bool:
        """An index costs as much as several scans, so it waits until there have been as many."""
        if self.size < SCANNED_FROM + 16 * keys:
            return False
        self._scans[positions] = scans = self._scans.get(positions, 0) + 1
        if scans <= 3 + self.size // 50_000:
            return True
        # A search is much cheaper than a scan. So is an index, if the rows are all in order.
        is_searched = 0 in positions and len(self._bounds(keys)) > 2
        return is_searched and scans <= self.size // 2000

    def _bounds(self, keys: int) -> list[int]:
        """Those of the stretches in which the first column is in order, if searching them pays.

        Each round of an evaluation adds its facts in order, so a derived table has few of them.
        """
        if self.is_sorted:
            return [0, self.size]
        if self._stretches is None:
            self._stretches = sorted_stretches(self.columns[0], self.size // ROWS_PER_SEARCH)
        return self._stretches if 16 * keys * len(self._stretches) < self.size else []

    def _near(self, positions: tuple[int, ...], keys: Sequence[Ids]) -> Relation:
        return self.take(self._places_near(positions, keys))

    def _places_near(self, positions: tuple[int, ...], keys: Sequence[Ids]) -> Ids:
        """The rows in which each of some columns has a value that some key has there."""
        places: Ids | None = None
        for position, values in sorted(zip(positions, keys, strict=True), key=itemgetter(0)):
            column = self.columns[position]
            column = column if places is None else column.take(places)
            if position == 0 and (bounds := self._bounds(len(values))):
                near = places_in_stretches(column, bounds, values)
            elif 0 < len(values) <= 4:
                near = reduce(ior, [column == value for value in values.tolist()]).nonzero()[0]
            else:
                is_wanted = np.zeros(int(values.max(initial=0)) + 2, np.bool_)
                is_wanted[values] = True
                near = is_wanted.take(column, mode="clip").nonzero()[0]
            places = near if places is None else places.take(near)
        assert places is not None
        return places

    def mentioning(self, terms: Ids) -> Relation:
        """The rows that have one of some terms in any column."""
        places = [self._places_near((at,), [terms]) for at in range(len(self.columns))]
        return self.take(distinct_keys(np.concatenate(places), self.size))

    def places(self, rows: Relation) -> Ids:
        """For each of some rows, a number that grows with its place here, or -1 if it has none."""
        every = tuple(range(len(self.columns)))
        if not every or every in self._indexes or not self._scan_pays(every, rows.size):
            return self.index(every).first_rows(rows.columns, rows.size)
        near = self._places_near(every, rows.columns)
        found = self.take(near).index(every).first_rows(rows.columns, rows.size)
        return np.append(near, -1).take(found)

    def lacks(
        self, positions: tuple[int, ...], keys: Sequence[Ids], size: int
    ) -> NDArray[np.bool_]:
        """For each of some keys, whether no row has it in the given columns."""
        tester = self._testers.get(positions) or self._indexes.get(positions)
        if tester is None and size == 1 and self.size < SCANNED_FROM and positions:
            pairs = zip(positions, keys, strict=True)
            matches = reduce(iand, [self.columns[at] == key.item(0) for at, key in pairs])
            return np.array([not np.count_nonzero(matches)])
        if tester is None and len(positions) > 1 and self._scan_pays(positions, size):
            return self._near(positions, keys).index(positions).lacks(keys, size)
        if tester is None:
            own = [self.columns[position] for position in positions]
            tester = (
                Bitmap(own, self.size) if Bitmap.suits(own, self.size) else self.index(positions)
            )
            self._testers[positions] = tester
        return tester.lacks(keys, size)

    def where(self, position: int, value: int, is_common: bool = False) -> Relation:
        """The rows with a value in one column, without that column.

        The part is kept along with its own indexes, which in effect gives each RDF predicate a
        table of its own. Only so many small parts are kept, as they are cheap to find again.
        If it `is_common` to select by this column, it is indexed at once.
        """
        part = self._parts.get((position, value))
        if part is None:
            if is_common and self.size > FEW_ROWS:
                self.index((position,))
            part = self._part(position, value)
            part.is_sorted = self.is_sorted
            if part.size >= 256 or len(self._parts) < 256:
                self._parts[position, value] = part
        return part

    def _part(self, position: int, value: int) -> Relation:
        if position == 0 and self.is_sorted:
            start, end = self.columns[0].searchsorted((value, value + 1)).tolist()
            counts = None if self.counts is None else self.counts[start:end]
            return Relation([column[start:end] for column in self.columns[1:]], end - start, counts)
        if self.size <= FEW_ROWS:
            places = (self.columns[position] == value).nonzero()[0]
            return self._without_column(position).take(places)
        if (position,) not in self._indexes and self._scan_pays((position,), 1):
            places = self._places_near((position,), [np.array([value])])
            return self._without_column(position).take(places)
        index = self.index((position,))
        start, end = index.range_of(value)
        columns = [index.column(i)[start:end] for i in range(len(self.columns)) if i != position]
        counts = index.counts()
        return Relation(columns, end - start, None if counts is None else counts[start:end])

    def _without_column(self, position: int) -> Relation:
        others = [*self.columns[:position], *self.columns[position + 1 :]]
        return Relation(others, self.size, self.counts)

    def where_equal(self, position: int, earlier: int) -> Relation:
        """The rows that repeat an earlier column, without the repetition."""
        rows = (self.columns[position] == self.columns[earlier]).nonzero()[0]
        return self._without_column(position).take(rows)

    def opened(self, position: int, dictionary: Dictionary) -> Relation:
        """The rows with a triple term in one column. It gives way to its parts, which come last.

        This too is kept with its indexes, so a join can start from any of the parts.
        """
        opened = self._parts.get((position, None))
        if opened is None:
            parts = dictionary.parts(self.columns[position])
            rows = (parts[:, 0] != UNDEF_ID).nonzero()[0]
            rest = self._without_column(position).take(rows)
            columns = [*rest.columns, *(part.take(rows) for part in parts.T)]
            opened = self._parts[position, None] = Relation(columns, rest.size, rest.counts)
        return opened

    def distinct_values(self, position: int) -> int:
        """For a long relation, an estimate."""
        if position not in self._distinct:
            self._distinct[position] = _distinct_values(self.columns[position])
        return self._distinct[position]


def _distinct_values(column: Ids) -> int:
    if len(column) < 128:
        return len(set(column.tolist()))
    is_sampled = len(column) > 2 * len(_SAMPLE)
    ordered = np.sort(
        column.take((_SAMPLE * len(column)).astype(np.int64)) if is_sampled else column
    )
    repeats = ordered[1:] == ordered[:-1]
    seen = len(ordered) - int(np.count_nonzero(repeats))
    if not is_sampled:
        return seen
    # Chao's estimate of the unseen values, from those that were seen once and twice.
    times = np.bincount(
        np.diff(np.flatnonzero(~repeats), prepend=-1, append=len(repeats)), minlength=3
    )
    return min(len(column), seen + int(times[1]) ** 2 // (2 * int(times[2]) + 1))


class Collector:
    """Gathers rows as they come, and merges equal ones often enough to keep memory in bounds."""

    __slots__ = ("_arity", "_budget", "_is_set", "_merge_at", "_parts", "footprint", "size")

    def __init__(self, arity: int, is_set: bool, budget: Budget) -> None:
        self._arity = arity
        self._is_set = is_set
        self._budget = budget
        self._parts: list[Relation] = []
        self.footprint = 0
        self._merge_at = _FIRST_MERGE
        self.size = 0

    def add(self, rows: Relation) -> None:
        self._parts.append(rows)
        self.size += rows.size
        self.footprint += rows.footprint
        if self.footprint > self._merge_at:
            before = self.size
            self.merged()
            # Where there was little to merge, wait much longer before trying again.
            patience = 2 if self.size < before / 2 else 4 if self.size < before * 0.99 else 64
            self._merge_at = max(self._merge_at, self.footprint * patience)
        self._budget.require(self.footprint)

    def listed(self) -> Relation:
        """All the rows, of which some may be equal."""
        return Relation.concatenate(self._parts, self._arity)

    def merged(self) -> Relation:
        self._parts = [self.listed()]
        rows = self._parts[0].as_set() if self._is_set else self._parts[0].as_bag()
        self._parts, self.size, self.footprint = [rows], rows.size, rows.footprint
        return rows
