"""A database's facts, kept in DuckDB or Spark. After a change, the rules are evaluated afresh."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from datalogsparql.backends import data
from datalogsparql.backends import tables as stored
from datalogsparql.backends.dictionary import Ids
from datalogsparql.backends.engine import Engine
from datalogsparql.backends.strata import evaluate
from datalogsparql.backends.tables import EMPTY, Table, Tables
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.backends.work import Work
from datalogsparql.datalog.model import DATA_ARITIES, GRAPH, QUAD, TRIPLE, Atom, Negation
from datalogsparql.datalog.stated import STATED
from datalogsparql.engine.failures import Failures
from datalogsparql.errors import Error
from datalogsparql.files.quads import Quads
from datalogsparql.limits import Budget
from datalogsparql.storage import omissions
from datalogsparql.storage.excerpts import Excerpt
from datalogsparql.storage.given import has_built_in_stated
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.storage.snapshot import Functions
from datalogsparql.terms.model import RDF_TYPE, Term

_GRAPHS_LOOKED_AT = 100_000


@dataclass(frozen=True, eq=False)
class EngineStore:
    """One state. A change gives another, and the two share their tables."""

    engine: Engine
    ids: Ids | None
    functions: Functions
    rulebook: Rulebook
    stated: Tables = field(default_factory=dict)
    """What was loaded or added. A user's predicate keeps its repeats, as it may become a bag."""
    failures: Failures = field(default_factory=Failures)
    """All states share it, so that each of the rules' failures is warned of once."""
    _derived: dict[object, Tables] = field(default_factory=dict, init=False)
    """All that follows: under None, and for the last dataset that a query asked for."""
    _omissions: dict[bool, tuple[str, ...]] = field(default_factory=dict, init=False)
    _lock: threading.RLock = field(default_factory=threading.RLock, init=False)

    @staticmethod
    def empty(
        engine: Engine, rulebook: Rulebook, functions: Functions, budget: Budget
    ) -> EngineStore:
        with Work(engine, budget) as work:
            ids = Ids(work) if engine.is_quicker_with_ids else None
        return EngineStore(engine, ids, functions, rulebook)

    def start(self, budget: Budget) -> EngineTerms:
        """The caller must close its `work`."""
        return EngineTerms(Work(self.engine, budget), self.ids, self.functions)

    @contextmanager
    def working(self, budget: Budget) -> Iterator[EngineTerms]:
        terms = self.start(budget)
        with terms.work:
            yield terms

    def plus(self, statements: Table, graphs: Sequence[Term], terms: EngineTerms) -> EngineStore:
        """`statements` has four columns, the last unbound in the default graph."""
        return replace(self, stated=data.added(self.stated, statements, graphs, terms))

    def minus(self, statements: Table, terms: EngineTerms) -> EngineStore:
        return replace(self, stated=data.removed(self.stated, statements, terms))

    def minus_graphs(self, statements: Table, terms: EngineTerms) -> EngineStore:
        """Forget the graphs of some statements, but not their triples."""
        if not statements.parts:
            return self
        own = stored.variables(4)
        names = stored.keep(data.chosen(own[3:], [Atom("", own)], terms, statements.source), terms)
        left = data.without(self.stated.get(GRAPH, EMPTY), names, terms)
        return replace(self, stated={**self.stated, GRAPH: left})

    def plus_facts(self, predicate: str, facts: Table, terms: EngineTerms) -> EngineStore:
        rulebook, known = self._with_arity(predicate, facts), self.stated.get(predicate, EMPTY)
        if predicate in DATA_ARITIES:
            table = stored.plus_new(known, facts, terms, predicate)
        else:
            table = stored.plus_all(known, facts, terms)
        return replace(self, rulebook=rulebook, stated={**self.stated, predicate: table})

    def minus_facts(self, predicate: str, facts: Table, terms: EngineTerms) -> EngineStore:
        """A bag loses one copy for each row."""
        is_bag = predicate in self._with_arity(predicate, facts).bags
        left = data.without(self.stated.get(predicate, EMPTY), facts, terms, is_bag=is_bag)
        return replace(self, stated={**self.stated, predicate: left})

    def _with_arity(self, predicate: str, facts: Table) -> Rulebook:
        arity = len(facts.columns)
        if (expected := self.rulebook.arities.get(predicate, arity)) != arity:
            raise Error(f"{predicate} has {expected} arguments, but these rows have {arity}")
        return self.rulebook.with_predicate(predicate, arity)

    def tables(self, budget: Budget) -> Tables:
        """All that follows."""
        with self._waiting(budget):
            if None not in self._derived:
                with self.working(budget) as terms:
                    self._derived[None] = _derive(self.rulebook, self.stated, None, terms)
                    terms.warn_of_failures(self.rulebook.rules, self.failures, is_empty=False)
            return self._derived[None]

    def still_derived(
        self, predicate: str, rows: Table, terms: EngineTerms, budget: Budget
    ) -> list[tuple[list[Term], int]]:
        """If some of the rows hold without being stated: one of those, and how many there are."""
        if not rows.parts:
            return []
        own = stored.variables(len(rows.columns))
        body = (Atom("rows", own), Atom("holds", own), Negation(Atom("stated", own)))
        holds, stated = (each.get(predicate, EMPTY) for each in (self.tables(budget), self.stated))
        sources = [stored.lasting(rows, terms), holds.source, stated.source]
        return stored.example(stored.keep(data.chosen(own, body, terms, *sources), terms), terms)

    def omissions(self, has_dataset: bool, budget: Budget) -> tuple[str, ...]:
        """What users should know that reasoning has passed over. FROM may choose any graph."""
        if self.rulebook.reasoning and has_dataset not in self._omissions:
            with self.working(budget) as terms:
                excerpt = Excerpt(self.stated, terms)
                excerpt.take(GRAPH, limit=_GRAPHS_LOOKED_AT)
                for predicate in (TRIPLE, QUAD):
                    excerpt.take(predicate)
                    excerpt.take(predicate, {1: omissions.PROPERTIES}, per=(1, 2))
                    excerpt.take(predicate, {1: [RDF_TYPE], 2: omissions.CLASSES}, per=(0, 2))
            rulebook = replace(self.rulebook, default_union=True) if has_dataset else self.rulebook
            found = omissions.omissions(rulebook, excerpt.stated(), excerpt.dictionary, False)
            self._omissions[has_dataset] = tuple(found)
        return self._omissions.get(has_dataset, ())

    def dataset(
        self, default: Sequence[Term], named: Sequence[Term], files: Sequence[Quads], budget: Budget
    ) -> Tables:
        """The state that FROM and FROM NAMED ask for, as in `Snapshot.with_dataset`."""
        key, whole = (frozenset(default), frozenset(named)), self.tables(budget)
        if not files and (kept := self._derived.get(key)) is not None:
            return kept
        with self.working(budget) as terms:
            stated, visible = self.stated, whole
            for quads in files:
                statements = data.upload([quads], terms)
                stated = data.added(stated, statements, quads.graph_names, terms)
                visible = data.added(visible, statements, quads.graph_names, terms)
            rulebook = replace(self.rulebook, default_union=False)
            triples = data.merged(visible.get(QUAD, EMPTY), default, terms)
            loaded = triples
            if QUAD in rulebook.derived:
                loaded = data.merged(stated.get(QUAD, EMPTY), default, terms)
            tables = _derive(rulebook, {**stated, TRIPLE: triples}, loaded, terms)
            for predicate in (QUAD, GRAPH):
                tables[predicate] = data.in_graphs(tables.get(predicate, EMPTY), named, terms)
        with self._waiting(budget):
            for other in [other for other in self._derived if other is not None]:
                del self._derived[other]
            self._derived.update({} if files else {key: tables})
        return tables

    @contextmanager
    def _waiting(self, budget: Budget) -> Iterator[None]:
        while not self._lock.acquire(timeout=0.05):
            budget.check_time()
        try:
            yield
        finally:
            self._lock.release()


def _derive(
    rulebook: Rulebook, stated: Tables, loaded: Table | None, terms: EngineTerms
) -> dict[str, Table]:
    """`loaded` is what `stated(s, p, o)` shows, if not the whole default graph."""
    tables = {
        name: table
        if name in DATA_ARITIES or name in rulebook.bags
        else stored.plus_new(EMPTY, table, terms)
        for name, table in stated.items()
    }
    if rulebook.default_union:
        union = data.merged(stated.get(QUAD, EMPTY), None, terms)
        tables[TRIPLE] = stored.plus_new(tables.get(TRIPLE, EMPTY), union, terms)
    if has_built_in_stated(rulebook, stated):
        tables[STATED] = loaded or tables.get(TRIPLE, EMPTY)
    evaluate(rulebook.compiled, tables, terms)
    return tables
