"""The graphs of an rdflib store: which there are, what they hold, and how to undo changes."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from rdflib.graph import DATASET_DEFAULT_GRAPH_ID, ConjunctiveGraph, Graph
from rdflib.store import Store

from datalogsparql.integrations.rdflib.nodes import Nodes
from datalogsparql.integrations.rdflib.quads import QuadSet

UNION = "__UNION__"
"""What rdflib passes for the name of a default graph that is the union of all."""
UNKNOWN = -1
"""An id that no node has."""


class Graphs:
    """A graph goes by the id of its name. Callers hold the lock."""

    def __init__(self, store: Store, nodes: Nodes, lock: AbstractContextManager[object]) -> None:
        self.store, self.nodes, self.quads = store, nodes, QuadSet(lock)
        self.existing: dict[int, Graph] = {}
        self.default = nodes.encode(DATASET_DEFAULT_GRAPH_ID)
        self.ids: dict[object, int] = {DATASET_DEFAULT_GRAPH_ID: self.default}
        """By name. The default graph may have several."""
        self.drops = 0

    def find(self, context: Any) -> int | None:
        """None stands for all graphs."""
        return None if context is None else self.ids.get(_name(context), UNKNOWN)

    def id_of(self, name: object) -> int:
        graph = self.ids.get(name)
        if graph is None:
            graph = self.ids[name] = self.nodes.encode(name)
        return graph

    def register(self, context: Any) -> int:
        graph = self.ids.get(name := _name(context)) or self.id_of(name)
        if graph not in self.existing:
            is_ours = isinstance(context, Graph) and context.store is self.store
            self.existing[graph] = context if is_ours else Graph(self.store, name)
            self._record(graph, True)
        return graph

    def clear(self, graph: int) -> None:
        for triple in list(self.quads.triples(graph)):
            self.quads.remove(triple, graph)

    def drop(self, graph: int) -> None:
        self.clear(graph)
        if self.existing.pop(graph, None) is not None:
            self.drops += 1
            self._record(graph, False)

    def make_default(self, graph: Graph) -> None:
        """Before anything is added: this graph's name is to be one of the default graph."""
        self.ids[graph.identifier], self.existing[self.default] = self.default, graph

    def aliases(self) -> list[Any]:
        names = (name for name, graph in self.ids.items() if graph == self.default)
        return [name for name in names if name != DATASET_DEFAULT_GRAPH_ID]

    def add_all(self, other: "Graphs") -> None:
        """The two share their nodes."""
        for old, context in other.existing.items():
            graph = self.register(context)
            for triple in other.quads.triples(old):
                self.quads.add(triple, graph)

    def _record(self, graph: int, is_there: bool) -> None:
        if self.quads.history is not None and graph != self.default:
            self.quads.history.append((None, graph, is_there))

    @contextmanager
    def atomically(self) -> Iterator[None]:
        outer = self.quads.history
        history = self.quads.history = [] if outer is None else outer
        start = len(history)
        try:
            yield
        except BaseException:
            self.undo(start)
            raise
        finally:
            self.quads.history = outer

    def undo(self, start: int = 0) -> None:
        """Take back the changes in the history from `start` on."""
        quads = self.quads
        history, quads.history = quads.history, None
        try:
            while history and len(history) > start:
                match history.pop():
                    case None, graph, True:
                        self.drop(graph)
                    case None, graph, False:
                        self.existing[graph] = Graph(self.store, self.nodes.by_id[graph])
                    case tuple() as triple, graph, True:
                        quads.remove(triple, graph)
                    case tuple() as triple, graph, False:
                        quads.add(triple, graph)
                        if graph not in self.existing:
                            self.register(self.nodes.by_id[graph])
        finally:
            quads.history = history


def is_union(name: Any) -> bool:
    return type(name) is str and name == UNION


def default_graph_of(graph: Graph) -> Graph:
    if not isinstance(graph, ConjunctiveGraph):
        return graph
    # Newer versions of rdflib renamed the attribute for a Dataset, and warn of the old name.
    name = "default_graph" if hasattr(graph, "default_graph") else "default_context"
    default: Graph = getattr(graph, name)
    return default


def _name(context: Any) -> Any:
    """A store is given graphs, and now and then their names."""
    if context is None:
        return DATASET_DEFAULT_GRAPH_ID
    return context.identifier if isinstance(context, Graph) else context
