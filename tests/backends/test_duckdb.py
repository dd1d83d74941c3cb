"""DuckDB does the work, no more of it than is asked, and leaves nothing behind."""

import _thread
import gc
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from itertools import islice
from unittest.mock import Mock

import duckdb
import pytest
from rdflib import Literal, Namespace
from typer.testing import CliRunner

from datalogsparql import Database, Error, LimitError, Limits, backends
from datalogsparql.backends.spool import Spool
from datalogsparql.backends.work import Work
from datalogsparql.cli.app import app
from datalogsparql.database import knowledge_of
from tests.support.shared import ROOT

EG = Namespace("http://example.org/")
PREFIX = f"PREFIX : <{EG}>\n"
SIZE = 400
ENDLESS = PREFIX + "SELECT (COUNT(DISTINCT *) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }"
PAIRS = PREFIX + "SELECT ?a ?c { ?a :next ?b . ?c :next ?d }"
DATA, QUERY, RULES = (str(ROOT / f"examples/family.{end}") for end in ("ttl", "rq", "dl"))


def chain(**options):
    db = Database(**{"engine": "duckdb"} | options)
    db.add([(EG[f"n{n}"], EG.next, EG[f"n{n + 1}"]) for n in range(SIZE)])
    db.add([(EG[f"n{n}"], EG.size, Literal(n)) for n in range(SIZE)])
    return db


def tables_in(connection):
    gc.collect()
    return connection.execute("SELECT count(*) FROM duckdb_tables()").fetchone()[0]


def test_a_path_from_a_constant_does_not_compute_the_closure(monkeypatch):
    db, keep, sizes = chain(), Work.keep, []

    def counted(work, query):
        sizes.append((part := keep(work, query)).size)
        return part

    monkeypatch.setattr(Work, "keep", counted)
    for pattern in (":n390 :next+ ?x", "?x :next+ :n10", "?n :size 391 . ?n (:next*)+ ?x"):
        assert len(db.query(f"{PREFIX} SELECT ?x {{ {pattern} }}")) == 10
    assert 0 < max(sizes) < 100


@pytest.mark.parametrize(
    "pattern",
    [
        ":n3 :size ?n FILTER(:seen(?n))",
        ":n2 :next ?x OPTIONAL { ?x :size ?n FILTER(:seen(?n)) }",
        ":n2 :next ?x FILTER EXISTS { ?x :size ?n FILTER(:seen(?n)) }",
    ],
)
def test_a_function_sees_only_the_rows_that_match(pattern):
    seen = set()
    db = chain(functions={EG.seen: lambda value: seen.add(value) or True})
    assert len(db.query(f"{PREFIX} SELECT * {{ {pattern} }}")) == 1
    assert seen == {Literal(3)}


def test_an_answer_streams():
    """All of it would be 25,600 million rows."""
    query = "SELECT * { ?a :next ?b . ?c :next ?d . ?e :next ?f . ?g :next ?h }"
    assert len(list(islice(chain().query(PREFIX + query, timeout=60), 200_000))) == 200_000
    assert "the first 25 of at least" in chain().query(PREFIX + query, timeout=60)._repr_html_()


@pytest.mark.parametrize(
    ("mishap", "raised", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, "was interrupted"),
        (OSError(28, "No space left"), Error, "No space left; ask for less, or set TMPDIR"),
    ],
)
def test_an_answer_that_lost_rows_is_not_read_on(mishap, raised, message, monkeypatch):
    db = chain()
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: Mock(write=Mock(side_effect=mishap)))
    result = db.query(PAIRS)
    with pytest.raises(raised):
        len(result)
    with pytest.raises(Error, match=message):
        len(result)


def test_keeping_an_answer_counts_as_work_and_reading_it_does_not(monkeypatch):
    db, now, write = chain(), [0], Spool._write
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    result = db.query(PAIRS, timeout=60)
    now[0] += 100
    assert len(result) == SIZE * SIZE

    def slowly(spool, batch):
        now[0] += 100
        write(spool, batch)

    monkeypatch.setattr(Spool, "_write", slowly)
    with pytest.raises(LimitError, match="time limit"):
        len(db.query(PAIRS, timeout=60))


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_command_that_is_told_to_end_leaves_no_files(tmp_path):
    query = "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }"
    command = [sys.executable, "-m", "datalogsparql", "query", query, "-d", DATA, "--engine=duckdb"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([*command, "-f", "csv"], env=environment, stdout=subprocess.PIPE) as run:
        assert run.stdout.read(1) and list(tmp_path.iterdir())
        run.terminate()
        run.communicate()
    assert (run.returncode, list(tmp_path.iterdir())) == (143, [])


def test_a_large_answer_has_to_be_read_before_closing():
    with chain() as db:
        read, unread = db.query(PAIRS), db.query(PAIRS)
        assert len(read) == SIZE * SIZE
    assert sum(1 for _ in read) == SIZE * SIZE
    with pytest.raises(Error, match="read a large answer before closing"):
        len(unread)


def test_a_time_out_and_ctrl_c_cancel_the_work_and_drop_its_tables():
    db = chain(engine=(connection := duckdb.connect()))
    assert db.query(PREFIX + "ASK { :n0 :next+ :n9 }")
    before = tables_in(connection)
    with pytest.raises(LimitError, match="time limit"):
        db.query(ENDLESS.replace("{", "{ :n390 :next+ ?x ."), timeout=0.3)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        db.query(ENDLESS)
    assert tables_in(connection) == before
    assert len(db.query(PREFIX + "SELECT * { ?x :next ?y }")) == SIZE


def test_closing_leaves_a_users_connection_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    connection = duckdb.connect()
    connection.execute("CREATE TABLE triple AS SELECT 1 AS mine")
    with chain(engine=connection) as db:
        assert len(db.query("SELECT * { ?s ?p ?o }")) == 2 * SIZE
        assert list(tmp_path.iterdir())
    assert connection.execute("SELECT * FROM triple").fetchall() == [(1,)]
    assert (tables_in(connection), list(tmp_path.iterdir())) == (1, [])
    with pytest.raises(Error, match="has been closed"):
        db.query("ASK { ?s ?p ?o }")


@pytest.mark.parametrize(
    "settings",
    [
        {"default_order": "desc", "default_collation": "nocase"},
        {"default_null_order": "nulls_first", "preserve_insertion_order": False},
        {"enable_external_access": False, "lock_configuration": True},
    ],
)
def test_a_users_settings_change_no_answer_and_stay(settings):
    connection = duckdb.connect(config=settings)
    asked = "SELECT " + ", ".join(f"current_setting('{name}')" for name in settings)
    before = connection.execute(asked).fetchall()
    with Database(engine=connection) as db:
        db.add([(EG.a, EG.p, text) for text in "aAbB"])
        for order, expected in ("?o", ["None", *"ABab"]), ("DESC(?o)", [*"baBA", "None"]):
            rows = db.query("SELECT DISTINCT ?o { { ?s ?p ?o } UNION {} } ORDER BY " + order)
            assert [str(row.o) for row in rows] == expected
    assert connection.execute(asked).fetchall() == before


def test_a_small_limit_on_rounds_is_told_as_it_applies():
    db = Database(engine="duckdb", limits=Limits(rounds=20))
    with pytest.raises(LimitError, match="after 3 rounds"):
        db.add_rules(data="n(0). n(Y) :- n(X), Y = X + 1.")


def test_no_extension_is_fetched():
    db = Database(engine="duckdb")
    settings = "SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%known_extensions'"
    cursor = knowledge_of(db).facts_there.engine._database
    assert cursor.execute(settings).fetchall() == [("false",), ("false",)]


def test_a_transaction_is_undone():
    db = chain()
    with pytest.raises(Error, match="there is no graph"), db.transaction():
        db.update("CLEAR ALL")
        assert not db.query("ASK { ?s ?p ?o }")
        db.update("DROP GRAPH <urn:none>")
    assert len(db.query("SELECT * { ?s ?p ?o }")) == 2 * SIZE


def test_what_is_not_offered_says_so(tmp_path):
    db = Database(engine="duckdb")
    for action, feature in [
        (lambda: db.explain("ASK {}"), "explanations and proofs"),
        (lambda: db.why((EG.a, EG.b, EG.c)), "explanations and proofs"),
        (lambda: db.save(tmp_path / "store"), "a store on disk"),
        (lambda: pickle.dumps(db), "copies and pickles"),
    ]:
        with pytest.raises(Error, match=f"the DuckDB engine does not offer {feature}"):
            action()


def test_a_missing_extra_or_a_wrong_name(monkeypatch):
    with pytest.raises(Error, match="did you mean duckdb"):
        Database(engine="DuckDb")
    monkeypatch.setattr(backends, "find_spec", lambda name: None)
    with pytest.raises(Error, match=r"pip install 'datalogsparql\[duckdb\]'"):
        Database(engine="duckdb")


@pytest.mark.parametrize(
    "command",
    [
        ["query", QUERY, "-d", DATA, "-f", "csv"],
        ["run", RULES, "-d", DATA, "-f", "csv"],
        ["infer", "-d", DATA, "-r", RULES, "-f", "nt"],
        ["dump", "-d", DATA],
    ],
    ids=lambda command: command[0],
)
def test_commands(command):
    ours, theirs = (CliRunner().invoke(app, command + more) for more in ([], ["--engine=duckdb"]))
    assert (theirs.exit_code, theirs.stderr) == (0, ours.stderr)
    assert sorted(theirs.stdout.splitlines()) == sorted(ours.stdout.splitlines()) != []


@pytest.mark.parametrize(
    "command", [["explain", QUERY], ["serve"], ["load", DATA], ["query", QUERY, "--db", "store"]]
)
def test_commands_that_are_not_offered(command):
    outcome = CliRunner().invoke(app, [*command, "--engine", "duckdb"])
    assert outcome.exit_code == 1
    assert "--engine duckdb does not offer" in outcome.stderr
