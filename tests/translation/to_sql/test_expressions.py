"""Each function, on terms of every sort, gives in SQL what the engine gives."""

import re
from collections import Counter
from random import Random

import pytest

from datalogsparql import Database, Error, Program, translate
from datalogsparql.database import knowledge_of
from datalogsparql.terms.model import to_ntriples
from tests.support.answers import assert_same, from_result
from tests.support.bare import REFUSAL
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

PROLOGUE = "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
NUMBERS = '0, 2, 02, -3, 10, 2.0, 2.5, -2.5, "4"^^xsd:int, 5e-1, "8"^^xsd:float, "x"^^xsd:integer'
STRINGS = r'''"", "a", "B", "ab", "a b", "a"@en, "ab"@en-GB, "b"@ar--rtl, "7", " 1.5 ", "true",
    "a\"\\n\n%_'", "\U0001F600a", "null", "[1]", "http://example.org/a"'''
MOMENTS = """"2020-02-29"^^xsd:date, "1999-12-31"^^xsd:date, "1999"^^xsd:gYear, "2001"^^xsd:gYear,
    "2020-01-01T00:30:00"^^xsd:dateTime, "2020-01-01T02:30:00+02:00"^^xsd:dateTime,
    "2020-01-01T01:00:07.5Z"^^xsd:dateTime, "soon"^^xsd:dateTime"""
OTHERS = """true, false, "1"^^xsd:boolean, "maybe"^^xsd:boolean, "x"^^:type, :a, <http://example.org/a/b>,
    _:node, <<( :a :b "c d" )>>"""
TERMS = ", ".join([NUMBERS, STRINGS, MOMENTS, OTHERS])

OF_ONE = [
    *(
        "?x",
        "!?x",
        "-?x",
        "?x + 1",
        "?x * 0.5",
        "?x / 4",
        "3 / STRLEN(?x) > 1",
        "1 - (?x - 2) * -3",
    ),
    *("?x = 2", "?x != 2", '?x = "a"', '?x != "a"@en', "?x = true", '?x != "x"^^:type', "?x = :a"),
    *('?x < "ab"', "?x >= 2", '?x > "2000-01-01"^^xsd:date', '?x IN (2, "a", :a)', "?x NOT IN ()"),
    '?x <= "2020-01-01T03:00:00+02:00"^^xsd:dateTime',
    *(f"{name}(?x)" for name in ("isIRI", "isBlank", "isLiteral", "isNumeric", "isTriple", "STR")),
    *(f"{name}(?x)" for name in ("LANG", "LANGDIR", "hasLANG", "hasLANGDIR", "DATATYPE", "STRLEN")),
    *(f"{name}(?x)" for name in ("UCASE", "LCASE", "ABS", "CEIL", "FLOOR", "ROUND", "YEAR", "DAY")),
    *(f"{name}(?x)" for name in ("MONTH", "HOURS", "MINUTES", "SECONDS", "SUBJECT", "OBJECT")),
    *(f"xsd:{name}(?x)" for name in ("integer", "decimal", "double", "boolean", "string")),
    *("SUBSTR(?x, 2)", "SUBSTR(?x, 0, 2)", 'SUBSTR("abcdef", ?x, ?x + 2)', "PREDICATE(?x)"),
    *(
        'CONCAT(?x, "\\n\'")',
        "CONCAT()",
        'LANGMATCHES(LANG(?x), "EN")',
        'LANGMATCHES(LANG(?x), "*")',
    ),
    *('STRLANG(?x, "DE")', 'STRLANGDIR(?x, "de", "ltr")', "!STRDT(?x, xsd:boolean)", "IRI(?x)"),
    *("IF(?x, 1, 0)", "IF(?x > 0, ?x + 1, 0)", "COALESCE(?x + 1, 0) * 2", 'COALESCE(?x * 2, "no")'),
    *(
        "STRLEN(?x) + 1 = 2",
        'STR(?x) = "a"',
        "UCASE(?x) != ?x",
        "DATATYPE(?x + 1)",
        "STR(STRLEN(?x) / 4)",
    ),
    *("IF(isNumeric(?x), ?x, COALESCE(xsd:double(?x), 0)) + 1", "LANG(COALESCE(UCASE(?x), ?x))"),
    *('COALESCE(-?x, ?x) != "a"', "!IF(?x < 3, ?x + 1, STR(?x))", "COALESCE(-?x, ?x) < ?x"),
    *(
        '?x NOT IN (2, 10, "a", "B"@en, true, "x"^^:type, "1999"^^xsd:gYear, ?x + 1)',
        "-?x IN (3, 4)",
    ),
    *("TRIPLE(:a, :b, ?x)", "TRIPLE(?x, :b, 1)", "isLiteral(?x + 1)", "DATATYPE(STR(?x))"),
    'UCASE(STRAFTER(STRBEFORE(CONCAT(LCASE(STR(?x)), "b!"), "!"), SUBSTR(STR(?x), 1, 1)))',
    *('REGEX(?x, "^A", "i")', 'REGEX(?x, "b$")', r'REGEX(?x, "\\.")', 'REGEX(?x, "(")'),
    *('REPLACE(?x, "a", "\\\\\\\\\\\\$")', 'REGEX(?x, "[", "q")', 'REGEX(?x, "^ab$")'),
]
WITH_REGEXES = [
    *(r'REGEX(?x, "^\\s*\\d+(\\.[0-9]{1,2})?\\s?$")', 'REGEX(?x, "n.%")', 'REGEX(?x, "n.%", "s")'),
    *('REPLACE(?x, "(a)(x)?|b", "[$1$2$0]")', r'REPLACE(?x, "[^\\s\\]a]+", "-")'),
]
OF_TWO = [
    *(f"?x {operator} ?y" for operator in ("=", "!=", "<", ">=", "+", "*", "&&", "||")),
    *(f"{name}(?x, ?y)" for name in ("sameTerm", "CONTAINS", "STRSTARTS", "STRENDS", "CONCAT")),
    *("STRBEFORE(?x, ?y)", "STRAFTER(?x, ?y)", "?x + 0 = ?y", "STR(?x) = ?y", "?x / 2 < ?y"),
]


def database(terms):
    db = Database()
    db.load(data=f"{PROLOGUE} :s :value {terms} . :s :other :o .", format="turtle")
    return db


@pytest.fixture(scope="module")
def db():
    return database(TERMS)


def assert_agrees(bare, db, query, order=()):
    actual = bare.answer(translate(PROLOGUE + query), db)
    assert_same(actual, from_result(db.query(PROLOGUE + query)), order=order)


def some_term(variable):
    """Each term, and then none."""
    return f"{{ :s :value {variable} }} UNION {{ :s :other :o }}"


def all_of(expressions):
    return " ".join(f"({each} AS ?v{number})" for number, each in enumerate(expressions))


@pytest.mark.parametrize("start", range(0, len(OF_ONE), 8))
def test_functions_of_one_term(any_bare, db, start):
    shown = all_of(OF_ONE[start : start + 8])
    assert_agrees(any_bare, db, f"SELECT ?x {shown} {{ {some_term('?x')} }}")


def test_functions_of_two_terms(quick_bare, db):
    pattern = f"{{ {some_term('?x')} }} {{ {some_term('?y')} }}"
    assert_agrees(quick_bare, db, f"SELECT ?x ?y {all_of(OF_TWO)} {{ {pattern} }}")


def random_expression(random, depth):
    """Mostly of the sort that its function needs, so that few are errors."""
    forms = {
        "n": [
            *("({n} + {n})", "({n} - {n})", "({n} * {n})", "-({n})", "ABS({n})", "ROUND({n} / 4)"),
            *("STRLEN({s})", "IF({b}, {n}, {any})", "COALESCE({n}, {n})", "xsd:integer({any})"),
        ],
        "s": [
            *("UCASE({s})", "CONCAT({s}, {s})", "STRAFTER({s}, {s})", "STRBEFORE({s}, {s})"),
            *("SUBSTR({s}, {n})", "LANG({any})", "STR(DATATYPE({any}))", "IF({b}, {s}, {any})"),
            "COALESCE({s}, {s})",
        ],
        "b": [
            *("({any} = {any})", "({any} < {any})", "({b} || {b})", "({b} && {any})", "!({any})"),
            *("CONTAINS({s}, {s})", "isLiteral({any})", "isNumeric({any})", "({n} IN (0, 2, {n}))"),
        ],
    }
    leaves = {"n": ["2", "0.5", "?y"], "s": ['"a"', '"b"@en', "?y"], "b": ["true", "?y"]}

    def drawn(sort, depth):
        sort = random.choice("nsb") if sort == "any" else sort
        if depth <= 0:
            return random.choice(["?x", "?x", *leaves[sort]])
        form = random.choice(forms[sort])
        return re.sub(r"\{(\w+)\}", lambda m: drawn(m[1], depth - random.choice((1, 1, 2))), form)

    return drawn("any", depth)


@pytest.fixture(scope="module")
def few():
    return database('2, -0.5, "ab", "a"@en, true, :a, "x"^^:type')


@for_random_seeds(examples=5)
def test_random_nested_expressions(quick_bare, few, seed):
    expression = random_expression(Random(seed), 1 + seed % 4)
    pattern = f"{{ {some_term('?x')} }} :s :value ?y"
    if seed % 3:
        assert_agrees(quick_bare, few, f"SELECT ?x ?y ({expression} AS ?v) {{ {pattern} }}")
    else:
        assert_agrees(quick_bare, few, f"SELECT ?x ?y {{ {pattern} FILTER({expression}) }}")


@pytest.mark.parametrize("test", ["?x = ?y", '?x IN (2, "a", true, :a) || ?y = "1999"^^xsd:gYear'])
def test_a_filter_need_not_tell_errors_from_false(bare, db, test):
    assert_agrees(bare, db, f"SELECT * {{ :s :value ?x, ?y FILTER({test}) }}")


@pytest.mark.parametrize("expression", WITH_REGEXES)
def test_regular_expressions(any_bare, db, expression):
    query = f"SELECT ?x ({expression} AS ?v) {{ :s :value ?x }}"
    if any_bare.dialect != "sqlite":
        assert_agrees(any_bare, db, query)
        return
    with pytest.raises(Error, match=f"regular expression .* {REFUSAL} SQLite"):
        assert_agrees(any_bare, db, query)


def test_a_computed_term_of_any_sort_is_taken_apart_again(bare, db):
    mixed = "{ :s :value ?x } UNION { :s :value ?n BIND(?n + 1 AS ?x) }"
    shown = all_of(["?x > 2", "?x != 3", "STRLEN(?x)", "!?x", "YEAR(?x)"])
    assert_agrees(bare, db, f"SELECT ?x {shown} {{ {mixed} }}")


@pytest.mark.parametrize("key", ["?x", "DESC(?x)", "DESC(COALESCE(?x + 0, ?x))"])
def test_order(any_bare, key):
    terms = r"""_:node, :a, <http://example.org/a/b>, :a0, -3, 2.5, 10, 1e2, false, true, "B", "a",
        "a b", "a\"", "a#", "é", "x"^^:type, "2020-01-01T02:00:00+02:00"^^xsd:dateTime,
        "2020-01-01T01:00:00Z"^^xsd:dateTime"""
    query = f"SELECT ?x {{ {some_term('?x')} }} ORDER BY {key}"
    assert_agrees(any_bare, database(terms), query, order=["x"])


@pytest.fixture(scope="module")
def groups():
    db = Database()
    data = """:a :v 1, 2, 9 ; :w 1, 2 . :b :v 10, 9.5 ; :w 1 . :c :v 1, 3e0 ; :w 1 .
        :d :v "x", 2 ; :w 1 . :e :w 1, 2 . :f :v "x\\"" ; :w 1, 2 ."""
    db.load(data=PROLOGUE + data, format="turtle")
    return db


@pytest.mark.parametrize("distinct", ["", "DISTINCT "])
@pytest.mark.parametrize("rest", ["} GROUP BY ?s", "FILTER(?w > 5) }"])
def test_aggregates(any_bare, groups, distinct, rest):
    calls = [f"{name}({distinct}?v)" for name in ("COUNT", "SUM", "AVG", "MIN", "MAX")]
    calls += [f"SUM({distinct}?v * ?w)", f"SUM({distinct}IF(?w = 1, 1, 0))", f"MAX({distinct}-?v)"]
    calls += [f'STRLEN(GROUP_CONCAT({distinct}?v; SEPARATOR="\\n\'"))', "SUM(?none)", "AVG(?w) * 2"]
    pattern = "?s :w ?w OPTIONAL { ?s :v ?v }"
    assert_agrees(any_bare, groups, f"SELECT {all_of(calls)} {{ {pattern} {rest}")


def test_exact_numbers_are_spelled_as_the_engine_spells_them(any_bare):
    db = database("0.1, 100, -0.00001, 1234567.1, -0.2")
    calls = ["?x + 0.2", "?x * 10", "?x / 8", "FLOOR(?x)", "-?x", "xsd:decimal(?x)", "?x - ?x"]
    query = f"{PROLOGUE} SELECT {all_of(calls)} {{ :s :value ?x }}"
    _, rows = any_bare.rows(translate(query), db)
    expected = knowledge_of(db).query(query).rows.as_terms()
    assert Counter(rows) == Counter(tuple(map(to_ntriples, row)) for row in expected)


def test_what_is_out_of_range_is_an_error_and_not_another_value(bare):
    db = database('"12020"^^xsd:gYear, "-0044-03-15"^^xsd:date, "2020-13-01"^^xsd:date, 1e30')
    calls = ["YEAR(?x)", "xsd:integer(?x)"][: 1 if bare.dialect == "postgres" else 2]
    _, rows = bare.rows(translate(f"{PROLOGUE} SELECT {all_of(calls)} {{ :s :value ?x }}"), db)
    assert rows == [(None,) * len(calls)] * 4


def test_the_operators_of_rules(any_bare):
    db = database("7, -7, 2, :a, :b")
    rules = """r(X, Y, X div Y, X mod Y) :- triple(_, :value, X), triple(_, :value, Y) .
        r(X, Y, 0, 0) :- triple(_, :value, X), triple(_, :value, Y), X < Y .
        @select r(A, B, C, D) ."""
    program = Program.parse(PROLOGUE + rules)
    assert_same(any_bare.answer(program, db), from_result(db.run(program)))
