"""Turn equality filters into joins, where equal values can only be the same term."""

from __future__ import annotations

from dataclasses import replace

from datalogsparql.datalog.model import DATA_ARITIES, Atom, Bind, Filter, Program, Rule
from datalogsparql.datalog.normal_form import substitute_rule
from datalogsparql.expressions.tree import UNDEF, Call, Constant, Expression, Variable
from datalogsparql.optimizer.outline import compares_matches, made_by
from datalogsparql.rdf.terms import is_literal

_OBJECT = 2


def join_on_equalities(program: Program) -> Program:
    """`1 = 1.0` holds of two different terms, but an IRI or a string equals only itself.

    >>> text = "p(X) :- triple(X, P, Y), FILTER(P = name). p(X) :- triple(X, age, Y), Y = 1."
    >>> print(join_on_equalities(Program.parse(text)), end="")
    p(?X) :- triple(?X, name, ?Y) .
    p(?X) :- triple(?X, age, ?Y), ?Y = 1 .
    """
    return replace(program, rules=tuple([_unify(r) if r.body else r for r in program.rules]))


def _unify(rule: Rule) -> Rule:
    position = 0
    while position < len(rule.body):
        literal = rule.body[position]
        found = _substitution(literal.expression, rule) if isinstance(literal, Filter) else None
        if found is None:
            position += 1
            continue
        rest = replace(rule, body=(*rule.body[:position], *rule.body[position + 1 :]))
        rule = made_by("equalities", substitute_rule(rest, found))
    return rule


def _substitution(condition: Expression, rule: Rule) -> dict[Variable, Expression] | None:
    if not (isinstance(condition, Call) and condition.function in ("=", "SAMETERM")):
        return None
    if compares_matches(rule):
        return None
    data = [a for a in rule.body if isinstance(a, Atom) and a.predicate in DATA_ARITIES]
    never_undef = {argument for atom in data for argument in atom.arguments}
    resources = {a for atom in data for at, a in enumerate(atom.arguments) if at != _OBJECT}
    matched = {a for atom in rule.body if isinstance(atom, Atom) for a in atom.arguments}
    computed = {literal.variable for literal in rule.body if isinstance(literal, Bind)}

    def equals_only_itself(side: Expression) -> bool:
        if isinstance(side, Constant):
            return side != UNDEF and (not is_literal(side.term) or side.term.endswith('"'))
        return side in resources

    left, right = condition.arguments
    for old, new in ((right, left), (left, right)):
        if not isinstance(old, Variable) or old in computed or old not in matched:
            continue
        if isinstance(new, Constant):
            is_bound = new != UNDEF
        else:
            is_bound = (
                isinstance(new, Variable)
                and new in matched
                and not never_undef.isdisjoint((old, new))
            )
        if is_bound and (
            condition.function == "SAMETERM" or any(map(equals_only_itself, (old, new)))
        ):
            return {old: new}
    return None
