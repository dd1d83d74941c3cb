"""Random queries on random data give the oracle's answers, multiplicities included."""

from collections import Counter

import pytest
from rdflib import BNode, Literal, URIRef

from datalogsparql import Database, Result, TripleTerm
from datalogsparql.database import knowledge_of
from tests.oracle import tree
from tests.oracle.evaluator import evaluate
from tests.oracle.generator import BLANK, Generator
from tests.oracle.generator_1_2 import WithTripleTerms
from tests.oracle.shrinker import shrink
from tests.oracle.values import NoVerdict, kind
from tests.support.answers import XSD
from tests.support.seeded import for_random_seeds
from tests.support.ways import WAYS, answer

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

MAX_SIZE = 8


def case_for(seed, generator=Generator):
    """A case and its answer. One with an empty answer is drawn again, but only twice."""
    for attempt in range(3):
        case = generator(3 * seed + attempt).case(size=1 + seed % MAX_SIZE)
        if expected := verdict(case):
            break
    return case, expected


def verdict(case):
    try:
        return evaluate(case)
    except NoVerdict:
        return None


def to_rdflib(term):
    if term == tree.REIFIES:
        return URIRef(tree.RDF + "reifies")
    match kind(term):
        case "iri":
            return URIRef(tree.NAMESPACE + term[1:])
        case "triple":
            return TripleTerm(*map(to_rdflib, tree.parts_of(term)))
        case "tagged":
            return Literal("s", lang="en")
        case "string":
            return Literal(term.strip('"'))
    return Literal(term, datatype=XSD + kind(term), normalize=False)


def from_rdflib(term):
    if isinstance(term, BNode):
        return BLANK
    if isinstance(term, TripleTerm):
        return tree.triple_term(*map(from_rdflib, (term.subject, term.predicate, term.object)))
    if term == to_rdflib(tree.REIFIES):
        return tree.REIFIES
    if isinstance(term, URIRef):
        return ":" + term.removeprefix(tree.NAMESPACE)
    return str(term) if str(term.datatype) in (XSD + "integer", XSD + "boolean") else term.n3()


def load(case):
    db = Database()
    for name in ("", *case.graph_names):
        data = f"{tree.PROLOGUE}{tree.Triples(case.triples(name))}".replace(BLANK, "_:node")
        db.load(data=data, format="turtle", graph=to_rdflib(name) if name else None)
    return db


def outcome(db, case, way):
    if case.bindings:
        bindings = {name[1:]: to_rdflib(term) for name, term in case.bindings}
        # `db.query` would let 1 find 01, as rdflib may have respelled it. The algebra does not.
        found = knowledge_of(db).query(case.query, bindings=bindings)
        result = Result(found.program, found.rows)
    else:
        result = answer(db, case.query, way)
    if result.type == "ASK":
        return result.askAnswer
    if result.type == "CONSTRUCT":
        return Counter(tuple(map(from_rdflib, triple)) for triple in result.graph)
    rows = Counter()
    for row, copies in result.counted():
        cells = zip(result.vars, row, strict=True)
        bound = ((f"?{name}", from_rdflib(term)) for name, term in cells if term is not None)
        rows[tuple(sorted(bound))] += copies
    return rows


def fault(case, expected):
    """The kind of fault that the case shows and an account of it, or None."""
    if expected is None:
        return None
    db = load(case)
    for way in ("direct",) if case.bindings else WAYS:
        try:
            actual = outcome(db, case, way)
        except Exception as error:
            return (way, type(error)), f"{way}: {type(error).__name__}: {error}"
        if actual != expected:
            return (way, None), f"{way}:\n  expected {expected}\n  got      {actual}"
    return None


@for_random_seeds(examples=300)
def test_answers_equal_the_oracles(seed):
    assert_no_fault(seed, Generator)


@for_random_seeds(examples=120)
def test_answers_with_triple_terms_equal_the_oracles(seed):
    assert_no_fault(seed, WithTripleTerms)


def assert_no_fault(seed, generator):
    case, expected = case_for(seed, generator)
    if not (found := fault(case, expected)):
        return

    def fails_alike(other):
        again = fault(other, verdict(other))
        return again and again[0] == found[0]

    small = shrink(case, fails_alike)
    _, account = fault(small, verdict(small))
    pytest.fail(f"case_for({seed}), reduced:\n{small}\n{account}", pytrace=False)


def test_most_cases_have_answers():
    """Agreement on empty answers would prove little."""
    verdicts = [case_for(seed)[1] for seed in range(500)]
    assert verdicts.count(None) < 15
    assert sum(map(bool, verdicts)) > 375


def test_many_cases_have_both_triple_terms_and_answers():
    cases = [case_for(seed, WithTripleTerms) for seed in range(200)]
    assert sum(bool(expected) and "<<" in case.query for case, expected in cases) > 80
