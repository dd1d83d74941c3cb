"""The databases that answer queries and updates for an rdflib store."""

from collections.abc import Callable
from copy import copy
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from rdflib.term import BNode

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.shapes import Instance
from datalogsparql.datalog.model import GRAPH, QUAD, TRIPLE
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.integrations.rdflib.graphs import Graphs, is_union
from datalogsparql.integrations.rdflib.look_ups import look_up
from datalogsparql.integrations.rdflib.queries import Request
from datalogsparql.limits import Budget
from datalogsparql.results.answer import Answer
from datalogsparql.results.rows import Rows
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.terms.dictionary import Ids
from datalogsparql.terms.model import Term

_VIEWS_KEPT = 8


class Views:
    """A `name` is what rdflib passes for the graph that is asked. `rules` holds no triples."""

    def __init__(self, rules: KnowledgeBase, graphs: Graphs) -> None:
        self.rules, self.graphs, self._lock = rules, graphs, rules.store.lock
        self._kept: dict[_Scope, _View] = {}

    @property
    def derives(self) -> bool:
        rulebook = self.rules.store.rulebook
        return bool(rulebook.rules or rulebook.reasoning)

    def forget(self) -> None:
        """The rules have changed."""
        self._kept.clear()

    def answer(self, name: Any, request: Request) -> Answer:
        limits = self.rules.limits
        if not self.derives and (instance := request.prepared(limits)):
            budget = Budget(limits, request.timeout)
            if (found := self.looked_up(name, instance, budget)) is not None:
                return self._as_answer(instance, found, budget)
        return request.answer(self.reasoned(name, lambda: request.reads_named_graphs(limits)))

    def looked_up(
        self, name: Any, instance: Instance, budget: Budget
    ) -> list[tuple[Term, ...]] | None:
        """The rows of a program on the stated triples, unless that takes the engine."""
        with self._lock:
            graph = None if is_union(name) else self.graphs.find(name) or self.graphs.default
            return look_up(instance, self.graphs, graph, budget)

    def _as_answer(
        self, instance: Instance, found: list[tuple[Term, ...]], budget: Budget
    ) -> Answer:
        compiled, known = instance.prepared.compiled, self.rules.store.dictionary
        with self._lock:
            dictionary = known.overlay(len(known))
        ids = dictionary.encode_all(list(chain(*found)))
        width = 0 if compiled.output.form == "ASK" else len(compiled.output.variables)
        rows = Relation.from_rows(ids.reshape(len(found), width), width)
        return Answer(compiled.program, Rows(rows, dictionary, budget))

    def reasoned(self, name: Any, reads_named: Callable[[], bool]) -> KnowledgeBase:
        atoms = (atom for rule in self.rules.store.rulebook.rules for atom in rule.atoms)
        by_rules = (atom.predicate in (QUAD, GRAPH) for atom in atoms)
        return self._database(name, lambda: any(by_rules) or reads_named(), reasons=True)

    def stated(self, name: Any, reads_named: bool) -> KnowledgeBase:
        """For a WHERE. No query shares it, so none can see a request half done."""
        return self._database(name, lambda: reads_named, reasons=False)

    def _database(
        self, name: Any, reads_named: Callable[[], bool], *, reasons: bool
    ) -> KnowledgeBase:
        with self._lock:
            scope = self._scope(name, reads_named, reasons)
            view = self._kept.pop(scope, None) or _View(self.rules, scope, self.graphs)
            database = view.up_to_date()
            self._kept[scope] = view
            if len(self._kept) > _VIEWS_KEPT:
                del self._kept[next(iter(self._kept))]
            return database

    def _scope(self, name: Any, reads_named: Callable[[], bool], reasons: bool) -> "_Scope":
        default, union = self.graphs.default, is_union(name)
        graph = default if name is None or union else self.graphs.id_of(name)
        if graph == default:
            return _Scope(default, union, (default,), reasons)
        # A query on one graph of many should not pay for the others, unless it asks for them.
        if not reads_named():
            return _Scope(graph, False, None, reasons)
        unnamed = (default, graph) if isinstance(name, BNode) else (default,)
        return _Scope(graph, False, unnamed, reasons)


class _Scope(NamedTuple):
    """To a store all graphs are alike. Each query says which of them is its default graph."""

    default: int
    union: bool
    unnamed: tuple[int, ...] | None
    """The graphs that GRAPH and FROM do not see. None stands for all."""
    reasons: bool


class _View:
    """A database that follows the store's quads. It catches up only when it is to be queried."""

    def __init__(self, rules: KnowledgeBase, scope: _Scope, graphs: Graphs) -> None:
        self._rules, self._scope, self._graphs = rules, scope, graphs
        self._quads, self._nodes = graphs.quads, graphs.nodes
        self._start()

    def _start(self) -> None:
        self._database = copy(self._rules)
        store = self._rules.store
        # The union of the stated graphs is made here. That of derived ones is up to the rules.
        derives_quads = any(rule.head.predicate == QUAD for rule in store.rulebook.rules)
        self._database.store = store.sibling(default_union=self._scope.union and derives_quads)
        if self._scope.reasons:
            for predicate, facts in store.stated().items():
                for run in facts.runs:
                    self._database.store.change(True, {predicate: run})
        else:
            self._database.store.rulebook = Rulebook()
        self._journal, self._drops = self._quads.journal(), self._graphs.drops
        self._changes_seen, self._graphs_seen = len(self._journal), 0
        default, unnamed = self._scope.default, self._scope.unnamed
        quads = self._quads.matrix(default if unnamed is None else None)
        self._change(True, TRIPLE, quads[self._scope.union | (quads[:, 3] == default), :3])
        if unnamed is not None:
            self._change(True, QUAD, quads[~np.isin(quads[:, 3], unnamed)])

    def up_to_date(self) -> KnowledgeBase:
        graphs = self._graphs.existing
        can_go_on = self._quads.journal() is self._journal and self._graphs.drops == self._drops
        if not (can_go_on and self._catch_up()):
            self._start()
        if self._scope.unnamed is not None and len(graphs) > self._graphs_seen:
            new = islice(graphs, self._graphs_seen, None)
            names = [[graph] for graph in new if graph not in self._scope.unnamed]
            self._database.store.change(True, {GRAPH: Relation.from_rows(names, 1)})
            self._graphs_seen = len(graphs)
        return self._database

    def _catch_up(self) -> bool:
        """Pass on the changes in the journal, unless that is not enough."""
        scope = self._scope
        rows: dict[tuple[bool, str], list[tuple[int, ...]]] = {}
        for (triple, graph), is_there in dict(self._journal[self._changes_seen :]).items():
            if not is_there and not self._nodes.ambiguous.isdisjoint(triple):
                return False  # It may still be there in another spelling.
            if scope.union:
                rows.setdefault((triple in self._quads.graphs_of, TRIPLE), []).append(triple)
            elif graph == scope.default:
                rows.setdefault((is_there, TRIPLE), []).append(triple)
            if scope.unnamed is not None and graph not in scope.unnamed:
                rows.setdefault((is_there, QUAD), []).append((*triple, graph))
        for (adding, predicate), changed in sorted(rows.items()):
            self._change(adding, predicate, np.array(changed, np.int64))
        self._changes_seen = len(self._journal)
        return True

    def _change(self, adding: bool, predicate: str, rows: Ids) -> None:
        relation = Relation.from_rows(self._nodes.for_queries(rows), rows.shape[1])
        self._database.store.change(adding, {predicate: relation})
