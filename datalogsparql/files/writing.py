"""Writes statements in every RDF format that can be read, a batch at a time.

Oxigraph's writers take no invalid IRIs, and rdflib's rewrite lexical forms.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import TypeAlias

from datalogsparql.errors import Error
from datalogsparql.files.formats import rdf_format, require_format
from datalogsparql.files.statements import is_valid_iri
from datalogsparql.terms.model import (
    RDF,
    RDF_TYPE,
    UNDEF,
    XSD,
    XSD_STRING,
    Term,
    is_blank,
    is_iri,
    is_literal,
    is_triple_term,
    literal_parts,
    quote_iri,
    quote_string,
    spell_triple_term,
    tag_parts,
    to_ntriples,
    unnest,
)

__all__ = ["ITS_DECLARATION", "Batch", "rdf_format", "write_graphs", "write_triples"]

ITS_DECLARATION = ' xmlns:its="http://www.w3.org/2005/11/its" its:version="2.0"'
"""What an XML element needs beside `its:dir`, the attribute for a base direction."""

Batch: TypeAlias = tuple[Term, Iterable[tuple[Term, Term, Term]]]
"""A graph's name, or UNDEF for the default graph, and some of its triples."""

_Subjects: TypeAlias = dict[Term, dict[Term, list[Term]]]

_PREFIX = re.compile(r"(?:[A-Za-z](?:[\w.-]*[\w-])?)?", re.ASCII)
_LOCAL_NAME = re.compile(r"(?:\w(?:[\w.-]*[\w-])?)?", re.ASCII)
_BARE_LITERALS = {
    XSD + "integer": re.compile(r"[+-]?[0-9]+"),
    XSD + "decimal": re.compile(r"[+-]?[0-9]*\.[0-9]+"),
    XSD + "double": re.compile(r"[+-]?[0-9]+(?:\.[0-9]+)?[eE][+-]?[0-9]+"),
    XSD + "boolean": re.compile("true|false"),
}
# Latin, Greek, Cyrillic and Chinese letters that every edition of XML allows in names.
_LETTERS = "A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u0131\u03a3-\u03ce\u0410-\u044f\u4e00-\u9fa5"
_REVERSED_XML_NAME = f"[{_LETTERS}0-9.-]*[{_LETTERS}]"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_XML_SPECIAL = re.compile('[&<>"\t\n\r\x7f-\x9f\u2028]')
_XML_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_XML_SYNTAX_NAMES = [
    "RDF",
    "Description",
    "ID",
    "about",
    "parseType",
    "resource",
    "nodeID",
    "datatype",
    "li",
]


def write_triples(
    triples: Iterable[tuple[Term, Term, Term]], format: str, prefixes: Mapping[str, str]
) -> bytes:
    """The triples in UTF-8. Of `prefixes`, only those that are used are declared."""
    pieces = write_graphs([(UNDEF, triples)], format, prefixes)
    return "".join(pieces).encode(errors="backslashreplace")


def write_graphs(
    batches: Iterable[Batch], format: str, prefixes: Mapping[str, str]
) -> Iterator[str]:
    """A graph's batches should be neighbours. Only TriG, N-Quads and JSON-LD take named graphs."""
    prefixes = {
        prefix: str(namespace)
        for prefix, namespace in prefixes.items()
        if _PREFIX.fullmatch(prefix) and is_valid_iri(f"{namespace}a")
    }
    grouped = ((graph, _by_subject(triples)) for graph, triples in batches)
    match require_format(format):
        case "turtle" | "trig":
            return _turtle(grouped, prefixes)
        case "xml":
            return _xml(map(itemgetter(1), grouped), prefixes)
        case "json-ld":
            return _json(grouped)
        case _:
            return (_lines(graph, triples) for graph, triples in batches)


def _lines(graph: Term, triples: Iterable[tuple[Term, Term, Term]]) -> str:
    spell, end = cache(to_ntriples), f" {to_ntriples(graph)} .\n" if graph else " .\n"
    return "".join([f"{spell(s)} {spell(p)} {spell(o)}{end}" for s, p, o in triples])


def _by_subject(triples: Iterable[tuple[Term, Term, Term]]) -> _Subjects:
    subjects: _Subjects = {}
    for subject, predicate, value in triples:
        subjects.setdefault(subject, {}).setdefault(predicate, []).append(value)
    return subjects


def _turtle(batches: Iterable[tuple[Term, _Subjects]], prefixes: dict[str, str]) -> Iterator[str]:
    """A prefix is declared just before the first batch that uses it."""
    longest_first = sorted(prefixes.items(), key=lambda item: -len(item[1]))
    used: dict[str, str] = {}

    def name(text: str) -> str:
        for prefix, namespace in longest_first:
            if text.startswith(namespace) and _LOCAL_NAME.fullmatch(text, len(namespace)):
                used[prefix] = namespace
                return f"{prefix}:{text[len(namespace) :]}"
        return quote_iri(text)

    @cache
    def spell(term: Term) -> str:
        if is_iri(term):
            return name(term[1:-1])
        if is_triple_term(term):
            return spell_triple_term(term, spell)
        if is_blank(term) or not term.endswith(">"):
            return to_ntriples(term)
        lexical, datatype, _ = literal_parts(term)
        if datatype in _BARE_LITERALS and _BARE_LITERALS[datatype].fullmatch(lexical):
            return lexical
        return f"{quote_string(lexical)}^^{name(datatype)}"

    def paragraph(subject: Term, properties: dict[Term, list[Term]], indent: str) -> str:
        lines = (
            f"{'a' if predicate == RDF_TYPE else spell(predicate)} {', '.join(map(spell, values))}"
            for predicate, values in properties.items()
        )
        return f"{indent}{spell(subject)} " + f" ;\n{indent}    ".join(lines) + " .\n"

    gap, declared = "", set[str]()
    for graph, subjects in batches:
        indent = "    " if graph else ""
        body = "\n".join([paragraph(*each, indent) for each in subjects.items()])
        if graph:
            body = f"{spell(graph)} {{\n{body}}}\n"
        new = sorted(used.keys() - declared)
        header = "".join(f"@prefix {prefix}: <{used[prefix]}> .\n" for prefix in new)
        declared.update(new)
        spell.cache_clear()
        for part in filter(None, (header, body)):
            yield gap + part
            gap = "\n"


def _json(batches: Iterable[tuple[Term, _Subjects]]) -> Iterator[str]:
    """Expanded JSON-LD, which needs no context."""

    def identifier(term: Term) -> str:
        return term[1:-1] if is_iri(term) else term

    def value(term: Term) -> dict[str, str]:
        if is_triple_term(term):
            raise Error(f"JSON-LD cannot hold the triple term {to_ntriples(term):.200}; use Turtle")
        if not is_literal(term):
            return {"@id": identifier(term)}
        lexical, datatype, tag = literal_parts(term)
        language, direction = tag_parts(tag)
        if direction:
            return {"@value": lexical, "@language": language, "@direction": direction}
        if language:
            return {"@value": lexical, "@language": language}
        return {"@value": lexical} | ({} if datatype == XSD_STRING else {"@type": datatype})

    gap = "[\n"
    for graph, subjects in batches:
        nodes: list[dict[str, object]] = [
            {"@id": identifier(subject)}
            | {identifier(key): list(map(value, values)) for key, values in properties.items()}
            for subject, properties in subjects.items()
        ]
        if nodes := [{"@id": identifier(graph), "@graph": nodes}] if graph else nodes:
            yield gap + json.dumps(nodes, ensure_ascii=False, indent=2)[2:-2]
            gap = ",\n"
    yield "[]\n" if gap == "[\n" else "\n]\n"


def _xml(batches: Iterator[_Subjects], prefixes: dict[str, str]) -> Iterator[str]:
    """The root declares what the first batch needs. Later descriptions declare the rest."""
    known = {
        namespace: prefix
        for prefix, namespace in prefixes.items()
        if not re.match(r"$|rdf$|its$|ns\d+$|xml", prefix, re.IGNORECASE)
    }
    used = {RDF: "rdf"}

    @cache
    def element(predicate: Term) -> str:
        text = predicate[1:-1]
        ending = re.match(_REVERSED_XML_NAME, text[:0:-1])
        namespace, name = (text[: -ending.end()], ending[0][::-1]) if ending else (text, "")
        if not name or (namespace == RDF and name in _XML_SYNTAX_NAMES):
            raise Error(f"RDF/XML has no element name for the predicate {predicate}; use Turtle")
        return f"{used.setdefault(namespace, known.get(namespace, f'ns{len(used)}'))}:{name}"

    on_root: list[str] = []
    for subjects in chain([next(batches, {})], batches):
        body = "".join(_descriptions(subjects, element))
        needed = [f'xmlns:{prefix}="{_escape(iri)}"' for iri, prefix in used.items()]
        # Text has its quotes and brackets escaped, so only markup can match.
        if ' rdf:parseType="Triple"' in body or ' its:dir="' in body:
            needed.append('rdf:version="1.2"')
        if not on_root:
            on_root = needed
            root = "\n    ".join(["<rdf:RDF", *on_root])
            yield f'<?xml version="1.0" encoding="utf-8"?>\n{root}>\n'
        start = " ".join(["<rdf:Description", *[each for each in needed if each not in on_root]])
        yield body.replace("<rdf:Description", start)
    yield "</rdf:RDF>\n"


def _descriptions(subjects: _Subjects, element: Callable[[Term], str]) -> Iterator[str]:
    for subject, properties in subjects.items():
        yield f"  <rdf:Description {_reference(subject, 'about')}>\n"
        for predicate, values in properties.items():
            name = element(predicate)
            for value in values:
                if is_triple_term(value):
                    yield from _triple_property(name, value, element)
                else:
                    yield f"    {_property(name, value)}\n"
        yield "  </rdf:Description>\n"


def _triple_property(name: str, value: Term, element: Callable[[Term], str]) -> Iterator[str]:
    levels, last = unnest(value)
    indent, closings = "    ", []
    for subject, predicate in levels:
        yield f'{indent}<{name} rdf:parseType="Triple">\n'
        yield f"{indent}  <rdf:Description {_reference(subject, 'about')}>\n"
        closings.append(f"{indent}  </rdf:Description>\n{indent}</{name}>\n")
        indent, name = indent + "    ", element(predicate)
    yield f"{indent}{_property(name, last)}\n"
    yield from reversed(closings)


def _property(name: str, value: Term) -> str:
    if not is_literal(value):
        return f"<{name} {_reference(value, 'resource')}/>"
    lexical, datatype, tag = literal_parts(value)
    if tag:
        language, direction = tag_parts(tag)
        kind = f' xml:lang="{_escape(language)}"'
        if direction:
            kind += f' its:dir="{direction}"{ITS_DECLARATION}'
    else:
        kind = "" if datatype == XSD_STRING else f' rdf:datatype="{_escape(datatype)}"'
    return f"<{name}{kind}>{_escape(lexical)}</{name}>"


def _reference(term: Term, attribute: str) -> str:
    # A label may start with a digit, and an XML name may not.
    if is_blank(term):
        return f'rdf:nodeID="b{_escape(term[2:])}"'
    return f'rdf:{attribute}="{_escape(term[1:-1])}"'


def _escape(text: str) -> str:
    if found := _NOT_XML.search(text):
        raise Error(f"XML cannot hold the character U+{ord(found[0]):04X} in {text!r}; use Turtle")
    return _XML_SPECIAL.sub(lambda match: _XML_ENTITIES.get(match[0], f"&#{ord(match[0])};"), text)
