"""The W3C suites for SPARQL 1.1 and 1.2 Update."""

from dataclasses import replace
from unittest.mock import patch

import pytest
from rdflib import Dataset

from datalogsparql import Database, ParseError, Program
from datalogsparql.datalog.model import DATA_ARITIES
from datalogsparql.datalog.printer import print_program
from datalogsparql.optimizer import optimize
from datalogsparql.sparql.update_parser import parse_update
from datalogsparql.translation.updates import translate_update
from tests.support.answers import assert_same
from tests.support.contents import QUADS, contents
from tests.support.manifests import read_manifest
from tests.support.shared import shared

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

SUITE_1_1 = list(read_manifest(shared("w3c/sparql11/manifest-sparql11-update.ttl")))
SUITE_1_2 = [
    replace(entry, prologue='VERSION "1.2"\n')
    for entry in read_manifest(shared("w3c/sparql12/manifest.ttl"))
    if entry.query.suffix == ".ru"
]
EVALUATION, GOOD_SYNTAX, BAD_SYNTAX = (
    [entry for entry in SUITE_1_1 + SUITE_1_2 if entry.kind.startswith(kind)]
    for kind in ("UpdateEvaluation", "Positive", "Negative")
)


def each(tests):
    return pytest.mark.parametrize("entry", tests, ids=lambda entry: entry.name)


def database(files):
    db = Database()
    for path, graph in files:
        db.load(path, graph=graph)
    return db


def test_no_test_is_left_out():
    assert (len(SUITE_1_1), len(SUITE_1_2)) == (157, 23)
    assert len(EVALUATION) + len(GOOD_SYNTAX) + len(BAD_SYNTAX) == 157 + 23


@each(EVALUATION)
def test_evaluation(entry):
    db = database(entry.before)
    db.update(entry.text, base=entry.query.as_uri())
    assert_same(contents(db), contents(database(entry.after)))


@each(EVALUATION)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_evaluation_in_the_rdflib_store(entry):
    def dataset(files):
        made = Dataset("Datalog")
        for s, p, o, name in database(files).query(QUADS):
            made.add((s, p, o, name) if name else (s, p, o))
        return made

    # There LOAD is rdflib's, which would go to the network.
    with patch("rdflib.Graph.parse", side_effect=OSError):
        (ours := dataset(entry.before)).update(entry.text, base=entry.query.as_uri())
    assert_same(contents(ours), contents(dataset(entry.after)))


@each(GOOD_SYNTAX + EVALUATION)
def test_the_rules_read_back_and_change_nothing(entry):
    db = database(entry.before)
    before = contents(db)
    program = translate_update(parse_update(entry.text, base=entry.query.as_uri()))
    for shown in (program, optimize(program)):
        parsed = Program.parse(print_program(shown))
        assert DATA_ARITIES.keys().isdisjoint(rule.head.predicate for rule in parsed.rules)
        db.run(parsed)
    assert_same(contents(db), before)


@each(BAD_SYNTAX)
def test_bad_syntax(entry):
    with pytest.raises(ParseError):
        Database().update(entry.text, base=entry.query.as_uri())
