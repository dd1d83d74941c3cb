"""Relations as bytes: a small one as a value in the log, and any in a pack."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.relations.columns import places_in_ranges
from datalogsparql.engine.relations.index import Index
from datalogsparql.engine.relations.relation import SCANNED_FROM, Relation
from datalogsparql.storage.disk.pack import NUMBER, Array, Pack, PackWriter
from datalogsparql.terms.dictionary import Ids

_ROW_BITS = 32
_ROW_MASK = (1 << _ROW_BITS) - 1
ROWS_PER_SEARCH, _KEYS_PER_SEARCH, _FOUND_PER_SEARCH = 1024, 8, 32
"""A search costs as much as indexing so many rows, and more with each so many keys or finds."""


def to_bytes(run: Relation) -> bytes:
    counts = [] if run.counts is None else [run.counts]
    header = np.array([run.size, len(run.columns), len(counts)])
    return np.concatenate([header, *run.columns, *counts]).astype(NUMBER, copy=False).tobytes()


def from_bytes(data: bytes) -> Relation:
    numbers = np.frombuffer(data, NUMBER).astype(np.int64, copy=False)
    size, arity, has_counts = numbers[:3].tolist()
    columns = list(numbers[3:].reshape(arity + has_counts, size))
    return Relation(columns[:arity], size, columns[arity] if has_counts else None)


def write_run(pack: PackWriter, run: Relation, holds_rdf: bool) -> dict[str, Any]:
    """A long run has an index for each column that it is not sorted by. For their RDF predicate,
    triples and quads are instead written a second time, grouped by it."""
    written: dict[str, Any] = {
        "rows": run.size,
        "sorted": run.is_sorted,
        "columns": list(map(pack.add, run.columns)),
        "counts": None if run.counts is None else pack.add(run.counts),
        "indexes": {},
    }
    for at, column in enumerate(run.columns if run.size >= SCANNED_FROM else ()):
        if holds_rdf and at == 1:
            index = run.index((1,))
            others = [other for other in range(len(run.columns)) if other != 1]
            written["predicates"] = [pack.add(index.keys[:-1]), pack.add(index.starts[:-1])]
            written["grouped"] = [pack.add(index.column(other)) for other in others]
        elif at or not run.is_sorted:
            keys = column << _ROW_BITS | np.arange(run.size)
            written["indexes"][str(at)] = pack.add(np.sort(keys))
    return written


def read_run(pack: Pack, written: dict[str, Any]) -> Relation:
    rows = _Rows(
        list(map(pack.array, written["columns"])),
        written["rows"],
        written["sorted"],
        written["counts"] and pack.array(written["counts"]),
        {int(at): pack.array(place) for at, place in written["indexes"].items()},
    )
    grouping = [*written.get("predicates", ()), *written.get("grouped", ())]
    return MappedRun(rows, list(map(pack.array, grouping)))


@dataclass(frozen=True, slots=True)
class _Rows:
    columns: list[Array]
    size: int
    is_sorted: bool
    counts: Array | None = None
    indexes: Mapping[int, Array] = field(default_factory=dict)
    part_of: tuple[_Rows, int] | None = None
    """Triples or quads and an RDF predicate, if these are the rows that have it."""

    def between(self, start: int, end: int) -> Relation:
        columns = [column.between(start, end).read() for column in self.columns]
        counts = None if self.counts is None else self.counts.between(start, end).read()
        return Relation(columns, end - start, counts)

    def search(self, position: int, values: Ids, most: int) -> Relation | None:
        """The rows with one of some values. None without an index, or if they are too many."""
        index = self.indexes.get(position)
        if position == 0 and self.is_sorted:
            starts, ends = self.columns[0].places_of(values), self.columns[0].places_of(values + 1)
        elif index is not None:
            starts, ends = (index.places_of((values + step) << _ROW_BITS) for step in (0, 1))
        elif self.part_of is not None:
            whole, predicate = self.part_of
            found = whole.search(position + (position > 0), values, most)
            return found and found.where(1, predicate)
        else:
            return None
        if (ends - starts).sum() > most:
            return None
        places = places_in_ranges(starts, ends - starts)
        if index is not None:
            places = np.sort(index.take(places) & _ROW_MASK)
        columns = [column.take(places) for column in self.columns]
        counts = None if self.counts is None else self.counts.take(places)
        found = Relation(columns, len(places), counts)
        found.is_sorted = self.is_sorted
        return found


class MappedRun(Relation):
    """Reads, and so tests, its columns only when all their rows are needed.

    A few rows are searched for in the pack. That is slower than through an index in memory, so it
    ends when the searches have cost about as much as building one.
    """

    __slots__ = ("_by_predicate", "_estimator", "_grouping", "_rows", "_searches")

    def __init__(self, rows: _Rows, grouping: Sequence[Array] = ()) -> None:
        super().__init__((), rows.size)
        self._rows, self._grouping, self.is_sorted = rows, grouping, rows.is_sorted
        self._by_predicate: dict[int, Relation] = {}
        self._estimator = Relation([column.untested for column in rows.columns], rows.size)
        self._searches = rows.size // ROWS_PER_SEARCH
        del self.columns, self.counts

    def __getattr__(self, name: str) -> object:
        if name not in ("columns", "counts"):
            raise AttributeError(name)
        whole = self._rows.between(0, self.size)
        self.columns, self.counts = whole.columns, whole.counts
        return getattr(whole, name)

    def distinct_values(self, position: int) -> int:
        return self._estimator.distinct_values(position)

    def between(self, start: int, end: int) -> Relation:
        return self._rows.between(start, end)

    def where(self, position: int, value: int, is_common: bool = False) -> Relation:
        if position == 1 and self._grouping:
            return self._by_predicate.get(value) or self._with_predicate(value)
        if self._searches and (found := self._search((position,), [np.array([value])], 1)):
            return found.where(position, value)
        return super().where(position, value, is_common)

    def _with_predicate(self, value: int) -> Relation:
        predicates, starts, *columns = self._grouping
        start, end = starts.take(np.array(predicates.range_of(value, value + 1))).tolist()
        columns = [column.between(start, end) for column in columns]
        rows = _Rows(columns, end - start, self.is_sorted, part_of=(self._rows, value))
        return self._by_predicate.setdefault(value, MappedRun(rows))

    def index_for(self, positions: tuple[int, ...], keys: Sequence[Ids], size: int) -> Index:
        found = self._search(positions, keys, size)
        return found.index(positions) if found else super().index_for(positions, keys, size)

    def lacks(
        self, positions: tuple[int, ...], keys: Sequence[Ids], size: int
    ) -> NDArray[np.bool_]:
        found = self._search(positions, keys, size)
        return found.lacks(positions, keys, size) if found else super().lacks(positions, keys, size)

    def _search(
        self, positions: tuple[int, ...], keys: Sequence[Ids], size: int
    ) -> Relation | None:
        """Few rows, among which are all that have some keys."""
        for position, values in sorted(zip(positions, keys, strict=True), key=itemgetter(0)):
            if (cost := 1 + size // _KEYS_PER_SEARCH) > self._searches:
                break
            most = (self._searches - cost + 1) * _FOUND_PER_SEARCH
            found = self._rows.search(position, np.unique(values), most)
            cost += found.size // _FOUND_PER_SEARCH if found else 0
            self._searches = max(self._searches - cost, 0)
            if found:
                return found
        return None
