"""The engine's short cuts, each against the plain way of doing the same."""

import random
from collections import Counter

import numpy as np
import pytest

from datalogsparql import Database, Program
from datalogsparql.engine.operators import execution, grouping, joins, slicing
from datalogsparql.engine.relations import relation
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY
from datalogsparql.engine.vectorized import formulas
from tests.oracle.test_against_oracle import case_for, fault
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

PREFIX = "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "


def random_rows(chance, size, arity, largest):
    values = [chance.randrange(largest) for _ in range(chance.choice([3, 40, 3000]))]
    return [tuple(chance.choice(values) for _ in range(arity)) for _ in range(size)]


@for_random_seeds(examples=60)
def test_rows_are_merged_and_found_at_any_width(seed):
    chance = random.Random(seed)
    arity, largest = chance.randrange(7), chance.choice([5, 2000, 2**32])
    rows = random_rows(chance, chance.choice([0, 1, 30, 3000]), arity, largest)
    stored, counts = Relation.from_rows(rows, arity), Counter(rows)
    assert list(stored.as_set().rows()) == sorted(counts)
    bag = stored.as_bag()
    assert dict(zip(bag.rows(), bag.all_counts().tolist(), strict=True)) == counts

    index = stored.index(tuple(range(arity)))
    for size in (5, 4000):  # Enough probes make the index build its slots.
        probes = random_rows(chance, size, arity, largest * 2) + rows[:size]
        groups = index.groups(Relation.from_rows(probes, arity).columns, len(probes))
        assert index.sizes[groups].tolist() == [counts[probe] for probe in probes]
        fresh = Relation.from_rows(rows, arity)
        lacking = fresh.lacks(
            tuple(range(arity)), Relation.from_rows(probes, arity).columns, len(probes)
        )
        assert lacking.tolist() == [probe not in counts for probe in probes]
        found = np.flatnonzero(groups != index.missing)
        for position in range(arity):
            column = index.column(position)[index.starts[groups[found]]]
            assert column.tolist() == [probes[at][position] for at in found]


def test_a_growing_table_keeps_few_runs_and_its_order():
    states = [EMPTY]
    for number in range(2000):
        states.append(states[-1].plus(Relation.from_rows([(number,)], 1)))
    assert max(len(table.runs) for table in states) <= 6
    assert list(states[-1].since(states[700]).whole(1).rows()) == [(n,) for n in range(700, 2000)]


@pytest.fixture(scope="class")
def tiny_batches():
    """Makes small data take the paths that large data takes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(joins, "BATCH_SIZE", 3)
        patch.setattr(slicing, "BATCH_SIZE", 1)
        patch.setattr(formulas, "_FEW", 0)
        patch.setattr(execution, "_MERGE_AT", 4)
        patch.setattr(relation, "_FIRST_MERGE", 200)
        yield


@pytest.mark.usefixtures("tiny_batches")
class TestInTinyBatches:
    @staticmethod
    @for_random_seeds(examples=150)
    def test_answers_equal_the_oracles(seed):
        case, expected = case_for(seed)
        assert fault(case, expected) is None, case


TERMS = [
    *[
        "UNDEF",
        ":a",
        ":b",
        "0",
        "1",
        "-1",
        "2",
        "01",
        "1.0",
        "0.1",
        "-0.0",
        "1e0",
        "0.1e0",
        "-0e0",
        "1e308",
        "true",
        "false",
    ],
    *["999999999999999", "1000000000000001", "9007199254740993", "9007199254740992e0", "16777217"],
    *[
        "0.10000000000000000001",
        '""',
        '"a"',
        '"a b"',
        '"a!"',
        '"B"',
        "'a'@de",
        '"a"@en',
        '"x"^^:other',
    ],
    *(f'"{text}"^^xsd:{kind}' for text, kind in [("0.1", "float"), ("16777216", "float")]),
    *(f'"{text}"^^xsd:{kind}' for text, kind in [("NaN", "double"), ("INF", "double")]),
    *(
        f'"{text}"^^xsd:{kind}'
        for text, kind in [("x", "integer"), ("1", "byte"), ("1", "boolean")]
    ),
    *(f'"2020-01-01T0{hour}:00:00+0{hour}:00"^^xsd:dateTime' for hour in (1, 2)),
    *(f'"2020-01-01T00:00:00.{fraction}"^^xsd:dateTime' for fraction in ("5", "5000001")),
    *(f'"2020-01-0{day}"^^xsd:date' for day in ("1", "1Z", "2", "3+02:00")),
    *(f'"{text}"^^xsd:duration' for text in ("P1M", "P30D", "PT720H", "-PT0.5S")),
    *['"P1M"^^xsd:yearMonthDuration', '"b"@en'],
    *["2.5", "-2.5", "1.50", "3", "0.000000000000001", "123456789.123456"],
    *['"a"@en--ltr', '"a"@en--rtl', "_:n", "<<( :b :b :a )>>", "<<( :a :b <<( :a :b 1 )>> )>>"],
    *(f"<<( :a :b {last} )>>" for last in (":a", "1", "1.0", '"a"', '"x"^^:other', '"y"^^:other')),
    *(f'<<( :a :b "0.1"^^xsd:{kind} )>>' for kind in ("float", "decimal")),
]
OPERATORS = ("=", "!=", "<", "<=", ">", ">=")


@pytest.fixture(scope="module")
def pairs():
    db = Database()
    db.add_rules(data=PREFIX + " ".join(f"term({term})." for term in TERMS))
    db.add_rules(data="pair(X, Y) :- term(X), term(Y).")
    return db


def run(db, text):
    return Counter(map(tuple, db.run(Program.parse(f"{PREFIX}{text}"))))


def by_definition(db, text, monkeypatch):
    monkeypatch.setattr(formulas, "_FEW", 10**9)
    return run(db, text)


@pytest.mark.parametrize(
    "condition",
    [
        *(f"?a {operator} ?b" for operator in OPERATORS),
        *(f"?a {operator} {other}" for operator in "=<" for other in ("1", '"a"', ":a", "0.1")),
        *(f"?a {operator} ?b > 1" for operator in "+-*"),
        "?a * ?b = ?b * ?a + 0",
        "?a + ?b < 2 * ?a",
        "STR(?a) < STR(?b)",
        'REGEX(?a, "^A( |$)", "i") || CONTAINS(STR(?b), "e0")',
        'STRSTARTS(?a, "a") && STRENDS(?b, "")',
        'REGEX(?a, "(") || CONTAINS(?b, "a"@en)',
        "CONTAINS(?a, ?b) || STRENDS(STR(?a), ?b)",
        "ABS(?a - ?b) / 2 <= 0.75",
        'CONTAINS(LCASE(STR(?a)), "b") || REGEX(UCASE(?b), "^A")',
        'STRENDS(STR(UCASE(?a)), "A") || STRENDS(STR(?b), "a")',
        "sameTerm(?a, ?b)",
        "isIRI(?a) || isLiteral(?b) && !isBlank(?a)",
        "BOUND(?a) && COALESCE(?b, ?a)",
        "isTRIPLE(?a) && isTRIPLE(OBJECT(?b))",
        "isLiteral(OBJECT(?a)) || SUBJECT(?b) = :a",
        "OBJECT(?a) <= ?b",
        "?a = <<( :a :b 1e0 )>>",
    ],
)
def test_conditions_on_arrays_agree_with_their_definitions(pairs, monkeypatch, condition):
    rules = f"""r(?a, ?b, yes) :- pair(?a, ?b), FILTER({condition}).
                r(?a, ?b, no) :- pair(?a, ?b), FILTER(!({condition})). @select r(A, B, C)."""
    assert run(pairs, rules) == by_definition(pairs, rules, monkeypatch)


@pytest.mark.parametrize(
    "value",
    [
        *(f"?a {operator} ?b" for operator in "+-*/"),
        *(f"{function}(?a - ?b) * 1" for function in ("ABS", "-", "FLOOR", "CEIL", "ROUND")),
        "ROUND(?a / ?b)",
        "-(?a * ?b) / 8 + ?a",
        "YEAR(?a) + STRLEN(?b)",
        "IF(?a < ?b, ?a, 1 / ?b)",
        "COALESCE(OBJECT(OBJECT(?a)), PREDICATE(?b))",
        "OBJECT(OBJECT(<<( ?a :made ?b )>>))",
        "TRIPLE(?a, :p, TRIPLE(:s, ?b, ?a))",
        "TRIPLE(:s, ?a, ?b)",
    ],
)
def test_values_on_arrays_agree_with_their_definitions(pairs, monkeypatch, value):
    rules = f"r(?a, ?b, ?c) :- pair(?a, ?b), BIND({value} AS ?c). @select r(A, B, C)."
    assert run(pairs, rules) == by_definition(pairs, rules, monkeypatch)


@pytest.mark.parametrize(
    "values",
    [
        ("1", "2", "-7"),
        ("1", "0.25", "-2.50"),
        ("1e0", "0.5e0"),
        ("1e0", "0.5", "2"),
        ("999999999999999", "0.001"),
        ("1", '"a"'),
    ],
)
def test_sums_on_arrays_agree_with_their_definitions(monkeypatch, values):
    facts = " ".join(f"p({g}, {value})." for g in range(4) for value in values[:g] * (g + 1))
    rules = f"@bag p. {facts} r(G, SUM(V), AVG(V), SUM(V * G)) :- p(G, V). @select r(G, A, B, C)."
    quick = run(Database(), rules)
    monkeypatch.setattr(grouping, "_add_up", lambda *_: None)
    assert quick == by_definition(Database(), rules, monkeypatch)


@for_random_seeds(examples=40)
def test_a_search_for_one_witness_misses_none(seed):
    chance = random.Random(seed)
    rows = {(chance.randrange(3), chance.randrange(900)) for _ in range(chance.randrange(150, 400))}
    db = Database()
    db.add_facts("p", rows)
    found = run(db, "r(G, X) :- p(G, X), p(G, Y), Y > X, Y < X + 9. @select r(G, X).")
    expected = {(g, x) for g, x in rows if any((g, x + gap) in rows for gap in range(1, 9))}
    assert Counter((g.value, x.value) for g, x in found.elements()) == Counter(expected)


@pytest.mark.parametrize("kinds", ["true", "COALESCE(DATATYPE(?a) != xsd:float, true)"])
def test_a_join_on_equal_values_finds_all_that_a_filter_does(pairs, kinds):
    rules = f"t(?a) :- term(?a), FILTER({kinds}). r(?a, ?b) :- t(?a), t(?b), {{}}. @select r(A, B)."
    joined = run(pairs, rules.format("?a = ?b"))
    assert joined == run(pairs, rules.format("FILTER(!(?a != ?b))"))
    assert any(a != b for a, b in joined)


@pytest.mark.parametrize(
    "ordered",
    [
        ['""', '"B"', '"a"', '"a b"', '"a!"', '"ab"'],
        [":a", "<http://example.org/a/b>", ":a0", ":ab"],
        [
            f'"2020-01-01T{time}"^^xsd:dateTime'
            for time in ("09:00:00+09:00", "01:00:00", "01:00:00.5Z")
        ],
        ["UNDEF", "-1e0", "0.5", "1", "2e0", "10"],
        ["UNDEF", ":a", "9007199254740992", "9007199254740993"],
    ],
)
def test_each_way_of_ranking_orders_alike(ordered):
    rows = " ".join(f"({place} {term})" for place, term in reversed(list(enumerate(ordered))))
    query = f"{PREFIX}SELECT ?place {{ VALUES (?place ?x) {{ {rows} }} }} ORDER BY ?x"
    assert [row.place.value for row in Database().query(query)] == list(range(len(ordered)))


@pytest.mark.usefixtures("tiny_batches")
class TestSlices:
    @staticmethod
    @for_random_seeds(examples=150)
    def test_a_slice_cuts_the_sorted_copies(seed):
        chance = random.Random(seed)
        rows = [tuple(chance.randrange(n) for n in (2, 9, 4)) for _ in range(chance.randrange(60))]
        offset, limit, is_bag = chance.randrange(5), chance.randrange(7), chance.random() < 0.5
        db = Database()
        db.add_rules(data="@bag row. row(G, K, V) :- row0(G, K, V, _).")
        db.add_facts("row0", [(*row, number) for number, row in enumerate(rows)])
        found = run(
            db,
            f"{'@bag top.' * is_bag} top(G, V) :- row(G, K, V) "
            f"PER ?G ORDER BY DESC(?K) ?V LIMIT {limit} OFFSET {offset}. @select top(G, V).",
        )
        expected = Counter()
        for group in range(2):
            ranked = [(g, v) for g, _, v in sorted(rows, key=lambda r: (-r[1], r[2])) if g == group]
            expected.update((ranked if is_bag else list(dict.fromkeys(ranked)))[offset:][:limit])
        assert {(g.value, v.value): n for (g, v), n in found.items()} == expected


CHAIN = 3000


@pytest.mark.parametrize(
    ("rules", "size"),
    [
        ("r(0). r(Y) :- r(X), next(X, Y).", CHAIN + 1),
        ("r(0). r(Y) :- r(X), next(X, Y), not stop(Y).", 2000),
        ("r(0). r(X + 2) :- r(X), X < 1000.", 501),
        ("r(0). s(Y) :- r(X), next(X, Y). r(Y) :- s(X), next(X, Y).", CHAIN // 2 + 1),
        ("r(0). r(1). r(Z) :- r(X), next(X, Y), r(Y), next(Y, Z).", CHAIN + 1),
        ("r(0). r(Y) :- r(X), next(X, Y). r(-1 - Z) :- r(X), stop(X), next(Z, _).", 2 * CHAIN + 1),
        ("t(0, 0, a). t(Y, Y, a) :- t(X, X, a), next(X, Y). r(X) :- t(X, _, _).", CHAIN + 1),
    ],
)
def test_long_runs_of_small_rounds(rules, size):
    db = Database()
    db.add_facts("next", [(n, n + 1) for n in range(CHAIN)])
    db.add_facts("stop", [(2000,)])
    db.add_rules(data=rules)
    facts = db.facts("r")
    assert len(facts) == len(set(facts)) == size
