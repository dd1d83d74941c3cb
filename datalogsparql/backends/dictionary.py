"""The ids of terms, in a table of the engine. It only grows, so every state of the data can use it.

An id's last two bits say what sort of term it has, which spares most tests the text.
"""

import threading
from collections.abc import Iterable

from sqlglot import exp

from datalogsparql.backends.work import Work
from datalogsparql.terms.model import Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.trees import Sql

INITIALS = {"ISIRI": "<", "ISBLANK": "_", "ISLITERAL": '"', "ISTRIPLE": "("}
SORTS = len(INITIALS)
_TERMS = {"id": "BIGINT", "text": "TEXT"}
_HASHES = {"hash": "UBIGINT", "id": "BIGINT"}
"""An index for constants. It is sorted, so a scan skips nearly all of it."""
_ID, _TEXT, _HASH = (trees.column("d", name) for name in ("id", "text", "hash"))
_MOST_REMEMBERED = 100_000
_ASKED_AT_ONCE = 1000


class Ids:
    def __init__(self, work: Work) -> None:
        self._part, self._hashes = work.new_part(), work.new_part()
        work.connection.start(self._part.name, _TERMS)
        work.connection.start(self._hashes.name, _HASHES)
        self.rows = self._part.rows
        self._terms, self._index = (trees.aliased(p.rows, "d") for p in (self._part, self._hashes))
        self._lock = threading.Lock()
        self._found: dict[Term, int] = {}
        self._missing: set[Term] = set()

    def find(self, terms: Iterable[Term], work: Work) -> dict[Term, int]:
        """Those of some terms that have an id."""
        wanted, found, missing = set(terms), self._found, self._missing
        unknown = [term for term in wanted if term not in found and term not in missing]
        for start in range(0, len(unknown), _ASKED_AT_ONCE):
            asked = unknown[start : start + _ASKED_AT_ONCE]
            hashes = [trees.function("HASH", work.engine.dialect.text(term)) for term in asked]
            rows = work.rows(_select([_ID], self._index, trees.among(_HASH, hashes)))
            if ids := [trees.number(number) for (number,) in rows]:
                terms_with = _select([_TEXT, _ID], self._terms, trees.among(_ID, ids))
                found.update(work.rows(terms_with))
            missing.update([term for term in asked if term not in found])
        if len(found) + len(missing) > _MOST_REMEMBERED:
            self._found, self._missing = {}, set()
        return {term: found[term] for term in wanted if term in found}

    def add(self, texts: Sql, work: Work) -> None:
        """Number the new terms among the rows of a query, whose one column is `text`."""
        text, initials = trees.column("n", "text"), exp.Literal.string("".join(INITIALS.values()))
        is_known = _select([text], self._terms, trees.equal(_TEXT, text))
        is_new = trees.negated(trees.any_of([trees.is_null(text), exp.Exists(this=is_known)]))
        new = _select([text], trees.aliased(texts, "n"), is_new)
        new.set("distinct", exp.Distinct())
        while not self._lock.acquire(timeout=0.05):
            work.budget.check_time()
        try:
            count = exp.Subquery(this=_select([exp.Count(this=exp.Star())], self._terms))
            number = trees.binary(exp.Add, count, exp.Window(this=exp.RowNumber()))
            sort = trees.function("STRPOS", initials, trees.function("LEFT", text, trees.number(1)))
            own = trees.binary(exp.Add, trees.binary(exp.Mul, number, trees.number(SORTS)), sort)
            listed = [trees.binary(exp.Sub, own, trees.number(1)), text]
            rows = _select(listed, trees.aliased(new, "n"))
            work.run(lambda: work.connection.append(self._part.name, rows))
            work.run(lambda: work.connection.append(self._hashes.name, self._not_indexed()))
        finally:
            self._missing = set()
            self._lock.release()

    def _not_indexed(self) -> Sql:
        """Also those that an interrupted call has left."""
        last = exp.Subquery(this=_select([exp.Max(this=_ID)], self._index))
        is_new = trees.binary(exp.GT, _ID, trees.coalesce(last, trees.number(0)))
        rows = _select([hashed := trees.function("HASH", _TEXT), _ID], self._terms, is_new)
        rows.set("order", exp.Order(expressions=[trees.ordered(hashed)]))
        return rows


def _select(listed: list[Sql], rows: Sql, condition: Sql | None = None) -> exp.Select:
    where = condition and exp.Where(this=condition)
    return exp.Select(expressions=listed, from_=exp.From(this=rows), where=where)
