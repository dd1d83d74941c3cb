"""A query's own predicates are derived on demand: with the right answers, and with little work."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from datalogsparql import Database, Limits, Program
from datalogsparql.engine.demand import definitions, reachability, tabling
from datalogsparql.engine.operators import joins
from datalogsparql.engine.relations import relation
from tests.engine import test_rule_properties as programs
from tests.oracle.test_against_oracle import case_for, fault
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

PREFIX = "PREFIX : <http://example.org/> "
BY_KEYS = [(tabling, "COST_OF_ASKING", -1), (tabling, "COST_OF_A_KEY", 0)]
ONE_ROW_AT_A_TIME = [(joins, "BATCH_SIZE", 1)]
WAYS = {
    "by keys": BY_KEYS,
    "by keys, a row at a time": BY_KEYS + ONE_ROW_AT_A_TIME,
    "by keys, then in full": [(tabling, "COST_OF_ASKING", 2), *ONE_ROW_AT_A_TIME],
    "searching on arrays": [*BY_KEYS, (reachability, "SMALL_FRONTIER", 0)],
    "searching with many pauses": [*BY_KEYS, (reachability, "_BETWEEN_PAUSES", 1)],
    "in general rounds": [*BY_KEYS, (reachability.Edges, "search", lambda *_: None)],
    "scanning": [(relation, "SCANNED_FROM", -(10**9)), (relation, "FEW_ROWS", 0)],
    "in advance": [*BY_KEYS, (definitions, "_DEEPEST", 2)],
}


@contextmanager
def forcing(seed):
    """Small data would always be derived in full."""
    with pytest.MonkeyPatch.context() as patch:
        way = list(WAYS)[seed // 8 % len(WAYS)]
        for change in WAYS[way]:
            patch.setattr(*change)
        yield way


@for_random_seeds(examples=250)
def test_each_way_of_evaluating_gives_the_oracles_answers(seed):
    case, expected = case_for(seed)
    with forcing(seed) as way:
        assert fault(case, expected) is None, f"{way}\n{case}"


@for_random_seeds(examples=100)
def test_each_way_of_evaluating_keeps_a_programs_output(seed):
    with forcing(seed):
        programs.test_optimizing_keeps_the_answers.hypothesis.inner_test(False, seed)


PEOPLE = 20_000


@pytest.fixture(scope="module")
def society():
    """Its memory limit is far too small for any helper predicate in full."""
    db = Database(limits=Limits(memory=400_000))
    lines = [
        f':p{n} a :Person ; :name "N{n}" ; :boss :p{n // 8} ; :next :p{n + 1} ; '
        f":friend :p{(n * 7 + 1) % PEOPLE}, :p{(n * 11 + 2) % PEOPLE} ."
        for n in range(1, PEOPLE)
    ]
    lines += [f":g{n} {{ :a :p :b . :b :p :c . :c :p :p{n} }}" for n in range(5000)]
    db.load(data=PREFIX + "\n".join(lines), format="trig")
    return db


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT * { :p9 (:friend|^:friend)/(:friend|^:friend) ?x }", 16),
        ("SELECT * { :p9999 :friend ?f { ?f :boss* ?x } UNION { ?x :boss* ?f } }", 14),
        (
            "SELECT * { :p9 :next/:next/:next/:next ?a { ?a :friend ?b } UNION { ?b :friend ?a } }",
            4,
        ),
        (
            "SELECT * { :p9 :next ?a OPTIONAL { ?a :friend ?b OPTIONAL { ?b :friend ?c "
            "OPTIONAL { ?c :friend ?d OPTIONAL { ?d :name ?n } } } } }",
            8,
        ),
        ("SELECT * { ?a :name ?n { ?a :friend ?b } UNION { ?b :friend ?a } } LIMIT 10", 10),
        ("SELECT * { ?a :name ?n FILTER NOT EXISTS { ?a :friend/:friend ?a } } LIMIT 10", 10),
        ("SELECT DISTINCT ?b { ?a :name ?n OPTIONAL { ?a :friend/:boss ?b } } LIMIT 10", 10),
        ("SELECT * { :p9 :name ?n { ?a :friend ?b . ?c :boss ?d } UNION {} } LIMIT 5", 5),
        ("SELECT * { ?a :next+ ?b } LIMIT 10", 10),
        ("SELECT * { GRAPH ?g { :c :p :p7 } GRAPH ?g { ?x :p+ ?y } }", 6),
        (
            "SELECT * { :p9 :next ?a "
            "{ SELECT ?a (COUNT(*) AS ?n) { ?a :friend/:friend [] } GROUP BY ?a } }",
            1,
        ),
        ("SELECT DISTINCT ?y { ?x :boss :p2490 . ?x :next+ ?y }", 80),
    ],
)
def test_work_follows_the_question(society, query, rows):
    assert len(society.query(PREFIX + query)) == rows


def test_an_optional_that_no_row_of_a_long_relation_matches():
    lines = (f":a{n} :mail {n} ." for n in range(2000))
    db = Database()
    db.load(data=PREFIX + ":ada :knows :bo . " + " ".join(lines))
    (row,) = db.query(PREFIX + "SELECT ?mail { :ada :knows ?who OPTIONAL { ?who :mail ?mail } }")
    assert row.mail is None


def test_a_repeated_path_inside_another_keeps_no_pairs():
    db = Database(limits=Limits(memory=5_000_000))
    edges = (f":n{n} :p :n{n + 1} ; :q :n{n * 7 % 3000} ." for n in range(3000))
    db.load(data=PREFIX + "\n".join(edges))
    assert len(db.query(PREFIX + "SELECT * { :n0 (:p*/:q)* ?x }")) == 3000


def test_a_limit_stops_a_recursion_that_has_no_end():
    program = Program.parse("n(0). n(X + 1) :- n(X). @select n(X) LIMIT 500.")
    assert len(Database().run(program)) == 500


def test_a_random_value_is_drawn_once_however_it_is_asked_for(society):
    rules = """draw(X, R) :- triple(X, :boss, :p5), BIND(RAND() AS R).
               same(X) :- triple(:p40, :next, X), draw(X, R), draw(Y, R).
               @select same(X)."""
    with forcing(0):
        assert len(society.run(Program.parse(PREFIX + rules))) == 1


def test_threads_share_a_compiled_query(society):
    query = (
        PREFIX + "SELECT * { :p9 :friend ?f OPTIONAL { ?f :boss+ ?b OPTIONAL { ?b :next ?n } } }"
    )
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: Counter(society.query(query)), range(40)))
    assert answers[0] and all(answer == answers[0] for answer in answers)
