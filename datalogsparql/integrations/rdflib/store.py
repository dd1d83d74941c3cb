"""`Graph(store="Datalog")`."""

import os
import sys
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn, cast

from rdflib.graph import DATASET_DEFAULT_GRAPH_ID, Dataset, Graph, QuotedGraph
from rdflib.plugins.stores.memory import Memory
from rdflib.store import NO_STORE, VALID_STORE, Store
from rdflib.term import BNode, URIRef

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.errors import Error, warn
from datalogsparql.integrations.rdflib.functions import CALLER, RegisteredFunctions
from datalogsparql.integrations.rdflib.graphs import (
    UNION,
    UNKNOWN,
    Graphs,
    default_graph_of,
    is_union,
)
from datalogsparql.integrations.rdflib.nodes import Nodes, SpelledRows
from datalogsparql.integrations.rdflib.quads import Triple
from datalogsparql.integrations.rdflib.queries import Request
from datalogsparql.integrations.rdflib.views import Views
from datalogsparql.limits import Limits, guard_recursion
from datalogsparql.results.result import Result

if TYPE_CHECKING:
    from datalogsparql.integrations.rdflib.disk import Disk

_ANY = (None, None, None)


class DatalogStore(Store):
    """An rdflib store that answers SPARQL through Datalog. The keywords are those of `Database`.

    A graph's own methods show the stated triples. Its queries also see what follows from them.
    """

    context_aware = formula_aware = graph_aware = True

    def __init__(
        self,
        configuration: str | None = None,
        identifier: Any = None,
        *,
        reasoning: str | None = None,
        functions: Mapping[Any, Callable[..., Any]] | None = None,
        limits: Limits | None = None,
    ) -> None:
        super().__init__()
        self.identifier = identifier
        self._options: dict[str, Any] = dict(  # noqa: C408
            reasoning=reasoning, functions=functions, limits=limits
        )
        self._disk: Disk | None = None
        self._not_found: str | None = None
        """The path that `open` last found no store at."""
        self._memory = Memory()
        """For what is not RDF data: prefixes, and the triples inside N3's formulas."""
        self._start_empty()
        if configuration:
            self.open(configuration)

    def _start_empty(self) -> None:
        self._rules = KnowledgeBase(**self._options)
        """Holds no triples. Each view starts as a copy of it."""
        self._lock = self._rules.store.lock
        self._nodes = Nodes(self._rules.store.dictionary, self._rules.store.respellings)
        self._rules.functions.maps.append(RegisteredFunctions(self._nodes))  # type: ignore[arg-type]
        self._graphs = Graphs(self, self._nodes, self._lock)
        self._views = Views(self._rules, self._graphs)

    def add_rules(self, source: Any = None, *, data: str | bytes | None = None) -> None:
        """As `Database.add_rules`. Rules over `triple` apply to whichever graph is queried."""
        with self._lock:
            self._rules.add_rules(source, data=data)
            self._views.forget()

    def add(self, triple: Any, context: Any, quoted: bool = False) -> None:
        if self.dispatcher.get_map():  # type: ignore[no-untyped-call]
            super().add(triple, context, quoted)
        if quoted:
            self._memory.add(triple, context, quoted)
            return
        subject, predicate, value = triple
        encode = self._nodes.encode
        with self._lock:
            graph = self._graphs.register(context)
            self._graphs.quads.add((encode(subject), encode(predicate), encode(value)), graph)

    def remove(self, triple: Any, context: Any = None) -> None:
        if isinstance(context, QuotedGraph):
            self._memory.remove(triple, context)
            return
        quads, graph = self._graphs.quads, self._graphs.find(context)
        with self._lock:
            for found in list(self._match(triple, graph)):
                for holder in list(quads.graphs_of[found]) if graph is None else [graph]:
                    quads.remove(found, holder)

    def triples(self, triple_pattern: Any, context: Any = None) -> Iterator[tuple[Any, Any]]:
        # An `isinstance` that fails is slow for rdflib's abstract classes.
        if type(context) is not Graph and isinstance(context, QuotedGraph):
            yield from self._memory.triples(triple_pattern, context)
            return
        with self._lock:
            matches = self._match(triple_pattern, self._graphs.find(context))
        nodes, graphs_with = self._nodes.by_id, self._graphs_with
        for triple in matches:
            s, p, o = triple
            yield (nodes[s], nodes[p], nodes[o]), graphs_with(triple)

    def __len__(self, context: Any = None) -> int:
        if isinstance(context, QuotedGraph):
            return self._memory.__len__(context)
        return len(self._graphs.quads.triples(self._graphs.find(context)))

    def contexts(self, triple: Any = None) -> Generator[Graph, None, None]:
        with self._lock:
            if triple is None or triple == _ANY:
                graphs = [*self._graphs.existing.values(), *self._memory.contexts()]
            else:
                found = tuple([self._nodes.ids.get(node, UNKNOWN) for node in triple])
                graphs = list(self._graphs_with(found))
        yield from graphs

    def add_graph(self, graph: Graph) -> None:
        with self._lock:
            self._graphs.register(graph)

    def remove_graph(self, graph: Graph) -> None:
        with self._lock:
            if isinstance(graph, QuotedGraph):
                self._memory.remove_graph(graph)
            elif (found := self._graphs.find(graph)) is not None:
                self._graphs.drop(found)

    def _match(self, pattern: Any, graph: int | None) -> Iterable[Triple]:
        (s, p, o), find = pattern, self._nodes.ids.get
        return self._graphs.quads.match(
            None if s is None else find(s, UNKNOWN),
            None if p is None else find(p, UNKNOWN),
            None if o is None else find(o, UNKNOWN),
            graph,
        )

    def _graphs_with(self, triple: Any) -> Iterator[Graph]:
        for found in tuple(self._graphs.quads.graphs_of.get(triple, ())):
            if (graph := self._graphs.existing.get(found)) is not None:
                yield graph

    @guard_recursion
    def query(
        self, query: Any, initNs: Any, initBindings: Any, queryGraph: Any, **options: Any
    ) -> Result:
        request = Request.of(query, initNs, initBindings, options)
        token = CALLER.set((partial(self._queried, queryGraph), request.bindings))
        try:
            answer = self._views.answer(queryGraph, request)
        finally:
            CALLER.reset(token)
        return Result(answer.program, SpelledRows(answer.rows, self._nodes))

    @guard_recursion
    def update(
        self, update: Any, initNs: Any, initBindings: Any, queryGraph: Any, **options: Any
    ) -> None:
        """All or nothing. WHERE sees only stated triples, and LOAD is rdflib's."""
        from datalogsparql.integrations.rdflib.updates import Updating

        request = Request.of(update, initNs, initBindings, options)
        if is_union(queryGraph):
            default = _default_of_caller(self)
        else:
            default = Graph(self, queryGraph or DATASET_DEFAULT_GRAPH_ID)
        token = CALLER.set((partial(self._queried, queryGraph), request.bindings))
        try:
            with self._lock:
                Updating(request, self._views, queryGraph, default).apply()
        finally:
            CALLER.reset(token)

    def _queried(self, name: Any) -> Graph:
        if name in (None, UNION, DATASET_DEFAULT_GRAPH_ID):
            return Dataset(self, default_union=name == UNION)
        return Graph(self, name)

    def open(self, configuration: Any, create: bool = False) -> int:
        """Read the store in a folder. What this one holds already is a change that awaits `commit`.

        If a graph without a name calls this, it becomes the default graph of that store.
        """
        from datalogsparql.integrations.rdflib.disk import Disk
        from datalogsparql.storage.disk.removal import has_store

        if self._disk is not None:
            raise Error(f"this store has {self._disk.path} open; close that first")
        if not (create or has_store(configuration)):
            self._not_found = os.fspath(configuration)
            return NO_STORE
        if isinstance(self._graphs, _Closed):
            self._start_empty()
        with self._lock:
            graphs, caller = Graphs(self, self._nodes, self._lock), _default_of_caller(self)
            if isinstance(caller.identifier, BNode):
                graphs.make_default(caller)
            disk = Disk(configuration, self._rules, graphs)
            graphs.add_all(self._graphs)
            self._disk, self._graphs, self._not_found = disk, graphs, None
            self._close_disk = weakref.finalize(self, disk.close)
            self._views = Views(self._rules, graphs)
            self.transaction_aware = True
            for prefix, namespace in disk.prefixes.items():
                self.bind(prefix, URIRef(namespace), override=False)
        return VALID_STORE

    def commit(self) -> None:
        """The changes are on disk when this returns. Without `open`, it does nothing."""
        with self._lock:
            if self._disk is not None:
                self._disk.commit(self._graphs, {p: str(name) for p, name in self.namespaces()})
            elif self._graphs.existing:
                self._warn_if_not_found()

    def rollback(self) -> None:
        """Back to the last commit. Without `open`, it does nothing."""
        with self._lock:
            if self._disk is not None:
                self._graphs.undo()
                if self._disk.drop_new_rules():
                    self._views.forget()

    def close(self, commit_pending_transaction: bool = False) -> None:
        with self._lock:
            if self._disk is None:
                self._warn_if_not_found()
                return
            if commit_pending_transaction:
                self.commit()
            path, self._disk, self.transaction_aware = self._disk.path, None, False
            self._start_empty()
            self._graphs = cast(Graphs, _Closed(path))
            self._views = Views(self._rules, self._graphs)
            self._close_disk()

    def destroy(self, configuration: Any) -> None:
        """Delete the store in a folder, if there is one. It must be closed."""
        from datalogsparql.storage.disk.removal import destroy, has_store

        if has_store(configuration):
            destroy(configuration)

    def _warn_if_not_found(self) -> None:
        if self._not_found is not None and self._graphs.quads.graphs_of:
            warn(
                f"{self._not_found}: nothing is saved, as open() found no store there and "
                "returned NO_STORE; pass create=True to make one"
            )

    def bind(self, prefix: str, namespace: URIRef, override: bool = True) -> None:
        self._memory.bind(prefix, namespace, override)

    def namespace(self, prefix: str) -> URIRef | None:
        return self._memory.namespace(prefix)

    def prefix(self, namespace: URIRef) -> str | None:
        return self._memory.prefix(namespace)

    def namespaces(self) -> Iterator[tuple[str, URIRef]]:
        return self._memory.namespaces()

    def __getstate__(self) -> tuple[Any, ...]:
        """A copy is in memory only."""
        from datalogsparql.integrations.rdflib.disk import facts_of

        with self._lock:
            nodes = self._nodes.by_id
            names = [nodes[graph] for graph in self._graphs.existing]
            quads = [
                [nodes[term] for term in quad] for quad in self._graphs.quads.matrix().tolist()
            ]
            rulebook = replace(self._rules.store.rulebook)  # Without its compiled rules.
            aliases, facts = self._graphs.aliases(), facts_of(self._rules.store)
        return self.identifier, self._options, rulebook, self._memory, names, quads, aliases, facts

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        identifier, options, rulebook, memory, names, quads, *more = state
        aliases, facts = more or ((), {})  # 0.1.0 pickled neither
        DatalogStore.__init__(self, None, identifier, **options)
        self._rules.store.rulebook, self._memory = rulebook, memory
        for predicate, rows in facts.items():
            self._rules.store.add_facts(predicate, rows)
        for name in aliases:
            self._graphs.make_default(Graph(self, name))
        for name in names:
            self._graphs.register(name)
        for *triple, name in quads:
            self.add(triple, name)


class _Closed:
    """Stands in for the graphs after `close`, so that no other call has to check for that."""

    def __init__(self, path: str) -> None:
        self._path = path

    def __getattr__(self, name: str) -> NoReturn:
        raise Error("the store has been closed; open it again", file=self._path)


def _default_of_caller(store: Store) -> Graph:
    """The graph whose `open` or `update` is running, or that dataset's default graph.

    rdflib passes a store neither, and may have named it by a blank node that is new on each run.
    """
    frame: Any = sys._getframe(1)
    while frame and frame.f_globals.get("__name__", "").startswith("datalogsparql."):
        frame = frame.f_back
    if not frame or frame.f_code not in (Graph.open.__code__, Graph.update.__code__):
        return Graph(store, DATASET_DEFAULT_GRAPH_ID)
    return default_graph_of(frame.f_locals["self"])
