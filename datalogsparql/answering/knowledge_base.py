"""Data and rules, and the answering of queries and programs over them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from rdflib import Graph

from datalogsparql import optimizer
from datalogsparql.answering.arguments import check_predicate, read_facts, read_program
from datalogsparql.answering.mismatches import Mismatches
from datalogsparql.answering.preparation import Bindings, Prefixes, prepare, prepare_to_run
from datalogsparql.answering.respelled import bindings_in_data, match_respelled
from datalogsparql.answering.shapes import Instance
from datalogsparql.answering.static_warnings import static_warnings, warn_of
from datalogsparql.answering.user_functions import UserFunctions
from datalogsparql.datalog.model import DATA_ARITIES, QUAD, Program, own_predicates
from datalogsparql.datalog.stated import STATED, STATED_ARITY, has_another_stated
from datalogsparql.datalog.validation import arities
from datalogsparql.engine.context import Context
from datalogsparql.engine.output import CompiledQuery
from datalogsparql.engine.relations.table import EMPTY, Tables
from datalogsparql.errors import Error, LimitError, Source, did_you_mean, warn
from datalogsparql.files.quads import Quads
from datalogsparql.files.sources import read_sources
from datalogsparql.limits import Budget, Limits, guard_recursion
from datalogsparql.results.answer import Answer
from datalogsparql.results.rows import Rows
from datalogsparql.storage.from_files import NamedFiles
from datalogsparql.storage.given import has_built_in_stated
from datalogsparql.storage.inconsistencies import Inconsistency, find_inconsistencies
from datalogsparql.storage.rulebook import REASONINGS, Rulebook, is_private, with_graph_rules
from datalogsparql.storage.snapshot import Snapshot
from datalogsparql.storage.store import Store
from datalogsparql.terms.conversion import graph_name
from datalogsparql.terms.model import Term, to_ntriples

_Table = TypeVar("_Table")


class KnowledgeBase:
    """What stands behind a `Database`, which describes the options."""

    is_on_disk = False

    is_in_memory = True

    def __init__(
        self,
        *,
        reasoning: str | None = None,
        functions: Mapping[Any, Callable[..., Any]] | None = None,
        limits: Limits | None = None,
        default_union: bool = False,
        load_from_files: bool = False,
        reason_per_graph: bool = False,
    ) -> None:
        check_options(reasoning, reason_per_graph)
        if limits is not None and not isinstance(limits, Limits):
            raise Error(f"limits must be a datalogsparql.Limits, not {type(limits).__name__}")
        self.limits = limits or Limits()
        self.functions = UserFunctions(functions)
        self.load_from_files = load_from_files
        self.files = NamedFiles()
        self.prefixes: dict[str, str] = {}
        """Those of the loaded files and rules, for showing terms."""
        self.empty: frozenset[str] = frozenset()
        """Predicates that were given no rows, and so may have no arity yet."""
        self._mismatches = Mismatches()
        self._said: frozenset[str] = frozenset()
        self.store = Store(Rulebook(reasoning, default_union, reason_per_graph), self.functions)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        vars(self).update({"empty": frozenset(state.pop("_empty", ()))} | state)  # as 0.1.0 pickled

    def branch(self) -> "KnowledgeBase":
        """The same state, to be changed apart."""
        branch = object.__new__(KnowledgeBase)
        vars(branch).update(vars(self), store=self.store.branch())
        return branch

    @property
    def rulebook(self) -> Rulebook:
        return self.store.rulebook

    def require_built_in(self, feature: str) -> None:
        """Raises where DuckDB or Spark has the data."""

    def close(self) -> None:
        """Give back what an engine holds."""

    def load_source(self, source: Any, **options: Any) -> None:
        """With the options of `Database.load`."""
        pieces, facts = read_sources(source, nesting=self.limits.nesting, **options)
        if isinstance(source, Graph):
            self.store.respellings.note(pieces[0].terms)
        else:
            pieces = [self.store.kept_apart(q, graph_name(options.get("graph"))) for q in pieces]
        for quads in pieces:
            self.load(quads)
        for predicate, rows in facts.items():
            check_predicate(predicate)
            self._add_terms(predicate, rows)

    def add(self, quads: Quads) -> None:
        """Statements that came through rdflib."""
        self.store.respellings.note(quads.terms)
        self.store.add(quads)

    def remove(self, quads: Quads) -> None:
        self.store.remove(quads)

    def in_data(self, bindings: Bindings) -> Bindings:
        return bindings_in_data(bindings, self.store)

    def load(self, quads: Quads, kept_as: str | None = None) -> None:
        """FROM finds the statements under the file name `kept_as`, without the disk."""
        if kept_as:
            self.files = self.files.plus(kept_as, quads)
        self.store.add(quads)
        self.prefixes = {**quads.prefixes, **self.prefixes}
        self._mismatches = self.warned_of_new(self._mismatches)

    @guard_recursion
    def add_rules(self, source: Any = None, *, data: str | bytes | None = None) -> None:
        text, program = read_program(source, data, self.limits)
        if self.is_on_disk:
            from datalogsparql.storage.disk.settings import are_new_rules

            if not are_new_rules(text or program, self.rulebook):
                return
        warn_of(static_warnings(program), self.functions)
        self.store.add_rules(program, Budget(self.limits), text)
        self.prefixes = {**dict(program.prefixes), **self.prefixes}
        self._mismatches = self.warned_of_new(self._mismatches.with_rules(program))

    def add_facts(self, predicate: str, rows: Any, header: bool | None = None) -> None:
        self._add_terms(predicate, read_facts(predicate, rows, header))

    def _add_terms(self, predicate: str, facts: Sequence[Sequence[Term]]) -> None:
        if facts:
            self.store.add_facts(predicate, facts)
            if self.store.rulebook.can_fail:
                self.store.snapshot(Budget(self.limits))  # So that the facts are refused now.
            self._mismatches = self.warned_of_new(self._mismatches)
        else:
            self.empty |= {predicate}

    def remove_facts(self, predicate: str, rows: Any, header: bool | None) -> None:
        facts, store = read_facts(predicate, rows, header), self.store
        self.arity(predicate)
        if predicate == STATED and has_built_in_stated(store.rulebook, store.stated()):
            raise Error("stated shows the triples that were loaded; use remove() for those")
        if not facts:
            return
        rows = store.remove_facts(predicate, facts)
        if predicate in store.rulebook.heads:
            budget = Budget(self.limits)
            left = store.snapshot(budget).tables.get(predicate, EMPTY).among(rows)
            left = store.stated().get(predicate, EMPTY).lacking(left)
            for row in islice(left.rows(), 1):
                warn_of_surviving_fact(predicate, map(store.dictionary.decode, row))

    def arity(self, predicate: str) -> int:
        known = {p: arity for p, arity in self.rulebook.arities.items() if not is_private(p)}
        known = STATED_ARITY | dict.fromkeys(self.empty, 0) | known
        if not isinstance(predicate, str) or predicate not in known:
            raise Error(f"there is no predicate {predicate!r}{suggestion(predicate, known)}")
        return known[predicate]

    def facts(self, predicate: str) -> Rows:
        budget = Budget(self.limits)
        snapshot = self.store.snapshot(budget)
        arity = self.arity(predicate)
        relation = snapshot.tables.get(predicate, EMPTY).whole(arity)
        return Rows(relation, snapshot.dictionary, budget)

    def stated_sizes(self) -> dict[str, int]:
        return {predicate: table.size for predicate, table in self.store.stated().items()}

    def stated_rows(self, predicate: str) -> Rows:
        """A graph's statements stand together, and so do those of a subject."""
        arity = self.rulebook.arities.get(predicate, 1)
        rows = self.store.stated().get(predicate, EMPTY).whole(arity)
        if predicate == QUAD:
            rows = rows.take(np.lexsort([rows.columns[at] for at in (2, 1, 0, 3)]))
        elif not (predicate in self.rulebook.bags or rows.is_sorted):
            rows = rows.as_set()
        return Rows(rows, self.store.dictionary, Budget(self.limits))

    def inferred(self) -> Rows:
        budget = Budget(self.limits)
        snapshot = self._warned_of(self.store.snapshot(budget))
        return Rows(snapshot.inferred(), snapshot.dictionary, budget)

    def inconsistencies(self) -> list[Inconsistency]:
        budget = Budget(self.limits)
        return find_inconsistencies(self._warned_of(self.store.snapshot(budget)), budget)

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
        """The FROM clauses of a `dataset` take the place of the query's own."""
        budget = Budget(self.limits, timeout)
        instance = prepare_to_run(text, base, prefixes, bindings, self.limits)
        try:
            return self._answer(instance, dataset or instance.prepared.program, budget)
        except LimitError as error:
            if not instance.constants:
                raise
            own = prepare(text, base, prefixes, bindings, self.limits).program
            raise instance.own_error(error, own) from None

    def _answer(self, instance: Instance, dataset: Program, budget: Budget) -> Answer:
        warn_of(instance.warnings, self.functions)
        context, tables = self._start(dataset, instance.prepared.query.base, budget)
        context.constants, context.slices = instance.constants, instance.slices
        answer = self._finish(instance.prepared.compiled, tables, context)
        context.failures.report(instance.place)
        return answer

    @guard_recursion
    def run(
        self, program: Program, timeout: float | None = None, *, optimize: bool = True
    ) -> Answer:
        budget = Budget(self.limits, timeout)
        compiled = self.compile(program, optimize)
        self.warned_of_new(self._mismatches.for_running(program))
        warn_of(static_warnings(program), self.functions)
        context, tables = self._start(program, program.base, budget)
        answer = self._finish(compiled, {**tables, **as_loaded(self.store.stated())}, context)
        context.failures.report()
        return answer

    def _start(self, program: Program, base: str | None, budget: Budget) -> tuple[Context, Tables]:
        snapshot = self.dataset(program, base, budget)
        return snapshot.context(budget), snapshot.tables

    def _finish(self, compiled: CompiledQuery, tables: Tables, context: Context) -> Answer:
        match_respelled(compiled, context, self.store.respellings)
        rows = Rows(compiled.run(tables, context), context.dictionary, context.budget)
        return Answer(compiled.program, rows)

    def compile(
        self, program: Program, optimize: bool = False, on_demand: bool = True
    ) -> CompiledQuery:
        reasoning = self.rulebook.compiled.reasoning
        return CompiledQuery(self.to_run(program, optimize), reasoning, on_demand=on_demand)

    def to_run(self, program: Program, optimize: bool) -> Program:
        """A program that has been checked against the database."""
        if not isinstance(program, Program):
            raise Error(
                f"run needs a Program, not {type(program).__name__}; use Program.parse(text)"
            )
        if program.output is None:
            raise Error(
                "this program has no output; add a line such as `@select answer(?x) .`, "
                "or pass it to add_rules() and read its predicates with facts()"
            )
        rulebook = self.rulebook
        local = own_predicates(program)
        visible = {p: arity for p, arity in rulebook.arities.items() if p not in local}
        arities(program, visible)
        atom, known = program.output.atom, [*visible, *local, *program.bags, *self.empty]
        if atom.predicate not in known and STATED_ARITY.get(atom.predicate) != len(atom.arguments):
            raise Error(
                f"nothing defines {atom.predicate}{suggestion(atom.predicate, known)}", atom.span
            )
        # Through reasoning, rules for the data can depend on each other in ways that no pass sees.
        if optimize and all(rule.head.predicate in local for rule in program.rules):
            program = optimizer.optimize(program)
        has_dataset = bool(program.default_graphs or program.named_graphs)
        rules = with_graph_rules(program.rules, rulebook.default_union and not has_dataset)
        return replace(program, rules=rules)

    def dataset(
        self, program: Program, base: str | None, budget: Budget, keyword: str = "FROM"
    ) -> Snapshot:
        """The facts that a program runs on, which its FROM clauses choose."""
        snapshot = self.store.snapshot(budget)
        default, named = program.default_graphs, program.named_graphs
        if default or named:
            from_disk = self.load_from_files
            snapshot = self.files.dataset(
                snapshot, default, named, base, from_disk, budget, keyword
            )
        self._warned_of(snapshot)
        return snapshot.hiding_stated() if has_another_stated(program) else snapshot

    def _warned_of(self, snapshot: Snapshot) -> Snapshot:
        self.say_once(snapshot.omissions)
        return snapshot

    def say_once(self, omissions: Iterable[str]) -> None:
        """What reasoning passes over. That waits for a read, as more may be loaded."""
        for message in omissions:
            if message not in self._said:
                self._said |= {message}
                warn(message)

    def warned_of_new(self, mismatches: Mismatches) -> Mismatches:
        return mismatches.warn_of_new(self.store)


def loaded(predicate: str) -> str:
    """In a program that is `run`, the name of a predicate's stated facts. No file can write it."""
    return f"loaded {predicate}"


def as_loaded(stated: Mapping[str, _Table]) -> dict[str, _Table]:
    return {loaded(name): stated[name] for name in DATA_ARITIES if name in stated}


def warn_of_surviving_fact(predicate: str, row: Iterable[Term]) -> None:
    arguments = ", ".join([to_ntriples(term) or "UNDEF" for term in row])
    warn(
        f"{predicate}({arguments}) still holds, as a rule file states or derives it; "
        "only what add_facts has added can be removed"
    )


def suggestion(name: str, predicates: Iterable[str]) -> str:
    return did_you_mean(name, (other for other in predicates if not is_private(other)))


def check_options(reasoning: str | None, reason_per_graph: bool) -> None:
    if reasoning is not None and reasoning not in REASONINGS:
        raise Error(f"there is no reasoning called {reasoning!r}; use {', '.join(REASONINGS)}")
    if reason_per_graph and reasoning is None:
        raise Error(f"reasoning per graph needs a reasoning; choose {', '.join(REASONINGS)}")
