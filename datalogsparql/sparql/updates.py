"""An update request as data (SPARQL 1.1 Update, section 3).

Where a graph is a term, UNDEF is the default graph.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from datalogsparql.errors import Source, Span
from datalogsparql.expressions.tree import Variable, variables_in
from datalogsparql.sparql.algebra import Node, Query, TriplePattern
from datalogsparql.terms.model import Term

Quad: TypeAlias = tuple[Term, Term, Term, Term]

LONGEST_SHAPE = 20_000
"""Longer requests are mostly data. They seldom come twice, so nothing is kept of them."""


@dataclass(frozen=True)
class QuadPattern:
    """A triple of a template, and its graph."""

    triple: TriplePattern
    graph: Node | None

    @property
    def span(self) -> Span | None:
        return self.triple.span

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.triple.variables + (variables_in(self.graph) if self.graph else ())


@dataclass(frozen=True, eq=False)
class Operation:
    span: Span = field(kw_only=True, repr=False)


@dataclass(frozen=True, eq=False)
class Data(Operation):
    """INSERT DATA or DELETE DATA. A blank node here stands for a new one."""

    verb: Literal["INSERT", "DELETE"]
    quads: tuple[Quad, ...]


@dataclass(frozen=True, eq=False)
class Modify(Operation):
    """DELETE and INSERT with a WHERE, or DELETE WHERE."""

    delete: tuple[QuadPattern, ...]
    insert: tuple[QuadPattern, ...]
    where: Query
    """The pattern, as a CONSTRUCT query without a template. USING is its FROM."""
    with_graph: Term
    """The templates have it already."""
    number: int | None
    """Its place in the request, or None if it is no longer what the text says."""
    is_short_form: bool = False

    @property
    def has_using(self) -> bool:
        return bool(self.where.default_graphs or self.where.named_graphs)


@dataclass(frozen=True, eq=False)
class Load(Operation):
    document: Term
    graph: Term
    base: str | None
    silent: bool


@dataclass(frozen=True, eq=False)
class Create(Operation):
    graph: Term
    silent: bool


@dataclass(frozen=True, eq=False)
class Clear(Operation):
    verb: Literal["CLEAR", "DROP"]
    target: Literal["GRAPH", "DEFAULT", "NAMED", "ALL"]
    graph: Term
    """For the target GRAPH."""
    silent: bool


@dataclass(frozen=True, eq=False)
class Transfer(Operation):
    verb: Literal["ADD", "COPY", "MOVE"]
    source: Term
    target: Term
    silent: bool


@dataclass(frozen=True, eq=False)
class Update:
    """Each operation works on the data as the one before has left it."""

    operations: tuple[Operation, ...]
    source: Source
    prefixes: Mapping[str, str]
    spellings: Mapping[Term, Term]
    """Strings as they were written, for rdflib: it keeps `^^xsd:string` and a tag's case."""
