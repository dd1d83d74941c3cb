"""`Graph.update` on our store. `test_equivalence.py` compares it with rdflib's own."""

import pytest
from rdflib import RDF, RDFS, XSD, BNode, ConjunctiveGraph, Dataset, Graph, Literal, Namespace
from rdflib.plugins.sparql import prepareUpdate
from rdflib.plugins.sparql.algebra import translateUpdate
from rdflib.plugins.sparql.operators import register_custom_function, unregister_custom_function
from rdflib.plugins.sparql.parser import parseUpdate
from rdflib.store import TripleAddedEvent

from datalogsparql import DatalogStore, Error, InputWarning, ParseError, TripleTerm

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "error::datalogsparql.errors.InputWarning"
)

EG = Namespace("http://example.org/")
PREFIX = f"PREFIX : <{EG}> "


def dataset(store="Datalog"):
    made = Dataset(store)
    made.add((EG.a, EG.p, Literal(1)))
    made.add((EG.a, EG.p, Literal(1), EG.g))
    made.add((EG.b, EG.p, Literal(2), EG.h))
    return made


def contents(made):
    return set(made.quads()), {graph.identifier for graph in made.graphs()}


def test_rdflib_evaluates_nothing(monkeypatch):
    monkeypatch.delattr("rdflib.plugins.sparql.processor.evalUpdate")
    graph = Graph("Datalog").add((EG.a, EG.p, EG.b)).add((EG.b, EG.p, EG.c))
    graph.bind("eg", EG)
    graph.update("DELETE { ?s eg:p ?m } INSERT { ?s eg:q ?o } WHERE { ?s eg:p ?m . ?m eg:p+ ?o }")
    assert set(graph) == {(EG.a, EG.q, EG.c), (EG.b, EG.p, EG.c)}


def test_where_sees_only_stated_triples_and_queries_see_what_follows():
    graph = Graph(DatalogStore(reasoning="rdfs"))
    graph.store.add_rules(data=f"{PREFIX} triple(?x, ?is, :Loud) :- triple(?x, ?is, :Pet) .")
    graph += [(EG.Cat, RDFS.subClassOf, EG.Pet), (EG.tom, RDF.type, EG.Cat)]
    graph.update(PREFIX + "INSERT { :tom :is ?kind } WHERE { :tom a ?kind }")
    assert set(graph.objects(EG.tom, EG["is"])) == {EG.Cat}
    assert graph.query(PREFIX + "ASK { :tom a :Loud }")
    with pytest.warns(InputWarning, match=":tom rdf:type :Pet: it is still derived"):
        graph.update(PREFIX + "DELETE DATA { :tom a :Pet, :Unknown }")
    graph.update(PREFIX + "DELETE DATA { :tom a :Cat, :Pet }")
    assert not graph.query(PREFIX + "ASK { :tom a :Loud }")


def test_a_request_that_fails_changes_nothing():
    made, question = dataset(), "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"
    before = contents(made), set(made.query(question))
    with pytest.raises(Error, match=r"line 2.*exists already"):
        made.update(
            PREFIX + "MOVE :g TO :new; INSERT { ?o :q 1 } WHERE { ?o :p 1 }; DELETE WHERE "
            "{ ?s ?p ?o }; DROP GRAPH :h;\nCREATE GRAPH :new"
        )
    assert (contents(made), set(made.query(question))) == before
    made.update(PREFIX + "INSERT { GRAPH ?g { ?s :q 3 } } WHERE { ?s :p 1 GRAPH ?g { :b :p 2 } }")
    assert contents(made)[0] - before[0][0] == {(EG.a, EG.q, Literal(3), EG.h)}


@pytest.mark.parametrize("form", ["DELETE WHERE { :a :p 1 }", "DELETE DATA { :a :p 1 }"])
def test_without_a_union_a_named_graph_keeps_its_copy(form):
    made = dataset()
    made.update(PREFIX + form)
    assert {quad[3] for quad in made.quads()} == {EG.g, EG.h}


def test_a_conjunctive_graph_inserts_into_its_default_context():
    graph = ConjunctiveGraph("Datalog")
    graph.update(PREFIX + "INSERT DATA { :a :p :b }; INSERT { ?o :p ?s } WHERE { ?s :p ?o }")
    assert len(graph.default_context) == 2


@pytest.mark.parametrize(
    "prepared", [prepareUpdate, lambda text: translateUpdate(parseUpdate(text))]
)
@pytest.mark.parametrize(
    "text",
    [
        "INSERT DATA { :c :p 'x'@en, 2.5 GRAPH :g { :c :p :d } }; DELETE DATA { :a :p 1 }",
        "WITH :g DELETE { ?s :p ?o } INSERT { ?s :q ?n } WHERE { ?s :p ?o BIND(?o + 1 AS ?n) }",
        "INSERT { ?s :q ?g } USING :g USING NAMED :h WHERE { ?s :p 1 GRAPH ?g { ?t :p 2 } }",
        "DELETE WHERE { GRAPH ?g { ?s :p 2 } }",
        "COPY DEFAULT TO :h; ADD :h TO :i; MOVE SILENT :g TO DEFAULT; CLEAR GRAPH :i",
        "DROP NAMED; CREATE SILENT GRAPH :j",
    ],
)
def test_a_prepared_update_does_what_its_text_does(prepared, text):
    ours, expected = dataset(), dataset()
    ours.update(prepared(PREFIX + text))
    expected.update(PREFIX + text)
    assert contents(ours) == contents(expected)
    assert contents(ours) != contents(dataset())


@pytest.mark.parametrize(
    "text",
    [
        "INSERT DATA { :c :p 007, 1.5e0, 'a'^^xsd:string, 'b'@en-GB, '01'^^:own }",
        "INSERT { ?s :q 007, 'a'^^xsd:string, ?o } WHERE { ?s :p ?o }",
        "DELETE DATA { :a :p 01, 't'^^xsd:string }",
        "DELETE { ?s :p ?o } INSERT { ?s :p ?new } WHERE { ?s :p ?o }",
        "INSERT { ?o :q ?who } WHERE { { SELECT ?o { ?who :p ?o } } }",
    ],
)
def test_terms_and_bindings_come_out_as_in_rdflib(text):
    found = []
    for store in ("Datalog", "Memory"):
        graph = Graph(store).add((EG.a, EG.p, Literal(1))).add((EG.b, EG.p, BNode("n")))
        graph.add((EG.a, EG.p, Literal("t", datatype=XSD.string)))
        bindings = {"new": Literal("n", datatype=XSD.string), "who": EG.b}
        graph.update(PREFIX + text, initBindings=bindings)
        found.append(sorted(graph.serialize(format="nt").splitlines()))
    assert found[0] == found[1]


def test_an_empty_request_does_nothing():
    made = dataset()
    for request in ("", translateUpdate(parseUpdate(""))):
        made.update(request)
    assert contents(made) == contents(dataset())


def test_blank_nodes_are_new_for_each_request_and_solution():
    graph = Graph("Datalog")
    for _ in range(2):
        graph.update(PREFIX + "INSERT DATA { _:x :p 1; :q 2 }")
    graph.update(PREFIX + "INSERT { ?s :r [] } WHERE { ?s :p 1; :q 2 }")
    assert len({node for node in graph.all_nodes() if isinstance(node, BNode)}) == 4


def test_terms_of_1_2():
    graph = Graph("Datalog").add((EG.a, EG.p, EG.b))
    graph.update(PREFIX + "INSERT { :me :saw <<( ?s ?p ?o )>>, 'x'@ar--rtl } WHERE { ?s ?p ?o }")
    graph.update(PREFIX + "DELETE DATA { :me :saw 'x'@ar--rtl }")
    assert list(graph.objects(EG.me, EG.saw)) == [TripleTerm(EG.a, EG.p, EG.b)]


def test_load_is_rdflibs(tmp_path):
    (file := tmp_path / "data.ttl").write_text(PREFIX + ":x :y :z .")
    (broken := tmp_path / "broken.ttl").write_text(PREFIX + ":u :v :w . :u")
    made = Dataset("Datalog")
    made.update(f"LOAD <{file.as_uri()}>; LOAD <{file.as_uri()}> INTO GRAPH <{EG.g}>")
    made.update(f"LOAD SILENT <{broken.as_uri()}>")
    with pytest.raises(Error, match=r"cannot LOAD .*broken"):
        made.update(f"CLEAR ALL; LOAD <{broken.as_uri()}>")
    assert len(made.default_context) == len(made.graph(EG.g)) == len(made) == 1


def test_registered_functions_and_listeners():
    graph, heard = Graph("Datalog").add((EG.a, EG.p, Literal(2))), []
    graph.store.dispatcher.subscribe(TripleAddedEvent, lambda event: heard.append(event.triple))
    register_custom_function(EG.twice, lambda n: Literal(n.value * 2))
    try:
        graph.update(PREFIX + "INSERT { ?s :q ?n } WHERE { ?s :p ?o BIND(:twice(?o) AS ?n) }")
    finally:
        unregister_custom_function(EG.twice)
    assert heard == [(EG.a, EG.q, Literal(4))]


def test_mistakes_are_named():
    graph = Graph("Datalog").add((EG.a, EG.p, EG.b))
    with pytest.raises(ParseError, match="query"):
        graph.update("SELECT * { ?s ?p ?o }")
    with pytest.raises(Error, match="update"):
        graph.query("CLEAR ALL")
    with pytest.warns(InputWarning, match=r"never binds \?vaule"):
        graph.update(PREFIX + "INSERT { ?s :q ?vaule } WHERE { ?s :p ?value }")
    assert len(graph) == 1
