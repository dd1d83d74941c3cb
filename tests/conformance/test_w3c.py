"""The W3C suites for SPARQL 1.0, 1.1 and 1.2 Query, the result formats, and entailment."""

import csv
import io
from dataclasses import replace

import pytest
from rdflib import BNode, Literal

from datalogsparql import Database, Error, Program, translate
from tests.support.answers import Table, assert_same, from_result, from_results_format, table
from tests.support.manifests import read_expected, read_manifest
from tests.support.shared import shared
from tests.support.ways import WAYS, answer, order_of

# Some of the suites' queries call unknown functions on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")


def entries(*manifests):
    return [entry for path in manifests for entry in read_manifest(shared(f"w3c/{path}"))]


QUERY_TESTS = entries(
    "sparql10/manifest.ttl",
    "sparql11/manifest-sparql11-query.ttl",
    "sparql11/json-res/manifest.ttl",
)
SUITE_1_2 = [replace(e, prologue='VERSION "1.2"\n') for e in entries("sparql12/manifest.ttl")]
QUERY_TESTS_1_2 = [entry for entry in SUITE_1_2 if entry.query.suffix != ".ru"]
ALL = QUERY_TESTS + QUERY_TESTS_1_2
EVALUATION = [entry for entry in ALL if entry.kind == "QueryEvaluationTest"]
GOOD_SYNTAX = [entry for entry in ALL if entry.kind.startswith("PositiveSyntaxTest")]
BAD_SYNTAX = [entry for entry in ALL if entry.kind.startswith("NegativeSyntaxTest")]
CSV_AND_TSV = entries("sparql11/csv-tsv-res/manifest.ttl")
ENTAILMENT = entries("sparql11/entailment/manifest.ttl")
RDFS = [entry for entry in ENTAILMENT if "RDFS" in entry.regimes]
OWL_RL = [e for e in ENTAILMENT if "OWL-RDF-Based" in e.regimes and "RL" in e.profiles]

every_way = pytest.mark.parametrize("way", WAYS)


def each(tests):
    return pytest.mark.parametrize("entry", tests, ids=lambda entry: entry.name)


def evaluate(entry, way="direct", reasoning=None):
    db = Database(*entry.data, reasoning=reasoning)
    for path in entry.named_graphs:
        db.load(path, graph=path.as_uri())
    return answer(db, entry.text, way, base=entry.query.as_uri())


def assert_expected(entry, actual, is_graph=False):
    expected = read_expected(entry.result, is_graph)
    has_rows = isinstance(expected, Table) and not is_graph
    order = order_of(entry.text, expected.variables) if has_rows else ()
    assert_same(actual, expected, order=order, lax=entry.lax)


def check(entry, way, reasoning=None):
    result = evaluate(entry, way, reasoning)
    assert_expected(entry, from_result(result), result.type in ("CONSTRUCT", "DESCRIBE"))


def test_no_test_is_left_out():
    assert len(ALL) == len(EVALUATION) + len(GOOD_SYNTAX) + len(BAD_SYNTAX)
    assert (len(QUERY_TESTS), len(QUERY_TESTS_1_2)) == (814, 246)
    assert len(CSV_AND_TSV) == 6
    assert len(RDFS) + len(OWL_RL) == 64


@every_way
@each(EVALUATION)
def test_evaluation(entry, way):
    check(entry, way)


@each(GOOD_SYNTAX)
def test_good_syntax(entry):
    for optimize in (False, True):
        program = translate(entry.text, base=entry.query.as_uri(), optimize=optimize)
        Database().run(Program.parse(str(program)))


@each(BAD_SYNTAX)
def test_bad_syntax(entry):
    with pytest.raises(Error):
        translate(entry.text, base=entry.query.as_uri())


@each([entry for entry in EVALUATION if "/json-res/" in entry.name])
def test_json(entry):
    assert_expected(entry, from_results_format(evaluate(entry).serialize(format="json"), "srj"))


def read_csv(data):
    header, *rows = csv.reader(io.StringIO(data.decode("utf-8"), newline=""))
    cells = ([BNode(c[2:]) if c.startswith("_:") else Literal(c) for c in row] for row in rows)
    return header, table(header, cells)


@every_way
@each(CSV_AND_TSV)
def test_csv_and_tsv(entry, way):
    format = entry.result.suffix[1:]
    written = evaluate(entry, way).serialize(format=format)
    if format == "tsv":
        assert_expected(entry, from_results_format(written, "tsv"))
        return
    header, actual = read_csv(written)
    expected_header, expected = read_csv(entry.result.read_bytes())
    assert header == expected_header
    assert_same(actual, expected, order=header)


@every_way
@each(RDFS)
def test_rdfs_entailment(entry, way):
    check(entry, way, "rdfs")


@every_way
@each(OWL_RL)
def test_owl_rl_entailment(entry, way):
    check(entry, way, "owl-rl")
