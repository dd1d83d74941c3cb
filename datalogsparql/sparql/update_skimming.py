"""A short cut through the plain statements of a long INSERT DATA or DELETE DATA.

The parser takes a dozen steps for a triple, and this takes one. It stops before any statement that
has more than IRIs, literals and labelled blank nodes, or a mistake, and leaves that to the parser.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

from datalogsparql.errors import ParseError
from datalogsparql.expressions.tree import Constant
from datalogsparql.sparql.parser import QueryReader
from datalogsparql.syntax.tokens import IRI_CHARACTER, LANGTAG, STRING, Token
from datalogsparql.terms.model import FALSE, RDF_TYPE, TRUE, Term
from datalogsparql.terms.prefixes import LABEL, LOCAL, NUMBER, PREFIX

Triple: TypeAlias = tuple[Term, Term, Term]


class Skimmer:
    """For one operation. The reader makes the terms, each spelling once."""

    def __init__(self, reader: QueryReader, blank: Callable[[str], Term]) -> None:
        self._reader, self._blank = reader, blank
        self._terms = {"a": RDF_TYPE, "true": TRUE, "false": FALSE}

    def skim(self, start: int) -> tuple[list[Triple], int]:
        """The triples of the whole statements that follow, and the end of the last one's `.`."""
        text, steps, known, new = self._reader.source.text, _steps(), self._terms.get, self._new
        triples: list[Triple] = []
        finished, end, position, mark = 0, start, start, "."
        subject = predicate = ""
        try:
            while found := steps[mark](text, position):
                s, p, o, mark = found.group("s", "p", "o", "mark")
                subject = (known(s) or new(s)) if s else subject
                predicate = (known(p) or new(p)) if p else predicate
                triples.append((subject, predicate, known(o) or new(o)))
                position = found.end()
                if mark == ".":
                    finished, end = len(triples), position
        except ParseError:
            pass  # The parser will say where.
        return triples[:finished], end

    def _new(self, spelling: str) -> Term:
        term = self._terms[spelling] = self._read(spelling)
        return term

    def _read(self, spelling: str) -> Term:
        reader, first = self._reader, spelling[0]
        if first == "<":
            return reader.full_iri(_token("IRIREF", spelling)).term
        if first == "_":
            return self._blank(spelling)
        if first not in "\"'":
            if ":" in spelling:
                return reader.prefixed_iri(_token("PNAME", spelling)).term
            return reader.number(_token("NUMBER", spelling)).term
        parts = _literal()(spelling)
        assert parts is not None
        string = _token("STRING", parts["string"])
        if datatype := parts["datatype"]:
            name = Constant(self._terms.get(datatype) or self._new(datatype))
            return reader.typed_string(string, name).term
        return reader.string(string, _token("LANGTAG", parts["tag"]) if parts["tag"] else None).term


def _token(kind: str, text: str) -> Token:
    """The place does not matter: a long text has no shape that is kept."""
    return Token(kind, text, 0)


_IRI = f"(?><{IRI_CHARACTER}*+>|{PREFIX}:{LOCAL})"
_LITERAL = rf"(?P<string>(?>{STRING}))(?>(?P<tag>{LANGTAG})|\^\^(?P<datatype>{_IRI}))?"


@cache
def _literal() -> Callable[[str], re.Match[str] | None]:
    return re.compile(_LITERAL).match


@cache
def _steps() -> dict[str, Callable[[str, int], re.Match[str] | None]]:
    """After each mark, what may follow, up to the next one."""
    gap, node = QueryReader.gap, f"{_IRI}|(?>_:{LABEL})"
    subject = f"{gap}(?P<s>(?>{node}))"
    predicate = f"{gap}(?P<p>(?>{_IRI}|a(?=\\s)))"
    value = f"{gap}(?P<o>(?>{node}|{_LITERAL}|{NUMBER}|true|false)){gap}(?P<mark>[;,]|\\.(?![0-9]))"
    starts = {".": subject + predicate, ";": f"(?P<s>){predicate}", ",": "(?P<s>)(?P<p>)"}
    return {mark: re.compile(start + value).match for mark, start in starts.items()}
