"""Small joins are matched on the store's own indexes, and give what the engine gives."""

import random
from collections import Counter
from unittest.mock import patch

from rdflib import XSD, BNode, Dataset, Graph, Literal, Namespace

from datalogsparql import TripleTerm
from datalogsparql.integrations.rdflib import look_ups, views
from tests.support.seeded import for_random_seeds

EG = Namespace("http://example.org/")
NODES = [EG.a, EG.b, EG.c, BNode("d")]
VALUES = [*NODES, Literal(1), Literal("x"), Literal("y", "en-GB"), TripleTerm(EG.a, EG.p, EG.b)]
WRITTEN = [":a", ":b", ":nowhere", "?x", "?y", "?z", "[]"]


def by_the_engine(graph, query, **options):
    with patch.object(views, "as_look_up", return_value=None):
        return graph.query(query, **options)


def random_query(rng):
    objects = [*WRITTEN, "?x", "?y", "1", "01", "'x'", "'y'@en-gb", "<<( :a :p :b )>>"]
    patterns = [
        f"{rng.choice(WRITTEN)} {rng.choice([':p', ':q', '?p', ':p/:q'])} {rng.choice(objects)}"
        for _ in range(rng.randrange(4))
    ]
    form = rng.choice(["ASK", "SELECT *", "SELECT ?x ?y", "SELECT ?y", "SELECT DISTINCT ?y ?p"])
    return f"PREFIX : <{EG}> {form} {{ {' . '.join(patterns)} }}"


@for_random_seeds(25)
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
        with patch.object(look_ups, "_MOST_TRIPLES", rng.choice([2, 48])):
            ours = graph.query(query, initBindings=bound)
        expected = by_the_engine(graph, query, initBindings=bound)
        assert (ours.vars, Counter(ours)) == (expected.vars, Counter(expected)), query


def test_a_change_and_a_look_up_never_reach_the_engine():
    graph = Graph("Datalog").add((EG.a, EG.friend, EG.b))
    query = f"SELECT ?age {{ ?friend <{EG.age}> ?age . ?who <{EG.friend}> ?friend }}"
    with patch.object(views.Views, "reasoned", side_effect=AssertionError):
        for age in map(Literal, range(3)):
            graph.set((EG.b, EG.age, age))
            assert list(graph.query(query, initBindings={"who": EG.a})) == [(age,)]


def test_pages_fit_together_whatever_answers_them():
    for size in (9, 90):
        graph = Graph("Datalog")
        graph += [(EG.a, EG.p, Literal(n)) for n in random.Random(size).sample(range(size), size)]
        query = f"SELECT ?n {{ <{EG.a}> <{EG.p}> ?n }} LIMIT 4 OFFSET "
        pages = [graph.query(query + str(start)) for start in range(0, size, 4)]
        assert sorted(row.n.value for page in pages for row in page) == list(range(size))
