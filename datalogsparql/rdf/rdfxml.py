"""Checks RDF/XML before it is parsed.

Oxigraph's parser gives no places, accepts a truncated file and expands entities without bound.
So expat reads the document first, and Oxigraph sees only a document type that is rebuilt here.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from xml.parsers import expat

from datalogsparql.errors import ParseError
from datalogsparql.rdf.documents import Document
from datalogsparql.rdf.syntax_errors import RDF_1_2
from datalogsparql.rdf.terms import RDF

_MAX_ENTITY_TEXT = 1_000_000
_REFERENCE = re.compile(r"&([^#;\s&]+);")
_TRIPLE_TERM = re.compile(r"""parseType *= *["']Triple["'][^<>\n]*>""")
_PREDEFINED = frozenset({"lt", "gt", "amp", "quot", "apos"})
_OWL_XML = "http://www.w3.org/2002/07/owl#\nOntology"


class CheckedXml:
    """A document that is well-formed, and whose entities are internal and small."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._entities: dict[str, str] = {}
        self._entity_text = 0
        self._namespaces: set[str | None] = set()
        self._skipped_lines = 0
        self._root = (1, 0)
        self._parser = parser = expat.ParserCreate("utf-8", namespace_separator="\n")
        parser.EntityDeclHandler = self._declare_entity
        parser.StartNamespaceDeclHandler = lambda _, iri: self._namespaces.add(iri)
        parser.StartElementHandler = self._start_root
        self._check()

    def simplified(self, pieces: Iterable[str]) -> Iterator[str]:
        """The document's text with our own prolog, and with every line where it was."""
        declarations = "".join(f'<!ENTITY {n} "{text}">' for n, text in self._entities.items())
        yield f"<!DOCTYPE RDF [{declarations}]>"
        line, column = self._root
        lines_left = self._skipped_lines + line - 1
        pieces = iter(pieces)
        for piece in pieces:
            *skipped, rest = piece.replace("\r", "\n").split("\n", lines_left)
            lines_left -= len(skipped)
            yield "\n" * len(skipped)
            if rest and not lines_left:
                yield rest[column:] if line > 1 else rest.lstrip()[column:]
                break
        yield from pieces

    def _check(self) -> None:
        started = False
        try:
            for block in self._document.blocks():
                if not started:
                    # XML forbids space before its declaration, but strings in programs have it.
                    text = block.lstrip()
                    self._skipped_lines += block.count("\n", 0, len(block) - len(text))
                    block, started = text, bool(text)
                self._parser.Parse(block)
                if "Triple" in block and _TRIPLE_TERM.search(block):
                    self._refuse_triple_term()
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            line, column = self._skipped_lines + error.lineno, error.offset + 1
            rest = self._document.line_text(line)[error.offset :]
            raise self._document.error(self._explain(error, rest), line, column) from None

    def _refuse_triple_term(self) -> None:
        for number, line in enumerate(self._document.lines(), 1):
            if found := _TRIPLE_TERM.search(line):
                raise self._document.error(f"triple terms {RDF_1_2}", number, found.start() + 1)

    def _explain(self, error: expat.ExpatError, rest: str) -> str:
        reason = expat.ErrorString(error.code)
        if reason in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            return "the XML ends before all its elements are closed; the file may be cut short"
        if reason == expat.errors.XML_ERROR_UNBOUND_PREFIX and (
            name := re.match(r"<([\w.-]+:[\w.-]+)", rest)
        ):
            return f"<{name[1]}> or one of its attributes has an undeclared prefix; add its xmlns"
        if rest[:1] in tuple("“”„\u2018\u2019"):
            return f'{rest[0]} is a curly quote; use a straight one (")'
        if "amplification" in str(reason):
            return "the XML entities expand to too much text"
        return f"invalid XML: {reason}"

    def _error(self, message: str) -> ParseError:
        line = self._skipped_lines + self._parser.CurrentLineNumber
        return self._document.error(message, line, self._parser.CurrentColumnNumber + 1)

    def _declare_entity(self, name: str, is_parameter: bool, text: str | None, *_: object) -> None:
        if text is None:
            raise self._error(f"the entity {name} is external; external entities are never read")
        if is_parameter or name in _PREDEFINED:
            return
        if "<" in text:
            raise self._error(f"the entity {name} holds markup; only text is supported")
        self._count_entity_text(text)
        text = _REFERENCE.sub(partial(self._expand, name), text)
        self._entities[name] = re.sub('[">\n]', lambda match: f"&#{ord(match[0])};", text)

    def _expand(self, name: str, reference: re.Match[str]) -> str:
        if reference[1] in _PREDEFINED:
            return reference[0]
        if reference[1] not in self._entities:
            raise self._error(f"the entity {name} uses {reference[0]} before it is declared")
        return self._count_entity_text(self._entities[reference[1]])

    def _count_entity_text(self, text: str) -> str:
        self._entity_text += len(text)
        if self._entity_text > _MAX_ENTITY_TEXT:
            raise self._error(f"the XML entities expand to over {_MAX_ENTITY_TEXT:,} characters")
        return text

    def _start_root(self, name: str, attributes: dict[str, str]) -> None:
        if name == _OWL_XML and RDF + "\nabout" not in attributes:
            raise self._error("this is OWL/XML; save the ontology as RDF/XML or Turtle")
        if RDF not in self._namespaces:
            raise self._error(f"this is XML but not RDF/XML: its root does not declare {RDF}")
        self._root = (self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber)
        self._parser.StartElementHandler = self._parser.StartNamespaceDeclHandler = None
