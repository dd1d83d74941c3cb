"""Random stratified programs, written for us and for clingo, and a naive evaluator of them.

A term is an int, a node such as ":n1", a variable such as "X", or "_". Each column holds nodes
or numbers, never both. The relations `p`, `q` and `r` stand for `triple(_, :p, _)` and so on.
"""

import operator
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import count, pairwise
from random import Random

NAMESPACE = "http://example.org/"
PROLOGUE = f"@prefix : <{NAMESPACE}> .\n"
NODE, NUMBER = "node", "number"
VARIABLES = {NODE: "XYZW", NUMBER: "NM"}
IN_TRIPLE = ("p", "q", "r")
GIVEN = {"edge": (NODE, NODE), "mark": (NODE,), "size": (NODE, NUMBER)}
GIVEN |= {"p": (NODE, NODE), "q": (NODE, NODE)}
TESTS = {"<": operator.lt, "<=": operator.le, "!=": operator.ne, "=": operator.eq}
OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
AGGREGATES = {"COUNT": len, "SUM": sum, "MIN": min, "MAX": max}
BOUND = 6


def is_variable(term):
    return isinstance(term, str) and term[0].isupper()


@dataclass(frozen=True)
class Atom:
    name: str
    terms: tuple

    def text(self, for_clingo=False):
        name, terms = self.name, [str(term) for term in self.terms]
        if name in IN_TRIPLE and not for_clingo:
            name, terms = "triple", [terms[0], f":{name}", terms[1]]
        return f"{name}({', '.join(terms)})" if terms else name


@dataclass(frozen=True)
class Rule:
    """`arithmetic` computes K, within bounds. `aggregate` computes the head's last term, R."""

    head: Atom
    positive: tuple = ()
    negative: tuple = ()
    tests: tuple = ()
    arithmetic: tuple | None = None
    aggregate: tuple | None = None

    def body(self, for_clingo=False):
        parts = [atom.text(for_clingo) for atom in self.positive]
        parts += [f"not {atom.text(for_clingo)}" for atom in self.negative]
        parts += ["{} {} {}".format(*test) for test in self.tests]
        if self.arithmetic:
            parts += ["K = {} {} {}".format(*self.arithmetic), "0 <= K", f"K < {BOUND}"]
        return ", ".join(parts)

    def __str__(self):
        head, body = self.head.text(), self.body()
        if self.aggregate:
            function, term = self.aggregate
            head = head.replace("R)", f"{function}({'*' if function == 'COUNT' else term}))")
        return f"{head} :- {body} ." if body else f"{head} ."

    def for_clingo(self):
        head, body = self.head.text(True), self.body(True)
        if self.aggregate:
            # clingo aggregates over distinct tuples, so each `_` needs a name of its own.
            fresh = (f"A{number}" for number in count())
            named = [
                Atom(atom.name, tuple(next(fresh) if t == "_" else t for t in atom.terms))
                for atom in self.positive
            ]
            function, term = self.aggregate
            variables = sorted({t for atom in named for t in atom.terms if is_variable(t)})
            element = f"{', '.join([str(term), *variables])} : "
            element += replace(self, positive=tuple(named)).body(True)
            total = f"R = #{function.lower()} {{ {element} }}"
            if keys := self.head.terms[:-1]:
                group = Atom(f"group_{self.head.name}", keys).text()
                return f"{group} :- {body}. {head} :- {group}, {total}.".replace(":n", "n")
            body = total
        return (f"{head} :- {body}." if body else f"{head}.").replace(":n", "n")


@dataclass(frozen=True)
class Layer:
    """Rules that may use each other, but negate and aggregate only what earlier layers define."""

    rules: tuple
    bags: tuple = ()

    def __str__(self):
        return "".join(f"@bag {name} .\n" for name in self.bags) + "\n".join(map(str, self.rules))


class RandomProgram(Random):
    """`facts`, `layers`, and the `columns` of each relation."""

    def __init__(self, seed, *, large=False, bags=True):
        super().__init__(seed)
        self.large = large
        self.nodes = [f":n{number}" for number in range(60 if large else 4)]
        self.columns = dict(GIVEN)
        facts = [
            self.fact(name) for name in GIVEN for _ in range(self.randint(1, 25 if large else 6))
        ]
        if large:
            for name in ("edge", "p", "q"):
                chain = self.sample(self.nodes, 50)
                facts += [Atom(name, pair) for pair in pairwise(chain)]
        self.facts = list(dict.fromkeys(facts))
        self.layers = [self.layer(number, bags) for number in range(self.randint(1, 4))]
        self.derived = [name for name in self.columns if name not in GIVEN]

    def __str__(self):
        return PROLOGUE + "\n".join(map(str, [*map(Rule, self.facts), *self.layers])) + "\n"

    def for_clingo(self):
        rules = [*map(Rule, self.facts), *(rule for layer in self.layers for rule in layer.rules)]
        return "\n".join(rule.for_clingo() for rule in rules)

    def constant(self, sort):
        return self.choice(self.nodes) if sort == NODE else self.randrange(4)

    def fact(self, name):
        return Atom(name, tuple(map(self.constant, self.columns[name])))

    def layer(self, number, bags):
        earlier, name, roll = list(self.columns), f"d{number}", self.random()
        is_bag = bags and self.random() < 0.35
        if roll < 0.25:
            return Layer((self.aggregate_rule(name, earlier),), (name,) * is_bag)
        names = [name] if is_bag or roll < 0.6 else [name, f"e{number}"]
        shapes = [(), (NODE,), (NUMBER,), (NODE, NUMBER), *[(NODE, NODE)] * 4]
        shapes += [] if self.large else [(NODE, NODE, NUMBER), (NODE, NUMBER, NODE, NODE)]
        self.columns |= {new: self.choice(shapes) for new in names}
        if not is_bag and "r" not in self.columns and self.random() < 0.4:
            names.append("r")
            self.columns["r"] = (NODE, NODE)
        rules = [self.rule(new, earlier, earlier) for new in names]
        usable = earlier if is_bag else earlier + names * 3
        rules += [self.rule(self.choice(names), usable, earlier) for _ in range(self.randint(0, 3))]
        if not is_bag and self.columns[name] == (NODE, NODE) and self.random() < 0.6:
            steps = [name, self.choice([n for n in usable if self.columns[n] == (NODE, NODE)])]
            self.shuffle(steps)
            body = Atom(steps[0], ("X", "Y")), Atom(steps[1], ("Y", "Z"))
            rules.append(Rule(Atom(name, ("X", "Z")), body))
        if self.random() < 0.2:
            rules += [Rule(self.fact(name))] * self.randint(1, 2)
        return Layer(tuple(rules), (name,) * is_bag)

    def atom(self, name, variables):
        def term(sort):
            roll = self.random()
            if roll < 0.12 or not variables[sort]:
                return "_"
            return self.constant(sort) if roll < 0.2 else self.choice(variables[sort])

        return Atom(name, tuple(map(term, self.columns[name])))

    def body(self, usable, earlier):
        """A rule without a head, and its variables of each sort."""
        length = self.choice((1, 2, 2) if self.large else (1, 1, 2, 2, 3))
        positive = tuple(self.atom(self.choice(usable), VARIABLES) for _ in range(length))
        used = {term for atom in positive for term in atom.terms}
        if self.large and length == 2:
            shared = set(positive[0].terms) & set(positive[1].terms) & set(VARIABLES[NODE])
            if not shared:  # A product of large relations would only cost time.
                return self.body(usable, earlier)
        bound = {sort: [v for v in names if v in used] for sort, names in VARIABLES.items()}
        negative = [self.atom(self.choice(earlier), bound)] if self.random() < 0.3 else []
        tests, arithmetic = [], None
        for sort, signs in ((NODE, ["!=", "!=", "="]), (NUMBER, list(TESTS))):
            if bound[sort] and self.random() < 0.2:
                left = self.choice(bound[sort])
                right = self.choice([*(v for v in bound[sort] if v != left), self.constant(sort)])
                tests.append((left, self.choice(signs), right))
        if bound[NUMBER] and self.random() < 0.4:
            right = self.choice([1, 2, *bound[NUMBER]])
            arithmetic = self.choice(bound[NUMBER]), self.choice(list(OPERATIONS)), right
            bound[NUMBER] += ["K", "K"]
        return Rule(None, positive, tuple(negative), tuple(tests), arithmetic), bound

    def rule(self, name, usable, earlier):
        rule, bound = self.body(usable, earlier)
        terms = []
        for sort in self.columns[name]:
            options = [v for v in bound[sort] if v not in terms] or bound[sort]
            is_constant = not options or self.random() < 0.08
            terms.append(self.constant(sort) if is_constant else self.choice(options))
        return replace(rule, head=Atom(name, tuple(terms)))

    def aggregate_rule(self, name, earlier):
        rule, bound = self.body([*earlier, "size"], earlier)
        keys = self.sample(bound[NODE], self.randint(0, min(2, len(bound[NODE]))))
        aggregate = "COUNT", 1
        if bound[NUMBER]:
            function = self.choice(list(AGGREGATES) if keys else ["COUNT", "SUM"])
            aggregate = function, self.choice(bound[NUMBER])
        self.columns[name] = (*[NODE] * len(keys), NUMBER)
        return replace(rule, head=Atom(name, (*keys, "R")), aggregate=aggregate)


def _unify(terms, row, known):
    known = dict(known)
    for term, value in zip(terms, row, strict=True):
        if term != "_" and value != (known.setdefault(term, value) if is_variable(term) else term):
            return None
    return known


def _matches(rule, relations):
    """Each way to match the body, with the product of the matched facts' counts."""
    matches = [({}, 1)]
    for atom in rule.positive:
        matches = [
            (wider, weight * copies)
            for known, weight in matches
            for row, copies in relations[atom.name].items()
            if (wider := _unify(atom.terms, row, known)) is not None
        ]
    for known, weight in matches:
        if rule.arithmetic:
            a, sign, b = rule.arithmetic
            known["K"] = OPERATIONS[sign](known[a], known.get(b, b))
        denied = ((atom, row) for atom in rule.negative for row in relations[atom.name])
        if (
            0 <= known.get("K", 0) < BOUND
            and all(TESTS[sign](known[a], known.get(b, b)) for a, sign, b in rule.tests)
            and all(_unify(atom.terms, row, known) is None for atom, row in denied)
        ):
            yield known, weight


def _derive(rule, relations):
    rows = Counter()
    if not rule.aggregate:
        for known, weight in _matches(rule, relations):
            rows[tuple(known.get(term, term) for term in rule.head.terms)] += weight
        return rows
    (function, term), keys = rule.aggregate, rule.head.terms[:-1]
    groups = defaultdict(list, {} if keys else {(): []})
    for known, weight in _matches(rule, relations):
        groups[tuple(known[key] for key in keys)] += [known.get(term, term)] * weight
    return Counter((*key, AGGREGATES[function](values)) for key, values in groups.items())


def evaluate_naively(facts, layers):
    """Apply all of a layer's rules to all facts until nothing changes. Gives a Counter a name."""
    relations = defaultdict(Counter)
    for fact in facts:
        relations[fact.name][fact.terms] = 1
    for layer in layers:
        while True:
            new = defaultdict(Counter)
            for rule in layer.rules:
                new[rule.head.name] += _derive(rule, relations)
            new = {n: rows if n in layer.bags else Counter(set(rows)) for n, rows in new.items()}
            if all(relations[name] == rows for name, rows in new.items()):
                break
            relations.update(new)
    return relations
