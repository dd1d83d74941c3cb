"""After any changes, rollbacks and reopenings, the facts are those of an evaluation afresh."""

from contextlib import closing
from random import Random
from tempfile import TemporaryDirectory

import pytest
from hypothesis import note
from rdflib import OWL, RDF, RDFS, SKOS, Literal

from tests.engine import test_rule_properties as plain
from tests.engine.test_rule_properties import EG, RULES_OVER_REASONING, to_rdflib
from tests.reasoning import test_equality as equality
from tests.support.histories import History, forbid_starting_afresh, shrink_thresholds
from tests.support.random_programs import GIVEN, IN_TRIPLE, NODE, NUMBER, RandomProgram
from tests.support.reasoning import database
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

FURTHER_RULES = [
    "top(X, N) :- {number}(X, N) PER X ORDER BY DESC(N) LIMIT 1 .",
    "first(X, Y) :- {pair}(X, Y), not mark(X) ORDER BY Y X LIMIT 3 OFFSET 1 .",
    "@bag some . some(X) :- {pair}(X, Y) PER X ORDER BY Y LIMIT 2 .",
    "dist(X, 0) :- mark(X) . dist(Y, MIN(D + 1)) :- dist(X, D), {pair}(X, Y) .",
    "far(X, N) :- size(X, N) . far(Y, MAX(N)) :- far(X, N), {pair}(X, Y), not mark(Y) .",
    "kinds(X, COUNT(DISTINCT N), SUM(N) + 1) :- {pair}(X, Y), {number}(Y, N) .",
    "nobody(COUNT(*)) :- {pair}(X, _), not {number}(X, _) .",
    "triple(X, :s, :none) :- {pair}(X, _), not stated(X, :p, _) .",
    "triple(X, :t, Y) :- triple(X, :p, Y) . triple(X, :t, Z) :- triple(X, :t, Y), {pair}(Y, Z) ."
    "triple(X, :u, COUNT(*)) :- triple(X, :t, _) . "
    "triple(X, :v, Y) :- triple(X, :q, Y), not triple(X, :u, 1), not triple(Y, :t, X) .",
    "via(X, Y) :- triple(X, :p, Y) . via(X, Z) :- via(X, Y), triple(Y, :k, Z) . "
    "triple(X, :k, Y) :- triple(X, :q, Y) . triple(X, :k, Y) :- triple(Y, :k, X), {pair}(X, _) . "
    "triple(X, :l, Y) :- via(X, Y) . triple(X, :l, Z) :- triple(X, :l, Y), via(Z, Y) .",
    "back(X, Y) :- triple(X, :m, Y) . back(X, Y) :- {pair}(X, Y) . triple(Y, :m, X) :- back(X, Y) ."
    "triple(X, :m, Z) :- triple(X, :m, Y), triple(Y, :q, Z) .",
    "quad(X, :w, Y, :g2) :- {pair}(X, Y), not quad(X, :p, Y, :g1) .",
    "quad(X, :x, Z, G) :- quad(X, :p, Y, G), quad(Y, :q, Z, G) . "
    "filled(G, COUNT(*)) :- graph(G), quad(_, :x, _, G) .",
    "triple(X, :y, <<( X :p Y )>>) :- {pair}(X, Y) . "
    "said(Y) :- triple(_, :y, <<( _ :p Y )>>), not triple(Y, :y, <<( _ _ Y )>>) .",
    "odd(X, Y) :- {pair}(X, Y) . even(X, Z) :- odd(X, Y), edge(Y, Z) . "
    "odd(X, Z) :- even(X, Y), edge(Y, Z) .",
    "@bag both . both(X, Y) :- {pair}(X, Y) . both(X, UNDEF) :- mark(X), not {pair}(X, _) .",
]
FURTHER_RULES_OVER_REASONING = [
    *RULES_OVER_REASONING,
    "triple(X, owl:sameAs, Y) :- extra(X, Y), triple(X, :p, _) .",
    "triple(X, rdf:type, :D) :- triple(X, :r, _), not stated(X, rdf:type, :C) .",
    "quad(X, :p, Y, :g1) :- extra(X, Y) .",
    "@bag kinds . kinds(C) :- triple(_, rdf:type, C) . named(S, COUNT(*)) :- quad(S, _, _, _) .",
]


def is_always_kept_up(rules, options):
    """Best values, spellings of a value and a graph's own closure may call for a fresh start."""
    seeks_best = any(text.startswith(("dist(", "far(")) for text in rules)
    has_spellings = options.get("reasoning") == "owl-rl"
    return not (seeks_best or has_spellings or options.get("reason_per_graph"))


def live(random, draw, start, rules, options, steps):
    with pytest.MonkeyPatch.context() as patch, TemporaryDirectory() as folder:
        if not shrink_thresholds(patch, random) and is_always_kept_up(rules, options):
            forbid_starting_afresh(patch)
        path = folder if random.random() < 0.4 else None
        history = History(random, draw, rules, options, path, note)
        with closing(history):
            history.run(start, steps)


def live_under_rules(seed, large=False):
    program = RandomProgram(seed, large=large)

    def statement(fact):
        row = tuple(map(to_rdflib, fact.terms))
        if fact.name in IN_TRIPLE:
            return "triple", (row[0], EG[fact.name], row[1])
        return fact.name, row

    def draw():
        """Some derived predicates have facts of their own."""
        names = [name for name in (*GIVEN, *GIVEN, *program.derived) if program.columns[name]]
        return [
            statement(program.fact(program.choice(names))) for _ in range(program.randint(1, 3))
        ]

    def with_columns(*columns):
        names = [name for name, own in program.columns.items() if own == columns]
        return program.choice([name for name in names if name not in IN_TRIPLE])

    rules = [str(layer) for layer in program.layers] + [
        text.format(pair=with_columns(NODE, NODE), number=with_columns(NODE, NUMBER))
        for text in program.sample(FURTHER_RULES, 3)
    ]
    if program.random() < 0.3:
        rules.insert(0, f"@bag mark . {program.fact('mark').text()} . {program.fact('p').text()} .")
    options = {"default_union": program.random() < 0.3}
    live(program, draw, list(map(statement, program.facts)), rules, options, 8)


def about_concepts(random):
    x, y = random.choices([EG.a, EG.b, EG.c, EG.d, EG.e], k=2)
    links = ["broader", "narrower", "related", "exactMatch", "broadMatch", "topConceptOf"]
    label = SKOS[random.choice(["prefLabel", "altLabel"])], Literal(random.choice("xy"), lang="en")
    return [random.choice([(x, SKOS[random.choice(links)], y)] * 4 + [(x, *label), (x, EG.p, y)])]


def about_classes(random):
    x, y = random.choices([EG.a, EG.b, EG.c], k=2)
    c, d = random.choices([EG.C, EG.D, EG.E], k=2)
    odd = [(c, OWL.disjointWith, d), (x, OWL.differentFrom, y), (c, OWL.equivalentClass, d)]
    odd += [(EG.r, RDFS.subPropertyOf, random.choice([RDF.type, RDFS.subClassOf]))]
    return [random.choice(odd)] if random.random() < 0.15 else plain.random_statement(random)


def about_equals(random):
    return sorted(map(tuple, database(equality.random_statement(random)).query(EVERYTHING)))


EVERYTHING = "SELECT ?s ?p ?o { ?s ?p ?o }"
REASONINGS = {
    "rdfs": ("rdfs", about_classes),
    "skos": ("skos", about_concepts),
    "owl": ("owl-rl", about_classes),
    "equality": ("owl-rl", about_equals),
}


def live_under_reasoning(seed, kind):
    random, (reasoning, triples) = Random(seed), REASONINGS[kind]

    def draw():
        if random.random() < 0.1:
            return [("extra", tuple(random.choices([EG.a, EG.b, EG.c], k=2)))]
        return [("triple", triple) for triple in triples(random)]

    options = {"reasoning": reasoning}
    options |= {name: random.random() < 0.2 for name in ("default_union", "reason_per_graph")}
    rules = random.sample(FURTHER_RULES_OVER_REASONING, random.choice([0, 0, 1, 3]))
    start = [statement for _ in range(12) for statement in draw()]
    live(random, draw, start, rules, options, 6)


@for_random_seeds(examples=12)
def test_under_small_programs(seed):
    live_under_rules(seed)


@for_random_seeds(examples=2)
def test_under_large_programs(seed):
    live_under_rules(seed, large=True)


@pytest.mark.parametrize("kind", REASONINGS)
@for_random_seeds(examples=2)
def test_under_reasoning(kind, seed):
    live_under_reasoning(seed, kind)
