"""Parses an RDF document by the quickest route that can read it.

1. Lines of N-Triples and N-Quads are split directly.
2. Anything else that is valid goes through Oxigraph, which rewrites it as such lines.
3. Oxigraph's lenient mode takes invalid IRIs. What fails here is a syntax error.
"""

from __future__ import annotations

import io
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import pyoxigraph as ox

from datalogsparql.errors import Error, ParseError
from datalogsparql.files import syntax_errors
from datalogsparql.files.documents import Document
from datalogsparql.files.gathering import Gathering
from datalogsparql.files.plain_lines import in_long_blocks
from datalogsparql.files.quads import Quads
from datalogsparql.files.stand_ins import StandIns
from datalogsparql.files.statements import ODD_IRI, Flaws, Irregular, ntriples_term, printed_term
from datalogsparql.files.triple_terms import TooDeep, printed_token
from datalogsparql.terms.iris import is_absolute
from datalogsparql.terms.model import RDF, Term, is_literal, literal_parts, quote_string

_BATCH_SIZE = 2_000


class _Stream(io.RawIOBase):
    """Pieces of text as a binary file. It never reads ahead of the piece that is asked for."""

    def __init__(self, pieces: Iterable[str]) -> None:
        self._pieces = filter(None, pieces)
        self._piece = io.BytesIO()

    def read(self, size: int = -1, /) -> bytes:
        if data := self._piece.read(size):
            return data
        self._piece = io.BytesIO(next(self._pieces, "").encode())
        return self._piece.read(size)


class Parser:
    """Reads one document, and afterwards finds places in it.

    With a `scope` for its blank nodes, it is read in pieces: the last is returned, and the others
    are in `earlier`.
    """

    def __init__(
        self,
        document: Document,
        format: str,
        base: str | None,
        progress: Callable[[int], None] | None,
        nesting: int,
        scope: str | None = None,
    ) -> None:
        self.earlier: Iterable[Quads] = ()
        self._scope = scope
        self._document = document
        self._base = base
        self._progress = progress
        self._nesting = nesting
        self._prepare: Callable[[Iterable[str]], Iterable[str]] = iter
        self._stand_ins = StandIns()
        # TriG includes Turtle, which includes N-Triples.
        self._syntax = {"xml": ox.RdfFormat.RDF_XML, "json-ld": ox.RdfFormat.JSON_LD}.get(
            format, ox.RdfFormat.TRIG
        )

    def parse(self) -> tuple[Quads, Flaws]:
        try:
            if self._syntax == ox.RdfFormat.RDF_XML:
                return self._parse_xml()
            if self._syntax == ox.RdfFormat.JSON_LD:
                return self._parse_json()
            return self._parse_text()
        except TooDeep as found:
            raise found.explained(self._nesting, self._document) from None
        except MemoryError as error:
            if "buffer maximal size" not in str(error):
                raise
            message = "a term is longer than 16 MiB; a quote or a < may never be closed"
            raise self._document.error(message, self._line_of_statement(None)) from None

    def line_of(self, flaws: Flaws) -> int | None:
        """The line of the first flawed term."""
        if flaws.line:
            return flaws.line
        if is_literal(flaws.term):
            return self._line_of_statement(flaws.statement, literal_parts(flaws.term)[0])
        return self._line_of_statement(flaws.statement, re.split("[/#]", flaws.term[1:-1])[-1])

    def line_in_lines(self, flaws: Flaws) -> int | None:
        """The same, for a document that another parser has read with `parse_lines`."""
        self._syntax = ox.RdfFormat.N_QUADS
        return self.line_of(flaws)

    def parse_lines(self) -> tuple[Quads, Flaws]:
        """Raises Irregular unless each line is a statement by itself, in any layout."""
        with suppress(Irregular, TooDeep, Error):
            return self._directly()
        self._syntax = ox.RdfFormat.N_QUADS
        with suppress(SyntaxError, MemoryError, TooDeep, Error):
            if not self._unclosed_among_triple_terms():
                return self._strictly()
        raise Irregular

    def _gathering(self, term_of: Callable[[str], Term]) -> Gathering:
        restore = self._stand_ins.remove
        return Gathering(term_of, restore, self._progress, self._nesting, self._scope)

    def _finished(self, statements: Gathering) -> tuple[Quads, Flaws]:
        result = statements.finish()
        self.earlier = statements.earlier()
        return result

    def _directly(self) -> tuple[Quads, Flaws]:
        statements = self._gathering(ntriples_term)
        statements.add_lines(in_long_blocks(self._document.blocks()))
        result = self._finished(statements)
        if statements.has_graphs:
            self._syntax = ox.RdfFormat.N_QUADS
        return result

    def _unclosed_among_triple_terms(self) -> ParseError | None:
        """Triple terms are measured before Oxigraph sees them: deep ones overflow its stack."""
        if any("<<" in block for block in self._document.blocks()):
            return syntax_errors.unclosed_token(self._document, self._nesting)
        return None

    def _parse_text(self) -> tuple[Quads, Flaws]:
        with suppress(Irregular, TooDeep):
            return self._directly()
        if refusal := self._unclosed_among_triple_terms():
            raise refusal
        with suppress(Irregular, SyntaxError):
            return self._strictly()
        self._prepare = partial(map, self._stand_ins.in_prefixes)
        errors: list[ParseError] = []
        # Lenient mode reads on past the end of a line where a > or a quote is missing.
        unclosed = syntax_errors.unclosed_token(self._document, self._nesting)
        for self._syntax in (ox.RdfFormat.TRIG, ox.RdfFormat.N_QUADS):
            try:
                result = self._leniently()
            except SyntaxError as error:
                errors.append(syntax_errors.explain(error, self._document))
            except MemoryError:
                if not unclosed:
                    raise
            else:
                if not unclosed:
                    return result
                raise unclosed
        furthest = max(errors, key=_position, default=None)
        raise min(filter(None, (unclosed, furthest)), key=_position)

    def _parse_xml(self) -> tuple[Quads, Flaws]:
        from datalogsparql.files.rdfxml import IGNORED_TRIPLE_TERM, BadName, simplified_xml
        from datalogsparql.files.xml_checks import NOT_RDF_XML, XmlChecker

        checker = XmlChecker(self._document)
        checker.check()
        bad_names: list[BadName] = []
        self._prepare = lambda pieces: simplified_xml(
            pieces, self._base, self._stand_ins, bad_names, self._nesting
        )
        try:
            try:
                quads, flaws = self._strictly()
            except (Irregular, SyntaxError):
                bad_names.clear()
                quads, flaws = self._leniently()
        except SyntaxError as error:
            verdict = "invalid RDF/XML" if RDF in checker.namespaces else NOT_RDF_XML
            line = self._line_of_statement(None)
            raise self._document.error(f"{verdict}: {error.msg}", line) from None
        if ignored := [name.line for name in bad_names if name.kind == IGNORED_TRIPLE_TERM]:
            self._document.warn(f"line {ignored[0]}: {IGNORED_TRIPLE_TERM}")
        if bad_names := [name for name in bad_names if name.kind != IGNORED_TRIPLE_TERM]:
            first = bad_names[0]
            counts = Counter(kind for kind, _ in {(name.kind, name.text) for name in bad_names})
            if not flaws.counts or first.line <= (self.line_of(flaws) or first.line):
                flaws.term, flaws.line = quote_string(first.text), first.line
            flaws.counts.update(sorted(counts.items()))
        return quads, flaws

    def _parse_json(self) -> tuple[Quads, Flaws]:
        syntax_errors.check_json_depth(self._document)
        try:
            try:
                return self._json_statements()
            except SyntaxError as error:
                if "remote context" not in error.msg:
                    raise
            from datalogsparql.files.contexts import with_contexts

            self._prepare = lambda _: with_contexts(self._document)
            return self._json_statements()
        except SyntaxError as error:
            raise syntax_errors.explain_json(error, self._document) from None

    def _json_statements(self) -> tuple[Quads, Flaws]:
        # Strict mode would drop statements with invalid IRIs in silence. Lenient mode, though,
        # keeps the keys that no context defines, which JSON-LD says to ignore with their values.
        ignored: list[str] = []

        def is_defined(quad: ox.Quad) -> bool:
            if not (defined := is_absolute(quad.predicate.value)):
                ignored.append(quad.predicate.value)
            return defined

        quads, flaws = self._leniently(is_defined)
        if ignored and ODD_IRI not in flaws.counts:
            with suppress(Irregular):
                quads, flaws = self._strictly()
        if ignored and not len(quads.subjects):
            message = f'this JSON holds no RDF: no @context defines its keys, like "{ignored[0]}"'
            raise self._document.error(message)
        return quads, flaws

    def _quads(self, pieces: Iterable[str], *, lenient: bool) -> ox.QuadParser:
        stream: Any = _Stream(self._prepare(pieces))
        try:
            return ox.parse(stream, self._syntax, base_iri=self._base, lenient=lenient)
        except ValueError as error:
            raise Error(f"the base must be a valid, absolute IRI: {error}") from None

    def _strictly(self) -> tuple[Quads, Flaws]:
        statements = self._gathering(ntriples_term)
        parser = self._quads(self._document.blocks(), lenient=False)

        def next_lines() -> str:
            lines = ox.serialize(islice(parser, _BATCH_SIZE), format=ox.RdfFormat.N_QUADS)
            return lines.decode() if lines else ""

        statements.add_lines(iter(next_lines, ""))
        quads, flaws = self._finished(statements)
        return replace(quads, prefixes=parser.prefixes), flaws

    def _leniently(self, keep: Callable[[ox.Quad], bool] | None = None) -> tuple[Quads, Flaws]:
        statements = self._gathering(printed_term)
        parser = self._quads(self._document.blocks(), lenient=True)
        quads = filter(keep, parser)
        while batch := list(islice(quads, _BATCH_SIZE)):
            tokens: list[str | None] = []
            for quad in batch:
                value, graph = quad.object, quad.graph_name
                token = printed_token(value) if isinstance(value, ox.Triple) else str(value)
                name = None if isinstance(graph, ox.DefaultGraph) else str(graph)
                tokens += str(quad.subject), str(quad.predicate), token, name
            statements.add(tokens, 4)
        result, flaws = self._finished(statements)
        namespaces = self._stand_ins.remove(list(parser.prefixes.values()))
        prefixes = dict(zip(parser.prefixes, namespaces, strict=True))
        return replace(result, prefixes=prefixes), flaws

    def _line_of_statement(self, statement: int | None, clue: str = "") -> int | None:
        """Where a statement is, or for None where parsing fails.

        Oxigraph does not tell, so it is fed line by line until it gets there. It may by then be
        past the term that matters, which `clue`, a part of its text, helps to find.
        """
        numbered = enumerate(self._document.lines(), 1)
        if self._syntax == ox.RdfFormat.JSON_LD:  # whose objects are read as a whole
            return next((number for number, line in numbered if f'{clue}"' in line), None)
        recent: deque[tuple[int, str]] = deque(maxlen=20)

        def feed() -> Iterator[str]:
            for entry in numbered:
                recent.append(entry)
                yield entry[1]

        with suppress(SyntaxError, MemoryError):
            end = None if statement is None else statement + 1
            deque(islice(self._quads(feed(), lenient=True), end), maxlen=0)
        return next((number for number, line in reversed(recent) if clue in line), recent[-1][0])


def _position(error: ParseError) -> tuple[int, int]:
    return error.line or 0, error.column or 0
