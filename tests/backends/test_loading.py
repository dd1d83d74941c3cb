"""Every engine loads the same terms as the built-in one, with the same warnings and errors."""

import gzip
import pickle
import warnings
from collections import Counter
from decimal import Decimal

import duckdb
import pyarrow as pa
import pytest
from pyarrow import parquet
from rdflib import BNode, Literal, URIRef
from typer.testing import CliRunner

from datalogsparql import Database, Error, InputWarning, LimitError, ParseError
from datalogsparql.backends import duckdb as on_duckdb
from datalogsparql.backends import loading
from datalogsparql.cli.app import app
from datalogsparql.files import gathering, line_ranges, parsing
from datalogsparql.files import parquet as tables
from tests.support.spark import spark  # noqa: F401

EVERYTHING = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } UNION { GRAPH ?g {} } }"
XSD = "http://www.w3.org/2001/XMLSchema#"
INTEGER = f"^^<{XSD}integer>"
ODD_LINES = f"""\
# a comment

<urn:a> <urn:p> "tab\\t, quote\\", NUL\\u0000, \\U0001F600 and ${{x}}"@EN-gb .
<urn:a> <urn:p> "plain"^^<{XSD}string> .
<urn:\\u00E9> <urn:p> "007"{INTEGER} .
_:é <urn:p> <<( _:first <urn:q> "in a term" )>> .
"""


def chain_of_blanks(size=60):
    return "".join(
        f'_:n{n} <urn:next> _:n{n + 1} .\n_:n{n} <urn:is> "{n}" .\n' for n in range(size)
    )


LINES = f'_:first <urn:is> "first" .\n{chain_of_blanks()}{ODD_LINES}_:é <urn:is> "last" .\n'


def run_tasks_here(connection, name, schema, tasks):
    outcomes = []

    def batches():
        for task in pickle.loads(pickle.dumps(tasks)):
            outcomes.append(pickle.loads(pickle.dumps((yield from task()))))

    return connection.upload(name, schema, batches()), outcomes


@pytest.fixture(params=["duckdb", "as workers", pytest.param("spark", marks=pytest.mark.spark)])
def engine(request, monkeypatch):
    """Pieces are tiny. "as workers" runs Spark's tasks for DuckDB, and so needs no Java."""
    monkeypatch.setattr(loading, "FEWEST_BYTES_FOR_WORKERS", 1)
    monkeypatch.setattr(line_ranges, "BYTES_PER_PIECE", 1200)
    monkeypatch.setattr(line_ranges, "_LONGEST_TERM", 1500)
    monkeypatch.setattr(tables, "ROWS_PER_PIECE", 50)
    monkeypatch.setattr(gathering, "STATEMENTS_PER_PIECE", 30)
    monkeypatch.setattr(parsing, "_BATCH_SIZE", 10)
    if request.param == "as workers":
        monkeypatch.setattr(on_duckdb.DuckDB, "has_workers", True)
        monkeypatch.setattr(on_duckdb.Connection, "distribute", run_tasks_here)
    return request.getfixturevalue("spark") if request.param == "spark" else "duckdb"


def contents(db):
    """The rows, with each blank node called by its urn:is, and how many nodes there are."""
    rows = [tuple(row) for row in db.query(EVERYTHING)]
    names = {s: o for s, p, o, _ in rows if p == URIRef("urn:is")}
    nodes = set()

    def named(term):
        if hasattr(term, "predicate"):
            return tuple(map(named, (term.subject, term.predicate, term.object)))
        if isinstance(term, BNode):
            nodes.add(term)
            return "blank", names.get(term)
        return term

    return Counter(tuple(map(named, row)) for row in rows), len(nodes)


def outcome(engine, source, **options):
    with Database(engine=engine) as db, warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", InputWarning)
        try:
            db.load(source, **options)
        except Error as error:
            assert not list(db.query(EVERYTHING))
            return type(error), error.file, error.line, error.column, str(error)
        return *contents(db), [str(w.message) for w in told if w.category is InputWarning]


def as_built_in(engine, source, **options):
    found = outcome(engine, source, **options)
    assert found == outcome(None, source, **options)
    return found


def test_a_folder_of_files_as_people_save_them(engine, tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "plain.nt").write_text(LINES, "utf-8")
    (tmp_path / "windows.NT").write_bytes(LINES.replace("\n", "\r\n").encode("utf-8-sig"))
    (tmp_path / "wide.nt").write_text(LINES, "utf-16")
    (tmp_path / "deep/packed.nq.gz").write_bytes(gzip.compress(LINES.encode()))
    (tmp_path / "deep/named.nq").write_text(LINES.replace(" .\n", "  <urn:g>\t. # so\n"), "utf-8")
    (tmp_path / "deep/turtle.ttl").write_text(f"@prefix : <urn:> . {LINES} [] :p 1 .", "utf-8")
    (tmp_path / "unended.nt").write_text(LINES.strip(), "utf-8")
    for name in ("empty.nt", "_SUCCESS", ".hidden.nt", "notes.txt"):
        (tmp_path / name).write_text("" if name == "empty.nt" else "no RDF")
    _, nodes, told = as_built_in(engine, tmp_path, graph="urn:into")
    assert nodes == 7 * 63 + 1
    assert len(told) == 1 and "left out" in told[0] and "notes.txt" in told[0]


def test_a_pattern(engine, tmp_path):
    for name in ("a1.nt", "a2.nt", "b.nt", "[x].nt"):
        (tmp_path / name).write_text(f'<urn:s> <urn:p> "{name}" .\n')
    assert len(as_built_in(engine, tmp_path / "a*.nt")[0]) == 2
    assert len(outcome(engine, tmp_path / "[x].nt")[0]) == 1
    assert "no such file" in as_built_in(engine, tmp_path / "c*.nt")[-1]


@pytest.mark.parametrize(
    "late",
    [
        "@prefix : <urn:> .\n" + LINES + ":a :b :c .\n",
        f'<urn:a> <urn:b> """\n{chain_of_blanks(20)}""" .\n' + chain_of_blanks(90),
        f"<urn:g> {{\n{chain_of_blanks(90)}}}\n",
    ],
    ids=["prefix", "string", "graph"],
)
def test_a_file_of_lines_may_turn_into_trig(engine, tmp_path, late):
    (path := tmp_path / "a.nt").write_text(LINES + late, "utf-8")
    assert len(as_built_in(engine, path)[0]) > 120


@pytest.mark.parametrize(
    ("bad", "kind"),
    [
        (b"<urn:a> <urn:b> .", ParseError),
        (b'<urn:a> <urn:b> "open .', ParseError),
        (b'<urn:a> <urn:b> "caf\xe9" .', ParseError),
        (
            b"<urn:a> <urn:b> " + b"<<( _:a <urn:b> " * 101 + b"_:c" + b" )>>" * 101 + b" .",
            LimitError,
        ),
    ],
    ids=["short", "unclosed", "latin-1", "deep"],
)
def test_an_error_names_its_file_and_line(engine, tmp_path, bad, kind):
    (tmp_path / "a.nt").write_text(LINES, "utf-8")
    (path := tmp_path / "b.nt").write_bytes(LINES.encode() + bad + b"\n" + 2 * LINES.encode())
    assert as_built_in(engine, tmp_path)[:3] == (kind, str(path), LINES.count("\n") + 1)


def test_a_warning_names_its_line(engine, tmp_path):
    (path := tmp_path / "a.nq").write_text(
        f'{LINES}<urn:a> <urn:b> "x"{INTEGER} <urn:g> .\n', "utf-8"
    )
    (told,) = as_built_in(engine, path)[-1]
    assert f"1 ill-typed literal; the first is on line {LINES.count(chr(10)) + 1}" in told


@pytest.mark.parametrize("format", ["turtle", "xml", "json-ld", "nquads"])
def test_other_formats_come_in_pieces(tmp_path, monkeypatch, format):
    (db := Database()).load(data=chain_of_blanks(4000))
    db.dump(path := tmp_path / "dump", format=format)
    monkeypatch.setattr(gathering, "STATEMENTS_PER_PIECE", 2000)
    monkeypatch.setattr(parsing, "in_long_blocks", iter)
    pieces = list(loading.read_pieces(path, scope="own"))
    assert len(pieces) > 2 and sum(len(piece.subjects) for piece in pieces) == 8000
    assert len({term for piece in pieces for term in piece.terms if term[:1] == "_"}) == 4001


def test_a_parser_that_starts_again_gives_nothing_twice(engine, tmp_path):
    (path := tmp_path / "a.ttl").write_text("[] <urn:p> 1 .\n" * 100 + "<urn:a b> <urn:p> 1 .")
    assert as_built_in(engine, path)[1] == 100


def test_a_dump_in_parquet_loads_again(engine, tmp_path):
    original = Database()
    original.load(data=f'{LINES} <urn:empty> {{}} _:n1 {{ _:n2 <urn:p> "x"@en--rtl }}')
    original.update("CREATE GRAPH <urn:created>")
    original.add([(URIRef("relative"), URIRef("urn:p"), 1)])
    original.add_facts("edge", edges := [(1, "a"), (2, None)])
    original.dump(tmp_path, format="parquet")
    parquet.write_table(parquet.read_table(p := tmp_path / "triple.parquet"), p, row_group_size=20)
    assert as_built_in(engine, tmp_path)[:2] == contents(original)
    for each in (engine, None):
        with pytest.warns(
            InputWarning, match=r"1 invalid IRI; the first is on row \d+: <relative>"
        ):
            db = Database(tmp_path, engine=each)
        assert set(db.facts("edge")) == {(Literal(a), b and Literal(b)) for a, b in edges}


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("o", "Ada", "row 71, column o: 'Ada' is not a term in N-Triples"),
        ("s", '"a"', "row 71, column s: '\"a\"' is not an IRI or a blank node"),
        ("p", None, "row 71, column p: NULL is not an IRI"),
    ],
)
def test_a_bad_cell_is_named(engine, tmp_path, column, cell, message):
    columns = {name: [f"<urn:{name}{row}>" for row in range(120)] for name in "ops"}
    columns[column][70] = columns[column][110] = cell
    parquet.write_table(pa.table(columns), path := tmp_path / "data", row_group_size=20)
    assert as_built_in(engine, path)[-1].startswith(f"{path}: {message}")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": ["a"]}, "the columns are name, not s, p, o"),
        ({"s": [1], "p": [1], "o": [1]}, "the column s holds int64"),
        (None, "cannot read this as Parquet"),
    ],
)
def test_other_parquet_files_are_refused(tmp_path, table, message):
    (path := tmp_path / "a.parquet").write_bytes(b"PAR1 and no more")
    if table:
        parquet.write_table(pa.table(table), path)
    assert message in as_built_in("duckdb", path)[-1]


def test_a_folder_without_data_is_refused(tmp_path):
    assert "no RDF or Parquet file" in as_built_in("duckdb", tmp_path)[-1]


@pytest.mark.parametrize("choice", [None, "duckdb"])
def test_a_duckdb_relation_is_a_predicate(choice):
    relation = duckdb.connect().sql(
        "SELECT i::HUGEINT AS i, 1.50 AS d, NULLIF(i, 1)::TEXT AS t FROM range(3) AS r(i)"
    )
    db = Database(engine=choice)
    db.add_facts("row", relation)
    db.remove_facts("row", relation.filter("i = 2"))
    price = Literal(Decimal("1.50"))
    assert set(db.facts("row")) == {(Literal(0), price, Literal("0")), (Literal(1), price, None)}
    assert len(relation.fetchall()) == 3
    with pytest.raises(Error, match="of type list, is not an RDF term"):
        db.add_facts("lists", duckdb.connect().sql("SELECT [1]"))


def test_the_command_line_takes_folders_patterns_and_parquet(tmp_path):
    (db := Database()).load(data="<urn:a> <urn:p> 1 .")
    db.dump(tmp_path / "tables", format="parquet")
    (tmp_path / "b.nt").write_text("<urn:b> <urn:p> <urn:c> .")
    query = ["query", "SELECT ?s { ?s ?p ?o } ORDER BY ?s", "-f", "csv"]
    for sources in (["tables/triple.parquet", "*.nt"], ["."]):
        data = [word for source in sources for word in ("-d", str(tmp_path / source))]
        assert CliRunner().invoke(app, query + data).stdout.split() == ["s", "urn:a", "urn:b"]
