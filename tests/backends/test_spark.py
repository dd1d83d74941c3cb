"""Spark gives the built-in engine's answers, and leaves nothing behind.

With DATALOGSPARQL_SPARK_STRIDE=1, every W3C query test runs, and not only a sample.
"""

import datetime
import gc
import os
import signal
import threading
import time
from collections import Counter
from decimal import Decimal
from importlib import import_module
from pathlib import Path

import pytest
from rdflib import Literal

from datalogsparql import Database, Error, InputWarning, LimitError, Limits, TimeLimitError
from datalogsparql.database import knowledge_of
from tests.conformance import test_w3c as w3c
from tests.support.engines import every_database_on
from tests.support.spark import spark  # noqa: F401

pytestmark = pytest.mark.spark

STRIDE = int(os.environ.get("DATALOGSPARQL_SPARK_STRIDE", "30"))
PREFIXES = """PREFIX : <http://example.org/>
    PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
    PREFIX owl: <http://www.w3.org/2002/07/owl#>
"""
ROADS = f"""{PREFIXES}
    :a :road :b, :c . :b :road :d . :c :road :d . :d :road :b . :e :road :a .
    :a :size 1, 2.5 . :b :size 2.5, 1e0 . :c :size "big", "a\\u0000 'b' \\\\ ${{c}}" ."""
SLOW = "SELECT (COUNT(*) AS ?n) { ?a ?p ?x FILTER(<urn:nap>(?x)) }"
"""Spark can stop a task that waits for Python, but not one inside a compiled product."""


@pytest.fixture
def session(request):
    return request.getfixturevalue("spark")


@pytest.fixture
def as_if_large(session, monkeypatch):
    """Each table is a checkpoint, and each statement is planned for a cluster."""
    monkeypatch.setattr(import_module("datalogsparql.backends.spark.engine"), "FEW_ROWS", 0)


def answers(db, query):
    return [tuple(row) for row in db.query(PREFIXES + query)]


def both(session, data, rules=None, **options):
    pair = [Database(engine=engine, **options) for engine in (session, None)]
    for db in pair:
        db.load(data=data)
        if rules:
            db.add_rules(data=PREFIXES + rules)
    return pair


def numbers(session, size, **options):
    db = Database(engine=session, **options)
    db.load(data="".join(f"<urn:n{n}> <urn:is> {n} .\n" for n in range(size)))
    return db


def engine_of(db):
    return knowledge_of(db).facts_there.engine


def folder_of(db):
    return Path(engine_of(db).checkpoints.place("").removeprefix("file:"))


@pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")
@w3c.each(w3c.EVALUATION[::STRIDE])
def test_w3c(session, entry):
    with every_database_on(session):
        w3c.check(entry, "direct")


def test_queries_on_checkpoints(session, as_if_large):
    there, here = both(session, ROADS)
    for query in [
        "SELECT * { ?x :road ?y OPTIONAL { ?y :size ?s FILTER(?s > 1) } MINUS { ?x :road :c } }",
        "SELECT ?x (SUM(?s) AS ?all) (MAX(?s) AS ?most) { ?x :size ?s } GROUP BY ?x",
        "SELECT ?y (STRLEN(STRUUID()) AS ?n) { { SELECT ?y { ?x :road ?y } } }",
        "SELECT ?x { ?x :size \"a\\u0000 'b' \\\\ ${c}\" }",
    ]:
        assert Counter(answers(there, query)) == Counter(answers(here, query)) != Counter(), query


def test_rules(session):
    rules = """
        reach(?x, ?y) :- triple(?x, :road, ?y) .
        reach(?x, ?z) :- reach(?x, ?y), triple(?y, :road, ?z) .
        apart(?x, ?y) :- reach(?x, _), reach(_, ?y), not reach(?x, ?y) .
        reached(?x, COUNT(?y)) :- reach(?x, ?y) .
        steps(:b, MIN(0)) :- triple(:b, :road, _) .
        steps(?y, MIN(?n + 1)) :- steps(?x, ?n), triple(?x, :road, ?y) ."""
    there, here = both(session, ROADS, rules)
    for predicate in ("reach", "apart", "reached", "steps"):
        assert Counter(there.facts(predicate)) == Counter(here.facts(predicate)) != Counter()


@pytest.mark.parametrize(
    ("reasoning", "schema"),
    [
        ("rdfs", ":road rdfs:domain :Town . :Town rdfs:subClassOf :Place ."),
        ("owl-rl", ":road owl:inverseOf :back . :a owl:sameAs :c ."),
    ],
)
def test_reasoning(session, reasoning, schema):
    there, here = both(session, f"{PREFIXES} :a :road :b . {schema}", reasoning=reasoning)
    assert set(there.inferred()) == set(here.inferred()) != set()


def test_a_long_answer_comes_in_order_from_many_files(session, monkeypatch):
    checkpoints = import_module("datalogsparql.backends.spark.checkpoints")
    monkeypatch.setattr(checkpoints, "_ROWS_PER_FILE", 7000)
    db = numbers(session, 270)
    result = db.query("SELECT ?x ?y { ?a ?p ?x . ?b ?p ?y } ORDER BY DESC(?x) ?y")
    expected = [(x, y) for x in reversed(range(270)) for y in range(270)]
    assert [(int(x), int(y)) for x, y in result] == expected
    assert not list(folder_of(db).iterdir())


def test_functions_run_in_the_workers_and_their_warnings_come_back(session):
    functions = {"urn:process": lambda: os.getpid(), "urn:inverse": lambda n: 1 / int(n)}
    db = numbers(session, 2, functions=functions)
    with pytest.warns(InputWarning, match="<urn:inverse> raised ZeroDivisionError"):
        rows = answers(db, "SELECT (<urn:process>() AS ?i) (<urn:inverse>(?n) AS ?v) { ?s ?p ?n }")
    assert {value for _, value in rows} == {None, Literal(1.0)}
    assert Literal(os.getpid()) not in {process for process, _ in rows}


def test_a_condition_that_is_an_error_on_every_row_is_warned_of(session, recwarn):
    db, _ = both(session, ROADS)
    assert answers(db, "SELECT * { ?x :size ?s FILTER(?s + 1 > 2) }")
    assert not answers(db, "SELECT * { :d :road ?y FILTER(?y + 1 > 2) }")
    (told,) = [str(each.message) for each in recwarn if each.category is InputWarning]
    assert "?y + 1 > 2 is an error on every row: ?y is an IRI" in told


def test_a_function_that_cannot_be_sent_is_explained(session):
    lock = threading.Lock()
    db = numbers(session, 1, functions={"urn:locked": lambda: lock.locked()})
    with pytest.raises(Error, match="cannot be sent to Spark's workers"):
        answers(db, "SELECT (<urn:locked>() AS ?v) { ?s ?p ?n }")


def test_a_limit_in_a_worker_is_our_own_error(session):
    db = numbers(session, 1, limits=Limits(memory=1 << 20))
    longer = 'REPLACE({}, "a", "' + "a" * 200 + '")'
    text = longer.format(longer.format(longer.format('CONCAT(STR(?n), "a")')))
    with pytest.raises(LimitError, match=r"^stopped at the memory limit"):
        answers(db, f"SELECT ({text} AS ?v) {{ ?s ?p ?n }}")


def test_a_data_frame_is_a_predicate(session):
    day = datetime.date(2020, 2, 29)
    rows = [(1, "a", Decimal("1.50"), 0.5, day), (2, None, None, float("nan"), None)]
    frame = session.createDataFrame(rows, "`a.b` long, t string, d decimal(5, 2), f double, e date")
    expected = Database()
    expected.add_facts("row", rows)
    for engine in (session, None):
        db = Database(engine=engine)
        db.add_facts("row", frame)
        assert set(db.facts("row")) == set(expected.facts("row"))
    with pytest.raises(Error, match=r"^\[1\], of type list, is not an RDF term"):
        Database(engine=session).add_facts("lists", session.sql("SELECT array(1)"))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_time_out_and_ctrl_c_cancel_the_jobs(session, request):
    # A shell has its background jobs ignore Ctrl-C.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    db = numbers(session, 3000, functions={"urn:nap": lambda _: time.sleep(1) or True})
    jobs = session.sparkContext.statusTracker().getActiveJobsIds
    before = set(folder_of(db).iterdir())
    with pytest.raises(TimeLimitError):
        db.query(SLOW, timeout=3)
    wait_until(lambda: not jobs())

    def press_ctrl_c():
        wait_until(jobs)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        threading.Thread(target=press_ctrl_c).start()
        db.query(SLOW, timeout=180)
    wait_until(lambda: not jobs())
    assert len(db.query("SELECT ?s { ?s ?p 7 }", timeout=60)), "a cancelled task holds its core"
    assert set(folder_of(db).iterdir()) <= before


def test_the_users_session_is_left_as_it_was(session):
    own = session.newSession()
    own.conf.set("spark.sql.parser.escapedStringLiterals", "true")
    own.conf.set("spark.sql.shuffle.partitions", "3")
    settings = own.conf.getAll
    with numbers(own, 3000) as db:
        assert answers(db, "SELECT (CONCAT('\\\\', STR(?n)) AS ?t) { <urn:n7> ?p ?n }") == [
            (Literal("\\7"),)
        ]
        ours, folder = engine_of(db).for_large, folder_of(db)
        assert ours.conf.get("spark.sql.shuffle.partitions") == "3"
        assert list(folder.iterdir()) and not own.catalog.listTables()
    assert own.conf.getAll == settings
    assert type(session).getActiveSession()._jsparkSession == session._jsparkSession
    assert not folder.exists() and not ours.catalog.listTables()
    assert not ours.sql("SHOW USER FUNCTIONS").count()


def test_a_forgotten_database_loses_its_checkpoints(session):
    folder = folder_of(numbers("spark", 3000))
    gc.collect()
    assert not folder.exists()


def test_missing_java_is_explained(session, monkeypatch, tmp_path):
    monkeypatch.setattr(type(session.sparkContext), "_active_spark_context", None)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(Error, match=r"needs Java 17 .* sudo apt install"):
        Database(engine="spark")
