"""Exported programs, run by pyDatalog in a process of their own, give our answers."""

import ast
import json
import subprocess
import sys

import pytest

from datalogsparql import Database, Error
from datalogsparql.files.reading import read
from datalogsparql.integrations.pydatalog import to_pydatalog
from tests.support.answers import assert_same, from_result, from_results_format
from tests.support.shared import ROOT, shared

PREFIXES = "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"


def run(program, folder, *files):
    script = folder / "exported.py"
    script.write_text(program, encoding="utf-8")
    done = subprocess.run([sys.executable, script, *files], capture_output=True, cwd=folder)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    return done.stdout


def assert_agrees(query, data, folder, *, embedded=False, order=()):
    file = folder / "data.trig"
    file.write_text(data, encoding="utf-8")
    if embedded:
        output = run(to_pydatalog(query, [read(file)]), folder)
    else:
        output = run(to_pydatalog(query), folder, file)
    expected = from_result(Database(file).query(query))
    assert_same(from_results_format(output, "tsv"), expected, order=order)
    return expected


@pytest.mark.long
def test_every_shared_case_that_is_accepted(tmp_path):
    accepted = 0
    for file in ("semantics", "pitfalls"):
        for case in json.loads(shared(f"cases/{file}.json").read_text(encoding="utf-8")):
            try:
                to_pydatalog(case["query"])
            except Error as error:
                assert "cannot express" in error.message, case["name"]
                continue
            order = case["vars"] if case["ordered"] else ()
            assert_agrees(case["query"], case["data"], tmp_path, order=order)
            accepted += 1
    assert accepted >= 30


def test_the_example_keeps_its_order_with_embedded_data(tmp_path):
    query, data = ((ROOT / f"examples/family.{end}").read_text("utf-8") for end in ("rq", "ttl"))
    assert len(assert_agrees(query, data, tmp_path, embedded=True, order=["born"]).rows) == 6


@pytest.mark.filterwarnings("ignore::datalogsparql.InputWarning")
def test_comparisons_of_every_kind_of_term(tmp_path):
    data = """:s :p 1, 01, 1.0, 1e0, 2.5, "0.1"^^xsd:float, 0.1, "NaN"^^xsd:double, "300"^^xsd:byte,
        "1e39"^^xsd:float, "x"^^xsd:integer, "a", "b", "a"@en, true, false, :o, "a"^^:own,
        "2020-01-01"^^xsd:date, "2020-01-01Z"^^xsd:date, "2021-01-01Z"^^xsd:date,
        "2020-01-01T00:00:00"^^xsd:dateTime, "2020-01-01T01:00:00+01:00"^^xsd:dateTime,
        "-0044"^^xsd:gYear, "2019-12-31T24:00:00"^^xsd:dateTime,
        "2000"^^xsd:gYear, "--02-29"^^xsd:gMonthDay, "b"@en, "b"@de, "P1M"^^xsd:duration,
        "P30D"^^xsd:dayTimeDuration, "PT720H"^^xsd:duration, "-P1Y"^^xsd:yearMonthDuration,
        "P1M"^^xsd:dayTimeDuration ."""
    query = """SELECT ?a ?b (?a = ?b AS ?equal) (?a < ?b AS ?less) (?a >= ?b AS ?at_least)
        (!?a AS ?not) (?a NOT IN (?b, 2.5) AS ?out) { :s :p ?a, ?b }"""
    assert_agrees(PREFIXES + query, PREFIXES + data, tmp_path)


@pytest.mark.parametrize("embedded", [False, True])
def test_text_stays_text(tmp_path, embedded):
    text = r'"\'\"\"\")\nraise SystemExit(3)\r\t\\ #\u2028 é"'
    query = f"""{PREFIXES} # \"\"\" \x0c raise SystemExit(4)
        SELECT ?import ?None ?none ?é ?1 ?UNDEF ?XSD {{
          ?import :load+ ?None . ?None ?none ?é . ?1 :print ?UNDEF, ?XSD
          OPTIONAL {{ ?import <http://example.org/'+exit(5)+'> {text} }} FILTER(?é = {text}) }}"""
    data = f"{PREFIXES} :a :load :b . :b :print {text} ."
    assert len(assert_agrees(query, data, tmp_path, embedded=embedded).rows) == 1


def test_a_path_to_a_constant_through_cycles(tmp_path):
    data = ":a :p :b, :d . :d :p :c . :c :p :c, :a, :end ."
    query = "SELECT * { ?z :p ?x OPTIONAL { ?w :p* :end } }"
    assert len(assert_agrees(PREFIXES + query, PREFIXES + data, tmp_path).rows) == 24


def test_ask(tmp_path):
    assert run(to_pydatalog("ASK { VALUES ?x { 1 } FILTER(?x < 2) }"), tmp_path) == b"true\n"
    assert run(to_pydatalog("ASK { BIND(COALESCE(?y, 0) AS ?x) }"), tmp_path) == b"true\n"
    assert run(to_pydatalog("ASK { ?s ?p ?o }"), tmp_path) == b"false\n"


def test_needs_only_pydatalog_and_rdflib():
    nodes = list(ast.walk(ast.parse(to_pydatalog("SELECT * { ?s ?p ?o }"))))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [node.names[0].name for node in nodes if isinstance(node, ast.Import)]
    packages = {module.partition(".")[0] for module in modules}
    assert packages - sys.stdlib_module_names == {"pyDatalog", "rdflib"}


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", "aggregate COUNT"),
        ("SELECT * { ?s ?p ?o FILTER REGEX(?o, 'a') }", "function REGEX"),
        ("SELECT * { ?s ?p ?o FILTER(?o + 1 > 2) }", r"operator \+"),
        ("SELECT * { ?s ?p ?o { SELECT ?s { ?s ?q [] } LIMIT 1 } }", "LIMIT or OFFSET in a sub"),
        ("SELECT * { ?s ?p ?o } ORDER BY (?o > 1)", "ORDER BY with an expression"),
        ("SELECT * FROM <urn:g> { ?s ?p ?o }", "FROM"),
        ("CONSTRUCT WHERE { ?s ?p ?o }", "CONSTRUCT"),
    ],
)
def test_the_rest_is_refused_by_name(query, name):
    with pytest.raises(Error, match=name):
        to_pydatalog(query)
