"""Rule files: how they read, how they print, and that printing and reading undo each other."""

from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from datalogsparql.datalog.model import (
    ANONYMOUS,
    Atom,
    Bind,
    Filter,
    Negation,
    Origin,
    Output,
    Program,
    Rule,
    Slice,
)
from datalogsparql.datalog.parser import parse_atom, parse_program
from datalogsparql.datalog.printer import print_program
from datalogsparql.errors import LimitError, ParseError
from datalogsparql.expressions.tree import UNDEF, Aggregate, Call, Constant, OrderKey, Variable
from datalogsparql.terms import model as terms

READINGS = {
    "wet:-rain.a:-b.p().": "wet :- rain . a :- b . p .",
    "p(X):-q(X,_,_Y),X<Y,Y>Z.": "p(?X) :- q(?X, _, ?_Y), ?X < ?Y, ?Y > ?Z .",
    "p :- X = ada, ada != X, X = 1.p(-1).": "p :- ?X = ada, ada != ?X, ?X = 1 . p(-1) .",
    "p :- N = M+1, N = M-1, N = -1.": "p :- ?N = ?M + 1, ?N = ?M - 1, ?N = -1 .",
    "p :- strlen(X) > 3, StrLen (X) > 3.": "p :- STRLEN(?X) > 3, STRLEN(?X) > 3 .",
    "p :- contains(X, Y), count(X), filter(X).": "p :- contains(?X, ?Y), count(?X), filter(?X) .",
    r"p :- X\=Y, X<>Y, X==Y, X=<Y,Y>Z, X<=Y,Y>Z.": (
        "p :- ?X != ?Y, ?X != ?Y, ?X = ?Y, ?X <= ?Y, ?Y > ?Z, ?X <= ?Y, ?Y > ?Z ."
    ),
    "p :- X=<a:b,c>, X=<ada>, X<<a:b>.": "p :- ?X = <a:b,c>, ?X = ada, ?X < <a:b> .",
    r"p :- not(q(X)), ~r, \+ s(_), NOT t.": "p :- not q(_), not r, not s(_), not t .",
    "p(Year, Count, Min, Limit, Order, In, Base, Prefix, Distinct, Not, True).": (
        "p(?Year, ?Count, ?Min, ?Limit, ?Order, ?In, ?Base, ?Prefix, ?Distinct, ?Not, ?True) ."
    ),
    "p(count, a, limit, in, as, undef, true, UNDEF, _:b).": (
        "p(count, a, limit, in, as, undef, true, UNDEF, _:b) ."
    ),
    "base(1). prefix:-order, limit. per :- in.": "base(1) . prefix :- order, limit . per :- in .",
    "p(Distinct+1, count(distinct *), sum(DISTINCT(X)), group_concat(X; separator=',')) :- q.": (
        'p(?Distinct + 1, COUNT(DISTINCT *), SUM(DISTINCT ?X), GROUP_CONCAT(?X; SEPARATOR=",")) '
        ":- q ."
    ),
    "p :- FILTER(In not in (a, UNDEF)), BIND(As as Y).": (
        "p :- FILTER(?In NOT IN (a, UNDEF)), BIND(?As AS ?Y) ."
    ),
    "p :- q per Order order by Limit desc(Desc) offset 1 limit 5.": (
        "p :- q PER ?Order ORDER BY ?Limit DESC(?Desc) LIMIT 5 OFFSET 1 ."
    ),
    "@select distinct(X).": "@select distinct(?X) .",
    "@select distinct X where where(X) LIMIT 0.": ("@select DISTINCT ?X WHERE where(?X) LIMIT 0 ."),
    "@select WHERE p. @from named <g:1>. @from <g:2>.": (
        "@from <g:2> . @from named <g:1> . @select WHERE p ."
    ),
    "BASE <x://h/> PREFIX e: <e/> p(ada, <ada>, e:a).": (
        "@prefix e: <x://h/e/> . @base <x://h/> . p(ada, <x://h/ada>, e:a) ."
    ),
    "\ufeffp(1).\r\n# one\r\np(2)\xa0. % two": "p(1) . % one p(2) .",
}


@pytest.mark.parametrize(("text", "expected"), READINGS.items())
def test_readings(text, expected):
    assert " ".join(print_program(parse_program(text)).split()) == expected


LAID_OUT = """\
@prefix : <http://example.org/> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@bag optional_spouse, answer .

% line 3, OPTIONAL
%
%   indented
optional_spouse(?person, ?year, ?spouse) :-
    triple(?person, :born, ?year),
    triple(?person, :spouse, ?spouse),
    FILTER(?year = "1815"^^xsd:gYear)
    LIMIT 5 .

answer(?person, ?spouse) :- optional_spouse(?person, ?year, ?spouse) .
% the others keep ?spouse unbound
answer(?person, UNDEF) :- triple(?person, :born, ?year), not optional_spouse(?person, ?year, _) .

@select answer(?person, ?spouse) .
"""


def test_layout():
    assert print_program(parse_program("@prefix unused: <u:> .\n" + LAID_OUT)) == LAID_OUT


def test_origins_and_spans():
    text = "% far\n\n% near\np(a). % beside\nq(X) :- p(X), X > 1 .\n%% name: why\nr(a) ."
    first, second, third = parse_program(text).rules
    assert [rule.origin.comment for rule in (first, second, third)] == ["near", "", "name: why"]
    assert second.origin.span.text == "q(X) :- p(X), X > 1 ."
    assert [part.span.text for part in second.body] == ["p(X)", "X > 1"]
    assert (third.origin.span.text, third.head.span.text) == ("r(a) .", "r(a)")


@pytest.mark.parametrize(
    "text",
    [
        'p(IRI("a")). @base <x://one/>. p(IRI("a")). @base <x://two/>. p(IRI("a")).',
        "p(<a/b>). @base <x://one/>. p(<a/b>).",
    ],
)
def test_a_base_that_changes_survives_printing(text):
    program = parse_program(text)
    assert parse_program(print_program(program)) == program


def test_one_atom():
    expected = Atom("p", (Constant("<x:ada>"), ANONYMOUS))
    assert parse_atom("p(:ada, _)", {"": "x:"}) == parse_atom("p(<x:ada>, _).", {}) == expected


# `§` marks the place that the error must point at.
MISTAKES = {
    "?- p(X).\n§p(a)?": "one output or question",
    "p(X), X §> 1?": "starts `?-`",
    "§_parent(a, b).": "starts with a letter",
    "p(a), q(b)§.": "end each fact",
    "p §; q :- r.": "a head cannot hold alternatives",
    "§n(COUNT(*)) :- p ; q.": "cannot range over alternatives",
    "§p(X), q(X) :- X = BNODE().": "several heads cannot share",
    "p :- §not (q, r).": "a predicate of its own",
    "p :- q, !§BOUND(X).": "FILTER(BOUND(...))",
    "p :- (q ; r§.": "`)`",
    "p(Y) :- q(X), Y is X // 2.\n§q(4).": "write `div`",
    "p(a). §/* note": "never closed",
    "p :- §REGEX(X, 'a').": "FILTER(REGEX(...))",
    "@prefix http: <x:> . p(http:§//e).": "angle brackets",
    "p :- filter(§X > 1).": "capitals",
    "p :- q(§X + 1).": "only a rule's head",
    "p(a)\n§q(b).": "missing `:-` or `.`",
    "p :- q(a)\n§r(b).": "missing `,` or `.`",
    "p :- q(a)§\n": "missing `.`",
    "p(a§": "missing `)`",
    "p :- §.": "expected an atom or a condition",
    "p §<- q.": "write `:-`",
    "p :- q §|| r.": "separated by `;`",
    "p :- §X.": "neither an atom nor a comparison",
    "p :- X + 1§.": "neither an atom nor a comparison",
    "p(a). p(b, §rdf:type).": "@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .",
    "p(§\u2018a\u2019).": "curly quote",
    "p(§strlenn(X)).": "did you mean STRLEN?",
    "§@selec p.": "did you mean @select?",
    "@ask p. §@ask q.": "one output",
    "DELETE §{ ?s ?p ?o } WHERE {}": "looks like SPARQL Update",
    "drop §all": "looks like SPARQL Update",
    "SELECT §* {}": "looks like SPARQL",
}


@pytest.mark.parametrize(("marked", "words"), MISTAKES.items())
def test_mistakes(marked, words):
    with pytest.raises(ParseError) as caught:
        parse_program(marked.replace("§", ""))
    error, before = caught.value, marked.partition("§")[0].split("\n")
    assert words in error.message
    assert (error.line, error.column) == (len(before), len(before[-1]) + 1)


def test_limits():
    for text in ("p(" + "(" * 100_000, "p(" + "1+" * 100_000):
        with pytest.raises(LimitError):
            parse_program(text)


def test_many_facts():
    program = parse_program("".join(f"edge(n{n}, {n}).\n" for n in range(100_000)))
    assert len(program.rules) == 100_000
    assert program.rules[-1].head == Atom(
        "edge", (Constant("<n99999>"), Constant(terms.integer(99999)))
    )


PIECES = [*"\"'\\<>%[]#.:-_/ \n\r\t\x00\x1b\x85\u2028\u202e\xa0é日aA1e", "\\u0041", "%41", '"""']
KEYWORDS = [
    "not",
    "true",
    "UNDEF",
    "distinct",
    "where",
    "order",
    "limit",
    "base",
    "prefix",
    "in",
    "is",
    "mod",
    "div",
]
NAMESPACES = {"": "http://example.org/", "eg": "http://example.org/a", "xsd": "x:", "1 bad": "y:"}

texts = st.lists(st.sampled_from(PIECES), max_size=4).map("".join) | st.sampled_from(KEYWORDS)
iris = st.builds(str.__add__, st.sampled_from(["", "ada", *NAMESPACES.values()]), texts)
numerals = st.text("01.e+-", max_size=4) | st.sampled_from(["true", "1", "-1", ".5", "1.e0"])
datatypes = st.sampled_from(
    [terms.XSD + name for name in ("integer", "decimal", "double", "boolean")]
)
constants = st.one_of(
    iris.map(terms.iri),
    st.builds(terms.literal, texts, language=st.sampled_from(["", "en", "select"])),
    st.builds(terms.literal, numerals, datatypes | iris),
    st.sampled_from([terms.UNDEF, "_:b", "_:1.a-"]),
).map(Constant)
variables = st.sampled_from(["x", "X", "1", "_", "é日", "a\xb7b", "not", "LIMIT"]).map(Variable)


def calls(functions, parts, least, most):
    arguments = st.lists(parts, min_size=least, max_size=most).map(tuple)
    return st.builds(Call, st.sampled_from(functions), arguments, st.none(), st.none())


def comparisons(parts):
    return calls(["=", "!=", "<", ">", "<=", ">="], parts, 2, 2) | calls(
        ["IN", "NOT IN"], parts, 1, 3
    )


def few(items, most=2):
    return st.lists(items, max_size=most).map(tuple)


expressions = st.recursive(
    variables | constants,
    lambda parts: st.one_of(
        comparisons(parts),
        calls(["||", "&&"], parts, 2, 3),
        calls([*"+-*/", "SAMETERM", "div", "mod"], parts, 2, 2),
        calls([*"+-!", "ISIRI", "IRI"], parts, 1, 1),
        calls(["COALESCE", "<f>", "<http://example.org/f>"], parts, 0, 2),
    ),
    max_leaves=5,
)
aggregates = st.one_of(
    st.builds(Aggregate, st.just("COUNT"), st.none() | expressions, st.booleans()),
    st.builds(Aggregate, st.just("GROUP_CONCAT"), expressions, st.booleans(), texts),
)
CAPITALISED = ["Edge", "Not", "NOT", "Where", "Distinct", "BASE", "Year", "Is"]
predicates = st.sampled_from(
    ["p", "a", "count", "été", "filter", "named", "per", *KEYWORDS[3:], *CAPITALISED]
)
atoms = st.builds(
    Atom, predicates, few(variables | constants | st.sampled_from([ANONYMOUS, UNDEF]))
)
literals = st.one_of(
    atoms,
    st.builds(Atom, predicates, few(constants | st.just(ANONYMOUS))).map(Negation),
    expressions.map(Filter),
    st.builds(Filter, calls(["=", "!=", "IN", "NOT IN"], expressions, 2, 2), st.just(True)),
    calls(["<", ">="], expressions, 2, 2).map(lambda c: Filter(replace(c, orders_symbols=True))),
    st.builds(Bind, expressions, variables),
)
counts = st.integers(0, 2)
order = few(st.builds(OrderKey, expressions, st.booleans()))
slices = st.none() | st.builds(Slice, order, counts, st.none() | counts, few(variables))
heads = st.builds(Atom, predicates, few(expressions | aggregates))
rules = st.builds(Rule, heads, few(literals, 3), slices, st.builds(Origin, comment=texts))
outputs = st.one_of(
    st.none(),
    st.builds(Output, st.sampled_from(["ASK", "CONSTRUCT", "DESCRIBE"]), atoms),
    st.builds(Output, st.just("SELECT"), atoms, st.none() | few(variables), st.booleans(), slices),
)
graphs = few(iris.map(terms.iri), 1)
programs = st.builds(
    Program,
    few(rules),
    st.frozensets(predicates, max_size=2),
    outputs,
    graphs,
    graphs,
    st.just(tuple(NAMESPACES.items())),
)


# Shrinking a whole program takes minutes, and the printed text shows the fault well enough.
@settings(max_examples=400, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(programs)
def test_reading_undoes_printing(program):
    text = print_program(program)
    assert parse_program(text) == program
    assert not set(text) & set("\r\x00\x1b\x85\u2028\u202e")


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.sampled_from([*KEYWORDS, "a_1", "é", "-1", "1.5", "1e3", "e:a-", '"a, b)."', "<a,b>"])
    )
)
def test_a_plain_fact_reads_as_the_grammar_would_read_it(arguments):
    def outcome(space):
        try:
            return parse_program(f"@prefix e: <x:> . p{space}({', '.join(arguments)}) .")
        except ParseError as error:
            return error.message

    assert outcome("") == outcome(" ")
