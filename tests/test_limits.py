"""Large inputs work, larger ones are refused, and the database goes on working.

Nothing here is timed. Where work must be avoided, a small memory limit shows that it was.
"""

import gc
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from rdflib import Literal, Namespace

from datalogsparql import Database, LimitError, Limits, TimeLimitError, translate

EG = Namespace("http://example.org/")
PREFIX = "PREFIX : <http://example.org/> "
PRODUCT = "?a :p ?b . ?c :p ?d . ?e :p ?f . ?g :p ?h"
NODES = 1000


def database(**limits):
    """Each node has a number and ten edges."""
    db = Database(limits=Limits(**limits))
    edges = (f":n{n} :p :n{(n * 7 + k * k) % NODES} ." for n in range(NODES) for k in range(10))
    db.load(data=PREFIX + " ".join([*edges, *(f":n{n} :v {n} ." for n in range(NODES))]))
    return db


@pytest.fixture(scope="module")
def db():
    return database()


@pytest.fixture(scope="module")
def tight():
    return database(memory=20_000_000)


@pytest.mark.parametrize(
    "pattern",
    [
        f"VALUES ?x {{ {' '.join(f':n{n}' for n in range(100_000))} }} ?x :v ?v",
        " UNION ".join(f"{{ :n{n} :v ?v }}" for n in range(1000)),
        f"?x :v ?v FILTER({' || '.join(f'?v = {n}' for n in range(1000))})",
        "?x :v ?v0 " + " ".join(f"BIND(?v{n} + 1 AS ?v{n + 1})" for n in range(400)),
        "?x :v ?v " + " ".join(f"OPTIONAL {{ ?x :q{n} ?y }}" for n in range(400)),
        "?x :v ?v FILTER EXISTS {" * 95 + "}" * 95,
        "?x :v ?v OPTIONAL {" * 95 + "}" * 95,
        "SELECT * {" * 95 + "?x :v ?v" + "}" * 95,
    ],
    ids=["values", "union", "or", "binds", "optionals", "exists", "nested", "subqueries"],
)
def test_large_queries_work(db, pattern):
    assert len(db.query(f"{PREFIX}SELECT * {{ {pattern} }}")) == NODES


@pytest.mark.parametrize(
    "pattern",
    [
        "?x :p ?y . " * 2001,
        "{ ?x :p ?y . ?y :p ?x } " * 1001,
        "?x " + "/".join([":p"] * 2001) + " ?y",
        " UNION ".join(f"{{ ?x :v ?v{n} }}" for n in range(2001)),
    ],
    ids=["group", "groups", "path", "variables"],
)
def test_larger_queries_are_refused(db, pattern):
    with pytest.raises(LimitError, match="more than 2,000"):
        db.query(f"{PREFIX}SELECT * {{ {pattern} }}")


def test_deep_nesting_is_an_error_even_if_the_limit_is_raised():
    query = "ASK " + "{ ?s ?p ?o OPTIONAL " * 3000 + "{}" + "}" * 3000
    for limits in (Limits(), Limits(nesting=10**6)):
        with pytest.raises(LimitError):
            Database(limits=limits).query(query)


@pytest.mark.parametrize("counted", ["*", "?x5"])
def test_counts_do_the_work(tight, counted):
    chain = " . ".join(f"?x{n} :p ?x{n + 1}" for n in (4, 0, 1, 8, 2, 3, 5, 6, 7))
    (row,) = tight.query(f"{PREFIX}SELECT (COUNT({counted}) AS ?n) {{ {chain} }}")
    assert row.n.value == 10**12


def test_copies_are_not_written_out(tight):
    result = tight.query(f"{PREFIX}SELECT ?v {{ :n0 :v ?v . {PRODUCT} }}")
    assert len(result) == 10**16
    assert [(row.v.value, copies) for row, copies in result.counted()] == [(0, 10**16)]
    assert next(iter(result)).v.value == 0
    with pytest.raises(LimitError):
        _ = result.bindings


def test_counts_never_wrap_around(db):
    with pytest.raises(LimitError, match="more copies than can be counted"):
        db.query(f"{PREFIX}SELECT (COUNT(*) AS ?n) {{ {PRODUCT} . ?i :p ?j }}")
    (row,) = db.query(f"{PREFIX}SELECT (SUM(?v) AS ?n) {{ :n999 :v ?v . {PRODUCT} }}")
    assert row.n.value == 999 * 10**16


@pytest.mark.parametrize(
    "query",
    [
        f"SELECT * {{ {PRODUCT} }}",
        f"SELECT DISTINCT ?a ?c ?e {{ {PRODUCT} }}",
        f"SELECT * {{ {PRODUCT} FILTER(?b != ?d) BIND(STR(?a) AS ?z) }}",
        f"SELECT * {{ {{ {PRODUCT} }} UNION {{ {PRODUCT} }} }}",
        f"SELECT * {{ {PRODUCT} OPTIONAL {{ ?a :v ?v }} OPTIONAL {{ ?h :q ?w }} }}",
        f"SELECT * {{ {PRODUCT} MINUS {{ ?a :v 3 }} }}",
        f"SELECT * {{ {{ SELECT * {{ {PRODUCT} }} LIMIT 10 }} ?a :v ?v }}",
    ],
)
def test_a_limit_stops_a_huge_product(tight, query):
    assert len(list(tight.query(f"{PREFIX}{query} LIMIT 10"))) == 10


@pytest.mark.parametrize(
    "none_higher",
    [
        "FILTER NOT EXISTS { ?y :v ?w FILTER(?w > ?v) }",
        "OPTIONAL { ?y :v ?w FILTER(?w > ?v) } FILTER(!BOUND(?y))",
    ],
)
def test_one_witness_is_enough(none_higher):
    calls = []
    db = Database(functions={EG.above: lambda a, b: calls.append(a) or a.value > b.value})
    db.add([(EG[f"n{n}"], EG.v, Literal(n)) for n in range(2000)])
    pattern = none_higher.replace("?w > ?v", ":above(?w, ?v)")
    assert [row.v.value for row in db.query(f"{PREFIX}SELECT ?v {{ ?x :v ?v {pattern} }}")] == [
        1999
    ]
    assert len(calls) < 2000 * 100


def test_a_limit_stops_a_recursion(tight):
    assert len(tight.query(f"{PREFIX}SELECT * {{ ?x :p+ ?y }} LIMIT 10")) == 10
    assert tight.query(f"{PREFIX}ASK {{ ?x :p+ ?y FILTER(?x != ?y) }}").askAnswer


def test_ask_stops_a_huge_product(tight):
    assert tight.query(f"{PREFIX}ASK {{ {PRODUCT} FILTER(?a != ?c && ?e != ?h) }}").askAnswer


@pytest.mark.parametrize(
    ("pattern", "size"),
    [
        (":n0 :p+ ?y", 5000),
        ("?x :p* :n5000", 5001),
        ("?x :p :n1 . ?x (:p/:p)+ ?y", 2500),
        ("?x :p :n5000 . ?y :p* ?x", 5000),
        ("VALUES ?y { :n10 :n20 } ?x :p+ ?y", 30),
        (":n4990 :p+ ?x . ?y :p+ :n10", 100),
        (":n4990 (:p+/:p)* ?y", 10),
        (":n0 (:p+|:q)* ?y", 5001),
        ("?x :p+ ?y FILTER(?x IN (:n4990, :n4999))", 11),
        ("?x :p+ ?y FILTER(?y = :n1 || ?y = :n2)", 3),
        ('BIND(IRI("http://example.org/n4990") AS ?x) ?x :p+ ?y', 10),
        ('?x :p ?z OPTIONAL { ?x :p+ ?y } FILTER(STRENDS(STR(?z), "n4999"))', 2),
        ("?x :p ?z FILTER EXISTS { ?x :p+ ?y }", 5000),
        ("SELECT DISTINCT ?y { :n0 :p*/:p/:p* ?y }", 5000),
        ("?x :p :n7 OPTIONAL { ?y :p+ ?x }", 6),
        ("?x :p :n7 FILTER NOT EXISTS { ?x :p+ :n3 }", 1),
    ],
)
def test_a_path_with_a_known_end_does_not_compute_the_closure(pattern, size):
    chain = Database(limits=Limits(memory=20_000_000))
    chain.load(data=PREFIX + " ".join(f":n{n} :p :n{n + 1} ." for n in range(5000)))
    query = f"{PREFIX}SELECT * {{ {pattern} }}"
    assert len(chain.query(query)) == len(chain.run(translate(query))) == size


def test_the_memory_limit(tight):
    for pattern in (
        PRODUCT,
        "?x :p+ ?y",
        "?a :p ?b . ?c :v ?d BIND(CONCAT(STR(?b), STR(?d)) AS ?e)",
    ):
        with pytest.raises(LimitError, match="memory limit"):
            tight.query(f"{PREFIX}SELECT * {{ {pattern} }}")
    assert len(tight.query(f"{PREFIX}SELECT * {{ ?x :v ?v }}")) == NODES


@pytest.mark.parametrize(
    "query",
    [
        f"ASK {{ {PRODUCT} FILTER(isBlank(?a) || isBlank(?c) || isBlank(?e) || isBlank(?g)) }}",
        f'ASK {{ FILTER REGEX("{"a" * 60}!", "^(a|aa)+$") }}',
    ],
    ids=["join", "regex"],
)
def test_the_time_limit(db, query):
    with pytest.raises(TimeLimitError):
        db.query(PREFIX + query, timeout=0.1)
    assert db.query(f"{PREFIX}ASK {{ ?x :v 1 }}").askAnswer


def test_merging_matches_stays_within_the_memory_limit(tight):
    pattern = "[] :v ?a . [] :v ?b . [] :v ?c . [] :v ?d FILTER(?a + ?b + ?c + ?d < 0)"
    with pytest.raises(TimeLimitError):
        tight.query(f"{PREFIX}SELECT (COUNT(*) AS ?n) {{ {pattern} }}", timeout=0.5)


def test_a_query_that_times_out_in_the_rules_leaves_them_to_the_next():
    db = Database(limits=Limits(rounds=10**12, invented_terms=10**12))
    db.add_rules(data=PREFIX + "n(N) :- triple(_, :start, N). n(N + 1) :- n(N).")
    start = [(EG.a, EG.start, Literal(1))]
    db.add(start)
    with pytest.raises(TimeLimitError):
        db.query("ASK {}", timeout=0.1)
    db.remove(start)
    assert db.facts("n") == []


def test_each_query_sees_one_state_while_another_thread_adds():
    db = Database()
    db.add_rules(data=PREFIX + "triple(X, :twice, N * 2) :- triple(X, :left, N).")
    query = PREFIX + (
        "SELECT (COUNT(?l) AS ?a) (COUNT(?r) AS ?b) (COUNT(?t) AS ?c) (SUM(?l + ?r - ?t) AS ?d) {"
        "?x :left ?l OPTIONAL { ?x :right ?r } OPTIONAL { ?x :twice ?t } }"
    )
    done = threading.Event()

    def read():
        sizes = []
        while not done.is_set():
            a, b, c, d = (cell.value for cell in next(iter(db.query(query))))
            assert (b, c, d) == (a, a, 0)
            sizes.append(a)
        return sizes

    with ThreadPoolExecutor(4) as pool:
        readers = [pool.submit(read) for _ in range(4)]
        try:
            for n in range(200):
                db.add([(EG[f"n{n}"], side, Literal(n)) for side in (EG.left, EG.right)])
                done.wait(0.002)
        finally:
            done.set()
    seen = [reader.result() for reader in readers]
    assert all(sizes == sorted(sizes) for sizes in seen)
    assert len({size for sizes in seen for size in sizes}) > 2


def test_queries_leave_nothing_behind():
    db = database()

    def retained_after(numbers):
        for n in numbers:
            list(db.query(f'{PREFIX}SELECT (CONCAT("{n}", STR(?y)) AS ?v{n}) {{ :n{n} :p ?y }}'))
        gc.collect()
        return sys.getallocatedblocks()

    # The first queries fill the cache of compiled queries, which then keeps its size.
    settled = retained_after(range(350))
    assert retained_after(range(350, 700)) < settled + 2000
