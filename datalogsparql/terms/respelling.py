"""Finding literals that rdflib has respelled.

rdflib rewrites `007` as `7` and `1.5e0` as `1.5` when it makes a literal, and forgets how it was
written. So where one side of a match came through rdflib and the other did not, equal spellings
may have come apart. A term that is there as it is given is always taken as it is.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import rdflib
from rdflib.term import Literal

from datalogsparql.terms.conversion import from_python, to_rdflib
from datalogsparql.terms.dictionary import Dictionary, Ids
from datalogsparql.terms.model import XSD, Term

_PLAIN_INTEGER = re.compile(rf'"(?:0|-?[1-9][0-9]*)"\^\^<{re.escape(XSD)}integer>')


def is_typed(term: Term) -> bool:
    return term[:1] == '"' and term[-1] == ">"


def respelled(term: Term) -> Term:
    """A term as rdflib's parsers would give it.

    >>> respelled('"007"^^<http://www.w3.org/2001/XMLSchema#integer>')
    '"7"^^<http://www.w3.org/2001/XMLSchema#integer>'
    """
    if not is_typed(term) or _PLAIN_INTEGER.fullmatch(term) or not rdflib.NORMALIZE_LITERALS:
        return term
    node = to_rdflib(term)
    # rdflib logs or warns of what is ill-typed.
    if not isinstance(node, Literal) or node.value is None or node.ill_typed:
        return term
    return from_python(Literal(str(node), datatype=node.datatype))


class Respellings:
    """Relates the literals of one dictionary to rdflib's spellings of them."""

    def __init__(self, dictionary: Dictionary, stored: Callable[[], Ids] | None = None) -> None:
        self._dictionary = dictionary
        self.noted: dict[Term, None] = {}
        """The typed literals of the data that came through rdflib, in order of arrival."""
        self._stored = stored
        """Gives the sorted ids of earlier ones, where a store on disk has any."""
        self._written: defaultdict[Term, dict[Term, None]] = defaultdict(dict)
        self._searched: dict[str, int] = {}
        """For each datatype, how many of the dictionary's terms `_written` knows of."""

    def note(self, terms: Iterable[Term]) -> None:
        """Some terms came through rdflib."""
        self.noted.update(dict.fromkeys(filter(is_typed, terms)))

    @property
    def has_any(self) -> bool:
        return bool(self.noted or self._stored)

    def from_rdflib(self) -> list[Term]:
        return [*(self._dictionary.decode_all(self._stored()) if self._stored else ()), *self.noted]

    def _is_from_rdflib(self, term: Term) -> bool:
        if term in self.noted or not self._stored:
            return term in self.noted
        found, stored = self._dictionary.find(term) or 0, self._stored()
        return found in stored[stored.searchsorted(found) :][:1]

    def in_data(self, constant: Term) -> Term:
        """What a query's constant has become in the data."""
        if not is_typed(constant) or self._dictionary.find(constant) is not None:
            return constant
        return other if self._is_from_rdflib(other := respelled(constant)) else constant

    def as_written(self, term: Term) -> list[Term]:
        """The other terms of files that rdflib would respell as this one. Needs the lock."""
        if not is_typed(term):
            return []
        datatype, size = term[term.rindex('"') :], len(self._dictionary)
        if (start := self._searched.get(datatype, 0)) < size:
            for written in self._dictionary.decode_all(np.arange(start, size)):
                if written.endswith(datatype) and (other := respelled(written)) != written:
                    self._written[other][written] = None
            self._searched[datatype] = size
        return [other for other in self._written.get(term, ()) if not self._is_from_rdflib(other)]
