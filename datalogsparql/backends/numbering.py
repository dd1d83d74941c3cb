"""Uploads statements as ids, without a join for each of their columns.

A piece has each of its terms once, so only those go through the dictionary. Its columns wait in a
temporary file, and take their ids here. That is quicker, and needs little of the engine's memory.
"""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from sqlglot import exp

from datalogsparql.backends.dictionary import Ids
from datalogsparql.backends.terms import require_unicode
from datalogsparql.backends.work import Part, Work
from datalogsparql.files.quads import Quads
from datalogsparql.translation.to_sql import trees

_TERMS = pa.schema({"place": pa.int64(), "text": pa.large_string()})
_STATEMENTS = pa.schema({f"arg{number}": pa.int64() for number in range(1, 5)})
_PLACE, _TEXT = trees.column("t", "place"), trees.column("t", "text")


def upload_as_ids(pieces: Iterable[Quads], ids: Ids, work: Work) -> Part:
    starts = [0]  # of each piece's terms, among those of all

    def terms() -> Iterator[pa.RecordBatch]:
        for quads in pieces:
            require_unicode(quads.terms)
            pickle.dump((quads.subjects, quads.predicates, quads.objects, quads.graphs), waiting)
            starts.append(starts[-1] + len(quads.terms))
            places = np.arange(starts[-2] + 1, starts[-1])
            yield pa.record_batch([places, quads.terms[1:]], schema=_TERMS)

    def statements() -> Iterator[pa.RecordBatch]:
        for start, end in pairwise(starts):
            own = _between(start, end, found, work)
            columns = [pa.array(own.take(c), mask=c == 0) for c in pickle.load(waiting)]
            yield pa.record_batch(columns, schema=_STATEMENTS)

    with tempfile.TemporaryFile() as waiting:
        found = _looked_up(work.upload(_TERMS, terms()), ids, work)
        waiting.seek(0)
        return work.upload(_STATEMENTS, statements())


def _looked_up(terms: Part, ids: Ids, work: Work) -> Part:
    """The id for each place, in their order, so that a piece's are quick to find."""
    rows = exp.From(this=trees.aliased(terms.rows, "t"))
    ids.add(exp.Select(expressions=[_TEXT], from_=rows), work)
    same = trees.equal(trees.column("d", "text"), _TEXT)
    query = exp.Select(
        expressions=[_PLACE, trees.column("d", "id")],
        from_=rows,
        joins=[exp.Join(this=trees.aliased(ids.rows, "d"), on=same)],
        order=exp.Order(expressions=[trees.ordered(_PLACE)]),
    )
    return work.keep(query)


def _between(start: int, end: int, found: Part, work: Work) -> NDArray[np.int64]:
    inside = exp.Between(this=_PLACE, low=trees.number(start), high=trees.number(end - 1))
    rows = exp.From(this=trees.aliased(found.rows, "t"))
    own = np.zeros(end - start, np.int64)
    query = exp.Select(expressions=[exp.Star()], from_=rows, where=exp.Where(this=inside))
    for batch in work.stream(query):
        own[batch["place"].to_numpy() - start] = batch["id"].to_numpy()
    return own
