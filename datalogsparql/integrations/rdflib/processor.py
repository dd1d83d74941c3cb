"""`graph.query(text, processor="datalog")`, for graphs in any store."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from rdflib.graph import (
    DATASET_DEFAULT_GRAPH_ID,
    ConjunctiveGraph,
    Dataset,
    Graph,
    ReadOnlyGraphAggregate,
)
from rdflib.plugins.stores.memory import Memory
from rdflib.query import Processor
from rdflib.store import StoreCreatedEvent, TripleAddedEvent, TripleRemovedEvent

from datalogsparql.integrations.rdflib.graphs import UNION, default_graph_of
from datalogsparql.integrations.rdflib.store import DatalogStore


class DatalogProcessor(Processor):
    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def query(  # type: ignore[override]
        self, strOrQuery: Any, initBindings: Any = None, initNs: Any = None, **options: Any
    ) -> Mapping[str, Any]:
        graph = self.graph
        if isinstance(graph.store, DatalogStore):
            result = graph.query(strOrQuery, initNs=initNs, initBindings=initBindings, **options)
        else:
            store, default = _in_our_store(graph), UNION if graph.default_union else None
            result = store.query(strOrQuery, initNs, initBindings, default, **options)
        # rdflib makes a result of its own from these.
        return {
            "type_": result.type,
            "vars_": result.vars,
            "bindings": result.bindings,
            "askAnswer": result.askAnswer,
            "graph": result.graph,
        }


def _in_our_store(graph: Graph) -> DatalogStore:
    """A copy of a graph. It is used again only where every change is sure to be noticed."""
    if type(graph.store) is Memory and type(graph) in (Graph, ConjunctiveGraph, Dataset):
        return _Copy.kept_by(graph.store).of(graph)
    return _copied(graph)


def _copied(graph: Graph) -> DatalogStore:
    store = DatalogStore()
    for name, part in _parts(graph).items():
        store.add_graph(target := Graph(store, name))
        for triple in part.triples((None, None, None)):
            store.add(triple, target)
    return store


def _parts(graph: Graph) -> dict[Any, Graph]:
    """The default graph and any named ones, by the names that a `Dataset` would give them."""
    if not isinstance(graph, ConjunctiveGraph) or isinstance(graph, ReadOnlyGraphAggregate):
        return {DATASET_DEFAULT_GRAPH_ID: graph}
    default = default_graph_of(graph)
    # Some stores list their graphs and some the names, in an order that changes from run to run.
    contexts: Any = graph.store.contexts()
    names = sorted(getattr(context, "identifier", context) for context in contexts)
    named = {name: Graph(graph.store, name) for name in names if name != default.identifier}
    return {**named, DATASET_DEFAULT_GRAPH_ID: default}


class _Copy:
    """The last copy made from a memory store, which lives as one of that store's listeners.

    The store announces each addition. It keeps quiet about removals, but without additions
    those always change the size of some graph.
    """

    def __init__(self) -> None:
        self._additions = 0
        self._kept: tuple[object, DatalogStore] | None = None

    @staticmethod
    def kept_by(store: Memory) -> _Copy:
        dispatcher: Any = store.dispatcher
        for listener in (dispatcher.get_map() or {}).get(TripleAddedEvent, ()):
            if isinstance(listener, _Copy):
                return listener
        listener = _Copy()
        # Once it has a listener, a dispatcher refuses the events that have none.
        for event in (TripleAddedEvent, TripleRemovedEvent, StoreCreatedEvent):
            dispatcher.subscribe(event, listener)
        return listener

    def __call__(self, event: object) -> None:
        self._additions += 1

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled graph gets a listener that does nothing, and needs nothing of ours."""
        return partial, (id,)

    def of(self, graph: Graph) -> DatalogStore:
        sizes = [(part.identifier, len(part)) for part in _parts(graph).values()]
        state = (self._additions, type(graph), sizes)
        kept = self._kept
        if kept is None or kept[0] != state:
            kept = self._kept = state, _copied(graph)
        return kept[1]
