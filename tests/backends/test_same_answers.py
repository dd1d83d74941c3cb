"""Where an engine goes its own way, it must still agree with the built-in one."""

import warnings
from collections import Counter

import pytest

from datalogsparql import Database, Program

PREFIXES = """PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
"""
SIMPLE_TERMS = r"""
:a :ab "" "a" "ab" "B" "é" "\U0001F600" "\uFFFD" "a\"" "a\"@en" "a>" "a\nb" "a\n" "a\u0001"
"a\u0000" "a^^" "http://example.org/a" "a"@en "ab"@en-GB "a"@eng "a"@en--rtl "a\"@de"@fr "a"^^:type
0 1 01 10 9 100 -5 1.0 1.5 1e0 -0e0 999999999999999 10000000000000000001 "NaN"^^xsd:double
"x"^^xsd:integer true "1"^^xsd:boolean "2020-01-01T01:00:00+01:00"^^xsd:dateTime
"2020-01-01T00:00:00.0Z"^^xsd:dateTime
"""
TERMS = [*SIMPLE_TERMS.split(), "<<( :a :p 1 )>>", "<<( :a :p 1.0 )>>"]
VALUES = "".join(f":n{n} :value {term} .\n" for n, term in enumerate(TERMS))
PEOPLE = """:a :knows :b, :c; :mail "m"; :age 30 . :b :knows :c; :age 4.5 . :c :mail "m", "n" .
:g1 { :a :knows :d } :g2 { :d :knows :a }"""


class Both:
    def __init__(self, data="", **options):
        self.databases = Database(**options), Database(engine="duckdb", **options)
        self.do(lambda db: db.load(data=PREFIXES + data, format="trig"))

    def do(self, action):
        """What an action returns and warns of, which must be the same on both."""
        outcomes = []
        for db in self.databases:
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                outcomes.append((action(db), [str(warning.message) for warning in said]))
        assert outcomes[1] == outcomes[0]
        return outcomes[0]

    def rows(self, query, collect=Counter):
        def answer(db):
            with warnings.catch_warnings(action="ignore"):
                return collect(map(tuple, db.query(PREFIXES + query)))

        rows, _ = self.do(answer)
        assert rows
        return rows


@pytest.fixture(scope="module")
def values():
    return Both(VALUES)


@pytest.fixture(scope="module")
def people():
    return Both(PEOPLE)


@pytest.mark.parametrize(
    "test",
    [
        *(f"?x {operator} ?y" for operator in ("=", "!=", "<", ">=")),
        *(f"{name}(?x, ?y)" for name in ("STRSTARTS", "STRENDS", "CONTAINS")),
        'STR(?x) < STR(?y) || CONTAINS(STR(?x), "")',
        "STR(?x) = STR(?y)",
        "LANG(?x) = LANG(?y)",
        'langMatches(LANG(?x), "EN") && ?y != "a"',
    ],
)
def test_a_quick_test_is_exact(values, test):
    values.rows(f"SELECT ?a ?b (IF({test}, 1, 0) AS ?is) {{ ?a :value ?x . ?b :value ?y }}")


def test_a_quick_order_is_exact(values):
    values.rows("SELECT ?a { ?a :value ?x } ORDER BY ?x ?a", list)
    values.rows("SELECT ?a { ?a :value ?x } ORDER BY DESC(?x) DESC(?a) LIMIT 40", list)
    values.rows("SELECT DISTINCT (STR(?a) AS ?b) { ?a :value ?x } ORDER BY ?x STR(?a)", list)
    values.rows("SELECT (MIN(?x) AS ?a) (MAX(?x) AS ?z) { [] :value ?x } GROUP BY DATATYPE(?x)")


@pytest.mark.parametrize("test", ["?x = ?y", "?x + 1 = ?y", "sameTerm(LCASE(?x), STR(?y))"])
def test_a_join_by_value(values, test):
    values.rows(f"SELECT ?a ?b {{ ?a :value ?x . ?b :value ?y FILTER({test}) }}")


@pytest.mark.parametrize("shown", ["*", "(COUNT(*) AS ?n)", "DISTINCT ?m"])
@pytest.mark.parametrize(
    "right",
    [
        "?b :mail ?m",
        "MINUS { ?b :mail ?m }",
        "OPTIONAL { ?b :mail ?m }",
        "{ ?b :mail ?m } UNION { ?b :age ?age }",
        "OPTIONAL { ?a :age ?age } { ?b :knows [] OPTIONAL { ?b :mail ?m; :age ?age } }",
    ],
)
def test_a_join_on_what_may_be_unbound(people, shown, right):
    people.rows(f"SELECT {shown} {{ ?a :knows [] OPTIONAL {{ ?a :mail ?m }} {right} }}")


def test_datasets(people):
    people.rows("SELECT * FROM :g1 FROM :g2 { ?x :knows+ ?y }")
    people.rows("SELECT * FROM NAMED :g2 { GRAPH ?g { ?x ?p ?y } }")
    _, (said,) = people.do(lambda db: len(db.query(PREFIXES + "SELECT * FROM :g3 { ?s ?p ?o }")))
    assert "names nothing that is loaded" in said


def test_shortest_paths():
    rules = """edge(a, b, 1). edge(b, c, 2.5). edge(a, c, 4). edge(c, a, 1). far(a, 0).
        far(Y, MIN(D + W)) :- far(X, D), edge(X, Y, W). @select far(X, D)."""
    found, _ = Both().do(lambda db: {str(x): float(d) for x, d in db.run(Program.parse(rules))})
    assert found == {"a": 0, "b": 1, "c": 3.5}


def test_a_dump_has_the_stated_data(tmp_path):
    both = Both(PEOPLE + VALUES)
    both.do(
        lambda db: db.add_rules(data=PREFIXES + "triple(Y, :knows, X) :- triple(X, :knows, Y).")
    )
    lines, _ = both.do(lambda db: sorted(db.dump().splitlines()))
    assert len(lines) == 10 + len(TERMS)


def test_changes_and_what_is_said_of_them():
    both = Both(PEOPLE, default_union=True)
    rules = "@bag n. n(1). triple(Y, :knows, X) :- triple(X, :knows, Y). owner(X) :- pet(X, cat)."
    both.do(lambda db: db.add_rules(data=PREFIXES + rules))
    both.do(lambda db: db.add_facts("n", [(1,), (2,), (2,)]))
    for change, phrase in [
        (lambda db: db.add_facts("pet", [("ada", "cat")]), 'write "cat"'),
        (lambda db: db.remove_facts("n", [(1,), (2,)]), "still holds"),
        (lambda db: db.update(PREFIXES + "DELETE DATA { :b :knows :a }"), "still derived"),
        (lambda db: db.update(PREFIXES + "DELETE DATA { :a :knows :d }"), "delete it there"),
        (lambda db: db.update(PREFIXES + "ADD DEFAULT TO :g3; CLEAR DEFAULT"), "their union"),
        (
            lambda db: db.update(
                PREFIXES + "INSERT { ?n :of ?x } WHERE { ?x :age ?n FILTER(?n > 9) }"
            ),
            "a subject must",
        ),
    ]:
        _, (said,) = both.do(change)
        assert phrase in said
    assert both.do(lambda db: sorted(int(n) for (n,) in db.facts("n")))[0] == [1, 2]
    both.rows("SELECT * { ?s ?p ?o }")


def test_a_condition_that_always_fails_is_warned_of(people):
    with pytest.warns(UserWarning, match=r"-\?x is an error on every row"):
        people.databases[1].query(PREFIXES + "SELECT * { ?x :mail ?m BIND(-?x AS ?y) }")
    with pytest.warns(UserWarning, match=r"\?m > 1 is an error on some rows: \?m is a string"):
        people.databases[1].query(PREFIXES + "SELECT * { ?x :mail ?m FILTER(?m > 1) }")


@pytest.mark.parametrize("per_graph", [False, pytest.param(True, marks=pytest.mark.long)])
def test_contradictions_and_omissions(per_graph):
    data = """:Cat owl:disjointWith :Dog . :rex a :Dog; owl:sameAs :tom . :tom a :Cat .
        :age a owl:FunctionalProperty . :ada :age 1, 2 . :all owl:imports :more ."""
    both = Both(
        f":g {{ {data} }}" if per_graph else data, reasoning="owl-rl", reason_per_graph=per_graph
    )
    found, (said,) = both.do(
        lambda db: {(x.rule, frozenset(x.triples)) for x in db.inconsistencies()}
    )
    assert {rule for rule, _ in found} == {"cax-dw", "dt-diff"}
    assert "owl:imports" in said
