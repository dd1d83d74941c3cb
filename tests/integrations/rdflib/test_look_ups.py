"""Small look-ups are run on the store's own indexes, and give what the engine gives."""

import random
from collections import Counter
from unittest.mock import patch

import pytest
from rdflib import XSD, BNode, Dataset, Graph, Literal, Namespace

from datalogsparql import InputWarning, TripleTerm
from datalogsparql.integrations.rdflib import look_ups, views
from tests.oracle.generator import Generator
from tests.oracle.test_against_oracle import load
from tests.support.contents import QUADS
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

EG = Namespace("http://example.org/")
NODES = [EG.a, EG.b, EG.c, BNode("d")]
VALUES = [*NODES, Literal(1), Literal("x"), Literal("y", "en-GB"), TripleTerm(EG.a, EG.p, EG.b)]
WRITTEN = [":a", ":b", ":nowhere", "?x", "?y", "?z", "[]"]


def by_the_engine(graph, query, **options):
    with patch.object(views, "look_up", return_value=None):
        return graph.query(query, **options)


def random_query(rng):
    objects = [*WRITTEN, "?x", "?y", "1", "01", "'x'", "'y'@en-gb", "<<( :a :p :b )>>"]
    patterns = [
        f"{rng.choice(WRITTEN)} {rng.choice([':p', ':q', '?p', ':p/:q'])} {rng.choice(objects)}"
        for _ in range(rng.randrange(4))
    ]
    form = rng.choice(["ASK", "SELECT *", "SELECT ?x ?y", "SELECT ?y", "SELECT DISTINCT ?y ?p"])
    return f"PREFIX : <{EG}> {form} {{ {' . '.join(patterns)} }}"


@for_random_seeds(15)
def test_the_same_answers_as_the_engine(seed):
    rng = random.Random(seed)
    dataset = Dataset("Datalog", default_union=rng.random() < 0.5)
    values = VALUES + [Literal("x", datatype=XSD.string)] * rng.randrange(2)
    for _ in range(12):
        for _ in range(6):
            triple = rng.choice(NODES), rng.choice([EG.p, EG.q]), rng.choice(values)
            target = rng.choice([dataset, dataset.graph(EG.g)])
            rng.choice([target.add, target.add, target.remove])(triple)
        graph = rng.choice([dataset, dataset.graph(EG.g), Graph(dataset.store, EG.none)])
        query, bound = random_query(rng), rng.choice([{}, {"x": rng.choice(values)}])
        with patch.object(look_ups, "_MOST_WORK", rng.choice([5, 128])):
            ours = graph.query(query, initBindings=bound)
        expected = by_the_engine(graph, query, initBindings=bound)
        assert (ours.vars, Counter(ours)) == (expected.vars, Counter(expected)), query


@pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")
@for_random_seeds(60)
def test_the_oracles_queries_when_any_size_and_start_will_do(seed):
    case, dataset = Generator(seed).case(size=1 + seed % 6), Dataset("Datalog")
    for s, p, o, name in load(case).query(QUADS):
        dataset.add((s, p, o, name) if name else (s, p, o))
    look_ups._plan.cache_clear()
    with patch.multiple(look_ups, _MOST_WORK=10_000, _starts_from_a_node=lambda known: True):
        ours = dataset.query(case.query)
    look_ups._plan.cache_clear()
    if ours.type != "CONSTRUCT":
        assert Counter(ours) == Counter(by_the_engine(dataset, case.query)), case.query


def test_warnings_are_given_as_by_the_engine():
    graph = Graph("Datalog").add((EG.a, EG.p, Literal("x")))
    for test, words in [("?o > 1", "error on every row"), ("LANG(?o) = 'EN'", "lower case")]:
        with pytest.warns(InputWarning, match=words):
            assert not graph.query(f"ASK {{ <{EG.a}> ?p ?o FILTER({test}) }}")


def test_a_change_and_a_look_up_never_reach_the_engine():
    graph = Graph("Datalog").add((EG.a, EG.friend, EG.b))
    graph.bind("", EG)
    query = "SELECT ?age { ?who :friend ?friend OPTIONAL { ?friend :age ?age FILTER(?age > 1) } }"
    update = "DELETE { :b :age ?n } INSERT { :b :age ?m } WHERE { :b :age ?n BIND(?n + 1 AS ?m) }"
    with patch.object(views.Views, "_database", side_effect=AssertionError):
        for age, shown in [(0, None), (1, Literal(2)), (2, Literal(3))]:
            graph.set((EG.b, EG.age, Literal(age))).update(update)
            assert list(graph.query(query, initBindings={"who": EG.a})) == [(shown,)]


def test_pages_fit_together_whatever_answers_them():
    for size in (9, 90):
        graph = Graph("Datalog")
        graph += [(EG.a, EG.p, Literal(n)) for n in random.Random(size).sample(range(size), size)]
        query = f"SELECT ?n {{ <{EG.a}> <{EG.p}> ?n }} LIMIT 4 OFFSET "
        pages = [graph.query(query + str(start)) for start in range(0, size, 4)]
        assert sorted(row.n.value for page in pages for row in page) == list(range(size))
