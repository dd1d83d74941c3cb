"""`with db.transaction()`, in memory and on disk."""

import contextlib
import inspect
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from rdflib import Literal, Namespace

import datalogsparql
from datalogsparql import Database, Error
from tests.support.histories import all_facts
from tests.support.reasoning import PREFIXES, load, select, words

EG = Namespace("http://example.org/")
RULES = """
reaches(X, Y) :- triple(X, :to, Y) .
reaches(X, Z) :- reaches(X, Y), triple(Y, :to, Z) .
lost(X, STR(X)) :- town(X), not reaches(:a, X) .
"""
CHANGES = {
    "add": lambda db: db.add([(EG.c, EG.to, EG.d)]),
    "add to a graph": lambda db: db.add([(EG.c, EG.to, EG.d)], graph=EG.h),
    "remove": lambda db: db.remove([(EG.a, EG.to, EG.b)]),
    "load": lambda db: db.load(data="PREFIX x: <urn:x:> x:a x:b 1 .", format="turtle"),
    "add_rules": lambda db: db.add_rules(data="PREFIX y: <urn:y:> @bag far . far(X) :- town(X) ."),
    "add_facts": lambda db: db.add_facts("town", [(EG.e,)]),
    "a new predicate": lambda db: db.add_facts("road", [(1, 2)]),
    "an empty predicate": lambda db: db.add_facts("lake", []),
    "remove_facts": lambda db: db.remove_facts("town", [(EG.d,)]),
    "update": lambda db: db.update(PREFIXES + "INSERT { ?y :to ?x } WHERE { ?x :to ?y }"),
    "create": lambda db: db.update(PREFIXES + "CREATE GRAPH :new"),
    "drop": lambda db: db.update("DROP NAMED"),
}


def filled(db):
    load(db, ":a :to :b . :b :to :c . :g { :a :near :b }")
    db.add_facts("town", [(EG.c,), (EG.d,)])
    db.add_rules(data=PREFIXES + RULES)
    return db


@pytest.fixture(params=["in memory", "on disk"])
def db(request, tmp_path):
    with Database() if request.param == "in memory" else Database.open(tmp_path / "db") as db:
        yield filled(db)


def state(db):
    """All facts, the prefixes, and which further predicates there are."""
    known = []
    for predicate in ("far", "road", "lake"):
        with suppress(Error):
            known.append((predicate, len(db.facts(predicate))))
    return all_facts(db), dict(db.inferred().namespaces()), known


def in_another_thread(work, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_change_is_seen_in_the_block_and_elsewhere_only_after_its_commit(db, change):
    change(alone := filled(Database()))
    before, after = state(db), state(alone)
    assert before != after
    with pytest.raises(ZeroDivisionError), db.transaction():
        change(db)
        assert state(db) == after
        raise ZeroDivisionError
    assert state(db) == before
    with db.transaction():
        change(db)
        assert in_another_thread(state, db) == before
    assert in_another_thread(state, db) == after


@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit, ValueError])
def test_any_exception_undoes_all_changes(db, stop):
    before = state(db)
    with pytest.raises(stop), db.transaction():
        for change in CHANGES.values():
            change(db)
        raise stop
    assert state(db) == before
    db.add_facts("road", [(1, 2, 3)])  # Even its number of arguments is forgotten.
    assert words(db.facts("road")) == "1 2 3"


def test_an_inner_block_is_undone_alone_and_committed_with_the_outer(db):
    def towns():
        return words(db.facts("town"))

    with db.transaction():
        db.add_facts("town", [("outer",)])
        with suppress(ValueError), db.transaction():
            db.remove_facts("town", [("outer",), (EG.c,)])
            assert towns() == "d"
            raise ValueError
        with db.transaction():
            db.add_facts("town", [("inner",)])
        assert (towns(), in_another_thread(towns)) == ("c, d, inner, outer", "c, d")
    with suppress(ValueError), db.transaction():
        with db.transaction():
            db.remove_facts("town", [("inner",)])
        raise ValueError
    assert towns() == "c, d, inner, outer"


def test_a_call_that_is_refused_leaves_the_rest_of_the_block(db):
    with db.transaction():
        db.add([(EG.c, EG.to, EG.d)])
        with pytest.raises(Error, match="its own negation"):
            db.add_rules(data="wins(X) :- reaches(X, Y), not wins(Y) .")
        with pytest.raises(Error, match="already"):
            db.update(PREFIXES + "CLEAR DEFAULT ; CREATE GRAPH :g")
    assert select(db, "SELECT ?x { ?x :to ?y }") == "a, b, c"
    assert db.facts("lost") == []


def test_a_result_outlives_the_block_that_was_undone(db):
    with suppress(ValueError), db.transaction():
        db.add([(EG.a, EG.name, Literal("undone"))])
        result = db.query(PREFIXES + "SELECT ?name { :a :name ?name }")
        raise ValueError
    db.add([(EG.a, EG.name, Literal("kept"))])
    assert (words(result), select(db, "SELECT ?name { :a :name ?name }")) == ("undone", "kept")


def test_writers_take_turns_and_readers_see_whole_transfers(db):
    load(db, ":a :has 100 . :b :has 0 .")
    db.add_rules(data=PREFIXES + "total(SUM(N), COUNT(*)) :- triple(_, :has, N) .")
    done = threading.Event()

    def transfer(_):
        with db.transaction():
            for account, amount in ((EG.a, -1), (EG.b, 1)):
                [(had,)] = db.query(f"SELECT ?n {{ <{account}> <{EG.has}> ?n }}")
                db.remove([(account, EG.has, had)])
                done.wait(0.001)
                db.add([(account, EG.has, had + amount)])

    def read():
        seen = {words(db.facts("total"))}
        while not done.wait(0.001):
            seen.add(words(db.facts("total")))
        return seen

    with ThreadPoolExecutor(4) as pool:
        reader = pool.submit(read)
        try:
            list(pool.map(transfer, range(30)))
        finally:
            done.set()
    assert reader.result() == {"100 2"}
    assert select(db, "SELECT ?who ?n { ?who :has ?n }") == "a 70, b 30"


@contextmanager
def ctrl_c_at(moment):
    """Python looks for signals when a function starts. Gives a list of those that started.

    Generators are left out, since one that is being closed could not pass the exception on.
    """
    package, calls = str(Path(datalogsparql.__file__).parent), []

    def trace(frame, *_):
        is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR
        if frame.f_code.co_filename.startswith((package, contextlib.__file__)) and not is_generator:
            calls.append(frame.f_code.co_name)
            if len(calls) == moment:
                raise KeyboardInterrupt

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        yield calls
    finally:
        sys.settrace(earlier)


def only_add(db):
    db.add([(EG.c, EG.to, EG.d)])


def change_and_read(db):
    with db.transaction():
        db.remove([(EG.b, EG.to, EG.c)])
        db.add_facts("town", [(EG.e,)])
        db.facts("lost")
    db.remove_facts("town", [(EG.nowhere,)])


@pytest.mark.parametrize(("work", "tries"), [(only_add, 1000), (change_and_read, 25)])
def test_ctrl_c_at_any_moment_leaves_a_database_that_works(work, tries):
    before = all_facts(filled(Database()))
    for _ in range(2):  # The first time, modules are imported.
        db = filled(Database())
        with ctrl_c_at(None) as calls:
            work(db)
    after = all_facts(db)
    for moment in range(1, len(calls) + 1, len(calls) // tries + 1):
        db = filled(Database())
        # An interactive session keeps the last exception, and all its frames.
        with pytest.raises(KeyboardInterrupt) as _kept, ctrl_c_at(moment):
            work(db)
        assert all_facts(db) in (before, after)
        work(db)
        assert in_another_thread(all_facts, db) == after
