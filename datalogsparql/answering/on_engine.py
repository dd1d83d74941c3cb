"""Data and rules in DuckDB or Spark, and the answering of queries and programs there."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from datalogsparql.answering.arguments import check_predicate, read_program
from datalogsparql.answering.knowledge_base import (
    KnowledgeBase,
    as_loaded,
    loaded,
    warn_of_surviving_fact,
)
from datalogsparql.answering.mismatches import Mismatches
from datalogsparql.answering.preparation import Bindings, Prefixes, prepare
from datalogsparql.answering.static_warnings import static_warnings, warn_of
from datalogsparql.backends import data as rdf
from datalogsparql.backends import tables as stored
from datalogsparql.backends.engine import Engine
from datalogsparql.backends.loading import Loaded, load, load_facts
from datalogsparql.backends.queries import Query
from datalogsparql.backends.spool import Spool
from datalogsparql.backends.tables import EMPTY, Tables
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.datalog.model import (
    DATA_ARITIES,
    GRAPH,
    QUAD,
    TRIPLE,
    Atom,
    Literal,
    Negation,
    Output,
    Program,
    Rule,
    Slice,
)
from datalogsparql.datalog.stated import STATED, has_another_stated
from datalogsparql.engine.failures import Failures
from datalogsparql.errors import Error, Source
from datalogsparql.expressions.tree import Constant
from datalogsparql.files.quads import Quads
from datalogsparql.limits import Budget, guard_recursion
from datalogsparql.results.answer import Answer
from datalogsparql.results.rows import Rows
from datalogsparql.results.streamed import StreamedRows, collected
from datalogsparql.storage.excerpts import Excerpt
from datalogsparql.storage.from_files import NAMES_SUGGESTED
from datalogsparql.storage.given import has_built_in_stated
from datalogsparql.storage.in_engine import EngineStore
from datalogsparql.storage.inconsistencies import Inconsistency
from datalogsparql.storage.inconsistencies_in_engine import find_inconsistencies
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.terms.model import Term


class OnEngine(KnowledgeBase):
    """It has no `store` in memory, so nothing can fall back to the built-in engine."""

    is_in_memory = False

    def __init__(self, engine: Engine, empty: KnowledgeBase) -> None:
        vars(self).update({name: value for name, value in vars(empty).items() if name != "store"})
        self.facts_there = EngineStore.empty(engine, empty.rulebook, self.functions, self._budget())

    def __getattr__(self, name: str) -> Any:
        if name != "store":
            raise AttributeError(name)
        self.require_built_in("this")

    def __getstate__(self) -> NoReturn:
        self.require_built_in("copies and pickles")

    def require_built_in(self, feature: str) -> NoReturn:
        title = self.facts_there.engine.dialect.title
        raise Error(f"the {title} engine does not offer {feature}; the built-in engine does")

    @property
    def rulebook(self) -> Rulebook:
        return self.facts_there.rulebook

    def branch(self) -> OnEngine:
        branch = object.__new__(OnEngine)
        vars(branch).update(vars(self))
        return branch

    def close(self) -> None:
        self.facts_there.engine.close()

    def _budget(self) -> Budget:
        """Loading has no time limit, on any engine."""
        return Budget(replace(self.limits, timeout=None))

    def load_source(self, source: Any, **options: Any) -> None:
        with self.facts_there.working(self._budget()) as terms:
            self._take(load(source, terms, **options), terms)

    def load(self, quads: Quads, kept_as: str | None = None) -> None:
        self.files = self.files.plus(kept_as, quads) if kept_as else self.files
        self.add(quads)

    def add(self, quads: Quads) -> None:
        with self.facts_there.working(self._budget()) as terms:
            (new := Loaded()).upload([quads], terms)
            self._take(new, terms)

    def _take(self, new: Loaded, terms: EngineTerms) -> None:
        changed = self.facts_there.plus(new.statements, list(new.graphs), terms)
        for predicate, table in new.facts.items():
            if predicate != GRAPH:
                check_predicate(predicate)
            if table.parts:
                changed = changed.plus_facts(predicate, table, terms)
        if new.facts.keys() - {GRAPH} and changed.rulebook.can_fail:
            changed.tables(Budget(self.limits))  # So that the facts are refused now.
        self.facts_there = changed
        self.empty |= {name for name, t in new.facts.items() if not t.parts} - {GRAPH}
        self.prefixes = {**new.prefixes, **self.prefixes}
        self._mismatches = self.warned_of_new(self._mismatches)

    def warned_of_new(self, mismatches: Mismatches) -> Mismatches:
        if not mismatches.flows:
            return mismatches
        with self.facts_there.working(self._budget()) as terms:
            mismatches.fill(excerpt := Excerpt(self.facts_there.stated, terms))
        return mismatches.warn_of_new(excerpt)

    def remove(self, quads: Quads) -> None:
        with self.facts_there.working(self._budget()) as terms:
            self.facts_there = self.facts_there.minus(rdf.upload([quads], terms), terms)

    @guard_recursion
    def add_rules(self, source: Any = None, *, data: str | bytes | None = None) -> None:
        text, program = read_program(source, data, self.limits)
        warn_of(static_warnings(program), self.functions)
        changed = replace(self.facts_there, rulebook=self.rulebook.with_program(program, text))
        changed.tables(Budget(self.limits))  # So that rules which fail are refused now.
        self.facts_there = changed
        self.prefixes = {**dict(program.prefixes), **self.prefixes}
        self._mismatches = self.warned_of_new(self._mismatches.with_rules(program))

    def add_facts(self, predicate: str, rows: Any, header: bool | None = None) -> None:
        check_predicate(predicate)
        with self.facts_there.working(self._budget()) as terms:
            self._take(Loaded(facts={predicate: load_facts(rows, header, terms)}), terms)

    def remove_facts(self, predicate: str, rows: Any, header: bool | None) -> None:
        check_predicate(predicate)
        with self.facts_there.working(self._budget()) as terms:
            gone = load_facts(rows, header, terms)
            self.arity(predicate)
            if not gone.parts:
                return
            self.facts_there = store = self.facts_there.minus_facts(predicate, gone, terms)
            if predicate in store.rulebook.heads:
                for row, _ in store.still_derived(predicate, gone, terms, Budget(self.limits)):
                    warn_of_surviving_fact(predicate, row)

    def facts(self, predicate: str) -> Rows:
        budget = Budget(self.limits)
        atom = Atom(predicate, stored.variables(self.arity(predicate)))
        return self.rows(
            Program(output=Output("SELECT", atom)), self.facts_there.tables(budget), budget
        )

    def inferred(self) -> Rows:
        (*spo, _), budget = stored.variables(4), Budget(self.limits)
        body: list[Literal] = [Atom(TRIPLE, (*spo,)), Negation(Atom(loaded(TRIPLE), (*spo,)))]
        body += [Negation(Atom(loaded(QUAD), (*spo, _)))] * self.rulebook.default_union
        head = Atom("inferred", (*spo,))
        program = Program((Rule(head, tuple(body)),), output=Output("SELECT", head))
        return self.rows(program, self.tables(program, None, budget), budget)

    def stated_sizes(self) -> dict[str, int]:
        return {predicate: table.size for predicate, table in self.facts_there.stated.items()}

    def stated_rows(self, predicate: str) -> Rows:
        store, budget = self.facts_there, self._budget()
        atom = Atom(predicate, stored.variables(self.rulebook.arities.get(predicate, 1)))
        is_set = predicate not in (*DATA_ARITIES, *self.rulebook.bags)  # Its repeats were kept.
        output = Output("SELECT", atom, distinct=is_set)
        return self.rows(Program(output=output), store.stated, budget)

    def inconsistencies(self) -> list[Inconsistency]:
        budget = Budget(self.limits)
        self.say_once(self.facts_there.omissions(False, budget))
        return find_inconsistencies(self.facts_there, budget)

    def in_data(self, bindings: Bindings) -> Bindings:
        return bindings

    @guard_recursion
    def query(
        self,
        text: str | Source,
        *,
        base: str | None = None,
        prefixes: Prefixes = None,
        bindings: Bindings = None,
        timeout: float | None = None,
        dataset: Program | None = None,
    ) -> Answer:
        budget = Budget(self.limits, timeout)
        prepared = prepare(text, base, prefixes, bindings, self.limits)
        warn_of(prepared.warnings, self.functions)
        program = prepared.compiled.program
        tables = self.tables(dataset or program, prepared.query.base, budget)
        return Answer(program, self.rows(program, tables, budget))

    @guard_recursion
    def run(
        self, program: Program, timeout: float | None = None, *, optimize: bool = True
    ) -> Answer:
        budget = Budget(self.limits, timeout)
        ready = self.to_run(program, optimize)
        self.warned_of_new(self._mismatches.for_running(program))
        warn_of(static_warnings(program), self.functions)
        return Answer(ready, self.rows(ready, self.tables(program, program.base, budget), budget))

    def rows(self, program: Program, tables: Tables, budget: Budget) -> Rows:
        terms = self.facts_there.start(budget)
        try:
            query = Query(program, tables, self.rulebook.compiled.reasoning, terms)
        except BaseException:
            terms.work.close(keeps_tables=False)
            raise
        batches = Spool(query.select, terms.work, query)
        rows = (collected if batches.is_small else StreamedRows)(batches, query.width, budget)
        terms.warn_of_failures(program.rules, Failures(), rows.is_empty)
        return rows

    def tables(
        self, program: Program, base: str | None, budget: Budget, keyword: str = "FROM"
    ) -> Tables:
        """The facts that a program runs on, which its FROM clauses choose."""
        store, default, named = self.facts_there, program.default_graphs, program.named_graphs
        tables = store.tables(budget)
        if default or named:
            there = self.among_graphs([*default, *named], tables, budget).__contains__
            names = partial(self.some_graphs, tables, budget)
            kept, read_now = self.files.find(
                default, named, there, names, base, self.load_from_files, budget, keyword
            )
            tables = store.dataset(default, named, [*kept, *read_now], budget)
        self.say_once(store.omissions(bool(default or named), budget))
        tables = {**tables, **as_loaded(store.stated)}
        is_hidden = has_another_stated(program) and has_built_in_stated(self.rulebook, store.stated)
        return {**tables, STATED: EMPTY} if is_hidden else tables

    def some_graphs(self, tables: Tables, budget: Budget) -> list[Term]:
        """For a suggestion."""
        graphs = Atom(GRAPH, stored.variables(1))
        output = Output("SELECT", graphs, slice=Slice(limit=NAMES_SUGGESTED))
        return [name for (name,) in self.rows(Program(output=output), tables, budget).as_terms()]

    def among_graphs(self, names: list[Term], tables: Tables, budget: Budget) -> set[Term]:
        heads = [Atom("loaded", (Constant(name),)) for name in names]
        rules = tuple([Rule(head, (replace(head, predicate=GRAPH),)) for head in heads])
        program = Program(rules, output=Output("SELECT", Atom("loaded", stored.variables(1))))
        return {name for (name,) in self.rows(program, tables, budget).as_terms()}
