"""load, update, dump and --db."""

import gzip
import shutil
from pathlib import Path

import pytest

from datalogsparql import Database
from tests.cli.test_commands import DATA, PREFIX, QUERY, RULES, call, output
from tests.support.stores import E, files_in

SUBCLASS = "<http://www.w3.org/2000/01/rdf-schema#subClassOf>"
FILES = {
    "a.ttl": PREFIX + ":a :next :b .",
    "b.ttl": PREFIX + ":b :next :c .",
    "blank.ttl": PREFIX + "_:x :p 1 .",
    "bad.ttl": PREFIX + ":a :next",
    "pets.ttl": PREFIX + f":tom a :Cat . :Cat {SUBCLASS} :Pet .",
    "back.rq": PREFIX + "CONSTRUCT { ?b :back ?a } WHERE { ?a :next ?b }",
    "edge.csv": "from,to\n1,2\n2,3\n",
    "bag.dl": PREFIX + "@bag from . from(A) :- triple(A, :next, _) . old(1, 2) .",
}
DB = "--db", "db"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def rows(pattern, *options):
    text = output("query", f"{PREFIX} SELECT * {{ {pattern} }}", *DB, "-f", "csv", *options)
    return sorted(text.replace(str(E), "").splitlines()[1:])


def error(*arguments):
    done = call(*arguments)
    assert (done.exit_code, done.stdout) == (1, "")
    return done.stderr


@pytest.mark.parametrize(
    "command",
    [("query", QUERY), ("run", "n(COUNT(*)) :- triple(S, P, O) ."), ("infer", "-f", "nt")],
)
def test_a_store_gives_what_its_files_do(command):
    assert output("load", DATA, RULES, *DB) == ""
    expected = output(*command, "-d", DATA, "-r", RULES)
    assert sorted(output(*command, *DB).splitlines()) == sorted(expected.splitlines())


def test_explain_and_the_export_take_a_store():
    output("load", "a.ttl", "back.rq", *DB)
    query = PREFIX + "SELECT ?x { ?x :back :a }"
    assert "1 row" in output("explain", query, *DB)
    Path("all.ttl").write_text(PREFIX + ":a :next :b . :b :back :a .")
    exports = (("translate", query, "--to", "pydatalog", *data) for data in (DB, ("-d", "all.ttl")))
    ours, expected = (sorted(output(*command).splitlines()) for command in exports)
    assert ours == expected


def test_loads_add_up():
    output("load", "a.ttl", "blank.ttl", *DB)
    output("load", *DB, "-d", "blank.ttl", "-", "--facts", "edge.csv", input=FILES["b.ttl"])
    output("load", "a.ttl", "--graph", f"<{E}g>", *DB)
    assert rows("?s :next ?o") == ["a,b", "b,c"]
    assert len(rows("?blank :p 1")) == 2
    assert rows("GRAPH ?g { ?s :next ?o }") == ["g,a,b"]
    assert output("run", "@select edge(X, 3).", *DB, "-f", "csv").split() == ["X", "2"]


def test_a_load_that_fails_adds_nothing():
    assert "bad.ttl, line 2" in error("load", "a.ttl", "bad.ttl", *DB)
    assert not Path("db").exists()
    output("load", "a.ttl", *DB)
    error("load", "b.ttl", "bad.ttl", "back.rq", "--reasoning", "rdfs", *DB)
    assert rows("?s ?p ?o") == ["a,next,b"]


def test_load_stores_the_reasoning_and_other_commands_choose_for_themselves():
    output("load", "pets.ttl", "--reasoning", "rdfs", *DB)
    output("load", "a.ttl", *DB)
    assert rows("?x a :Pet", "--reasoning", "none") == []
    assert rows("?x a :Pet") == ["tom"]
    output("load", "--reasoning", "none", *DB)
    assert rows("?x a :Pet") == []


def test_a_store_of_another_release_is_slow_until_it_is_written(monkeypatch):
    output("load", "a.ttl", "back.rq", *DB)
    monkeypatch.setattr("datalogsparql.storage.disk.settings._hash_of_sources", lambda: "another")
    assert "from another release" in call("query", "ASK {}", *DB).stderr
    output("update", "INSERT DATA {}", *DB)
    assert rows("?s :back ?o") == ["b,a"]


def test_files_beside_a_store_do_not_change_it():
    output("load", "a.ttl", *DB)
    before = files_in(Path("db"))
    assert rows("?s :back ?o", "-d", "b.ttl", "-r", "back.rq") == ["b,a", "c,b"]
    assert files_in(Path("db")) == before


def test_a_rule_file_that_is_loaded_again_takes_the_place_of_its_earlier_text():
    output("load", "a.ttl", "bag.dl", "back.rq", "--facts", "edge.csv", *DB)
    output("load", "./bag.dl", *DB)
    with Database.open("db", read_only=True) as reader:
        assert reader.facts("from") == [(E.a,)]
        Path("bag.dl").write_text("old(X) :- triple(X, _, _), not old(X) .")
        error("load", "bag.dl", *DB)
        assert len(reader.facts("old")) == 1
        Path("bag.dl").write_text("old(X) :- edge(X, _) .")
        assert "bag.dl takes the place" in call("load", "bag.dl", *DB).stderr
        assert sorted(row[0].value for row in reader.facts("old")) == [1, 2]
    assert "nothing defines from" in error("run", "@select from(X).", *DB)
    assert rows("?s :back ?o") == ["b,a"]
    Path("back.rq").write_text("")
    assert call("load", "back.rq", *DB).exit_code == 0
    assert rows("?s :back ?o") == []


def test_update_from_a_text_a_file_and_standard_input():
    output("load", "a.ttl", "back.rq", *DB)
    Path("in").mkdir()
    shutil.move("b.ttl", "in")
    Path("in/load.ru").write_bytes(b"\xef\xbb\xbf# beside this file\r\nLOAD <b.ttl>\r\n")
    assert output("update", "in/load.ru", *DB) == ""
    output("update", PREFIX + "INSERT { ?a :saw ?b } WHERE { ?a :back ?b }", *DB)
    output("update", "-", *DB, input=PREFIX + "DELETE DATA { :a :next :b }")
    assert rows("?s ?p ?o") == ["b,next,c", "b,saw,a", "c,back,b", "c,saw,b"]


def test_an_update_that_fails_changes_nothing():
    output("load", "a.ttl", *DB)
    assert "missing.ttl" in error("update", "CLEAR ALL ; LOAD <missing.ttl>", *DB)
    assert rows("?s ?p ?o") == ["a,next,b"]


def test_beside_a_writer_commands_can_only_read():
    with Database.open("db") as db:
        db.load("a.ttl")
        assert rows("?s :next ?o") == ["a,b"]
        for command in (("load", "b.ttl"), ("update", "CLEAR ALL")):
            assert "another writer has it open" in error(*command, *DB)


def test_a_dump_is_the_stated_data_and_loads_again():
    output("load", "a.ttl", "back.rq", *DB)
    output("load", "b.ttl", "--graph", f"{E}g", *DB)
    dumped = output("dump", *DB)
    assert dumped.replace(str(E), "") == "<a> <next> <b> .\n<b> <next> <c> <g> .\n"
    output("load", "-", "--db", "piped", input=dumped)
    output("dump", *DB, "-o", "all.trig.gz")
    assert b":g {\n    :b :next :c .\n}" in gzip.decompress(Path("all.trig.gz").read_bytes())
    assert output("dump", "--db", "piped") == output("dump", "-d", "all.trig.gz") == dumped
    assert "cannot hold named graphs" in error("dump", *DB, "-f", "turtle")


def test_a_dump_as_tables():
    output("dump", "-d", "a.ttl", "--facts", "edge.csv", "-f", "csv", "-o", "tables")
    assert {file.stem for file in Path("tables").iterdir()} == {"triple", "quad", "graph", "edge"}
    assert Path("tables/triple.csv").read_text() == f's,p,o\n"<{E}a>","<{E}next>","<{E}b>"\n'


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("load a.ttl", "name a store's folder with --db"),
        ("load --db db", "nothing to load"),
        ("load a.ttl --db .", "this folder is not a store"),
        ("load a.ttl --db b.ttl", "this is a file"),
        ("load a.ttl --graph g --db db", "needs a whole IRI"),
        ("load edge.csv --db db", "--facts"),
        ("update back.rq", "name one with --db"),
        ("update back.rq --db db", "use `query`"),
        ("update back.rq --db typo", "there is no store here"),
        ("query back.rq --db typo", "there is no store here"),
        ("query back.rq -d db", "this is a store; name it with --db"),
        ("dump", "nothing to dump"),
        ("dump --db db -f pdf", "cannot be dumped as 'pdf'"),
        ("dump --db db -f csv", "name a folder"),
        ("dump --db db -o all.csv", "give csv as the format, and name a folder"),
        ("dump --db db -o missing/all.nq", "missing/all.nq: cannot write"),
        ("dump --db db -o db/store.sqlite", "inside a store"),
    ],
)
def test_mistakes(arguments, message):
    Database("a.ttl").save("db")
    assert message in error(*arguments.split())
    assert {file.name for file in Path().iterdir()} == {*FILES, "db"}
    assert rows("?s ?p ?o") == ["a,next,b"]
