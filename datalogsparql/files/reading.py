"""Reads whatever a user gives as data: files, text, rdflib graphs and lists of triples."""

import reprlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
from rdflib.graph import ConjunctiveGraph, Graph, ReadOnlyGraphAggregate
from rdflib.term import Node

from datalogsparql.errors import Error, Source
from datalogsparql.files.documents import Document, data_document, open_document, source_iri
from datalogsparql.files.formats import detect_format
from datalogsparql.files.parsing import Parser
from datalogsparql.files.quads import Quads
from datalogsparql.files.statements import Statements, merged
from datalogsparql.files.triple_terms import TooDeep, deepest
from datalogsparql.limits import Limits
from datalogsparql.terms.conversion import from_python, graph_name
from datalogsparql.terms.model import (
    UNDEF,
    Term,
    is_iri,
    is_literal,
    is_triple_term,
    to_ntriples,
    unnest,
)

__all__ = [
    "check_arguments",
    "into_graph",
    "quads_from",
    "read",
    "read_pieces",
    "read_text",
    "source_iri",
]

_BATCH_SIZE = 10_000


def read(source: object = None, **options: Any) -> Quads:
    """The statements of a source, all at once."""
    (quads,) = read_pieces(source, **options)
    return quads


def read_pieces(
    source: object = None,
    *,
    data: str | bytes | None = None,
    format: str | None = None,
    graph: object = None,
    base: str | None = None,
    progress: Callable[[int], None] | None = None,
    nesting: int = Limits.nesting,
    scope: str | None = None,
) -> Iterator[Quads]:
    """The statements of a source, with those of its default graph put into `graph`.

    They come in one piece or, with a `scope` for their blank nodes, in pieces of a bounded size.
    `progress` is told the number of statements so far. It starts again if the file has to.
    """
    check_arguments(source, data, base)
    name = graph_name(graph)
    if isinstance(source, Graph):
        pieces: Iterable[Quads] = [_shallow(_read_graph(source, progress), nesting)]
    else:
        opened = open_document(source) if data is None else nullcontext(data_document(data))
        with opened as document:
            base = base or source_iri(source)
            pieces = _read_document(document, format, base, progress, nesting, scope)
    return (into_graph(quads, name) for quads in pieces)


def check_arguments(source: object, data: object, base: object) -> None:
    if (source is None) == (data is None):
        raise Error("give either a source (a path, an open file or an rdflib graph) or data=...")
    if base is not None and not isinstance(base, str):
        raise Error(f"the base must be an IRI, as a str, not {reprlib.repr(base)}")


def read_text(source: object) -> Source:
    """The text of a query or a rule file, from a path or an open file."""
    with open_document(source) as document:
        return Source(document.text(), document.name)


def _read_document(
    document: Document,
    format: str | None,
    base: str | None,
    progress: Callable[[int], None] | None,
    nesting: int,
    scope: str | None,
) -> Iterable[Quads]:
    format = detect_format(document, format)
    if format is None:
        return [quads_from(())]
    parser = Parser(document, format, base, progress, nesting, scope)
    last, flaws = parser.parse()
    if flaws.counts:
        line = parser.line_of(flaws)
        document.warn(flaws.summary(f"line {line}" if line else None))
    return chain(parser.earlier, [last])


def _read_graph(source: Graph, progress: Callable[[int], None] | None) -> Quads:
    graphs = [(UNDEF, source)]
    if isinstance(source, ConjunctiveGraph) and not isinstance(source, ReadOnlyGraphAggregate):
        # Newer versions of rdflib renamed the attribute for a Dataset, and warn of the old name.
        attribute = "default_graph" if hasattr(source, "default_graph") else "default_context"
        default = getattr(source, attribute).identifier
        # Stores list their graphs in an order that changes from run to run.
        graphs = [
            (UNDEF if name == default else graph_name(name), Graph(source.store, name))
            for name in sorted(_context_name(context) for context in source.store.contexts())
        ]
    statements = Statements(progress)
    for name, graph in graphs:
        triples = graph.triples((None, None, None))
        while batch := list(islice(triples, _BATCH_SIZE)):
            # rdflib's terms are slow to hash and compare, so they are converted first.
            terms = map(from_python, chain.from_iterable(batch))
            rows = zip(terms, terms, terms, [name or None] * len(batch), strict=True)
            statements.add(list(chain.from_iterable(rows)), 4)
    return replace(
        merged(*statements.take()),
        graph_names=tuple(name for name, _ in graphs if name),
        prefixes={prefix: str(namespace) for prefix, namespace in source.namespaces()},
    )


def _context_name(context: Any) -> Any:
    """Some stores list their graphs, and some the graphs' names."""
    return context.identifier if isinstance(context, Graph) else context


def into_graph(quads: Quads, name: Term) -> Quads:
    if not name:
        return quads
    if name not in quads.terms:
        quads.terms.append(name)
    quads.graphs[quads.graphs == 0] = quads.terms.index(name)
    return replace(quads, graph_names=tuple(dict.fromkeys((*quads.graph_names, name))))


def quads_from(
    statements: Iterable[Any], graph: object = None, nesting: int = Limits.nesting
) -> Quads:
    """Triples of rdflib terms, as statements of one graph. An object may be a Python value."""
    if isinstance(statements, Graph):
        return read(statements, graph=graph, nesting=nesting)
    if isinstance(statements, str | bytes) or not isinstance(statements, Iterable):
        raise Error(f"expected a list of triples, not {reprlib.repr(statements)}")
    name = graph_name(graph)
    numbers = {UNDEF: 0}
    rows = [
        numbers.setdefault(term, len(numbers))
        for position, triple in enumerate(statements, 1)
        for term in (*_triple(triple, position), name)
    ]
    subjects, predicates, objects, graphs = np.array(rows, np.int32).reshape(-1, 4).T.copy()
    quads = Quads(list(numbers), subjects, predicates, objects, graphs, (name,) if name else ())
    return _shallow(quads, nesting)


def _shallow(quads: Quads, nesting: int) -> Quads:
    """Statements that were made in Python, held to the limit that files have."""
    for term in filter(is_triple_term, quads.terms):
        if len(unnest(term)[0]) > deepest(nesting):
            raise TooDeep().explained(nesting)
    return quads


def _triple(triple: Any, position: int) -> tuple[Term, Term, Term]:
    if isinstance(triple, Node):
        raise Error("expected a list of triples, but got terms; write one triple as [(s, p, o)]")
    if isinstance(triple, str | bytes) or not isinstance(triple, Iterable):
        raise Error(f"triple {position} is {reprlib.repr(triple)}, not a tuple of three terms")
    terms = tuple(map(from_python, triple))
    if len(terms) != 3:
        hint = "; name the graph with graph=..." if len(terms) == 4 else ""
        raise Error(f"triple {position} has {len(terms)} terms, not 3{hint}")
    subject, predicate, value = terms
    if UNDEF in terms:
        place = ("subject", "predicate", "object")[terms.index(UNDEF)]
        raise Error(f"the {place} of triple {position} is missing (None or NaN)")
    if is_literal(subject):
        raise Error(f"the subject of triple {position} is the literal {subject}; use a URIRef")
    if is_triple_term(subject):
        raise Error(
            f"the subject of triple {position} is a triple term, which can only be an object; "
            "add (reifier, rdf:reifies, term), and make the reifier the subject"
        )
    if not is_iri(predicate):
        shown = to_ntriples(predicate)
        raise Error(f"the predicate of triple {position} is {shown}; use a URIRef")
    return subject, predicate, value
