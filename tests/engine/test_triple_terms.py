"""Triple terms in rules: patterns in a body, constructors in a head."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import note

from datalogsparql import Database, Error, LimitError, Limits, Program
from datalogsparql.engine.demand import tabling
from datalogsparql.optimizer import optimize
from datalogsparql.terms import model
from datalogsparql.terms.conversion import from_python
from datalogsparql.terms.dictionary import Dictionary
from tests.support.nested_programs import NestedProgram, atom_text, matches, variables
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")


def plain(term):
    """A term as the naive evaluation holds it."""
    if model.is_triple_term(term):
        return tuple(map(plain, model.triple_parts(term)))
    return term[1:-1] if model.is_iri(term) else int(model.literal_parts(term)[0])


def counted(rows):
    return Counter(tuple(plain(from_python(node)) for node in row) for row in rows)


def answers(text):
    return counted(Database().run(Program.parse(text)))


@for_random_seeds(examples=60)
def test_rules_of_a_database_give_the_naive_model(seed):
    program = NestedProgram(seed)
    note(program.rules() + program.stated())
    db, expected = Database(), program.model()
    db.add_rules(data=program.rules() + program.stated())
    for name in program.arities:
        assert counted(db.facts(name)) == expected[name]


@for_random_seeds(examples=100)
def test_a_program_gives_the_naive_answers_on_demand_and_once_printed(seed):
    source = NestedProgram(seed)
    text = f"{source.rules()}@select {atom_text(*source.question)} ."
    note(text + source.stated())
    columns, expected = dict.fromkeys(variables(source.question[1])), Counter()
    for values, count in matches(source.question, source.model(), {}):
        expected[tuple(values[name] for name in columns)] += count
    db, program = Database(), Program.parse(text)
    db.add_rules(data=source.stated())
    assert Program.parse(str(program)) == program
    assert counted(db.run(program)) == expected
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tabling.Tabling, "is_cheaper_in_full", lambda *_: False)
        assert counted(db.run(Program.parse(str(optimize(program))))) == expected


@for_random_seeds(examples=25)
def test_each_fact_has_a_proof_from_facts_that_hold(seed):
    program = NestedProgram(seed)
    note(program.rules() + program.stated())
    db, expected, name = Database(), program.model(), program.question[0]
    db.add_rules(data=program.rules() + program.stated())
    for row in sorted(expected[name], key=str)[:3]:
        proof = db.why(atom_text(name, row))
        assert proof.fact == atom_text(name, row)
        assert proof.fact in str(proof)
        for step in proof.steps():
            if step.count:
                assert step.derivations
                assert step.count == expected[step.predicate][tuple(map(plain, step.terms))]


def test_a_proof_shows_patterns_as_written():
    db, rule = Database(), "new(<<( ?x seen ?y )>>) :- e(<<( ?x p ?y )>>), not e(<<( ?y p _ )>>) ."
    db.add_rules(data=f"e(<<( a p b )>>) . {rule}")
    shown = str(db.why("new(<<( a seen b )>>)"))
    assert rule in shown
    assert "not e(<<( b p _ )>>)" in shown


def test_an_optimised_program_keeps_its_patterns_and_constructors():
    text = """inner(?t) :- e(?t, _) .
              r(<<( ?o knows <<( ?s p 1 )>> )>>) :- inner(<<( ?s knows ?o )>>) . @select r(?t) ."""
    rule = "r(<<( ?o knows <<( ?s p 1 )>> )>>) :- e(<<( ?s knows ?o )>>, _) ."
    assert str(optimize(Program.parse(text))).splitlines()[0] == rule


def test_the_known_parts_of_a_pattern_reach_the_rule_that_makes_the_term():
    text = """claim(<<( ?s knows ?o )>>) :- e(?s, ?o) .
              r(?x) :- claim(<<( ada knows ?x )>>) . @select r(?x) ."""
    assert str(optimize(Program.parse(text))).startswith("r(?x) :- e(ada, ?x), ")


@pytest.mark.parametrize(
    ("domain", "expected"),
    [("k(<<( ?a p _ )>>)", {("a", "r"), ("b", None)}), ("k(<<( ?a q _ )>>)", {("a", "r")})],
)
def test_a_pattern_in_the_rules_of_an_optional(domain, expected):
    text = f"""k(<<( a p 1 )>>). k(<<( b p 2 )>>). e(r, <<( a p 1 )>>). e(s, <<( b q 2 )>>).
               maybe(?a, ?r) :- e(?r, <<( ?a p _ )>>) .
               maybe(?a, UNDEF) :- {domain}, not e(_, <<( ?a p _ )>>) .
               out(?x, ?y) :- k(<<( ?x p _ )>>), maybe(?x, ?y) . @select out(?x, ?y) ."""
    assert {(str(x), y and str(y)) for x, y in Database().run(Program.parse(text))} == expected


def test_an_equation_takes_a_triple_term_apart():
    facts = "e(<<( a p <<( a q 1 )>> )>>). e(<<( b p <<( a q 2 )>> )>>). e(<<( a p c )>>). e(c)."
    question = "?- e(_T), _T = <<( X p <<( X Q N )>> )>>."
    assert answers(facts + question) == {("a", "q", 1): 1}


@pytest.mark.parametrize(("fact", "holds"), [("<<( b p b )>>", False), ("<<( b p c )>>", True)])
def test_a_variable_of_one_negated_pattern_is_any_one_value(fact, holds):
    text = f"e({fact}). n(a). ?- n(X), not e(<<( Y p Y )>>)."
    assert bool(answers(text)) == holds


def test_only_an_object_of_the_data_can_be_a_triple_term():
    db = Database()
    db.add_rules(
        data="""t(<<( a p b )>>). triple(T, p, a) :- t(T). triple(a, T, a) :- t(T).
                triple(a, p, T) :- t(T). quad(a, p, a, T) :- t(T). graph(T) :- t(T)."""
    )
    assert counted(db.facts("triple")) == {("a", "p", ("a", "p", "b")): 1}
    assert not db.facts("quad")
    assert not db.facts("graph")


@pytest.mark.parametrize("reasoning", ["rdfs", "owl-rl", "skos"])
def test_reasoning_neither_asserts_a_triple_term_nor_makes_it_a_subject(reasoning):
    db = Database(reasoning=reasoning)
    prologue = """@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
                  @prefix owl: <http://www.w3.org/2002/07/owl#> ."""
    db.add_rules(
        data=prologue
        + """triple(r, says, <<( a p 1 )>>). triple(r, says, other). triple(says, rdfs:range, c).
             triple(says, owl:inverseOf, said). triple(other, owl:sameAs, <<( a p 2 )>>)."""
    )
    triples = [tuple(map(from_python, row)) for row in db.facts("triple")]
    assert not any(map(model.is_triple_term, [term for row in triples for term in row[:2]]))
    assert not any(row[1] == "<p>" for row in triples)


@pytest.mark.parametrize(
    "rule",
    [
        "n(<<( a p X )>>) :- n(X).",
        "n(<<( a p X )>>), n(<<( b p X )>>) :- n(X).",
        "n(<<( a p M )>>) :- n(<<( a p N )>>), M = N + 1.",
    ],
)
def test_endless_nesting_meets_a_limit(rule):
    db = Database(limits=Limits(invented_terms=5000))
    with pytest.raises(LimitError, match="still computing new values"):
        db.add_rules(data=f"n(<<( a p 1 )>>). {rule}")


def test_shortest_paths_between_the_parts_of_triple_terms():
    text = """e(<<( a to b )>>, 1). e(<<( b to c )>>, 2). e(<<( a to c )>>, 5).
              d(T, MIN(N)) :- e(T, N).
              d(<<( X to Z )>>, MIN(N + M)) :- d(<<( X to Y )>>, N), e(<<( Y to Z )>>, M)."""
    assert answers(f"{text} ?- d(<<( a to Y )>>, N).") == {("b", 1): 1, ("c", 3): 1}


def test_a_long_recursion_through_patterns():
    db = Database()
    db.add_rules(
        data="""n(0). n(X + 1) :- n(X), X < 600. next(X, <<( a p Y )>>) :- n(X), Y = X + 1.
                r(<<( b q 0 )>>). r(<<( S q Y )>>) :- r(<<( S q X )>>), next(X, <<( _ p Y )>>)."""
    )
    assert counted(db.facts("r")) == Counter([(("b", "q", n),) for n in range(602)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p(<<( X q Y )>>) :- e(X).", r"unsafe rule: \?Y occurs"),
        ("p(<<( X q _ )>>) :- e(X).", "_ can only be an argument of an atom in the body"),
        ("p(<< a q b >>).", r"is written <<\( s p o \)>>"),
        ("p(<<( a, q, b )>>).", "separated by spaces"),
        ("p(<<( 1 q a )>>).", "the subject of a triple term must be"),
        ("p(X) :- e(<<( <<( X q a )>> q a )>>).", "the subject of a triple term must be"),
        ('p(X) :- e(<<( X "q" a )>>).', "the predicate of a triple term must be"),
        ("p(X) :- e(X), e(TRIPLE(X, q, X + 1)).", "only a rule's head can have an expression"),
        ("d(Y, MIN(N + 1)) :- d(X, N), e(<<( X Y N )>>).", "is joined on"),
        ("d(Y, MIN(1)) :- d(X, <<( X q Y )>>).", "asks d for one value"),
        ("p(X) :- e(X), not p(<<( X q _ )>>).", "depends on its own negation"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(Error, match=message):
        Database().add_rules(data=text)


@pytest.mark.parametrize("pattern", ["S P O", "n7 P O", "S p n8", "n7 p n8"])
def test_matching_reads_no_term_as_text(pattern, monkeypatch):
    db = Database()
    db.add_rules(data="".join(f"e(r{n}, <<( n{n} p n{n + 1} )>>)." for n in range(300)))
    text = f"c(COUNT(*)) :- e(R, <<( {pattern} )>>), e(R, T), SUBJECT(T) != R. @select c(N)."
    monkeypatch.setattr("datalogsparql.terms.dictionary.triple_parts", None)
    db.run(Program.parse(text))  # The kind of each term is worked out once, and kept.
    decoded, decode_all = [], Dictionary.decode_all
    monkeypatch.setattr(
        Dictionary, "decode_all", lambda own, ids: decoded.extend(ids) or decode_all(own, ids)
    )
    assert counted(db.run(Program.parse(text))) == {(300 if pattern == "S P O" else 1,): 1}
    assert len(decoded) < 10


def test_the_dictionary_keeps_the_parts_at_any_depth_and_in_overlays():
    deep, base = "<o>", Dictionary()
    for _ in range(1500):
        deep = model.triple_term("<s>", "<p>", deep)
    base.encode(deep)
    size, overlay = len(base), base.overlay(len(base))
    base.encode(model.triple_term("<later>", "<p>", "<o>"))
    own = model.triple_term("<new>", "<p>", deep)
    parts = overlay.parts(overlay.encode_all([deep, own, "<new>", "<s>"]))
    assert [tuple(overlay.decode_all(row)) for row in parts] == [
        model.triple_parts(deep),
        ("<new>", "<p>", deep),
        *[("", "", "")] * 2,
    ]
    base.truncate(size)
    assert not base.parts(np.array([base.encode("<plain>")])).any()
