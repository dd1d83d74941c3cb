"""One compilation for all queries that differ only in their constants, LIMIT or OFFSET.

The first such query is compiled as it is. A later one runs that program, with a mapping from the
first one's constants to its own. That is right if translating and optimising would have gone the
same way. They only ever look at a constant's kind, and at which constants are equal.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

from datalogsparql.answering.static_warnings import StaticWarning, suspect_calls, warnings_in
from datalogsparql.caching import lazy
from datalogsparql.datalog.model import Program, Slice
from datalogsparql.engine.output import CompiledQuery
from datalogsparql.errors import Error, Source, Span
from datalogsparql.expressions.constants import with_constants
from datalogsparql.expressions.tree import Call, Variable
from datalogsparql.sparql.algebra import Query
from datalogsparql.sparql.skeleton import split, term_of
from datalogsparql.terms import model as terms
from datalogsparql.terms.model import Term
from datalogsparql.translation import translate_query

_SUPPLIED = {
    *(terms.iri(terms.RDF + name) for name in ("type", "first", "rest", "nil", "reifies")),
    *(terms.TRUE, terms.FALSE, terms.integer(0), terms.literal(""), "OFFSET 0"),
    *(terms.literal(action) for action in ("delete", "insert")),
}
"""Constants that a program can have without its query naming them. None may stand for another."""


@dataclass(frozen=True)
class Prepared:
    """A query at each stage on its way to the engine. It holds no facts and no answers."""

    query: Query
    bindings: Mapping[Variable, Term]
    program: Program
    """Translated for running."""
    compiled: CompiledQuery
    """The optimised program."""

    @lazy
    def plain(self) -> Program:
        """Translated for reading."""
        return translate_query(self.query, self.bindings)

    @lazy
    def suspect_calls(self) -> list[Call]:
        return suspect_calls(self.program)

    @lazy
    def warnings(self) -> tuple[StaticWarning, ...]:
        return warnings_in(self.suspect_calls)


@dataclass(frozen=True)
class Instance:
    """What one query runs: a prepared one, and how it differs from that."""

    prepared: Prepared
    source: Source
    constants: Mapping[Term, Term] = field(default_factory=dict)
    slices: Mapping[int, Slice] = field(default_factory=dict)
    """By the identity of the program's slice."""

    @lazy
    def warnings(self) -> tuple[StaticWarning, ...]:
        if self.source is self.prepared.query.source or not self.prepared.suspect_calls:
            return self.prepared.warnings
        calls = (with_constants(call, self.constants) for call in self.prepared.suspect_calls)
        return tuple(replace(w, span=w.span and self.place(w.span)) for w in warnings_in(calls))

    def place(self, span: Span) -> Span:
        """A piece of the prepared query's text, as the same piece of this one's."""
        if span.source is not self.prepared.query.source or span.source is self.source:
            return span
        theirs, ours = (_offsets(*split(source.text)) for source in (span.source, self.source))

        def moved(offset: int) -> int:
            piece = bisect_right(theirs, offset) - 1
            return offset - theirs[piece] + ours[piece]

        return Span(self.source, moved(span.start), moved(span.end))

    def own_error(self, error: Error, own: Program) -> Error:
        """An error of the prepared program, with the place and the names of the query's `own`."""
        theirs, message = self.prepared.query.source, error.message
        if error.line is None or error.column is None:
            return error
        start = theirs.line_starts[error.line - 1] + error.column - 1
        for rule, own_rule in zip(self.prepared.program.rules, own.rules, strict=False):
            if message.endswith(name := f" {rule.head.predicate})"):
                message = message.removesuffix(name) + f" {own_rule.head.predicate})"
                break
        return type(error)(message, self.place(Span(theirs, start, start)))


def _offsets(skeleton: Sequence[str], tokens: Sequence[str]) -> list[int]:
    """Where each piece and each token starts."""
    lengths = (len(part) for pair in zip(skeleton, tokens, strict=True) for part in pair)
    return list(accumulate(lengths, initial=0))


class Shape:
    """A prepared query, with the places where another may differ from it."""

    def __init__(self, prepared: Prepared, skeleton: Sequence[str], tokens: Sequence[str]) -> None:
        self._prepared, self._skeleton, self._tokens = prepared, skeleton, tokens

    @lazy
    def _places(self) -> dict[int, Term]:
        """The tokens that the parser took whole for a constant, and not for a function, say."""
        query, starts = self._prepared.query, _offsets(self._skeleton, self._tokens)[1::2]
        found = ((at, query.constants.get(start)) for at, start in enumerate(starts))
        return {
            at: term for at, term in found if term and self._read(self._tokens[at], term) == term
        }

    @lazy
    def _uses(self) -> Counter[Term]:
        return Counter(
            [*self._prepared.query.constants.values(), *self._prepared.bindings.values()]
        )

    def _read(self, token: str, like: Term) -> Term | None:
        if like[0] in "LO":
            is_count = token.isascii() and token.isdigit() and len(token) <= 100
            return f"{like.partition(' ')[0]} {int(token)}" if is_count else None
        return term_of(token, self._prepared.query.prefixes, self._prepared.query.base)

    def instance(
        self, source: Source, tokens: Sequence[str], values: Sequence[Term]
    ) -> Instance | None:
        """For a query with the same skeleton, and with values for the same bound variables."""
        pairs = list(zip(self._prepared.bindings.values(), values, strict=True))
        for at, token in enumerate(tokens):
            if token != self._tokens[at]:
                old = self._places.get(at)
                if old is None or (new := self._read(token, old)) is None:
                    return None
                pairs.append((old, new))
        pairs = [(old, new) for old, new in pairs if old != new]
        constants, uses = dict(pairs), self._uses
        is_one_to_one = (
            len(set(pairs)) == len(constants) == len(set(constants.values()))
            and len(pairs) == sum([uses[old] for old in constants])
            and all(new in constants or new not in uses for new in constants.values())
        )
        if not is_one_to_one or any(_kind(old) != _kind(new) for old, new in constants.items()):
            return None
        slices = {
            id(window): replace(
                window,
                offset=_count("OFFSET", window.offset, constants) or 0,
                limit=_count("LIMIT", window.limit, constants),
            )
            for window in (self._slices if any(old[0] in "LO" for old in constants) else ())
        }
        return Instance(self._prepared, source, constants, slices)

    @lazy
    def _slices(self) -> list[Slice]:
        program = self._prepared.compiled.program
        statements = (*program.rules, program.output)
        return [statement.slice for statement in statements if statement and statement.slice]


def _kind(term: Term) -> str:
    """IRI, blank node, plain string, tagged string, other literal, LIMIT or OFFSET."""
    if term in _SUPPLIED:
        return term
    return term[0] + (term[-1] if term[0] == '"' and term[-1] in '">' else "")


def _count(keyword: str, count: int | None, constants: Mapping[Term, Term]) -> int | None:
    other = constants.get(f"{keyword} {count}")
    return count if other is None else int(other.partition(" ")[2])
