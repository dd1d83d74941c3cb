"""A dump holds exactly what was stated, and a failed one costs no earlier file."""

import csv
import io
import json
from collections import Counter

import pytest
from rdflib import Literal, URIRef

from datalogsparql import Database, Error, InputWarning
from datalogsparql.answering import stated_data
from tests.support.answers import assert_same
from tests.support.contents import contents
from tests.support.stores import PREFIX, E

TRIPLES = r"""
:a :p 007, 1.50, 1e0, true, "x"@en-GB, "x"@ar--rtl, "", " a\"b\\c\n\r\t<&> ", "日本😀", "1"^^:t .
:a a :Class ; <urn:other:p> <http://example.org/a.>, <http://example.org/é?x=1&y#z>, _:b .
_:b :p [ :q _:b ] ."""
GRAPHS = ":g { :a :p 1, 2, 3 . _:b :p :c } :h { :a :p 1 }"
NESTED = ":a :says <<( _:b :p <<( :c :q 'x'@en )>> )>> ."
FORMATS = {
    "nquads": ("nq", GRAPHS + NESTED),
    "trig": ("trig", GRAPHS + NESTED),
    "json-ld": ("jsonld", GRAPHS),
    "turtle": ("ttl.gz", NESTED),
    "ntriples": ("nt.bz2", NESTED),
    "xml": ("rdf.xz", NESTED),
}


def database(text, **options):
    db = Database(**options)
    db.load(data=PREFIX + text, format="trig")
    return db


@pytest.mark.parametrize("batch", [2, 1000])
@pytest.mark.parametrize("format", FORMATS)
def test_a_dump_reads_back_without_what_was_derived(format, batch, tmp_path, monkeypatch):
    monkeypatch.setattr(stated_data, "BATCH_SIZE", batch)
    suffix, more = FORMATS[format]
    db = database(TRIPLES + more, reasoning="rdfs", default_union=True)
    db.add_rules(data=PREFIX + "triple(:written, :p, 1) .")
    db.dump(file := tmp_path / f"all.{suffix}", format=format)
    assert_same(contents(Database(file)), contents(database(TRIPLES + more)))


def test_empty_graphs_are_listed_or_named_in_a_warning():
    db = database(GRAPHS)
    db.update(PREFIX + "CREATE GRAPH :empty")
    assert db.dump(format="trig").endswith(":empty {\n}\n")
    assert {"@id": f"{E}empty", "@graph": []} in json.loads(db.dump(format="json-ld"))
    with pytest.warns(InputWarning, match="leaves out the empty graph <http://example.org/empty>"):
        assert len(db.dump().splitlines()) == 5


@pytest.mark.parametrize("format", FORMATS)
def test_an_empty_database(format):
    db = Database()
    db.load(data=db.dump(format=format), format=format)
    assert not db.facts("triple")


def test_a_file_named_like_a_table_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="named like csv, but has been written as nquads"):
        database(":a :p 1 .").dump(tmp_path / "data.csv")


def test_a_store_is_not_taken_for_a_folder_of_files(tmp_path):
    database(":a :p 1 .").save(tmp_path)
    with pytest.raises(Error, match=r"this is a store; use Database\.open"):
        Database(tmp_path)


def test_open_files():
    db, text, binary = database(":a :p '日本' ."), io.StringIO(), io.BytesIO()
    assert db.dump(text) is db.dump(binary) is None
    assert text.getvalue() == binary.getvalue().decode() == f'<{E}a> <{E}p> "日本" .\n'
    with pytest.raises(Error, match="open the file as UTF-8"):
        db.dump(io.TextIOWrapper(io.BytesIO(), "ascii"))
    with pytest.raises(Error, match="a path or an open file"):
        db.dump(3)


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        (GRAPHS, "turtle", "cannot hold named graphs"),
        (NESTED, "json-ld", "cannot hold the triple term"),
        (r":a :p '\u0001' .", "xml", "cannot hold the character"),
        (TRIPLES, "csv", "the tables go into a folder"),
        (TRIPLES, "pdf", "cannot be dumped as"),
    ],
)
def test_a_dump_that_fails_leaves_the_earlier_file(text, format, message, tmp_path):
    (file := tmp_path / "earlier").write_text("mine")
    with pytest.raises(Error, match=message):
        database(text).dump(file, format=format)
    assert file.read_text() == "mine" and list(tmp_path.iterdir()) == [file]


def read_csv(file):
    with file.open(encoding="utf-8", newline="") as lines:
        names, *rows = csv.reader(lines)
    return names, [tuple(cell or None for cell in row or [""]) for row in rows]


def read_parquet(file):
    table = pytest.importorskip("pyarrow.parquet").read_table(file)
    return table.column_names, [tuple(row.values()) for row in table.to_pylist()]


@pytest.mark.parametrize(("format", "read"), [("csv", read_csv), ("parquet", read_parquet)])
def test_the_sql_tables(format, read, tmp_path):
    if format == "parquet":
        pytest.importorskip("pyarrow")
    db = database(r':a :p "=1,\"\n"@en . :g { :a :p 07 }')
    db.add_facts("bag", [("x", None), ("x", None)])
    db.add_facts("set", [(URIRef("a:b"),), (URIRef("a:b"),), (None,), (Literal(""),)])
    db.add_rules(data="@bag bag . derived(X) :- set(X), not unknown(X, X) .")
    db.dump(tmp_path / "new", format=format)
    tables = {file.stem: read(file) for file in (tmp_path / "new").iterdir()}
    a, p, g = (f"<{E[name]}>" for name in "apg")
    seven = '"07"^^<http://www.w3.org/2001/XMLSchema#integer>'
    assert Counter(tables.pop("set")[1]) == Counter([("<a:b>",), (None,), ('""',)])
    assert tables == {
        "triple": (["s", "p", "o"], [(a, p, r'"=1,\"\n"@en')]),
        "quad": (["s", "p", "o", "g"], [(a, p, seven, g)]),
        "graph": (["g"], [(g,)]),
        "bag": (["arg1", "arg2"], [('"x"', None)] * 2),
        "unknown": (["arg1", "arg2"], []),
    }


def test_tables_whose_names_differ_only_in_case_are_refused(tmp_path):
    db = Database()
    db.add_facts("Triple", [(1,)])
    with pytest.raises(Error, match="cannot tell triple from Triple"):
        db.dump(tmp_path, format="csv")
    assert not list(tmp_path.iterdir())
