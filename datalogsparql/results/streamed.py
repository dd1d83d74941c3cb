"""Rows that come from DuckDB or Spark, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from datalogsparql.engine.relations.counts import total
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.limits import Budget
from datalogsparql.results.rows import Rows
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import UNDEF, Term

if TYPE_CHECKING:
    from pyarrow import RecordBatch

_Row = TypeVar("_Row")
_BYTES_PER_TERM = 150


def collected(batches: Iterable[RecordBatch], width: int, budget: Budget) -> Rows:
    """A batch has so many columns of terms, and then one of copies."""
    dictionary, parts = Dictionary(), []
    for batch in batches:
        columns = []
        for column in batch.columns[:width]:
            coded = column.fill_null(UNDEF).dictionary_encode()
            ids = dictionary.encode_all(coded.dictionary.to_numpy(zero_copy_only=False).tolist())
            columns.append(ids.take(coded.indices.to_numpy()))
        copies = batch.columns[width].to_numpy()
        parts.append(
            Relation(columns, len(batch), None if (copies == 1).all() else np.array(copies))
        )
        budget.require(sum([part.footprint for part in parts]) + len(dictionary) * _BYTES_PER_TERM)
    return Rows(Relation.concatenate(parts, width), dictionary, budget)


class StreamedRows(Rows):
    """More than one batch, which can be read again and again. They are held all at once only for
    what needs that, such as a data frame."""

    __slots__ = ("_batches", "_width")

    def __init__(self, batches: Iterable[RecordBatch], width: int, budget: Budget) -> None:
        self._batches, self._width, self.budget = batches, width, budget

    def __getattr__(self, name: str) -> object:
        if name not in ("relation", "dictionary"):
            raise AttributeError(name)
        whole = collected(self._batches, self._width, self.budget)
        self.relation, self.dictionary = whole.relation, whole.dictionary
        return getattr(whole, name)

    @property
    def width(self) -> int:
        return self._width

    @property
    def is_empty(self) -> bool:
        return False

    def _copies(self) -> Iterator[Any]:
        return (batch.columns[self._width].to_numpy() for batch in self._batches)

    def total(self) -> int:
        return sum([total(copies, len(copies)) for copies in self._copies()])

    def pieces(self) -> Iterator[Rows]:
        return (collected([batch], self._width, self.budget) for batch in self._batches)

    def as_rdflib(self, row_type: type[tuple[Any, ...]] = tuple) -> Iterator[tuple[Any, ...]]:
        return chain.from_iterable(piece.as_rdflib(row_type) for piece in self.pieces())

    def as_terms(self) -> Iterator[tuple[Term, ...]]:
        return chain.from_iterable(piece.as_terms() for piece in self.pieces())

    def repeated(self, rows: Iterator[_Row]) -> Iterator[_Row]:
        counts: Iterable[Sequence[int]] = (copies.tolist() for copies in self._copies())
        return chain.from_iterable(map(repeat, rows, chain.from_iterable(counts)))
