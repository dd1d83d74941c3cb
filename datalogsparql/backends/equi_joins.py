"""Where only a condition ties two parts of a body, an engine would try all pairs of their rows.

Two such conditions are common, and each can be put as an equality, for which it has a hash join.
"""

from collections.abc import Iterator
from dataclasses import replace

from datalogsparql.datalog.model import Atom, Bind, Filter, Literal, Program, Rule, variables_of
from datalogsparql.datalog.normal_form import Names, as_compatible, names_for
from datalogsparql.expressions.tree import (
    Call,
    Expression,
    Variable,
    call,
    is_volatile,
    variables_in,
)

EQUALITY_KEY = "the equality key of"
"""As a function, it gives the same text for any two terms that are `=`."""
_MOST_SPLITS = 2


def as_equi_joins(rule: Rule, splits: int = _MOST_SPLITS) -> list[Rule]:
    """Rules with the same atoms, among which each match of the rule is found exactly once.

    >>> text = "p(X, Y) :- q(X), r(Y), FILTER(!BOUND(X) || sameTerm(X, Y))."
    >>> print(replace(program := Program.parse(text), rules=as_equi_joins(*program.rules)))
    p(?X, ?Y) :- q(?X), r(?Y), FILTER(sameTerm(?X, ?Y)) .
    p(?X, ?Y) :- q(?X), r(?Y), FILTER(!BOUND(?X)) .
    <BLANKLINE>
    """
    for at, test in _ties(rule):
        before, after = rule.body[:at], rule.body[at + 1 :]
        if test.function in ("=", "SAMETERM") and not _is_plain(test):
            key = names_for(rule).variable("key")
            keys = [Bind(call(EQUALITY_KEY, side), key) for side in test.arguments]
            body = (*rule.body, *keys, Filter(call("BOUND", key)))
            return as_equi_joins(replace(rule, body=body), splits)
        if as_compatible(test) and splits and not rule.summarizes:
            *unbound, same = test.arguments
            cases = [[same], unbound[:1], *[[call("!", unbound[0]), x] for x in unbound[1:]]]
            each = [replace(rule, body=(*before, *map(Filter, case), *after)) for case in cases]
            return [found for one in each for found in as_equi_joins(one, splits - 1)]
    return [rule]


def with_equi_joins(program: Program) -> Program:
    """A rule that must see all its matches at once gets them from a helper, which can be split."""
    names = Names([a.predicate for rule in program.rules for a in (rule.head, *rule.atoms)])
    rules, bags = list[Rule](), set(program.bags)
    for rule in program.rules:
        if rule.summarizes and any(as_compatible(test) for _, test in _ties(rule)):
            bound = [v for x in rule.body if isinstance(x, Atom | Bind) for v in variables_of(x)]
            match = Atom(names.fresh("match"), tuple(dict.fromkeys(bound)))
            bags.add(match.predicate)
            rules += [*as_equi_joins(Rule(match, rule.body)), replace(rule, body=(match,))]
        else:
            rules += as_equi_joins(rule)
    return replace(program, rules=tuple(rules), bags=frozenset(bags))


def _ties(rule: Rule) -> Iterator[tuple[int, Call]]:
    """The comparisons whose sides are in two parts of the body that no equality joins."""
    for at, literal in enumerate(rule.body):
        if isinstance(literal, Filter) and isinstance(test := literal.expression, Call):
            is_equality = test.function in ("=", "SAMETERM") and not is_volatile(test)
            if sides := test.arguments if is_equality else as_compatible(test):
                left, right = (_part_with(side, rule.body) for side in sides)
                if left and right and left.isdisjoint(right):
                    yield at, test


def _part_with(expression: Expression, body: tuple[Literal, ...]) -> set[Variable]:
    joins = [
        variables_of(x)
        for x in body
        if isinstance(x, Atom)
        or (isinstance(x, Filter) and _is_plain(x.expression))
        or (isinstance(x, Bind) and not _merges(x.expression))
    ]
    reached = set(variables_in(expression))
    while more := {v for own in joins if not reached.isdisjoint(own) for v in own} - reached:
        reached |= more
    return reached


def _is_plain(test: Expression) -> bool:
    """Whether SQL has it as `=` between two columns."""
    match test:
        case Call("SAMETERM", (Variable(), Variable())):
            return True
    return False


def _merges(expression: Expression) -> bool:
    """A value that is computed from several others does not join their rows."""
    return len(variables_in(expression)) > 1 and not (
        isinstance(expression, Call) and expression.function == EQUALITY_KEY
    )
