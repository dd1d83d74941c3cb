"""Code written for rdflib gives the same results on our store as on its memory store."""

import random
from collections import Counter
from itertools import product
from unittest.mock import patch

import pytest
from rdflib import XSD, BNode, ConjunctiveGraph, Dataset, Graph, Literal, Namespace

from datalogsparql.integrations.rdflib import quads as rdflib_quads
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

EG = Namespace("http://example.org/")
NODES = [EG.a, EG.b, EG.c]
PREDICATES = [EG.p, EG.q]
VALUES = [*NODES, Literal(1), Literal("01", datatype=XSD.integer, normalize=False), Literal("a")]
VALUES += [Literal("a", lang="en-GB"), Literal('"\n', datatype=XSD.string), BNode("b 1")]
NAMES = [EG.g, EG.h]

QUERIES = [
    "SELECT ?s ?p ?o { ?s ?p ?o }",
    "SELECT ?s ?v { ?s eg:p ?o OPTIONAL { ?o eg:q ?v } }",
    "SELECT DISTINCT ?s ?o { ?s eg:p+ ?o }",
    "SELECT (COUNT(*) AS ?n) { ?s ?p ?o FILTER NOT EXISTS { ?o ?p ?s } }",
    "ASK { eg:a eg:p ?o }",
    "CONSTRUCT { ?s eg:r ?o } WHERE { ?s eg:q ?o FILTER(!isLiteral(?s)) }",
]
DATASET_QUERIES = ["SELECT ?g ?s ?o { GRAPH ?g { ?s eg:p ?o } }", "SELECT ?g { GRAPH ?g {} }"]
UPDATES = [
    "DELETE { ?s eg:p ?o } INSERT { ?s eg:q ?o } WHERE { ?s eg:p ?o }",
    "INSERT { ?o eg:p ?s } WHERE { ?s eg:q ?o }",
    "DELETE WHERE { eg:a ?p ?o }",
]
GRAPH_UPDATES = [
    "INSERT DATA { eg:a eg:p 1, eg:b }",
    "DELETE DATA { eg:a eg:p 1 }",
    "CLEAR DEFAULT",
]
DATASET_UPDATES = [
    "INSERT DATA { GRAPH eg:g { eg:a eg:p 1, eg:b } }",
    "INSERT { GRAPH eg:h { ?s ?p ?o } } WHERE { GRAPH eg:g { ?s ?p ?o } }",
    "WITH eg:g DELETE { ?s ?p ?o } WHERE { ?s ?p ?o FILTER isIRI(?o) }",
    "CLEAR GRAPH eg:g",
    "CLEAR ALL",
    "DROP GRAPH eg:h",
    "COPY eg:g TO eg:h",
    "MOVE eg:h TO eg:g",
    "ADD eg:h TO eg:g",
]
MAKERS = {
    "graph": lambda store: Graph(store, EG.own),
    "dataset": lambda store: Dataset(store),
    "union": lambda store: Dataset(store, default_union=True),
    "conjunctive": lambda store: ConjunctiveGraph(store, EG.own),
}


def random_triple(rng):
    return rng.choice(NODES), rng.choice(PREDICATES), rng.choice(VALUES)


def patterns_of(triple):
    return list(product(*[(node, None) for node in triple]))


def random_step(rng, kind):
    """A function that changes or reads a graph, and returns what it saw."""
    triple, name = random_triple(rng), rng.choice(NAMES)
    pattern = rng.choice(patterns_of(triple)[:-1])
    several = [random_triple(rng) for _ in range(rng.randrange(12))]
    is_dataset = kind != "graph"
    in_named = is_dataset and rng.random() < 0.6
    update = rng.choice(UPDATES + (DATASET_UPDATES if is_dataset else GRAPH_UPDATES))
    if kind == "dataset":  # rdflib lets the short form reach into named graphs, union or not.
        update = update.replace("DELETE WHERE", "DELETE { eg:a ?p ?o } WHERE")
    sees_graphs = kind in ("dataset", "union") and not in_named
    query = rng.choice(QUERIES + DATASET_QUERIES * sees_graphs)
    bindings = {"s": triple[0]} if query == QUERIES[0] and rng.random() < 0.5 else {}

    def part(graph):
        return graph.get_context(name) if in_named else graph

    def add_several(graph):
        for one in several:
            part(graph).add(one)

    def change_while_reading(graph):
        own = graph.get_context(name) if is_dataset else graph
        for s, p, o in own.triples((None, None, None)):
            own.remove((s, p, o)).add((s, EG.q, o))

    def ask(graph):
        result = part(graph).query(query, initBindings=bindings)
        return result.type, result.vars, Counter(result)

    def read(graph):
        return [Counter(part(graph).triples(each)) for each in patterns_of(triple)]

    def write(graph):
        return sorted(graph.serialize(format="nquads" if is_dataset else "nt").splitlines())

    def contexts(graph):
        return (
            {context.identifier for context in graph.contexts()},
            {context.identifier for context in graph.contexts(triple)},
            Counter(graph.quads((*pattern, None))),
        )

    changes = [
        add_several,
        add_several,
        change_while_reading,
        lambda graph: part(graph).add(triple),
        lambda graph: part(graph).remove(pattern),
        lambda graph: part(graph).set(triple),
        lambda graph: part(graph).parse(data=f"<{EG.a}> <{EG.p}> 2, <{triple[0]}> .", format="ttl"),
        lambda graph: graph.update(update),
        lambda graph: graph.bind(str(name)[-1], triple[0], override=in_named),
    ]
    readings = [ask, ask, ask, read, lambda graph: (len(graph), len(part(graph)))]
    readings += [write, lambda graph: sorted(graph.namespaces())] + [contexts] * is_dataset
    if kind in ("dataset", "union"):
        changes += [lambda graph: graph.graph(name), lambda graph: graph.remove_graph(name)]
    if rng.random() < 0.5:
        return rng.choice(readings)
    change = rng.choice(changes)
    return lambda graph: change(graph) is None


@pytest.mark.parametrize("kind", MAKERS)
@for_random_seeds(20)
def test_same_results_as_the_memory_store(kind, seed):
    rng = random.Random(seed)
    ours, theirs = MAKERS[kind]("Datalog"), MAKERS[kind]("Memory")
    ours.bind("eg", EG)
    theirs.bind("eg", EG)
    # With low thresholds, small graphs take the paths that large ones do.
    thresholds = {"_SHORTEST_JOURNAL": rng.choice([0, 5, 1024]), "_FEW": rng.choice([1, 16])}
    with patch.multiple(rdflib_quads, _CHUNK=3, **thresholds):
        for _ in range(50):
            step = random_step(rng, kind)
            assert step(ours) == step(theirs), step
        assert Counter(ours) == Counter(theirs)
