"""Relations as bytes: a small one as a value in the log, and any in a pack."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from datalogsparql.engine.relations.index import Index
from datalogsparql.engine.relations.relation import SCANNED_FROM, Relation
from datalogsparql.storage.disk.pack import NUMBER, Array, Pack, PackWriter
from datalogsparql.terms.dictionary import Ids

_FEW_KEYS = 16
_SEARCHES = 64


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
    """Triples and quads are written twice: as they are, and grouped by their RDF predicate."""
    written: dict[str, Any] = {
        "rows": run.size,
        "sorted": run.is_sorted,
        "columns": list(map(pack.add, run.columns)),
        "counts": None if run.counts is None else pack.add(run.counts),
    }
    if holds_rdf and run.size >= SCANNED_FROM:
        index = run.index((1,))
        others = [at for at in range(len(run.columns)) if at != 1]
        written["predicates"] = [pack.add(index.keys[:-1]), pack.add(index.starts[:-1])]
        written["grouped"] = [pack.add(index.column(at)) for at in others]
    return written


def read_run(pack: Pack, written: dict[str, Any]) -> Relation:
    counts = written["counts"] and pack.array(written["counts"])
    columns = list(map(pack.array, written["columns"]))
    grouping = list(map(pack.array, [*written.get("predicates", ()), *written.get("grouped", ())]))
    return MappedRun(columns, written["rows"], counts, written["sorted"], grouping)


class MappedRun(Relation):
    """Reads, and so tests, its columns only when all of them are needed."""

    __slots__ = ("_arrays", "_by_predicate", "_counted", "_estimator", "_grouping", "_searches")

    def __init__(
        self,
        arrays: list[Array],
        size: int,
        counts: Array | None,
        is_sorted: bool,
        grouping: Sequence[Array] = (),
    ) -> None:
        super().__init__((), size)
        self._arrays, self._counted, self._grouping = arrays, counts, grouping
        self.is_sorted = is_sorted
        self._by_predicate: dict[int, Relation] = {}
        self._estimator = Relation([array.untested for array in arrays], size)
        self._searches = _SEARCHES if is_sorted and size >= SCANNED_FROM and not counts else 0
        del self.columns, self.counts

    def __getattr__(self, name: str) -> object:
        if name not in ("columns", "counts"):
            raise AttributeError(name)
        self.columns = [array.read() for array in self._arrays]
        self.counts = None if self._counted is None else self._counted.read()
        return getattr(self, name)

    def distinct_values(self, position: int) -> int:
        return self._estimator.distinct_values(position)

    def where(self, position: int, value: int, is_common: bool = False) -> Relation:
        if position == 1 and self._grouping:
            if value not in self._by_predicate:
                predicates, starts, *columns = self._grouping
                first, last = predicates.range_of(value, value + 1)
                start, end = starts.read().take([first, last]).tolist()
                part = [column.between(start, end) for column in columns]
                self._by_predicate[value] = MappedRun(part, end - start, None, self.is_sorted)
            return self._by_predicate[value]
        if position == 0 and self.is_sorted and not self._counted and self.size >= SCANNED_FROM:
            rows = self._starting_with(value)
            return Relation(rows.columns[1:], rows.size)
        return super().where(position, value, is_common)

    def _starting_with(self, value: int) -> Relation:
        start, end = self._arrays[0].range_of(value, value + 1)
        return Relation([array.between(start, end).read() for array in self._arrays], end - start)

    def index_for(self, positions: tuple[int, ...], keys: Sequence[Ids], size: int) -> Index:
        if self._searches <= 0 or size > _FEW_KEYS or 0 not in positions:
            return super().index_for(positions, keys, size)
        self._searches -= 1
        parts = list(map(self._starting_with, set(keys[positions.index(0)].tolist())))
        return Relation.concatenate(parts, len(self._arrays)).index(positions)
