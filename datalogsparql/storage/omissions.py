"""What reasoning passes over, and so the answers that users may miss without a word."""

from collections.abc import Iterator

from datalogsparql.datalog.model import GRAPH, QUAD, TRIPLE
from datalogsparql.engine.relations.table import EMPTY, Tables
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import RDF, RDF_TYPE, Term, iri, is_iri
from datalogsparql.terms.numbers import numeric_value

_OWL = "http://www.w3.org/2002/07/owl#"
_BUILT_IN = {
    "rdfs": (RDF, "http://www.w3.org/2000/01/rdf-schema"),
    "owl-rl": (RDF, "http://www.w3.org/2000/01/rdf-schema", _OWL),
    "skos": ("http://www.w3.org/2004/02/skos/core", "http://www.w3.org/2008/05/skos-xl"),
}
"""The vocabularies that each reasoning knows, so that there is no need to load them."""
_WITHOUT_RULES = (
    "withRestrictions",
    "datatypeComplementOf",
    "onDataRange",
    "onProperties",
    "hasSelf",
    "disjointUnionOf",
    "cardinality",
    "qualifiedCardinality",
)
_LARGEST_COUNTS = {
    "minCardinality": 0,
    "minQualifiedCardinality": 0,
    "maxCardinality": 1,
    "maxQualifiedCardinality": 1,
}
"""Up to these, a restriction has a rule or says nothing."""
_MOST_LISTED = 5

PROPERTIES = frozenset(
    iri(_OWL + name) for name in (*_WITHOUT_RULES, *_LARGEST_COUNTS, "imports", "versionIRI")
)
CLASSES = frozenset(iri(_OWL + name) for name in ("Ontology", "ReflexiveProperty"))
"""Only the objects of those, and the instances of these, are looked at."""


def omissions(
    rulebook: Rulebook, stated: Tables, dictionary: Dictionary, has_dataset: bool
) -> Iterator[str]:
    """The warnings for some data. With `has_dataset`, a FROM clause has made its default graph."""
    if rulebook.reasoning is None:
        return
    is_default_only = not (rulebook.default_union or rulebook.reason_per_graph)
    is_empty = not stated.get(TRIPLE, EMPTY).size and stated.get(QUAD, EMPTY).size
    if is_empty and is_default_only and not (has_dataset or _reads_quads(rulebook)):
        yield (
            "reasoning works on the default graph, which is empty, and not on the named graphs; "
            "merge them with default_union=True (--default-union), or reason on each with "
            "reason_per_graph=True (--reason-per-graph)"
        )
    loaded = _Data(stated, dictionary, (TRIPLE, QUAD))
    data = _Data(stated, dictionary, (TRIPLE,)) if is_default_only or has_dataset else loaded
    if missing := _missing_imports(data, loaded, rulebook.reasoning):
        more = f" and {len(missing) - _MOST_LISTED:,} more" * (len(missing) > _MOST_LISTED)
        yield (
            f"owl:imports names {', '.join(missing[:_MOST_LISTED])}{more}, which no loaded file "
            "declares as an owl:Ontology; nothing is fetched, so load a copy for reasoning to use"
        )
    if rulebook.reasoning == "owl-rl" and (ignored := list(_outside_the_profile(data))):
        yield (
            f"OWL 2 RL has no rule for {', '.join(ignored)}, so nothing follows from "
            "those axioms; write rules of your own for what you need of them"
        )


def _reads_quads(rulebook: Rulebook) -> bool:
    """Then the rules may well be filling the default graph from the named ones."""
    return any(atom.predicate == QUAD for rule in rulebook.rules for atom in rule.atoms)


class _Data:
    """Looks up stated triples, or those of any graph."""

    def __init__(self, stated: Tables, dictionary: Dictionary, predicates: tuple[str, ...]) -> None:
        self._stated, self._dictionary = stated, dictionary
        self._runs = [run for name in predicates for run in stated.get(name, EMPTY).runs]

    def graphs(self) -> list[Term]:
        return self._dictionary.decode_all(self._stated.get(GRAPH, EMPTY).whole(1).columns[0])

    def objects(self, predicate: Term) -> set[Term]:
        return self._terms(1, predicate)

    def instances(self, kind: Term) -> set[Term]:
        return self._terms(0, RDF_TYPE, kind)

    def _terms(self, column: int, *known: Term) -> set[Term]:
        """A column of what is left of the triples once their predicate, and object, are known."""
        dictionary, runs = self._dictionary, self._runs
        for found in map(dictionary.find, known):
            runs = [] if found is None else [run.where(1, found) for run in runs]
        return {term for run in runs for term in dictionary.decode_all(run.columns[column])}


def _missing_imports(data: _Data, loaded: _Data, reasoning: str) -> list[Term]:
    wanted = set(filter(is_iri, data.objects(_owl("imports"))))
    if not wanted:
        return []
    present = loaded.instances(_owl("Ontology")) | loaded.objects(_owl("versionIRI"))
    present.update(loaded.graphs(), map(iri, _BUILT_IN[reasoning]))
    names = {term.rstrip("#/>") for term in present}
    return sorted(term for term in wanted if term.rstrip("#/>") not in names)


def _outside_the_profile(data: _Data) -> Iterator[str]:
    yield from (f"owl:{name}" for name in _WITHOUT_RULES if data.objects(_owl(name)))
    for name, largest in _LARGEST_COUNTS.items():
        counts = filter(None, map(numeric_value, data.objects(_owl(name))))
        if any(count > largest for _, count in counts):
            yield f"owl:{name} above {largest}"
    if data.instances(_owl("ReflexiveProperty")):
        yield "owl:ReflexiveProperty"


def _owl(name: str) -> Term:
    return iri(_OWL + name)
