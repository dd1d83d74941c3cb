"""Terms and facts as short text, with no control character in it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from datalogsparql.datalog.words import is_constant
from datalogsparql.rdf.prefixes import WELL_KNOWN, Prefixes
from datalogsparql.rdf.terms import Term, is_iri


def merged_prefixes(*declared: Mapping[str, str]) -> dict[str, str]:
    """Earlier declarations win, for a name and for a namespace. The standard ones come last."""
    standard = {name: WELL_KNOWN[name] for name in ("rdf", "rdfs", "xsd", "owl", "skos")}
    merged: dict[str, str] = {}
    for mapping in (*declared, standard):
        for name, namespace in mapping.items():
            if namespace not in merged.values():
                merged.setdefault(name, namespace)
    return merged


def spell(term: Term, prefixes: Prefixes) -> str:
    """A term as a rule would have it, but with nothing for unbound."""
    if is_iri(term) and is_constant(term[1:-1]):
        return term[1:-1]
    return term and prefixes.shorten(term)


def spell_fact(predicate: str, terms: Iterable[Term | None], prefixes: Prefixes) -> str:
    """None stands for any term."""
    arguments = ["_" if term is None else spell(term, prefixes) or "UNDEF" for term in terms]
    return f"{predicate}({', '.join(arguments)})" if arguments else predicate


def plural(number: int, noun: str, nouns: str = "") -> str:
    """
    >>> plural(1, "row"), plural(1200, "copy", "copies")
    ('1 row', '1,200 copies')
    """
    return f"{number:,} {noun if number == 1 else nouns or noun + 's'}"
