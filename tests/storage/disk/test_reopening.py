"""All that a store holds is there when it is opened again, from the log and from a pack."""

import copy
import pickle
import warnings

import pytest
from rdflib import RDF, XSD, BNode, Literal

from datalogsparql import Database, Error, InputWarning, Program, TripleTerm, translate
from datalogsparql.storage import store as in_memory
from datalogsparql.storage.disk import folder, settings
from tests.support.stores import CLOSURE, PREFIX, E, entries, everything, files_in, stored

ODD = ["", "\0", 'a"b\\c\n\r\t', "\ud800", "日本😀", "\u2028", "(1 1 a b c)", "x" * 70_000]
ONTOLOGY = f"""{PREFIX}
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX owl: <http://www.w3.org/2002/07/owl#>
:Cat rdfs:subClassOf :Pet . :tom a :Cat ; owl:sameAs :thomas .
:g {{ :Dog rdfs:subClassOf :Pet . :rex a :Dog }}"""
CHAIN = f"{PREFIX} :a :next :b . :b :next :c ."


def quads_and_empty_graphs(db):
    db.load(data=f"{PREFIX} PREFIX é: <urn:é:> :a :p 007 . :g {{ :a :p 1.50, 'x'@en--rtl }}")
    db.update(f"{PREFIX} CREATE GRAPH :empty ; CREATE GRAPH :gone")
    db.update(f"{PREFIX} DROP GRAPH :gone")


def odd_text(db):
    db.add([(BNode("a b"), E.p, Literal(text)) for text in ODD])
    db.add_facts("größe", [(text, None) for text in ODD])


def triple_terms(db):
    """A long list with few new terms numbers a triple term's parts after the other terms."""
    known = [(E[f"s{n}"], E.p, E.o) for n in range(20)]
    db.add(known)
    inner = TripleTerm(E.x, E.y, Literal("z"))
    db.add([*known, (E.o, E.p, TripleTerm(E.u, E.v, inner)), (E.after, E.p, E.o)])


def facts_and_bags(db):
    db.add_facts("seen", [(1, "a"), (1, "a"), (2, "b"), (1, "a")])
    db.add_facts("set", [(1,), (1,)])
    db.add_facts("none", [])
    db.add_rules(data="@bag seen . total(COUNT(*)) :- seen(_, _) . written(1) . yes :- set(1) .")
    db.remove_facts("seen", [(1, "a")])


def rule_texts(db):
    db.load(data=CHAIN)
    db.add_rules(data=CLOSURE)
    db.add_rules(data=PREFIX + "CONSTRUCT { ?b :from ?a } WHERE { ?a :next+ ?b }")
    db.add_rules(data=PREFIX + "CONSTRUCT { ?a :is :end } { [] :next ?a MINUS { ?a :next [] } }")
    db.remove([(E.a, E.next, E.b)])


def programs(db):
    db.load(data=CHAIN)
    db.add_rules(Program.parse(CLOSURE))
    db.add_rules(translate(PREFIX + "SELECT ?a ?c { ?a :next ?b OPTIONAL { ?b :next ?c } }"))
    db.add_rules(Program.parse("far(<a>) . near(b) .", base=str(E)))


def an_ontology(db):
    db.load(data=ONTOLOGY)
    db.add([(E.fido, E.likes, E.tom)], graph=E.h)


@pytest.mark.parametrize("way", ["log", "pack", "saved"])
@pytest.mark.parametrize(
    ("fill", "options"),
    [
        *[(f, {}) for f in (quads_and_empty_graphs, odd_text, triple_terms, facts_and_bags)],
        *[(f, {}) for f in (rule_texts, programs)],
        (an_ontology, {"reasoning": "owl-rl", "default_union": True}),
        (an_ontology, {"reasoning": "rdfs", "reason_per_graph": True}),
    ],
)
def test_all_is_kept_and_nothing_is_derived_again(fill, options, way, tmp_path, monkeypatch):
    expected = Database(**options)
    fill(expected)
    if way == "saved":
        expected.save(tmp_path)
    else:
        monkeypatch.setattr(folder, "LEAST_LOG", 0 if way == "pack" else 10**6)
        with Database.open(tmp_path, **options) as db:
            fill(db)
            assert everything(db) == everything(expected)
    wanted = everything(expected)
    monkeypatch.delattr(in_memory, "derive")
    monkeypatch.delattr(in_memory, "maintain")
    assert stored(tmp_path) == wanted


def test_a_reopened_store_goes_on_as_one_in_memory_does(tmp_path):
    expected = Database(reasoning="owl-rl")
    for change in (
        lambda db: db.load(data=ONTOLOGY + CHAIN),
        lambda db: db.add_rules(data=CLOSURE),
        lambda db: db.update(f"{PREFIX} DELETE WHERE {{ :tom a :Cat }}"),
        lambda db: db.add([(E.c, E.next, E.a)]),
    ):
        change(expected)
        with Database.open(tmp_path, reasoning="owl-rl") as db:
            change(db)
        assert stored(tmp_path) == everything(expected)


def test_a_store_takes_the_same_rules_only_once(tmp_path):
    (file := tmp_path / "rules.dl").write_text("@bag seen . seen(1) .")
    for _ in range(2):
        with Database.open(tmp_path / "store") as db:
            db.add_rules(file)
            db.add_rules(data="seen(2) .")
            db.add_rules(Program.parse("seen(3) ."))
    file.write_text("seen(4) .")
    with Database.open(tmp_path / "store") as db:
        with pytest.warns(InputWarning, match="keeps its earlier rules from this file too"):
            db.add_rules(file)
        assert sorted(number.value for (number,) in db.facts("seen")) == [1, 2, 3, 4]


def test_options_stay_until_a_writer_gives_others(tmp_path):
    with Database.open(tmp_path, reasoning="rdfs", reason_per_graph=True) as db:
        db.load(data=ONTOLOGY)
    with_reasoning, before = stored(tmp_path), files_in(tmp_path)
    assert (E.tom, RDF.type, E.Pet) in with_reasoning[1]
    assert not stored(tmp_path, reasoning=None)[1]
    assert files_in(tmp_path) == before
    Database.open(tmp_path).close()
    assert stored(tmp_path) == with_reasoning
    Database.open(tmp_path, reasoning=None).close()
    assert not stored(tmp_path)[1]


def test_blank_nodes_of_a_later_process_are_new_ones(tmp_path, monkeypatch):
    for _ in range(12):
        monkeypatch.setattr("datalogsparql.files.statements._reads", iter([1]))
        with Database.open(tmp_path) as db:
            db.load(data=f"{PREFIX} _:a :p <<( _:a :p 1 )>> .")
    with Database.open(tmp_path) as db:
        nodes = [s for (s,) in db.query("SELECT DISTINCT ?s { ?s ?p <<( ?s ?p 1 )>> }")]
    assert len(nodes) == 12 and max(map(len, nodes)) < 10


@pytest.mark.parametrize("least", [0, 100])
def test_literals_from_rdflib_are_still_matched_by_any_spelling(least, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LEAST_LOG", least)
    with Database.open(tmp_path) as db:
        db.add([(E.a, E.p, Literal("007", datatype=XSD.integer))])
        db.load(data=f"{PREFIX} :a :p 8 .")
    with Database.open(tmp_path) as db:
        assert db.query("ASK { ?s ?p 007 }") and not db.query("ASK { ?s ?p 008 }")


def test_derived_facts_of_another_release_are_rebuilt_and_then_kept(tmp_path, monkeypatch):
    with Database.open(tmp_path, reasoning="rdfs") as db:
        db.load(data=ONTOLOGY)
    before = stored(tmp_path)
    monkeypatch.setattr(settings, "_hash_of_sources", lambda: "another")
    derive, calls = in_memory.derive, []
    monkeypatch.setattr(in_memory, "derive", lambda *a: calls.append(a) or derive(*a))
    assert (stored(tmp_path), len(calls)) == (before, 1)
    with Database.open(tmp_path) as db:
        assert (everything(db), len(calls)) == (before, 2)
    assert (stored(tmp_path), len(calls)) == (before, 2)


def test_the_fingerprint_follows_the_shipped_rules(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "shipped", lambda _: tmp_path)
    hashes = set()
    for text in ("a.", "b."):
        (tmp_path / "rdfs.dl").write_text(text)
        hashes.add(settings._hash_of_sources.__wrapped__())
    assert len(hashes) == 2


def test_facts_from_a_function_follow_the_function(tmp_path):
    def scaled(factor):
        return {"functions": {E.scale: lambda number: Literal(number.value * factor)}}

    with Database.open(tmp_path, **scaled(2)) as db:
        db.add_facts("given", [(1,)])
        db.add_rules(
            data=PREFIX + "big(?b) :- given(?a), BIND(:scale(?a) AS ?b), FILTER(BOUND(?b)) ."
        )
    assert stored(tmp_path, **scaled(3))[0]["big"] == {(Literal(3),): 1}
    with pytest.warns(InputWarning, match="scale> is not a known function"):
        db = Database.open(tmp_path)
    with db, warnings.catch_warnings(action="ignore"):
        db.add_facts("given", [(2,)])
        assert db.facts("big") == []
    assert stored(tmp_path, **scaled(5))[0]["big"] == {(Literal(5),): 1, (Literal(10),): 1}


def test_folding_drops_the_terms_that_nothing_uses(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LEAST_LOG", 20)
    with Database.open(tmp_path) as db:
        db.add([(E.a, E.says, TripleTerm(E.only, E.inside, E.here))])
        for number in range(50):
            triple = E.a, E.p, Literal(f"secret {number}.")
            db.add([triple])
            db.remove([triple])
        (pack,) = tmp_path.glob("columns-*")
        assert pack.read_bytes().count(b"secret") <= 1 and b"inside" in pack.read_bytes()
        db.save(tmp_path)
        assert db.query("ASK { ?s ?p <<( ?a ?b ?c )>> }")
    assert not any(b"secret" in data for data in files_in(tmp_path).values())
    assert not [name for name in entries(tmp_path) if name.startswith(("run/", "terms/"))]


def test_a_few_long_texts_also_lead_to_a_fold(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LEAST_LOG", 100)
    with Database.open(tmp_path) as db:
        for letter in "abcdefghij":
            db.update(f"DELETE WHERE {{ ?s ?p ?o }}; INSERT DATA {{ <a:> <a:> '{letter * 9000}' }}")
    assert sum(map(len, entries(tmp_path).values())) < 30_000


def test_what_was_undone_or_refused_is_not_stored(tmp_path):
    with Database.open(tmp_path) as db:
        db.load(data=CHAIN)
        before = everything(db)
        with pytest.raises(KeyError), db.transaction():
            db.add_rules(data=CLOSURE)
            db.add_facts("other", [("new",)])
            raise KeyError
        with pytest.raises(Error):
            db.add_rules(data="p(?x) :- triple(?x, _, _), not p(?x) .")
        assert stored(tmp_path) == before
        db.add([(E.c, E.next, E.d)])
        assert stored(tmp_path) == everything(db)


def test_results_outlive_a_fold_and_a_close_and_copies_are_in_memory(tmp_path):
    with Database.open(tmp_path) as db:
        db.load(data=CHAIN)
        db.save(tmp_path)
        result, copies = db.query("SELECT ?s { ?s ?p ?o }"), [copy.copy(db)]
        copies.append(pickle.loads(pickle.dumps(db)))
        db.update("CLEAR ALL")
        db.save(tmp_path)
    assert sorted(result) == [(E.a,), (E.b,)]
    for other in copies:
        other.add([(E.c, E.next, E.d)])
        assert len(other.facts("triple")) == 3
    assert not stored(tmp_path)[0]["triple"]
    db.close()
    for use in (lambda: db.query("ASK {}"), lambda: db.add([]), db.dump, lambda: db.save(tmp_path)):
        with pytest.raises(Error, match="has been closed"):
            use()
