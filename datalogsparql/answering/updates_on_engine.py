"""Updates in DuckDB or Spark, by the rules of `translation.updates`, which list the changes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from datalogsparql import optimizer
from datalogsparql.answering.graph_operations import exists_already, leaves_union, no_such_graph
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.load_operation import load
from datalogsparql.answering.on_engine import OnEngine
from datalogsparql.answering.preparation import Bindings, read_bindings
from datalogsparql.answering.static_warnings import static_warnings, warn_of
from datalogsparql.answering.update_warnings import UpdateWarnings, may_survive
from datalogsparql.backends import data as rdf
from datalogsparql.backends import tables as stored
from datalogsparql.backends.queries import Query
from datalogsparql.backends.tables import EMPTY, Table, Tables
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.datalog.model import GRAPH, QUAD, TRIPLE, Atom, Program, Rule
from datalogsparql.datalog.stated import STATED
from datalogsparql.expressions.tree import Constant, Variable
from datalogsparql.limits import Budget
from datalogsparql.sparql.updates import Clear, Create, Data, Load, Modify, Transfer, Update
from datalogsparql.terms.blanks import with_new_blanks
from datalogsparql.terms.model import UNDEF, Term, literal
from datalogsparql.translation.updates import translate_modify, translate_update


def apply_on_engine(
    knowledge: KnowledgeBase,
    update: Update,
    budget: Budget,
    bindings: Bindings,
    dataset: Program | None,
) -> None:
    assert isinstance(knowledge, OnEngine)
    values = {} if bindings is None else read_bindings(bindings)
    with knowledge.facts_there.working(budget) as terms:
        request = _Request(knowledge, update, terms)
        for operation in update.operations:
            match operation:
                case Load():
                    load(operation, knowledge)
                case Data():
                    request.apply_data(operation)
                case Modify():
                    request.modify(operation, values, dataset)
                case Create() | Clear() | Transfer():
                    request.manage(operation)
            budget.check_time()
        request.warn_of_survivors()


class _Request:
    def __init__(self, knowledge: OnEngine, update: Update, terms: EngineTerms) -> None:
        self._knowledge, self._update, self._terms = knowledge, update, terms
        self._budget, self._warnings = terms.work.budget, UpdateWarnings(update.prefixes)
        self._deleted = EMPTY

    def apply_data(self, data: Data) -> None:
        listed = with_new_blanks(chain(*data.quads))
        quads = [listed[at : at + 4] for at in range(0, len(listed), 4)]
        rows = stored.upload(quads, 4, self._terms)
        self._change(*((rows, EMPTY) if data.verb == "DELETE" else (EMPTY, rows)))

    def modify(self, modify: Modify, values: dict[Variable, Term], dataset: Program | None) -> None:
        self._warnings.warn_of_unbound(modify, values)
        program = optimizer.optimize(translate_modify(modify, values, for_running=True))
        warn_of(static_warnings(program), self._knowledge.functions)
        tables = self._knowledge.tables(
            dataset or program, modify.where.base, self._budget, "USING"
        )
        deleted, inserted = self._changes(program, tables, "delete", "insert")
        for example, count in stored.example(rdf.ill_formed(inserted, self._terms), self._terms):
            self._warnings.warn_of_ill_formed(modify, example, count)
        self._change(deleted, inserted)

    def manage(self, operation: Create | Clear | Transfer) -> None:
        """These work on the stated triples."""
        knowledge, stated = self._knowledge, self._knowledge.facts_there.stated
        graph = operation.source if isinstance(operation, Transfer) else operation.graph
        exists = not graph or bool(knowledge.among_graphs([graph], stated, self._budget))
        if isinstance(operation, Create):
            if exists and not operation.silent:
                raise exists_already(operation)
        elif not exists:
            if operation.silent or (isinstance(operation, Transfer) and graph == operation.target):
                return
            others = knowledge.some_graphs(stated, self._budget)
            raise no_such_graph(graph, operation, others, knowledge.rulebook)
        program = translate_update(replace(self._update, operations=(operation,)))
        tables = {**stated, STATED: stated.get(TRIPLE, EMPTY)}
        deleted, inserted, dropped = self._changes(program, tables, "delete", "insert", "drop")
        knowledge.facts_there = knowledge.facts_there.minus_graphs(dropped, self._terms)
        made = operation.target if isinstance(operation, Transfer) else graph
        is_made = made and not isinstance(operation, Clear)
        self._change(deleted, inserted, [made] if is_made else [])
        if isinstance(operation, Clear) and leaves_union(operation, knowledge):
            self._warnings.warn_of_union(operation)

    def _changes(self, program: Program, tables: Tables, *actions: str) -> list[Table]:
        """The statements of each action."""
        terms, own = self._terms, stored.variables(4)
        changes = Query(program, tables, (), terms).as_table()
        atoms = [Atom("change", (Constant(literal(action)), *own)) for action in actions]
        return [
            stored.keep(changes.source and rdf.chosen(own, [atom], terms, changes.source), terms)
            for atom in atoms
        ]

    def _change(self, deleted: Table, inserted: Table, graphs: Sequence[Term] = ()) -> None:
        knowledge, terms = self._knowledge, self._terms
        store = knowledge.facts_there.minus(deleted, terms)
        knowledge.facts_there = store.plus(inserted, graphs, terms)
        if any(may_survive(predicate, store.rulebook) for predicate in (TRIPLE, QUAD)):
            self._deleted = stored.plus_all(self._deleted, deleted, terms)

    def warn_of_survivors(self) -> None:
        store, terms = self._knowledge.facts_there, self._terms
        by_table = rdf.split(self._deleted.source, terms) if self._deleted.parts else {}
        for predicate, rows in by_table.items():
            deleted = stored.keep(rows, terms)
            for row, count in store.still_derived(predicate, deleted, terms, self._budget):
                self._warnings.warn_of_survivor(row, count, self._holder(row))

    def _holder(self, row: list[Term]) -> Term:
        """A named graph through which a triple is in the default graph."""
        store, graph = self._knowledge.facts_there, Variable("graph")
        if store.rulebook.default_union and len(row) == 3:
            rule = Rule(Atom(GRAPH, (graph,)), (Atom(QUAD, (*map(Constant, row), graph)),))
            for (name,) in stored.first_fact(rule, [store.stated.get(QUAD, EMPTY)], self._terms):
                return name
        return UNDEF
