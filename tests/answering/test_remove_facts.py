"""`remove_facts` takes back what `add_facts` added."""

import pandas as pd
import pytest

from datalogsparql import Database, Error
from datalogsparql.errors import InputWarning
from tests.support.reasoning import words

RULES = "path(X, Y) :- edge(X, Y) . path(X, Z) :- path(X, Y), edge(Y, Z) ."


@pytest.fixture
def db():
    db = Database()
    db.add_facts("edge", [(1, 2), (2, 3), (3, 4)])
    db.add_rules(data=RULES)
    return db


def test_what_no_longer_follows_goes_too(db):
    db.remove_facts("edge", [(2, 3)])
    assert words(db.facts("path")) == "1 2, 3 4"
    db.add_facts("edge", [(2, 3)])
    assert len(db.facts("path")) == 6


@pytest.mark.parametrize("engine", [None, "duckdb"])
def test_a_file_without_a_header(engine, tmp_path):
    (file := tmp_path / "edge.csv").write_text("1,2\n2,3\n")
    with Database(engine=engine) as db:
        db.add_facts("edge", [(1, 2), (2, 3), (3, 4)])
        db.remove_facts("edge", file, header=False)
        assert words(db.facts("edge")) == "3 4"


def test_it_takes_the_rows_that_add_facts_takes(db, tmp_path):
    (tmp_path / "edge.csv").write_text("from,to\n1,2\n")
    db.remove_facts("edge", tmp_path / "edge.csv")
    db.remove_facts("edge", pd.DataFrame({"from": [2], "to": [3]}))
    assert words(db.facts("edge")) == "3 4"
    db.add_facts("edge", [("a", None), (1.5, True)])
    db.remove_facts("edge", db.facts("edge"))
    assert db.facts("edge") == db.facts("path") == []


def test_rows_that_are_not_there_change_nothing(db):
    db.remove_facts("edge", [(2, 1), ("1", "2"), (1, "unheard of")])
    db.remove_facts("edge", [])
    assert words(db.facts("edge")) == "1 2, 2 3, 3 4"


def test_a_set_loses_a_row_however_often_it_was_added(db):
    db.add_facts("edge", [(1, 2), (1, 2)])
    db.remove_facts("edge", [(1, 2)])
    assert words(db.facts("edge")) == "2 3, 3 4"


def test_a_bag_loses_one_copy_for_each_row():
    db = Database()
    db.add_rules(data="@bag sale . total(SUM(N)) :- sale(N) .")
    db.add_facts("sale", [(5,), (5,), (5,), (2,)])
    db.remove_facts("sale", [(5,), (2,), (2,)])
    assert (words(db.facts("sale")), words(db.facts("total"))) == ("5, 5", "10")
    db.add_facts("sale", [(2,)])
    assert words(db.facts("total")) == "12"


@pytest.mark.parametrize("rule", ["edge(1, 2) .", "edge(X, 2) :- X = 1 ."])
def test_a_fact_of_a_rule_file_stays_with_a_warning(db, rule):
    db.add_rules(data=rule)
    with pytest.warns(InputWarning, match=r'edge\("1".* still holds'):
        db.remove_facts("edge", [(1, 2), (3, 4)])
    assert words(db.facts("edge")) == "1 2, 2 3"


def test_a_derived_fact_stays_with_a_warning(db):
    with pytest.warns(InputWarning, match="only what add_facts has added can be removed"):
        db.remove_facts("path", [(1, 3)])
    assert len(db.facts("path")) == 6


@pytest.mark.parametrize(
    ("predicate", "rows", "message"),
    [
        ("edges", [(1, 2)], "there is no predicate 'edges'.*edge"),
        ("edge", [(1, 2, 3)], "edge has 2 arguments, but these rows have 3"),
        ("edge", [(1, 2), (3,)], "row 2 has 1 values"),
        ("edge", (1, 2), "not a tuple of values"),
        ("triple", [(1, 2, 3)], r"use add\(\), remove\(\)"),
        ("stated", [(1, 2, 3)], r"use remove\(\)"),
        (None, [(1, 2)], "cannot name a predicate"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_lost(db, predicate, rows, message):
    with pytest.raises(Error, match=message):
        db.remove_facts(predicate, rows)
    assert len(db.facts("path")) == 6
