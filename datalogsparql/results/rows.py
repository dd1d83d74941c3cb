"""Rows of ids as rows of rdflib terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, repeat
from typing import Any, TypeVar, cast

from rdflib.query import ResultRow

from datalogsparql.engine.relations.columns import first_rows, group_rows, starts_of_runs
from datalogsparql.engine.relations.counts import sum_by_group, total
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.garbage import without_collections
from datalogsparql.limits import Budget
from datalogsparql.terms.conversion import to_rdflib_many
from datalogsparql.terms.dictionary import Attribute, Dictionary, Ids
from datalogsparql.terms.model import Term

_AS_RDFLIB = Attribute(to_rdflib_many, object)
_Row = TypeVar("_Row")
_FEW = 256
_BLOCK = 1 << 10
"""So many rows' terms stay in the processor's cache while their rows are made."""
_CHUNK = 1 << 16
_BYTES_PER_CELL = 40


class Rows:
    """Terms are made only for the rows that are read, and once for each id."""

    __slots__ = ("budget", "dictionary", "relation")

    def __init__(self, relation: Relation, dictionary: Dictionary, budget: Budget) -> None:
        self.relation, self.dictionary, self.budget = relation, dictionary, budget

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the terms of these rows, and not those of the whole database."""
        rows, dictionary = self.relation, Dictionary()
        columns = [dictionary.encode_all(self.dictionary.decode_all(c)) for c in rows.columns]
        return Rows, (Relation(columns, rows.size, rows.counts), dictionary, self.budget)

    @property
    def width(self) -> int:
        return len(self.relation.columns)

    @property
    def is_empty(self) -> bool:
        return not self.relation.size

    def total(self) -> int:
        """The number of rows, copies included."""
        return total(self.relation.counts, self.relation.size)

    def require_room(self) -> None:
        """Raise if all copies, written out, would pass the memory limit."""
        self.budget.require(self.total() * (self.width + 4) * _BYTES_PER_CELL)

    def pieces(self) -> Iterator[Rows]:
        """Parts that are in memory, one after another."""
        yield self

    def nodes(self, ids: Ids) -> list[Any]:
        nodes: list[Any] = self.dictionary.look_up(_AS_RDFLIB, ids).tolist()
        return nodes

    def as_rdflib(self, row_type: type[tuple[Any, ...]] = tuple) -> Iterator[tuple[Any, ...]]:
        """Each listed row once, whatever its count."""
        return self._listed(self.nodes, row_type)

    def as_terms(self) -> Iterator[tuple[Term, ...]]:
        return self._listed(self.dictionary.decode_all, tuple)

    def _listed(
        self, convert: Callable[[Ids], list[Any]], row_type: type[tuple[Any, ...]]
    ) -> Iterator[tuple[Any, ...]]:
        columns, size = self.relation.columns, self.relation.size
        if not columns:
            return repeat(tuple.__new__(row_type), size)

        def chunk(start: int) -> list[tuple[Any, ...]]:
            rows: list[tuple[Any, ...]] = []
            for at in range(start, min(start + _CHUNK, size), _BLOCK):
                cells = [convert(column[at : at + _BLOCK]) for column in columns]
                rows += map(tuple.__new__, repeat(row_type), zip(*cells, strict=True))
            return rows

        make = without_collections()(chunk) if size > _FEW else chunk
        return chain.from_iterable(map(make, range(0, size, _CHUNK)))

    def repeated(self, rows: Iterator[_Row]) -> Iterator[_Row]:
        """Each of the listed rows as often as it counts."""
        if self.relation.counts is None:
            return rows
        return chain.from_iterable(map(repeat, rows, self.relation.counts.tolist()))

    def merged(self, *, ordered: bool) -> Rows:
        """Equal rows as one, with a count. Where order matters, only neighbours are merged."""
        rows = self.relation
        _, groups, size = group_rows(rows.columns, rows.size)
        if ordered:
            groups = starts_of_runs(groups).cumsum() - 1
            size = int(groups[-1]) + 1 if rows.size else 0
        firsts = first_rows(groups, size)
        order = firsts.argsort()
        counts = sum_by_group(groups, rows.counts, size).take(order)
        return Rows(
            Relation(rows.take(firsts.take(order)).columns, size, counts),
            self.dictionary,
            self.budget,
        )


@lru_cache(maxsize=256)
def row_type(names: Sequence[str]) -> type[ResultRow]:
    """rdflib's row, but with its labels kept once for all rows, which makes one quick to build."""

    class Row(ResultRow):
        labels = {name: position for position, name in enumerate(names)}  # noqa: RUF012
        __new__ = tuple.__new__  # type: ignore[assignment]

        def __reduce__(self) -> tuple[Any, ...]:
            return _rebuild, (names, tuple(self))

    return cast(type[ResultRow], Row)


def _rebuild(names: Sequence[str], values: tuple[Any, ...]) -> ResultRow:
    return tuple.__new__(row_type(names), values)
