"""Stores that the first release of the format wrote. Every later release must open them.

The files in version_1/ are never to be written again. `fill` shows how they were made.
"""

import shutil
from pathlib import Path

import pytest
from rdflib import RDF, XSD, BNode, Literal

from datalogsparql import Database, TripleTerm
from tests.support.contents import graph_names
from tests.support.stores import CLOSURE, PREFIX, E, entries, everything, stored

STORES = Path(__file__).with_name("version_1")
OPTIONS = {"plain": {}, "with-rules": {"reasoning": "rdfs", "reason_per_graph": True}}
DATA = f"""{PREFIX} PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
:a :next :b . :b :next :c . :c :next :d .
:Cat rdfs:subClassOf :Pet . :tom a :Cat ; :age 007 ; :name "Tom"@en--ltr, "トム\\n" .
:g {{ :Dog rdfs:subClassOf :Pet . :rex a :Dog }}"""
SAYING = TripleTerm(BNode("b"), E.says, TripleTerm(E.tom, E.age, Literal(7)))


def fill(db, has_rules, fold):
    db.load(data=DATA)
    db.add([(E[f"x{a}"], E.near, E[f"y{b}"]) for a in range(23) for b in range(23)])  # for indexes
    db.add([(E.ada, E.doubts, SAYING), (E.ada, E.age, Literal(36))])
    db.update(PREFIX + "CREATE GRAPH :folded")
    db.add_facts("seen", [(1, "a"), (1, "a"), (2, None), (3, "gone")])
    db.add_facts("none", [])
    if has_rules:
        db.add_rules(data=CLOSURE + "@bag seen . total(COUNT(*)) :- seen(_, _) . written(1) .")
    fold()
    db.load(data="PREFIX later: <urn:later:> later:h { later:a later:p 1.50 }")
    db.add([(E.bo, E.doubts, TripleTerm(E.ada, E.doubts, SAYING)), (E.bo, E.age, Literal(5))])
    db.remove([(E.x1, E.near, E.y2), (E.c, E.next, E.d)])
    db.update(PREFIX + "CREATE GRAPH :logged")
    db.remove_facts("seen", [(3, "gone")])
    if has_rules:
        db.add_rules(data=PREFIX + "CONSTRUCT { ?b :from ?a } WHERE { ?a :next ?b }")


@pytest.mark.parametrize("name", OPTIONS)
def test_a_store_of_version_1_opens_and_can_be_changed(name, tmp_path):
    path = shutil.copytree(STORES / name, tmp_path / name)
    logged = {entry.partition("/")[0] for entry in entries(path)}
    assert logged >= {"run", "terms", "from rdflib"}
    expected, has_rules = Database(**OPTIONS[name]), name == "with-rules"
    fill(expected, has_rules, lambda: None)
    assert stored(path) == everything(expected)

    with Database.open(path) as db:

        def values(pattern):
            return {x for (x,) in db.query(f"{PREFIX} SELECT ?x {{ {pattern} }}")}

        assert values("?x :near :y2") == {E[f"x{a}"] for a in range(23) if a != 1}
        assert values(":bo :doubts <<( :ada :doubts ?x )>>") == {SAYING}
        assert values(":tom :age ?x") == {Literal("007", datatype=XSD.integer, normalize=False)}
        assert values("?x :age 036") | values("?x :age 05") == {E.ada, E.bo}
        assert graph_names(db) == {f"{E}g", f"{E}folded", f"{E}logged", "urn:later:h"}
        if has_rules:
            assert values("GRAPH :g { ?x a :Pet }") == {E.rex}
            assert values("?x :from :a") | values(":a :reaches ?x") == {E.b, E.c}
            assert db.facts("total") == [(Literal(3),)]
        for each in (db, expected):
            each.add([(E.felix, RDF.type, E.Cat)])
            each.remove([(E.a, E.next, E.b)])
        assert stored(path) == everything(expected)
        db.save(path)
    assert stored(path) == everything(expected)
