"""`open`, `commit`, `rollback`, `close` and `destroy`."""

import gc
import pickle
import random
from unittest.mock import patch

import pytest
from rdflib import RDF, RDFS, XSD, BNode, ConjunctiveGraph, Dataset, Graph, Literal, Namespace
from rdflib.store import NO_STORE, VALID_STORE

from datalogsparql import Database, DatalogStore, Error, InputWarning, TripleTerm
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "error::datalogsparql.errors.InputWarning"
)

EG = Namespace("http://example.org/")
PREFIX = f"PREFIX : <{EG}> "
ONE, TWO = (EG.a, EG.p, Literal(1)), (EG.a, EG.p, Literal(2))
RULE = PREFIX + "triple(?x, :q, ?y) :- triple(?x, :p, ?y) ."


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store"


def opened(path, kind=Graph, **options):
    graph = kind(DatalogStore(**options))
    assert graph.open(str(path), create=True) == VALID_STORE
    return graph


@pytest.mark.parametrize("kind", [Graph, Dataset, ConjunctiveGraph])
def test_a_graph_without_a_name_is_the_default_graph(path, kind):
    graph = opened(path, kind).add(ONE)
    graph.update(PREFIX + "INSERT { ?s ?p 2 } WHERE { ?s ?p 1 }")
    graph.bind("eg", EG)
    graph.commit()
    with Database.open(path, read_only=True) as db:
        assert set(db.query("SELECT ?s ?p ?o { ?s ?p ?o }")) == {ONE, TWO}
        assert not db.query("ASK { GRAPH ?g {} }")
    graph.close()
    graph = opened(path, kind)
    assert set(graph.triples((None, None, None))) == {ONE, TWO}
    assert graph.query("ASK { eg:a eg:p 2 }")
    assert len(pickle.loads(pickle.dumps(graph)).query("SELECT * { ?s ?p ?o }")) == 2


def test_a_graph_with_a_name_is_a_named_graph(path):
    opened(path, lambda store: Graph(store, EG.g)).add(ONE).close(commit_pending_transaction=True)
    assert set(Dataset(DatalogStore(str(path))).quads()) == {(*ONE, EG.g)}


def test_terms_come_back(path):
    values = [BNode("b"), Literal("x", "en"), Literal("01", datatype=XSD.integer, normalize=False)]
    triples = {(EG.a, EG.p, value) for value in [*values, TripleTerm(*ONE), Literal("\0\n😀")]}
    graph = opened(path)
    graph += triples
    graph.close(True)
    assert set(opened(path)) == triples


def test_a_databases_rules_facts_and_reasoning_are_used_and_kept(path):
    with Database.open(path, reasoning="rdfs") as db:
        db.add_facts("loud", [(EG.Pet,)])
        db.add_rules(data=PREFIX + "triple(?x, :is, :loud) :- triple(?x, _, ?k), loud(?k) .")
        db.add([(EG.Cat, RDFS.subClassOf, EG.Pet)])
    graph = opened(path).add((EG.tom, RDF.type, EG.Cat))
    question = PREFIX + "ASK { :tom :is :loud }"
    assert graph.query(question) and pickle.loads(pickle.dumps(graph)).query(question)
    assert len(graph) == 2
    graph.close(True)
    with Database.open(path) as db:
        assert db.query(question)


def test_rules_are_rolled_back_and_committed_like_triples(path):
    graph, question = opened(path).add(ONE).commit(), PREFIX + "ASK { :a :q 1 }"
    graph.store.add_rules(data=RULE)
    assert graph.query(question)
    assert not graph.rollback().query(question)
    graph.store.add_rules(data=RULE)
    graph.close(True)
    assert opened(path).query(question)


def test_what_was_there_before_open_awaits_a_commit(path):
    for triple in (ONE, TWO):
        graph = Graph("Datalog").add(triple)
        graph.store.add_rules(data=RULE)
        graph.open(path, create=True)
        graph.close(True)
    graph = opened(path)
    assert len(graph.query(PREFIX + "SELECT * { :a :q ?n }")) == 2
    assert len(graph.store._rules.store.rulebook.sources) == 1


@pytest.mark.parametrize("ending", [Graph.close, lambda graph: None])
def test_changes_are_not_lost_in_silence(path, ending):
    with pytest.warns(InputWarning, match="not saved; call commit"):
        ending(opened(path).add(ONE))
        gc.collect()
    assert len(opened(path)) == 0


def test_a_missing_store_is_made_only_on_request(path):
    graph = Graph("Datalog")
    assert graph.open(str(path)) == NO_STORE
    with pytest.warns(InputWarning, match="pass create=True"):
        graph.add(ONE).commit()
    assert not path.exists()


def test_without_open_the_calls_do_nothing():
    graph = Graph("Datalog").add(ONE).commit().add(TWO).rollback()
    graph.close()
    assert set(graph) == {ONE, TWO}


def test_a_closed_graph_says_so_and_opens_again(path):
    graph = opened(path).add(ONE)
    graph.close(True)
    graph.close()
    for use in (len, list, lambda g: g.add(TWO), lambda g: g.query("ASK {}")):
        with pytest.raises(Error, match="has been closed"):
            use(graph)
    assert graph.open(path) == VALID_STORE
    assert set(graph) == {ONE}


def test_refusals_leave_the_graph_and_the_folder_alone(path, tmp_path):
    first, second = opened(path), Graph("Datalog").add(ONE)
    with pytest.raises(Error, match="close that first"):
        first.open(path)
    with pytest.raises(Error, match="another writer"):
        second.open(path)
    with pytest.raises(Error, match="another writer"):
        second.destroy(path)
    with pytest.raises(Error, match="not a store"):
        second.open(tmp_path, create=True)
    assert set(second) == {ONE}
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_commit_can_be_tried_again(path):
    graph = opened(path).add(ONE).parse(data="{ ?x a ?y } => { ?y a ?x } .", format="n3")
    with pytest.raises(Error, match="formulas"):
        graph.commit()
    graph.remove((None, Namespace("http://www.w3.org/2000/10/swap/log#").implies, None))
    full = patch("datalogsparql.storage.disk.folder.Folder.commit", side_effect=Error("disk full"))
    with full, pytest.raises(Error, match="disk full"):
        graph.close(True)
    graph.close(True)
    assert set(opened(path)) == {ONE}


def test_destroy_deletes_only_a_store(path):
    graph = opened(path).add(ONE)
    graph.close(True)
    (notes := path / "notes.txt").write_text("mine")
    graph.destroy(path).destroy(path)
    assert list(path.iterdir()) == [notes]
    notes.unlink()
    opened(path).close()
    graph.destroy(path)
    assert not path.exists()


@for_random_seeds(10)
def test_random_histories(tmp_path_factory, seed):
    """Beside a dataset in memory, which is copied at each commit."""
    rng, path = random.Random(seed), tmp_path_factory.mktemp("history")
    ours, model, saved = opened(path, Dataset), Dataset("Datalog"), pickle.dumps(Dataset("Datalog"))

    def seen(dataset):
        rows = dataset.query("SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { OPTIONAL {?s ?p ?o} } } }")
        return set(dataset.quads()), {graph.identifier for graph in dataset.graphs()}, set(rows)

    for _ in range(30):
        g, h, n = rng.choice([":g", ":h"]), rng.choice([":g", ":h", "DEFAULT"]), rng.randrange(3)
        if rng.random() < 0.7:
            updates = [
                f"INSERT DATA {{ :a :p {n} GRAPH {g} {{ :a :p {n}, :b }} }}",
                f"DELETE DATA {{ :a :p {n} GRAPH {g} {{ :a :p {n} }} }}",
                "DELETE { ?s :p ?o } INSERT { ?o :q ?s } WHERE { ?s :p ?o FILTER isIRI(?o) }",
                f"{rng.choice(['DROP', 'CLEAR', 'CREATE'])} SILENT GRAPH {g}",
                f"{rng.choice(['ADD', 'COPY', 'MOVE'])} {g} TO {h}",
            ]
            ours.update(update := PREFIX + rng.choice(updates))
            model.update(update)
        elif rng.random() < 0.6:
            ours.commit()
            saved = pickle.dumps(model)
        else:
            ours.rollback()
            model = pickle.loads(saved)
        if rng.random() < 0.1:
            ours.close(True)
            ours, saved = opened(path, Dataset), pickle.dumps(model)
        assert seen(ours) == seen(model)
    ours.close(True)
