"""What the statements look like, what is refused, and that users' text stays text."""

import sys
from pathlib import Path

import pytest
from rdflib import Literal, URIRef
from typer.testing import CliRunner

from datalogsparql import Database, Error, Program, translate
from datalogsparql.cli.app import app
from tests.support.answers import assert_same, from_result
from tests.support.bare import REFUSAL, sqlite
from tests.support.rewritten import pairs_in
from tests.support.shared import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

PREFIXES = {"": "http://example.org/", "xsd": "http://www.w3.org/2001/XMLSchema#"}
DECLARED = "PREFIX : <http://example.org/> "
EXAMPLES = pairs_in(Path(__file__).with_name("examples.txt"))


def program_of(text, base=None):
    if text.startswith(("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")):
        return translate(text, prefixes=PREFIXES, base=base)
    return Program.parse(DECLARED + text)


def assert_agrees(bare, db, text):
    program = program_of(text)
    assert_same(bare.answer(program, db), from_result(db.run(program)))


@pytest.fixture(scope="module")
def family():
    db = Database(ROOT / "examples/family.ttl")
    db.load(ROOT / "examples/family.ttl", graph="http://example.org/census")
    a, b, c = (URIRef(PREFIXES[""] + name) for name in "abc")
    db.add_facts("road", [(a, b), (b, c), (c, a), (c, None), (None, b)], header=False)
    return db


@pytest.mark.parametrize(("source", "sql"), EXAMPLES)
def test_examples(source, sql):
    assert program_of(source).to_sql().strip() == sql


@pytest.mark.parametrize("source", [pytest.param(x.values[0], id=x.id) for x in EXAMPLES])
def test_the_examples_give_their_answers(any_bare, family, source):
    if any_bare.dialect == "spark" and "RECURSIVE" in program_of(source).to_sql():
        with pytest.raises(Error, match="no recursive UNION"):
            assert_agrees(any_bare, family, source)
    else:
        assert_agrees(any_bare, family, source)


@pytest.mark.parametrize(
    "text",
    [
        "ASK { :ada :child ?x }",
        "ASK { :ada :child :ada }",
        "DESCRIBE :ada",
        "CONSTRUCT { ?c :parent ?p . ?y :of ?c } WHERE { ?p :child ?c . ?c :born ?y }",
        "SELECT * { :ada :child [] }",
        "SELECT ?x FROM :census FROM :none { ?x :born ?y FILTER(?y > 1850) }",
        "SELECT ?x FROM NAMED :census { ?x :born ?y }",
        "SELECT ?x { ?x :born ?y } ORDER BY ?y ?x OFFSET 2",
        "n(0). n(X + 1) :- n(X), X < 5. n(X + 10) :- n(X), X < 2. @select n(X).",
        "on :- triple(_, :child, _). on :- on, road(_, _). @ask on.",
        "never(X) :- never(Y), road(Y, X). @select never(X).",
        "p(1). p(2). p(2). p(X) :- road(X, _). @bag p. @select p(X).",
        "q(X) :- stated(X, :born, _), not triple(X, :old, true). @select q(X)."
        "triple(X, :old, true) :- triple(X, :born, Y), Y < 1850.",
        "triple(Y, P, X) :- stated(X, P, Y). q(X, P) :- triple(X, P, :ada). @select q(X, P).",
    ],
)
def test_forms_and_corners(bare, family, text):
    assert_agrees(bare, family, text)


def test_a_path_from_a_constant_does_not_compute_the_closure():
    db = Database()
    db.load(data=DECLARED + "".join(f":n{n} :next :n{n + 1} ." for n in range(300)), format="ttl")

    def steps(query):
        counted = []
        with sqlite() as bare:
            bare.load(db)
            bare.connection.set_progress_handler(lambda: counted.append(1), 100)
            bare.rows(program_of(query), db)
        return len(counted)

    whole = steps("ASK { ?x :next+ ?y FILTER(sameTerm(?x, ?y)) }")
    for pattern in (":n290 :next+ ?x", "?x :next* :n9", ":n1 ^:next ?y . ?x :next+ ?y"):
        assert 20 * steps(f"SELECT * {{ {pattern} }}") < whole


@pytest.mark.parametrize(
    ("text", "dialect", "what"),
    [
        ("SELECT (SHA1(?o) AS ?x) { ?s ?p ?o }", "duckdb", "the function SHA1"),
        ("SELECT (:f(1) AS ?x) {}", "duckdb", "the function <http://example.org/f>"),
        ("SELECT * { ?s ?p ?o } ORDER BY RAND()", "duckdb", "the function RAND"),
        ("SELECT (NOW() AS ?x) {}", "sqlite", "the function NOW"),
        ("SELECT (xsd:date(?o) AS ?x) { ?s ?p ?o }", "spark", "the cast xsd:date"),
        ("SELECT (IRI(?o) AS ?x) { ?s ?p ?o }", "duckdb", "IRI of a text that may be relative"),
        ("CONSTRUCT { ?s :p [] } { ?s ?p ?o }", "duckdb", "a new blank node"),
        ('ASK { ?s ?p ?o FILTER(?o < "P1D"^^xsd:duration) }', "duckdb", '"P1D"^^xsd:duration'),
        ('ASK { ?s ?p ?o FILTER(?o - "2020-01-01"^^xsd:date) }', "duckdb", "arithmetic on dates"),
        ("ASK { ?s ?p ?o FILTER REGEX(?o, ?o) }", "duckdb", "a pattern that is not a constant"),
        (r'ASK { ?s ?p ?o FILTER REGEX(?o, "(a)\\1") }', "duckdb", r"\1 in a regular expression"),
        (r'ASK { ?s ?p ?o FILTER REGEX(?o, "\\w") }', "postgres", r"\w in a regular expression"),
        ('ASK { ?s ?p ?o FILTER REGEX(?o, "[a-z-[b]]") }', "spark", "[ in a regular expression"),
        ('ASK { ?s ?p ?o FILTER REGEX(?o, "a", "m") }', "duckdb", "the flag m"),
        (r'ASK { ?s ?p ?o FILTER CONTAINS(?o, "\u0000") }', "postgres", "U+0000"),
        ("SELECT * { :a :p+ ?o }", "spark", "the recursion of p_plus"),
        (
            "p(X, Y) :- e(X, Y). p(X, Z) :- p(X, Y), p(Y, Z). @select p(X, Y).",
            "duckdb",
            "non-linear",
        ),
        ("a(0). a(X) :- b(Y), e(Y, X). b(X) :- a(Y), e(Y, X). @ask a(_).", "sqlite", "mutual"),
        ("d(a, 0). d(Y, MIN(D + 1)) :- d(X, D), e(X, Y). @select d(X, D).", "duckdb", "aggregate"),
        ("quad(S, P, O, :g) :- triple(S, P, O). @ask graph(_).", "duckdb", "derives quad"),
        ("p(X) :- myRoad(X), myroad(X). @select p(X).", "duckdb", "both myRoad and myroad"),
    ],
)
def test_refusals_name_their_cause_and_place(text, dialect, what):
    with pytest.raises(Error, match=REFUSAL) as raised:
        program_of(text, base="http://example.org/").to_sql(dialect)
    assert what in raised.value.message
    assert raised.value.line == 1


@pytest.mark.parametrize(
    ("text", "dialect", "message"),
    [
        ("ASK {}", "postgresql", "did you mean postgres"),
        ("ASK {}", None, "use one of duckdb, sqlite, postgres, spark"),
        ("p(1).", "duckdb", "no output"),
    ],
)
def test_mistakes(text, dialect, message):
    with pytest.raises(Error, match=message):
        program_of(text).to_sql(dialect)


def test_a_missing_extra_gets_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sqlglot", None)
    with pytest.raises(Error, match=r"pip install 'datalogsparql\[sql\]'"):
        program_of("ASK {}").to_sql()


def test_users_text_stays_text(any_bare):
    texts = ["'); DROP TABLE triple; --", "\\'", "*/ 1 /*", "${java:user.name}", "%s ? $1 {x} :y"]
    texts += ["a\n  b\r\n)", "( é )  \x1b[0m\u2028", '"', "\\"]
    db = Database()
    db.add_facts("order", [(Literal(text),) for text in texts], header=False)
    rules = [
        f"% {' '.join(text.splitlines())}\n"
        f'select(?from, {quoted}) :- order(?from), FILTER(STRENDS(CONCAT("x", ?from), {quoted})).'
        for text in texts
        for quoted in [Literal(text).n3()]
    ]
    text = "\n".join(["", *rules, "@select select(?where, ?名前)."])
    assert_agrees(any_bare, db, text)
    assert "\x1b" not in program_of(text).to_sql(any_bare.dialect)


def test_names_that_sql_would_confuse(any_bare, family):
    long = "n" * 70
    rules = f"""term_value(?t1, ?x) :- triple(?t1, :born, ?x), ?x > 1800, STRLEN(STR(?t1)) > 0.
        rOAD(?x, ?X) :- road(?x, ?X). {long}a(?x) :- rOAD(?x, _). {long}b(?x) :- rOAD(_, ?x).
        tRIPLE(?{long}1, ?{long}2) :- {long}a(?{long}1), {long}b(?{long}2).
        answer(?a, ?b) :- tRIPLE(?a, ?b), term_value(_, ?x), term_value(_, ?X), ?x < ?X.
        @select answer(?a, ?b)."""
    assert_agrees(any_bare, family, rules)


def test_variables_that_differ_in_case_get_columns_of_their_own(bare, family):
    names, rows = bare.rows(program_of("SELECT ?x ?X { ?x :child ?X }"), family)
    assert names == ["x", "X_2"]
    assert rows and all(parent != child for parent, child in rows)


def test_long_lists(quick_bare, family):
    years = list(map(str, range(1000, 2100)))
    assert_agrees(
        quick_bare, family, f"SELECT * {{ VALUES ?y {{ {' '.join(years)} }} ?x :born ?y }}"
    )
    assert_agrees(
        quick_bare, family, f"SELECT * {{ ?x :born ?y FILTER(?y IN ({', '.join(years)})) }}"
    )


@pytest.mark.parametrize("form", ['STRAFTER({}, "a")', "ROUND({} / 2)", "STR({} + 1)", "({} = ?o)"])
def test_the_size_is_linear(form):
    def size(depth):
        expression = "?o"
        for _ in range(depth):
            expression = form.format(expression)
        return len(program_of(f"SELECT ({expression} AS ?x) {{ ?s ?p ?o }}").to_sql())

    assert size(12) < 3 * size(6)


def test_notes_on_the_built_in_engine_are_left_out():
    program = translate("SELECT * { :a :next+ ?x }", prefixes=PREFIXES, optimize=True)
    assert "on demand" in str(program)
    assert "on demand" not in program.to_sql()


def test_the_command():
    def call(*arguments, input=None):
        return CliRunner().invoke(app, ["translate", *arguments], input=input)

    query = ROOT / "examples/family.rq"
    expected = translate(query.read_text("utf-8")).to_sql("postgres")
    assert call(str(query), "--to", "sql", "--dialect", "postgres").output == expected
    rules = "p(X) :- road(X, _). @select p(X)."
    assert call("-", "--to", "sql", input=rules).output == Program.parse(rules).to_sql("duckdb")
    assert "--to sql" in call(str(query), "--dialect", "sqlite").output
    assert "update" in call("-", "--to", "sql", input="CLEAR ALL").output
