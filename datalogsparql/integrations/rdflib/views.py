"""The databases that answer queries for an rdflib store."""

from copy import copy
from itertools import islice
from typing import NamedTuple

import numpy as np

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.datalog.model import GRAPH, QUAD, TRIPLE
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.integrations.rdflib.graphs import Graphs
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.terms.dictionary import Ids


class Scope(NamedTuple):
    """To a store all graphs are alike. Each query says which of them is its default graph."""

    default: int
    union: bool
    unnamed: tuple[int, ...] | None
    """The graphs that GRAPH and FROM do not see. None stands for all."""
    reasons: bool


class View:
    """A database that follows the store's quads. It catches up only when it is to be queried."""

    def __init__(self, rules: KnowledgeBase, scope: Scope, graphs: Graphs) -> None:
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
