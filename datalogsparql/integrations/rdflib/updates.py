"""`Graph.update`. Datalog matches each WHERE, and the changes go straight into the quads."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from rdflib import Dataset, Graph, URIRef
from rdflib.store import Store
from rdflib.term import Node

from datalogsparql.answering.changes import only_known, to_remove
from datalogsparql.answering.graph_operations import exists_already
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.preparation import read_bindings
from datalogsparql.answering.survivors import warn_of_survivors
from datalogsparql.answering.templates import Templates
from datalogsparql.answering.update_warnings import UpdateWarnings
from datalogsparql.datalog.model import QUAD
from datalogsparql.errors import Error
from datalogsparql.expressions.tree import Constant
from datalogsparql.integrations.rdflib.graphs import UNKNOWN, is_union
from datalogsparql.integrations.rdflib.queries import Request, reads_named_graphs
from datalogsparql.integrations.rdflib.subqueries import exposing
from datalogsparql.integrations.rdflib.views import Views
from datalogsparql.limits import Budget
from datalogsparql.sparql.updates import Clear, Create, Data, Load, Modify, Transfer
from datalogsparql.terms.blanks import with_new_blanks
from datalogsparql.terms.conversion import from_python, to_rdflib
from datalogsparql.terms.dictionary import UNDEF_ID
from datalogsparql.terms.model import Term, literal
from datalogsparql.terms.respelling import respelled

_Quad: TypeAlias = Sequence[int]
"""Ids. UNDEF is the request's default graph."""
_DELETE = literal("delete")


def _quads(ids: Iterator[int]) -> Iterable[_Quad]:
    return zip(ids, ids, ids, ids, strict=True)


class Updating:
    """One request. `name` is what rdflib passed for the graph, and `default` takes its triples."""

    def __init__(self, request: Request, views: Views, name: Any, default: Graph) -> None:
        graphs, limits = views.graphs, views.rules.limits
        self._request, self._graphs, self._views = request, graphs, views
        self._asked, self._default, self._is_union = name, default, is_union(name)
        self._deleted: list[_Quad] = []
        self._nodes, self._quads = graphs.nodes, graphs.quads
        self._budget = Budget(limits, request.timeout)
        self._update = request.as_update(limits)
        self._warnings = UpdateWarnings(self._update.prefixes)

    def apply(self) -> None:
        with self._graphs.atomically():
            for operation in self._update.operations:
                match operation:
                    case Data("INSERT", quads):
                        self._insert(_quads(map(self._written, with_new_blanks(chain(*quads)))))
                    case Data("DELETE", quads):
                        self._delete([list(map(self._found, q)) for q in quads], self._is_union)
                    case Modify():
                        self._modify(operation)
                    case Load():
                        self._load(operation)
                    case Create():
                        self._create(operation)
                    case Clear():
                        self._clear(operation)
                    case Transfer():
                        self._transfer(operation)
                self._budget.check_time()
            if self._deleted:
                self._warn_of_survivors()

    def _warn_of_survivors(self) -> None:
        ids = self._nodes.for_queries(np.array(self._deleted, np.int64))
        rows = to_remove(only_known(list(ids.T.copy())))
        store = self._views.reasoned(self._asked, lambda: QUAD in rows).store
        warn_of_survivors([rows], store, self._warnings, self._budget)

    # Triples

    def _modify(self, modify: Modify) -> None:
        bindings = self._request.bindings
        if bindings and (where := exposing(modify.where, read_bindings(bindings))):
            modify = replace(modify, where=where, number=None)
        deleted, inserted = self._filled(modify)
        # As in rdflib, only the short forms reach from the union into the named graphs.
        self._delete(deleted, self._is_union and modify.is_short_form)
        given = {from_python(node): node for node in bindings.values() if isinstance(node, Node)}
        objects = (quad.triple.object for quad in modify.insert)
        written = {value.term for value in objects if isinstance(value, Constant)}

        def own(term: Term) -> int:
            if term in given:
                return self._nodes.encode(given[term])
            if term in written or not (term and self._nodes.knows(term)):
                return self._written(term)
            return self._nodes.encode(self._nodes.of(term))

        ids = {term: own(term) for term in dict.fromkeys(inserted)}
        self._insert(_quads(map(ids.__getitem__, inserted)))

    def _filled(self, modify: Modify) -> tuple[Iterable[_Quad], list[Term]]:
        """The quads to delete, and the terms of those to insert."""

        def templates(database: KnowledgeBase) -> Templates:
            return Templates(database, self._budget, self._warnings, self._request.bindings)

        instance = templates(self._views.rules).prepare(modify)
        if (rows := self._views.looked_up(self._asked, instance, self._budget)) is not None:
            deleted = [list(map(self._found, row[1:])) for row in rows if row[0] == _DELETE]
            return deleted, [term for row in rows if row[0] != _DELETE for term in row[1:]]
        reads_named = bool(modify.with_graph) or reads_named_graphs(modify.where)
        database = self._views.stated(self._asked, reads_named)
        old, new = map(np.column_stack, templates(database).fill(modify, instance))
        return old.tolist(), database.store.dictionary.decode_all(new.ravel())

    def _written(self, term: Term) -> int:
        """The id of the node that rdflib would have made of a term in the request."""
        if not term:
            return UNDEF_ID
        return self._nodes.encode(to_rdflib(self._update.spellings.get(term) or respelled(term)))

    def _found(self, term: Term) -> int:
        found = self._nodes.find(term if self._nodes.knows(term) else respelled(term))
        return UNKNOWN if found is None else found

    def _insert(self, quads: Iterable[_Quad]) -> None:
        store, nodes, graphs = self._graphs.store, self._nodes.by_id, {}
        has_listeners = store.dispatcher.get_map()  # type: ignore[no-untyped-call]
        for s, p, o, name in quads:
            if name not in graphs:
                graphs[name] = self._graphs.register(nodes[name] if name else self._default)
            if has_listeners:
                context = self._graphs.existing[graphs[name]]
                Store.add(store, (nodes[s], nodes[p], nodes[o]), context)
            self._quads.add((s, p, o), graphs[name])

    def _delete(self, quads: Iterable[_Quad], reaches_all: bool) -> None:
        default = self._graphs.find(self._default)
        if self._views.derives:
            self._deleted += (quads := list(quads))
        for s, p, o, name in quads:
            for triple in self._nodes.in_any_spelling((s, p, o)):
                for graph in list(self._quads.graphs_of.get(triple, ())):
                    if graph == (name or default) or (reaches_all and not name):
                        self._quads.remove(triple, graph)

    # Whole graphs. As in rdflib, one that does not exist counts as empty.

    def _name(self, graph: Term) -> object:
        return to_rdflib(graph) if graph else self._default

    def _load(self, load: Load) -> None:
        """rdflib's own, which may fetch from a network."""
        from rdflib.plugins.sparql.sparql import QueryContext  # noqa: TID251

        store, document = self._graphs.store, URIRef(load.document[1:-1])
        context = QueryContext(Dataset(store))
        context.graph = Graph(store, load.graph[1:-1]) if load.graph else self._default
        try:
            with self._graphs.atomically():
                context.load(document, default=True)
        except Exception as error:  # rdflib raises nothing more particular.
            if not load.silent:
                raise Error(f"cannot LOAD {load.document}: {error}", load.span) from error

    def _create(self, create: Create) -> None:
        name = self._name(create.graph)
        if self._graphs.find(name) in self._graphs.existing and not create.silent:
            raise exists_already(create)
        self._graphs.register(name)

    def _clear(self, clear: Clear) -> None:
        existing, default = self._graphs.existing, self._graphs.find(self._default)
        match clear.target:
            case "GRAPH":
                chosen = [self._graphs.find(self._name(clear.graph))]
            case "NAMED":
                chosen = [g for g in existing if g not in (default, self._graphs.default)]
            case "DEFAULT" if not self._is_union:
                chosen = [default]
            case _:
                chosen = list(existing)
        for graph in filter(None, chosen):
            (self._graphs.drop if clear.verb == "DROP" else self._graphs.clear)(graph)

    def _transfer(self, transfer: Transfer) -> None:
        source = self._graphs.find(self._name(transfer.source))
        target = self._graphs.find(self._name(transfer.target))
        if transfer.source == transfer.target or source == target != UNKNOWN:
            return
        takes_all = self._is_union and not transfer.source
        triples = list(self._quads.triples(None if takes_all else source))
        if target and transfer.verb != "ADD":
            self._graphs.clear(target)
        into = self._written(transfer.target)
        self._insert([(*triple, into) for triple in triples])
        if source and transfer.verb == "MOVE":
            self._graphs.drop(source)
