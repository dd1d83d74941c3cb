"""Ids for rdflib's nodes, which make distinctions that RDF does not."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from rdflib.term import BNode, Literal, URIRef

from datalogsparql.integrations.rdflib.quads import Triple
from datalogsparql.results.rows import Rows
from datalogsparql.terms.conversion import TripleTerm, from_python, to_rdflib
from datalogsparql.terms.dictionary import Dictionary, Ids
from datalogsparql.terms.model import XSD_STRING, Term, blank
from datalogsparql.terms.respelling import Respellings

_TYPED = f"^^<{XSD_STRING}>"
_N3 = blank("hex--n3-")
_FEW = 8
_RDF_NODES = (URIRef, Literal, BNode, TripleTerm)


class Nodes:
    """Two nodes share an id exactly when rdflib calls them equal.

    So `"a"^^xsd:string` has an id of its own, which gives way to that of `"a"` in queries. N3's
    variables and formulas are blank nodes there.
    """

    def __init__(self, dictionary: Dictionary, respellings: Respellings) -> None:
        self._dictionary, self._respellings = dictionary, respellings
        self.ids: dict[object, int] = {}
        self.by_id: dict[int, Any] = {}
        self.spellings: dict[Term, Any] = {}
        """The nodes that answers should show, where they are not the usual ones for a term."""
        self.ambiguous: set[int] = set()
        """The strings that have come both with and without their datatype."""
        self._plain: dict[int, int] = {}
        self._typed: dict[int, int] = {}

    def encode(self, node: object) -> int:
        found = self.ids.get(node)
        if found is None:
            term = _spelling(node) or f"{_N3}{len(self.ids)}"
            found = self.ids[node] = self._dictionary.encode(term)
            if self.by_id.setdefault(found, node) is node and type(node) is not URIRef:
                self._note_spelling(node, term, found)
        return found

    def of(self, term: Term) -> Any:
        """The node that answers show for a term."""
        node = self.spellings.get(term)
        if node is None and (found := self._dictionary.find(term)) is not None:
            node = self.by_id.get(found)
        return to_rdflib(term) if node is None else node

    def find(self, term: Term) -> int | None:
        """The id that queries have for a term."""
        return self._dictionary.find(term)

    def knows(self, term: Term) -> bool:
        """Whether the term is that of some node."""
        return term in self.spellings or self._dictionary.find(term) in self.by_id

    def in_data(self, constant: Term) -> Term:
        return self._respellings.in_data(constant)

    def term_of(self, node: int) -> Term:
        return self._dictionary.decode(node)

    def has_two_spellings(self, ids: Iterable[int | None]) -> bool:
        """Whether one of these is the id of a string that has come with its datatype."""
        return bool(self._plain) and any(each in self._plain or each in self._typed for each in ids)

    def in_any_spelling(self, triple: Triple) -> Iterable[Triple]:
        """The triples that are this one to queries."""
        if not self._plain:
            return (triple,)
        s, p, o = ({n, self._plain.get(n, n), self._typed.get(n, n)} for n in triple)
        return product(s, p, o)

    def _note_spelling(self, node: object, term: Term, found: int) -> None:
        if not isinstance(node, Literal):
            if not isinstance(node, _RDF_NODES):
                self.spellings[term] = node
        elif node.language:
            if not node.language.islower():
                self.spellings[term] = node
        elif term.endswith(_TYPED):
            term = term.removesuffix(_TYPED)
            plain = self._plain[found] = self._dictionary.encode(term)
            self._typed[plain] = found
            if plain in self.by_id:
                self.ambiguous |= {plain, found}
            else:
                self.spellings[term] = node
        elif term[-1] == ">":
            self._respellings.note([term])
        elif (typed := self.spellings.pop(term, None)) is not None:
            self.ambiguous |= {found, self.encode(typed)}

    def for_queries(self, ids: Ids) -> Ids:
        if not self._plain:
            return ids
        listed = ids.ravel().tolist()
        plain = np.fromiter(map(self._plain.get, listed, listed), np.int64, len(listed))
        return plain.reshape(ids.shape)


def is_of_n3(term: Term) -> bool:
    return term.startswith(_N3)


def _spelling(node: object) -> Term | None:
    # An `isinstance` that fails is slow for rdflib's abstract classes, so the usual case is first.
    if type(node) is URIRef:
        return "<" + str.__str__(node) + ">"
    if isinstance(node, Literal):
        term = from_python(node)
        return term + _TYPED if term[-1] == '"' and node.datatype is not None else term
    return from_python(node) if isinstance(node, _RDF_NODES) else None


class SpelledRows(Rows):
    """Answers whose nodes can be looked up again in the graph that they came from."""

    __slots__ = ("_nodes",)

    def __init__(self, rows: Rows, nodes: Nodes) -> None:
        super().__init__(rows.relation, rows.dictionary, rows.budget)
        self._nodes = nodes

    def nodes(self, ids: Ids) -> list[Any]:
        if len(ids) <= _FEW:
            return list(map(self._nodes.of, self.dictionary.decode_all(ids)))
        if not (spellings := self._nodes.spellings):
            return super().nodes(ids)
        return list(map(spellings.get, self.dictionary.decode_all(ids), super().nodes(ids)))
