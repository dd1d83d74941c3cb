"""Single changes, each of which must be followed without a fresh start."""

import pytest

from datalogsparql.engine.maintenance.components import Component
from datalogsparql.engine.maintenance.deletion import Deletion
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.errors import InputWarning
from tests.support.histories import forbid_starting_afresh
from tests.support.reasoning import PREFIXES, database, select, words

CLOSURE = """
reaches(X, Y) :- triple(X, :to, Y) .
reaches(X, Z) :- reaches(X, Y), triple(Y, :to, Z) .
cut_off(Y) :- triple(_, :to, Y), not reaches(:a, Y) .
"""


@pytest.fixture
def never_afresh(monkeypatch):
    forbid_starting_afresh(monkeypatch)


def delete(db, triples):
    db.update(f"{PREFIXES} DELETE DATA {{ {triples} }}")


def insert(db, triples):
    db.update(f"{PREFIXES} INSERT DATA {{ {triples} }}")


def test_a_cycle_does_not_hold_itself_up(never_afresh):
    db = database(":a :to :b, :c . :b :to :c . :c :to :d . :d :to :c .", CLOSURE)
    delete(db, ":a :to :c")
    assert words(db.facts("cut_off")) == ""
    delete(db, ":b :to :c")
    assert words(db.facts("reaches")) == "a b, c c, c d, d c, d d"
    assert words(db.facts("cut_off")) == "c, d"
    insert(db, ":b :to :d")
    assert words(db.facts("cut_off")) == ""


def test_groups_change_come_and_go(never_afresh):
    rules = """total(X, SUM(N)) :- triple(X, :owes, N) .
    largest(X) :- total(X, N) ORDER BY DESC(N) LIMIT 1 ."""
    db = database(":a :owes 1, 5 . :b :owes 4 .", rules)
    delete(db, ":a :owes 5")
    assert (words(db.facts("total")), words(db.facts("largest"))) == ("a 1, b 4", "b")
    delete(db, ":b :owes 4")
    insert(db, ":c :owes 0")
    assert (words(db.facts("total")), words(db.facts("largest"))) == ("a 1, c 0", "a")


def test_a_bag_loses_the_copies_of_one_match(never_afresh):
    rules = "@bag two . two(X, Z) :- triple(X, :to, Y), triple(Y, :to, Z) ."
    db = database(":a :to :b, :c . :b :to :d . :c :to :d .", rules)
    assert words(db.facts("two")) == "a d, a d"
    delete(db, ":a :to :b")
    assert words(db.facts("two")) == "a d"


def test_equal_resources_part_when_their_last_link_goes(never_afresh):
    data = """:mail a owl:InverseFunctionalProperty .
    :a :mail :m ; owl:sameAs :b ; :likes :tea . :b :mail :m ; owl:sameAs :c ."""
    db, query = database(data, reasoning="owl-rl"), "SELECT ?x { ?x :likes :tea }"
    assert select(db, query) == "a, b, c"
    with pytest.warns(InputWarning, match="still derived"):
        delete(db, ":a owl:sameAs :b")
    assert select(db, query) == "a, b, c"
    delete(db, ":b :mail :m")
    assert select(db, query) == "a"
    assert select(db, "SELECT ?x { :c owl:sameAs ?x }") == "b, c"


@pytest.mark.parametrize("others", ["", ":y owl:sameAs :z ."])
def test_reasoning_goes_on_from_a_list_item_that_is_derived_again(never_afresh, others):
    """The cell comes back by its other link, and no triple comes back with it."""
    data = """:C owl:unionOf :one . :one rdf:first :A ; rdf:rest :two, :three .
    :two rdf:rest :three . :three rdf:first :B ; rdf:rest rdf:nil . :x a :B ."""
    db, query = database(data + others, reasoning="owl-rl"), "SELECT ?x { ?x a :C }"
    assert select(db, query) == "x"
    delete(db, ":one rdf:rest :three")
    assert select(db, query) == "x"
    delete(db, ":two rdf:rest :three")
    assert select(db, query) == ""


def test_values_that_were_drawn_for_other_facts_stay(never_afresh):
    db = database(":a :to :b . :c :to :d .", "tag(X, UUID()) :- triple(X, :to, _) .")
    before = sorted(db.facts("tag"))
    delete(db, ":a :to :b")
    assert db.facts("tag") == before[1:]


def chains(count):
    links = (f":n{c}x{n} :to :n{c}x{n + 1} ." for c in range(count) for n in range(10))
    return database("".join(links), CLOSURE)


def rows_derived(db, deleted, monkeypatch):
    sizes, derive = [], CompiledRule.derive
    with monkeypatch.context() as patch:
        patch.setattr(
            CompiledRule,
            "derive",
            lambda *given: (sizes.append(rows.size) or rows for rows in derive(*given)),
        )
        delete(db, deleted)
        db.query("ASK {}")
    return sum(sizes)


def test_the_work_of_a_removal_does_not_grow_with_the_data(monkeypatch):
    few, many = (rows_derived(chains(n), ":n0x4 :to :n0x5", monkeypatch) for n in (5, 500))
    assert 0 < few == many


def test_the_rules_start_afresh_when_most_facts_go(monkeypatch):
    db, restarted, restart = chains(500), [], Component.restart
    monkeypatch.setattr(
        Component, "restart", lambda own, *given: restarted.append(own.own) or restart(own, *given)
    )
    db.update(PREFIXES + "DELETE { ?x :to ?y } WHERE { ?x :to ?y FILTER(?x != :n0x0) }")
    assert words(db.facts("reaches")) == "n0x0 n0x1"
    assert {"reaches"} in restarted


def test_a_fact_with_a_match_for_every_triple_is_spared_after_a_few(monkeypatch):
    """Under RDFS, each triple of a property shows that it is one."""
    work = []
    for towns in (1500, 4500):
        data = "".join(f":n{n} :to :n{n + 1} ; a :Town ." for n in range(towns))
        db = database(data, reasoning="rdfs")
        assert select(db, "SELECT ?c { :n0 a ?c }") == "Resource, Town"
        work.append(rows_derived(db, ":n0 :to :n1 ; a :Town", monkeypatch))
        assert select(db, "SELECT ?c { :n0 a ?c }") == ""
    assert work[1] < 1.5 * work[0]


@pytest.mark.parametrize("above", ["", "triple(X, :reaches, Y) :- reaches(X, Y) ."])
def test_a_link_that_nothing_needs_takes_few_facts_with_it(monkeypatch, above):
    """Also where the links and the results are all in `triple`."""
    data = "".join(f":n{m} :to :n{n} ." for m in range(12) for n in range(12))
    db, deleted, step = database(data, CLOSURE + above), [], Deletion.step
    monkeypatch.setattr(Deletion, "step", lambda own: deleted.append(found := step(own)) or found)
    delete(db, ":n3 :to :n4")
    assert len(db.facts("reaches")) == 144
    assert deleted and sum(found["reaches"].size for found in deleted if "reaches" in found) <= 1
