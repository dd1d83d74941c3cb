"""From an update's text to its operations. The methods of `_UpdateReader` follow update.lark."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal, TypeAlias, cast

from datalogsparql.errors import ParseError, Source, Span
from datalogsparql.expressions.tree import Call, Constant, Expression, Variable
from datalogsparql.limits import Limits
from datalogsparql.sparql import mistakes
from datalogsparql.sparql.algebra import Node, Query, TriplePattern, is_hidden
from datalogsparql.sparql.groups import Braces, Triples
from datalogsparql.sparql.modifiers import Modifiers, Projection, translate_select
from datalogsparql.sparql.parser import QueryReader
from datalogsparql.sparql.update_skimming import Skimmer, Triple
from datalogsparql.sparql.updates import (
    LONGEST_SHAPE,
    Clear,
    Create,
    Data,
    Load,
    Modify,
    Operation,
    Quad,
    QuadPattern,
    Transfer,
    Update,
)
from datalogsparql.syntax.grammar import Grammar
from datalogsparql.syntax.tokens import Token, token_pattern
from datalogsparql.terms import model as terms
from datalogsparql.terms.model import UNDEF, Term

_DEFAULT_LIMITS = Limits()
_Skimmed: TypeAlias = tuple[int, list[Triple]]
"""Where some plain statements start, and their triples."""


def parse_update(
    text: str,
    *,
    base: str | None = None,
    prefixes: Mapping[str, str] | None = None,
    file: str | None = None,
    limits: Limits = _DEFAULT_LIMITS,
) -> Update:
    """Read an update request, and check its static rules."""
    return cast(Update, _UpdateReader(Source(text, file), limits, base, prefixes).read("update"))


@dataclass(frozen=True)
class _GraphBlock:
    name: Node
    parts: tuple[Triples, ...]
    skimmed: list[_Skimmed]


_Quads: TypeAlias = tuple[Triples | _GraphBlock, ...]


class _UpdateReader(QueryReader):
    @staticmethod
    @cache
    def load_grammar() -> Grammar:
        own, queries = (Path(__file__).with_name(name) for name in ("update.lark", "grammar.lark"))
        return Grammar(own, ["update"], _UpdateReader, token_pattern(QueryReader.gap), queries)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._number = 1
        self._inserted_blanks: dict[Variable, int] = {}
        """The blank nodes of INSERT DATA, and where the operation that has them starts."""
        self._spellings: dict[Term, Term] = {}
        self._skimmer: Skimmer | None = None
        self._skimmed: dict[int, list[_Skimmed]] = {1: [], 2: []}
        """By the number of braces around them."""

    def classify(self, token: Token) -> None:
        super().classify(token)
        if token.type == "DATA" and len(self.source.text) > LONGEST_SHAPE:
            self._skimmer = Skimmer(self, partial(self._skimmed_blank, self.previous))
        elif token.text == "." and self._skimmer and self.accepts(token.type):
            # To the parser, the statements that are skimmed are a part of this token.
            triples, end = self._skimmer.skim(token.end)
            self._skimmed[len(self.brackets)].append((token.start, triples))
            token.text = self.source.text[token.start : end]

    def _skimmed_blank(self, verb: Token, label: str) -> Term:
        return self._blank(verb.type, verb.start, Variable(label), None)

    def typed_string(self, text: Token, datatype: Constant) -> Constant:
        constant = super().typed_string(text, datatype)
        if constant.term.endswith('"'):
            self._spellings[constant.term] = f"{constant.term}^^{datatype.term}"
        return constant

    def string(self, text: Token, tag: Token | None = None) -> Constant:
        constant = super().string(text, tag)
        if tag and not tag.text.islower():
            self._spellings[constant.term] = constant.term[: -len(tag.text)] + tag.text
        return constant

    def diagnose(self, token: Token, expected: set[str]) -> str | None:
        return mistakes.diagnose_update(self, token, expected)

    def update(self, *parts: Operation | None) -> Update:
        return Update(tuple(filter(None, parts)), self.source, self.prefixes, self._spellings)

    def finished(self, *parts: Operation | None) -> Operation | None:
        self.start_afresh()
        self._number += 1
        return parts[-1]

    def graph_block(self, name: Node, *parts: Triples) -> _GraphBlock:
        skimmed, self._skimmed[2] = self._skimmed[2], []
        return _GraphBlock(name, parts, skimmed)

    # INSERT DATA and DELETE DATA

    def insert_data(self, quads: _Quads) -> Data:
        return self._data("INSERT", quads)

    def delete_data(self, quads: _Quads) -> Data:
        return self._data("DELETE", quads)

    def _data(self, verb: Literal["INSERT", "DELETE"], quads: _Quads) -> Data:
        span = self.span()

        def term(node: Expression, triple: TriplePattern) -> Term:
            if isinstance(node, Constant):
                return node.term
            if isinstance(node, Call):
                subject, predicate, value = [term(part, triple) for part in node.arguments]
                return terms.triple_term(_as_subject(subject, triple), predicate, value)
            assert isinstance(node, Variable)
            if not is_hidden(node):
                form = (
                    "DELETE WHERE { ... }" if verb == "DELETE" else "INSERT { ... } WHERE { ... }"
                )
                message = f"{verb} DATA cannot hold a variable, such as ?{node.name}; write {form}"
                raise ParseError(message, triple.span)
            return self._blank(verb, span.start, node, triple.span)

        def quad(triple: TriplePattern, graph: Node | None) -> Quad:
            subject = _as_subject(term(triple.subject, triple), triple)
            rest = term(cast(Node, triple.predicate), triple), term(triple.object, triple)
            return subject, *rest, term(graph, triple) if graph else UNDEF

        parts = [(cast(Span, t.span).start, [quad(t, graph)]) for t, graph in _listed(quads)]
        if self._skimmer:
            blocks = [
                (block.name.term, block.skimmed)
                for block in quads
                if isinstance(block, _GraphBlock) and isinstance(block.name, Constant)
            ]
            for name, skimmed in [(UNDEF, self._skimmed[1]), *blocks]:
                parts += [(at, [(*triple, name) for triple in triples]) for at, triples in skimmed]
            parts.sort(key=itemgetter(0))
            self._skimmer, self._skimmed[1] = None, []
        return Data(verb, tuple([row for _, rows in parts for row in rows]), span=span)

    def _blank(self, verb: str, start: int, blank: Variable, span: Span | None) -> Term:
        """In the INSERT DATA or DELETE DATA that is at `start`."""
        if verb == "DELETE":
            raise _blank_in_delete(blank, span)
        if self._inserted_blanks.setdefault(blank, start) != start:
            raise ParseError(
                f"the blank node {blank.name} is used in two operations, and each makes its "
                "own; put the triples into one INSERT DATA, or use another label",
                span,
            )
        return blank.name

    # DELETE and INSERT

    def templates(self, delete: _Quads, insert: _Quads | None) -> tuple[_Quads, _Quads]:
        return delete, insert or ()

    def insert_template(self, insert: _Quads) -> tuple[_Quads, _Quads]:
        return (), insert

    def modify(
        self, graph: Constant | None, templates: tuple[_Quads, _Quads], *clauses: Braces | None
    ) -> Modify:
        span = self.span()
        delete, insert = (
            tuple([QuadPattern(triple, own or graph) for triple, own in _listed(template)])
            for template in templates
        )
        for quad in delete:
            for blank in filter(is_hidden, quad.variables):
                raise _blank_in_delete(blank, quad.span)
        pattern = cast(Braces, clauses[-1]).pattern()
        where = Query(
            "CONSTRUCT",
            translate_select(pattern, Projection(), Modifiers(), None, span, self.fresh),
            self.source,
            default_graphs=tuple(self.default_graphs),
            named_graphs=tuple(self.named_graphs),
            prefixes=dict(self.prefixes),
            base=self.base,
            constants=self.constants,
            version=self.version,
        )
        return Modify(
            delete, insert, where, graph.term if graph else UNDEF, self._number, span=span
        )

    def delete_where(self, quads: _Quads) -> Modify:
        for triple, _ in _listed(quads):
            for blank in filter(is_hidden, triple.variables):
                raise _blank_in_delete(blank, triple.span)
        elements = (
            part if isinstance(part, Triples) else self.graph(part.name, self.group(*part.parts))
            for part in quads
        )
        return replace(self.modify(None, (quads, ()), self.group(*elements)), is_short_form=True)

    # Whole graphs

    def load(self, silent: Token | None, document: Constant, graph: Constant | None) -> Load:
        into = graph.term if graph else UNDEF
        return Load(document.term, into, self.base, bool(silent), span=self.span())

    def create(self, silent: Token | None, graph: Constant) -> Create:
        return Create(graph.term, bool(silent), span=self.span())

    def clear(self, verb: Token, silent: Token | None, which: Constant | Token) -> Clear:
        target, graph = (which.type, UNDEF) if isinstance(which, Token) else ("GRAPH", which.term)
        return Clear(cast(Any, verb.type), cast(Any, target), graph, bool(silent), span=self.span())

    def transfer(
        self, verb: Token, silent: Token | None, source: Constant, target: Constant
    ) -> Transfer:
        ends = source.term, target.term
        return Transfer(cast(Any, verb.type), *ends, bool(silent), span=self.span())


def _listed(quads: _Quads) -> Iterator[tuple[TriplePattern, Node | None]]:
    for block in quads:
        graph, parts = (None, (block,)) if isinstance(block, Triples) else (block.name, block.parts)
        for part in parts:
            for triple in part.patterns:
                if not isinstance(triple.predicate, (Constant, Variable)):
                    message = "only the braces after a WHERE of its own can hold a property path"
                    raise ParseError(f"{message}: DELETE {{ ... }} WHERE {{ ... }}", triple.span)
                yield triple, graph


def _as_subject(term: Term, triple: TriplePattern) -> Term:
    if terms.is_literal(term):
        raise ParseError("a literal cannot be a subject", triple.span)
    if terms.is_triple_term(term):
        message = "a triple term cannot be a subject; write << s p o >> to say something about it"
        raise ParseError(message, triple.span)
    return term


def _blank_in_delete(blank: Variable, span: Span | None) -> ParseError:
    if "#reifier" in blank.name:
        what, remedy = "a reifier without a name", "name it, as in `~ :r` or `~ ?r`"
    else:
        what, remedy = "a blank node", "use a variable, as in DELETE WHERE { ?x :p :o }"
    return ParseError(f"DELETE cannot hold {what}, as that would be a new one; {remedy}", span)
