"""Warns where rules join values that look alike but are different terms.

The word `ada` is not the text "ada" that a table holds, and 4 / 2 is not the integer 2. Such a
join just gives no rows. No rule is evaluated here, and facts are looked at only when there is a
division, or when some constant is also known in another spelling.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING, Protocol

from datalogsparql.answering.flows import Column, Flows, Meeting, Node
from datalogsparql.datalog.model import DATA_ARITIES, Program, own_predicates
from datalogsparql.engine.relations.table import Tables
from datalogsparql.errors import Span, warn
from datalogsparql.terms.dictionary import Dictionary, Ids
from datalogsparql.terms.iris import is_absolute
from datalogsparql.terms.model import (
    XSD,
    XSD_STRING,
    Term,
    iri,
    is_iri,
    is_literal,
    literal,
    literal_parts,
    to_ntriples,
)

if TYPE_CHECKING:
    from datalogsparql.storage.excerpts import Excerpt

_CONSTANTS_TRIED = 1000
_SUSPECTS_FOLLOWED = 50
_ROWS_SAMPLED = 200
_INTEGER = XSD + "integer"
_FRACTIONS = (XSD + "decimal", XSD + "double", XSD + "float")


class Stated(Protocol):
    """A store, or an excerpt of an engine's facts."""

    @property
    def dictionary(self) -> Dictionary: ...

    def stated(self) -> Tables: ...


@dataclass(frozen=True)
class Mismatches:
    """The flows of a database's rules, and the meetings that the user has been told about."""

    flows: tuple[Flows, ...] = ()
    reported: frozenset[Meeting] = frozenset()

    def with_rules(self, program: Program) -> Mismatches:
        return replace(self, flows=(*self.flows, Flows(program)))

    def warn_of_new(self, store: Stated) -> Mismatches:
        if not self.flows:
            return self
        found: dict[Meeting, str] = {}
        for meeting, message in _Search(self.flows, store).mismatches():
            if meeting not in self.reported:
                found.setdefault(meeting, message)
        for message in dict.fromkeys(found.values()):
            warn(message)
        return replace(self, reported=self.reported.union(found)) if found else self

    def for_running(self, program: Program) -> Mismatches:
        return replace(self, flows=(Flows(program, own_predicates(program)), *self.flows))

    def fill(self, excerpt: Excerpt) -> None:
        """With the facts that `warn_of_new` would look at."""
        columns = _columns_read(self.flows)
        if sought := set(chain.from_iterable(_twins(self.flows))):
            for column in columns:
                excerpt.take(column.predicate, {column.position: sought}, per=[column.position])
        if any(flows.quotients for flows in self.flows):
            for predicate in {column.predicate for column in columns} - DATA_ARITIES.keys():
                excerpt.take(predicate, limit=_ROWS_SAMPLED)


def _columns_read(flows: tuple[Flows, ...]) -> set[Column]:
    return {column for each in flows for column in each.columns if not column.is_local}


def _twins(flows: tuple[Flows, ...]) -> Iterator[tuple[Term, Term]]:
    """Each constant of the rules, with each other spelling of it."""
    # In RDF data, it is common for some unrelated literal to look like a number.
    with_numbers = any(column.predicate not in DATA_ARITIES for column in _columns_read(flows))
    constants = (islice(each.constants, _CONSTANTS_TRIED) for each in flows)
    for constant in dict.fromkeys(chain.from_iterable(constants)):
        yield from ((constant, twin) for twin in _other_spellings(constant, with_numbers))


class _Search:
    def __init__(self, flows: tuple[Flows, ...], store: Stated) -> None:
        self._flows, self._store = flows, store

    def mismatches(self) -> Iterator[tuple[Meeting, str]]:
        for constant, twin in islice(self._suspects(), _SUSPECTS_FOLLOWED):
            instead = self._holders(twin) - self._holders(constant) - self._unknown
            for meeting, other in self._meetings(self._reached([constant]), instead):
                if not isinstance(other, Term):
                    message = (
                        f"{_described(constant)} matches nothing here, as {other} holds "
                        f"{_described(twin)} instead; write {_written(twin)}"
                    )
                    yield meeting, _placed(meeting.span, message)
        quotients = {node: span for flows in self._flows for node, span in flows.quotients.items()}
        if not quotients:
            return
        counts = chain.from_iterable(flows.integers for flows in self._flows)
        integers = self._reached([*counts, *self._of_type(_INTEGER)])
        integers -= self._reached([*quotients, *self._of_type(*_FRACTIONS)])
        for quotient, span in islice(quotients.items(), _SUSPECTS_FOLLOWED):
            for meeting, other in self._meetings(self._reached([quotient]), integers):
                if not meeting.by_value:
                    what = _described(other) if isinstance(other, Term) else f"those of {other}"
                    message = (
                        "the result of a division with / or AVG is a decimal even when it is "
                        f"whole, so it never joins with integers, such as {what}; "
                        "divide with div, wrap it in xsd:integer(...), or compare the two with ="
                    )
                    yield meeting, _placed(span or meeting.span, message)

    def _suspects(self) -> Iterator[tuple[Term, Term]]:
        """The twins that occur somewhere."""
        for constant, twin in _twins(self._flows):
            if self._store.dictionary.find(twin) or any(twin in f.constants for f in self._flows):
                yield constant, twin

    @cached_property
    def _stated(self) -> list[tuple[Column, Ids]]:
        """The loaded facts that the rules read, in pieces."""
        tables = self._store.stated()
        return [
            (column, run.columns[column.position])
            for column in _columns_read(self._flows)
            if column.predicate in tables
            for run in tables[column.predicate].runs
        ]

    @cached_property
    def _unknown(self) -> set[Node]:
        """What could hold anything: most functions' results, and facts that are yet to come."""
        filled = set(self._store.stated()).union(*(flows.defined for flows in self._flows))
        awaited = (c for c in _columns_read(self._flows) if c.predicate not in filled)
        return self._reached(chain(awaited, *(flows.unknown for flows in self._flows)))

    def _holders(self, term: Term) -> set[Node]:
        found = self._store.dictionary.find(term)
        columns = (column for column, ids in self._stated if found and found in ids)
        return self._reached([term, *columns])

    def _of_type(self, *datatypes: str) -> Iterator[Node]:
        def fits(term: Term) -> bool:
            return is_literal(term) and literal_parts(term)[1] in datatypes

        for flows in self._flows:
            yield from filter(fits, islice(flows.constants, _CONSTANTS_TRIED))
        decode = self._store.dictionary.decode_all
        for column, ids in self._stated:
            if column.predicate not in DATA_ARITIES and any(map(fits, decode(ids[:_ROWS_SAMPLED]))):
                yield column

    def _reached(self, starts: Iterable[Node]) -> set[Node]:
        reached = set(starts)
        waiting = list(reached)
        while waiting:
            node = waiting.pop()
            for flows in self._flows:
                new = set(flows.edges.get(node, ())) - reached
                reached |= new
                waiting += new
        return reached

    def _meetings(self, these: set[Node], those: set[Node]) -> Iterator[tuple[Meeting, Node]]:
        """Where one of `these` meets one of `those`, with the latter."""
        for flows in self._flows:
            for meeting in flows.meetings:
                if not these.isdisjoint(meeting.nodes):
                    yield from ((meeting, node) for node in meeting.nodes if node in those)


def _other_spellings(term: Term, with_numbers: bool) -> list[Term]:
    if is_iri(term):
        return [] if is_absolute(term[1:-1]) else [literal(term[1:-1])]
    if not is_literal(term):
        return []
    text, datatype, _ = literal_parts(term)
    if re.fullmatch("-?[0-9]+", text):
        others = {XSD_STRING: _INTEGER, _INTEGER: XSD_STRING}
        return [literal(text, others[datatype])] if with_numbers and datatype in others else []
    return [iri(text)] if datatype == XSD_STRING and not is_absolute(text) else []


def _described(term: Term) -> str:
    kind = "word" if is_iri(term) else "text" if term.endswith('"') else "number"
    return f"the {kind} {_written(term)}"


def _written(term: Term) -> str:
    if is_iri(term):
        return term[1:-1] if term[1].islower() and term[1:-1].isidentifier() else to_ntriples(term)
    return to_ntriples(term) if term.endswith('"') else literal_parts(term)[0]


def _placed(span: Span | None, message: str) -> str:
    return f"{span}: {message}" if span else message
