"""The textbook's three rules for OPTIONAL as one LEFT JOIN.

    extended(x, y) :- left(x), right(x, y).
    all(x, y)      :- extended(x, y).
    all(x, UNDEF)  :- left(x), not extended(x, _).

A right side that needs values from the left, for a filter say, keeps those rules.
"""

from collections import Counter
from dataclasses import replace

from datalogsparql.datalog.model import ANONYMOUS, Atom, Negation, Program, Rule, variables_of
from datalogsparql.datalog.normal_form import (
    bound_variables,
    matched_variables,
    normalize,
    substitute_atom,
)
from datalogsparql.engine.planning.plan import OuterAtom
from datalogsparql.expressions.tree import UNDEF, variables_in


def join_optionals(program: Program) -> Program:
    atoms = [atom for rule in program.rules for atom in rule.atoms]
    readers = Counter([a.predicate for a in (*atoms, *[o.atom for o in [program.output] if o])])
    writers = Counter([rule.head.predicate for rule in program.rules])
    rules: dict[int, Rule] = dict(enumerate(program.rules))
    defining = {rule.head.predicate: at for at, rule in rules.items()}
    for at in range(len(program.rules) - 1):
        found, others = rules.get(at), rules[at + 1]
        if not (found and len(found.body) == 1 and type(read := found.body[0]) is Atom):
            continue
        name, counts = read.predicate, found.head.predicate in program.bags
        if (writers[name], readers[name]) != (1, 2) or defining[name] >= at:
            continue
        if (name in program.bags or not counts) and (
            both := _joined(rules[defining[name]], found, others)
        ):
            rules[defining[name]], rules[at] = both
            del rules[at + 1]
            defining[found.head.predicate] = at
            writers[found.head.predicate] -= 1
    return replace(program, rules=tuple(rules.values()))


def _joined(extended: Rule, found: Rule, others: Rule) -> tuple[Rule, Rule] | None:
    """A rule for the right side alone, and the one with the join."""
    columns = variables_in(*extended.head.arguments)
    if not others.body or any(
        rule.summarizes or normalize(rule) is not rule for rule in (extended, found, others)
    ):
        return None
    *left, absent = others.body
    if any(isinstance(literal, OuterAtom) for literal in extended.body):
        return None
    if Counter(left) - Counter(extended.body) or found.body != (extended.head,):
        return None
    right = list(extended.body)
    for literal in left:
        right.remove(literal)
    on_left, on_right = ({v for x in side for v in variables_of(x)} for side in (left, right))
    added = tuple([variable for variable in columns if variable not in on_left])
    if not (isinstance(absent, Negation) and columns == extended.head.arguments and right):
        return None
    keys = [variable for variable in columns if variable in absent.atom.arguments]
    ignored = dict.fromkeys(set(columns).difference(keys), ANONYMOUS)
    if (
        absent.atom != substitute_atom(extended.head, {**ignored})
        or others.head != substitute_atom(found.head, dict.fromkeys(added, UNDEF))
        or set(keys) != on_left & on_right
        or not matched_variables([x for x in left if type(x) is Atom]).issuperset(keys)
        or not bound_variables(right).issuperset(on_right)
    ):
        return None
    head = Atom(extended.head.predicate, (*keys, *added))
    is_lone = len(right) == 1 and type(right[0]) is Atom
    atom = right[0] if is_lone and isinstance(right[0], Atom) else head
    new = tuple([v for v in variables_of(atom) if v not in keys])
    outer = OuterAtom(atom.predicate, atom.arguments, atom.span, new)
    comment = extended.origin.comment.replace("the solutions that it extends", "its matches")
    own = Rule(head, tuple(right), origin=replace(extended.origin, comment=comment))
    comment = found.origin.comment or comment.partition(": its matches")[0]
    return own, Rule(found.head, (*left, outer), origin=replace(found.origin, comment=comment))
