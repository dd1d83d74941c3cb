"""What the endpoint says about itself (SPARQL 1.1 Service Description)."""

from collections.abc import Iterator

from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.terms.model import RDF_TYPE, Term, blank, iri

SD = "http://www.w3.org/ns/sparql-service-description#"
FORMATS = "http://www.w3.org/ns/formats/"
PREFIXES = {"sd": SD, "formats": FORMATS}

_RESULT_FORMATS = [
    *(f"SPARQL_Results_{name}" for name in ("JSON", "XML", "CSV", "TSV")),
    *("Turtle", "N-Triples", "RDF_XML", "JSON-LD", "TriG", "N-Quads"),
]
_ENTAILMENT = "http://www.w3.org/ns/entailment/"
_REGIMES = {None: "Simple", "rdfs": "RDFS", "owl-rl": "OWL-RDF-Based"}


def description(
    endpoint: str, rulebook: Rulebook, takes_updates: bool
) -> Iterator[tuple[Term, Term, Term]]:
    service = blank("service")
    properties = [("endpoint", endpoint), ("supportedLanguage", SD + "SPARQL11Query")]
    properties += [("resultFormat", FORMATS + name) for name in _RESULT_FORMATS]
    if takes_updates:
        properties += [
            ("supportedLanguage", SD + "SPARQL11Update"),
            ("feature", SD + "EmptyGraphs"),
        ]
    if rulebook.default_union:
        properties.append(("feature", SD + "UnionDefaultGraph"))
    # SKOS and a user's own rules are no regime that has a name.
    if rulebook.reasoning in _REGIMES and not rulebook.rules:
        properties.append(("defaultEntailmentRegime", _ENTAILMENT + _REGIMES[rulebook.reasoning]))
    if rulebook.reasoning == "owl-rl":
        profile = "http://www.w3.org/ns/owl-profile/RL"
        properties.append(("defaultSupportedEntailmentProfile", profile))
    yield service, RDF_TYPE, iri(SD + "Service")
    for name, value in properties:
        yield service, iri(SD + name), iri(value)
