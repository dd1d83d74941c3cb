"""The rdflib store and query processor."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import pytest
from rdflib import RDF, RDFS, XSD, ConjunctiveGraph, Dataset, Graph, Literal, Namespace, Variable
from rdflib.graph import ReadOnlyGraphAggregate
from rdflib.plugins.sparql import prepareQuery

from datalogsparql import DatalogStore, Error, ParseError, Result
from datalogsparql.engine.relations.index import Index
from datalogsparql.storage import store as storage

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

EG = Namespace("http://example.org/")
OBJECTS = "SELECT ?o { ?s ?p ?o }"


def column(result):
    return sorted(row[0] for row in result)


@pytest.fixture(params=["Datalog", "Memory", "SimpleMemory"])
def graph(request):
    return Graph(request.param).add((EG.a, EG.p, EG.b)).add((EG.b, EG.p, EG.c))


def ask(graph, query, **options):
    return graph.query(query, processor="datalog", **options)


def test_the_plug_ins_are_found_without_an_import():
    code = "import rdflib; print(type(rdflib.Graph('Datalog').query('ASK {}')).__module__)"
    assert "datalogsparql" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_arguments_of_query(graph):
    graph.bind("bound", EG)
    assert column(ask(graph, "SELECT ?o { bound:a ?p ?o }")) == [EG.b]
    assert column(ask(graph, "SELECT ?o { x:a x:p|rdf:type ?o }", initNs={"x": EG})) == [EG.b]
    assert column(ask(graph, "SELECT ?o { <b> ?p ?o }", base=str(EG))) == [EG.c]
    assert column(ask(graph, OBJECTS, initBindings={Variable("s"): EG.b})) == [EG.c]
    prepared = prepareQuery("SELECT ?o { ?s x:p ?o . ?o <p> [] }", {"x": EG}, base=str(EG))
    assert column(ask(graph, prepared, initBindings={"s": EG.a})) == [EG.b]
    assert ask(graph, "ASK { ?s ?p ?o }") and len(ask(graph, "CONSTRUCT WHERE { ?s ?p ?o }")) == 2


def test_nothing_falls_back_to_rdflib(graph):
    with pytest.raises(ParseError):
        ask(graph, "SELECT ?o { ?s ?p }")
    with pytest.raises(Error, match="prepareQuery"):
        ask(graph, prepareQuery(OBJECTS).algebra)
    with pytest.raises(Error, match="no option 'bsae'"):
        ask(graph, OBJECTS, bsae="urn:x")


def test_answers_are_never_stale(graph):
    assert column(ask(graph, OBJECTS)) == [EG.b, EG.c]
    graph.set((EG.a, EG.p, EG.d))
    assert column(ask(graph, OBJECTS)) == [EG.c, EG.d]
    graph.remove((EG.b, None, None))
    assert column(ask(graph, OBJECTS)) == [EG.d]
    twin = pickle.loads(pickle.dumps(graph)).set((EG.a, EG.p, EG.e))
    assert column(ask(twin, OBJECTS)) == [EG.e]


@pytest.mark.parametrize("store", ["Datalog", "Memory"])
def test_datasets(store):
    dataset = Dataset(store).add((EG.a, EG.p, EG.b))
    named = dataset.graph(EG.g).add((EG.a, EG.p, EG.b)).add((EG.a, EG.p, EG.c))
    assert column(ask(dataset, OBJECTS)) == [EG.b]
    assert column(ask(named, OBJECTS)) == [EG.b, EG.c]
    assert column(ask(dataset, f"SELECT ?o FROM <{EG.g}> {{ ?s ?p ?o }}")) == [EG.b, EG.c]
    dataset.default_union = True
    assert column(ask(dataset, OBJECTS)) == [EG.b, EG.c]
    named.remove((None, None, EG.b))
    dataset.graph(EG.h)
    assert column(ask(dataset, OBJECTS)) == [EG.b, EG.c]
    assert column(ask(dataset, "SELECT ?o { GRAPH ?g { ?s ?p ?o } }")) == [EG.c]
    assert column(ask(dataset, "SELECT ?g { GRAPH ?g {} }")) == [EG.g, EG.h]


def test_processor_on_other_kinds_of_graph():
    first, second = Graph().add((EG.a, EG.p, EG.b)), ConjunctiveGraph()
    second.add((EG.a, EG.p, EG.c, EG.g))
    assert column(ask(second, OBJECTS)) == [EG.c]
    both = ReadOnlyGraphAggregate([first, second])
    assert column(ask(both, OBJECTS)) == [EG.b, EG.c]
    first.remove((None, None, None))
    assert column(ask(both, OBJECTS)) == [EG.c]


def test_queries_see_inferences_and_the_graph_does_not():
    graph = Graph(DatalogStore(reasoning="rdfs"))
    graph.add((EG.Cat, RDFS.subClassOf, EG.Pet)).add((EG.tom, RDF.type, EG.Cat))
    graph.store.add_rules(data=f"triple(?x, <{EG.fed}>, true) :- triple(?x, ?p, <{EG.Pet}>) .")
    fed = f"SELECT ?x {{ ?x a <{EG.Pet}> ; <{EG.fed}> true }}"
    assert isinstance(graph.query(fed), Result)
    assert column(graph.query(fed)) == [EG.tom] and len(graph) == len(list(graph)) == 2
    for twin in (copy.deepcopy(graph), pickle.loads(pickle.dumps(graph))):
        assert column(twin.add((EG.kit, RDF.type, EG.Cat)).query(fed)) == [EG.kit, EG.tom]
    graph.remove((EG.Cat, None, None))
    assert column(graph.query(fed)) == []
    with pytest.raises(Error, match="no reasoning"):
        DatalogStore(reasoning="owl")


def test_single_triples_rebuild_nothing():
    graph = Graph(DatalogStore(reasoning="rdfs"))
    graph.addN((EG[f"s{n}"], EG.p, Literal(n), graph) for n in range(3000))

    def work(numbers):
        for n in numbers:
            graph.set((EG[f"s{n}"], EG.p, Literal(-n)))
            assert graph.value(EG[f"s{n}"], EG.p) == Literal(-n) and len(graph) == 3000
            assert graph.value(None, EG.p, Literal(2999)) == EG.s2999

    graph.query("ASK {}")
    work([1])
    with (
        patch.object(Index, "__init__", side_effect=AssertionError),
        patch.object(storage, "derive", side_effect=AssertionError),
    ):
        work(range(2, 200))
    assert len(graph.query("SELECT * { ?s ?p ?o FILTER(?o < 0) }")) == 199


def test_an_iterator_keeps_to_the_triples_that_it_started_with():
    graph = Graph("Datalog")
    graph.addN((EG.s, EG.p, Literal(n), graph) for n in range(5000))
    seen = []
    for value in graph.objects(EG.s, EG.p):
        seen.append(value.value)
        graph.remove((EG.s, EG.p, Literal(4999 - value.value)))
        graph.add((EG.s, EG.p, Literal(5000 + value.value)))
    assert seen == list(range(5000)) and len(graph) == 5000


@pytest.mark.parametrize("pattern", [(None, None, None), (None, EG.p, None), (EG.s, None, None)])
def test_a_long_match_is_read_no_further_than_needed(pattern):
    graph = Graph("Datalog")
    graph.addN((EG.s, EG.p, Literal(n), graph) for n in range(500))
    dropped, kept = graph.triples(pattern), graph.triples(pattern)
    assert next(dropped) == next(kept)
    del dropped
    assert len(graph.store._graphs.quads._scans) == 1
    graph.remove(pattern)
    assert len(list(kept)) == 499 and len(graph) == 0


def test_strings_with_and_without_a_datatype():
    plain, typed = Literal("a"), Literal("a", datatype=XSD.string)
    graph = Graph("Datalog").add((EG.s, EG.p, typed))
    assert (EG.s, EG.p, plain) not in graph
    assert column(graph.query("SELECT ?o { ?s ?p 'a', ?o }")) == [typed]
    graph.add((EG.s, EG.p, plain))
    assert len(graph) == 2 and column(graph.query(OBJECTS)) == [plain]
    graph.remove((None, None, typed))
    assert list(graph.objects()) == column(graph.query(OBJECTS)) == [plain]


def test_language_tags_keep_their_case():
    graph = Graph("Datalog").add((EG.s, EG.p, Literal("a", lang="en-GB")))
    assert (EG.s, EG.p, Literal("a", lang="EN-gb")) in graph
    assert [o.language for o in [*graph.objects(), *column(graph.query(OBJECTS))]] == ["en-GB"] * 2


def test_triples_that_rdf_does_not_allow():
    odd = {(Literal(1), Literal("p"), EG.o), (Variable("x"), EG.p, EG.o)}
    graph = Graph("Datalog")
    graph += odd
    assert set(graph) == set(graph.query("SELECT ?s ?p ?o { ?s ?p ?o }")) == odd
    assert (None, str(EG.p), None) not in graph


def test_n3_formulas():
    text = "@prefix : <urn:x:> . :a :p :b . { ?x :p ?y } => { ?y :q ?x } ."
    graph = Graph("Datalog").parse(data=text, format="n3")
    assert len(graph) == len(graph.query(OBJECTS)) == 2
    again = Graph().parse(data=graph.serialize(format="n3"), format="n3")
    assert [len(o) for o in again.objects() if isinstance(o, Graph)] == [1]


def test_threads():
    graph = Graph("Datalog")

    def work(n):
        graph.add((EG[f"s{n}"], EG.p, Literal(n)))
        return column(graph.query(OBJECTS, initBindings={"s": EG[f"s{n}"]}))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(100))) == [[Literal(n)] for n in range(100)]


def test_rules_on_named_graphs():
    dataset = Dataset("Datalog", default_union=True).add((EG.a, EG.p, EG.b, EG.g))
    dataset.store.add_rules(data=f"quad(?o, ?p, ?s, <{EG.h}>) :- quad(?s, ?p, ?o, <{EG.g}>) .")
    assert column(dataset.query(OBJECTS)) == [EG.a, EG.b]
    assert column(dataset.query("SELECT ?g { GRAPH ?g {} }")) == [EG.g, EG.h]
    dataset.update("CLEAR ALL")
    assert column(dataset.query(OBJECTS)) == []
