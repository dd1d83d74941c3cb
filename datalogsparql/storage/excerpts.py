"""A few of an engine's facts, in memory: all that the checks which warn users need to see."""

from collections.abc import Collection, Mapping, Sequence

from datalogsparql.backends import tables as stored
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.datalog.model import Atom, Literal, Rule, Slice
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import Term


class Excerpt:
    """It can stand in for a `Store`, of which only the stated facts are read."""

    def __init__(self, tables: stored.Tables, terms: EngineTerms) -> None:
        self.dictionary, self._tables, self._terms = Dictionary(), tables, terms
        self._taken: dict[str, Table] = dict.fromkeys(tables, EMPTY)

    def stated(self) -> Tables:
        return self._taken

    def take(
        self,
        predicate: str,
        among: Mapping[int, Collection[Term]] | None = None,
        *,
        limit: int | None = 1,
        per: Sequence[int] = (),
    ) -> None:
        """Rows with given terms in some columns: up to `limit` for each value of those `per`."""
        if not (table := self._tables.get(predicate, stored.EMPTY)).parts:
            return
        own = stored.variables(len(table.columns))
        body: list[Literal] = [Atom(predicate, own)]
        reading = [table]
        for at, wanted in (among or {}).items():
            body.append(Atom("wanted", (own[at],)))
            listed = stored.upload([[term] for term in sorted(wanted)], 1, self._terms)
            reading.append(stored.plus_all(stored.EMPTY, listed, self._terms))
        rule = Rule(Atom("", own), (*body,), Slice(limit=limit, per=tuple([own[at] for at in per])))
        if found := stored.facts_by(rule, reading, self._terms):
            self._taken[predicate] = self._taken[predicate].plus_new(self.encoded(found))

    def encoded(self, rows: Sequence[Sequence[Term]]) -> Relation:
        columns = [self.dictionary.encode_all(column) for column in zip(*rows, strict=True)]
        return Relation(columns, len(rows))
