"""Magic sets: derive only the facts that some reader will ask about.

For a predicate `p` whose readers know some of its columns beforehand, a new predicate `demand_p`
lists those values, and p's rules start from it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from datalogsparql.datalog.model import (
    DATA_ARITIES,
    QUAD,
    TRIPLE,
    Atom,
    Filter,
    Literal,
    Origin,
    Program,
    Rule,
    variables_of,
)
from datalogsparql.datalog.normal_form import Names, matched_variables
from datalogsparql.datalog.validation import atoms_of
from datalogsparql.expressions.tree import Constant, Expression, Variable, is_volatile
from datalogsparql.optimizer.closures import keeping_column
from datalogsparql.optimizer.outline import Outline, Use, made_by
from datalogsparql.rdf.terms import RDF_TYPE

_CONSTANT, _NEAR_CONSTANT, _JOINED = 0, 1, 1000
"""How far a value is from a constant, in atoms. The nearer, the fewer values to expect."""


@dataclass(frozen=True)
class _Known:
    """What a reader knows before it reads: how near each column is, and from which literals."""

    use: Use
    distances: dict[int, int]
    literals: Sequence[Literal]


def restrict_to_demand(program: Program) -> Program:
    """
    >>> text = '''path(X, Y) :- edge(X, Y). path(X, Z) :- path(X, Y), edge(Y, Z).
    ...           to(Y) :- start(X), path(X, Y). @select to(Y).'''
    >>> lines = str(restrict_to_demand(Program.parse(text))).splitlines()
    >>> print(*[line for line in lines if ":-" in line], sep="\\n")
    demand_path(?X) :- start(?X) .
    path(?X, ?Y) :- demand_path(?X), edge(?X, ?Y) .
    path(?X, ?Z) :- path(?X, ?Y), edge(?Y, ?Z) .
    to(?Y) :- start(?X), path(?X, ?Y) .
    """
    outline = Outline(program)
    if any(outline.definition(predicate) for predicate in DATA_ARITIES):
        return program  # Through reasoning, rules for the data can depend on anything.
    names = Names([*program.bags, *(atom.predicate for atom in atoms_of(program))])
    assert program.output is not None
    for predicate in reversed(outline.predicates):
        _restrict(predicate, outline, names, program.output.atom)
    return outline.program()


def _restrict(predicate: str, outline: Outline, names: Names, output: Atom) -> None:
    definition = outline.definition(predicate)
    if _grows_from_facts(predicate, outline):
        return
    uses = [use for use in outline.uses(predicate) if use.number not in definition]
    if not uses and predicate != output.predicate:
        return
    if any(rule.slice or rule.is_volatile for rule in definition.values()):
        return
    dependents = outline.dependents(predicate)
    reads = {atom.predicate for rule in definition.values() for atom in rule.atoms}
    if (reads & dependents) - {predicate}:
        return  # Mutual recursion.
    known = [
        _known(use, outline.rules[use.number].body, dependents | {predicate}, outline)
        for use in uses
    ]
    if predicate == output.predicate:
        known.append(_known(Use(-1, -1, output, False), (), set(), outline))

    # A recursion is worth restricting to any values; other rules only to what is likely few.
    is_costly = predicate in dependents or any(_is_recursive(p, outline) for p in reads)
    furthest = _JOINED if is_costly else _NEAR_CONSTANT + 2
    candidates = {
        column: max(reader.distances[column] for reader in known)
        for column in range(len(known[0].use.atom.arguments))
        if all(reader.distances.get(column, furthest + 1) <= furthest for reader in known)
        and all(
            isinstance(r.head.arguments[column], Variable | Constant) for r in definition.values()
        )
    }
    for column in sorted(candidates, key=lambda c: (_is_graph(c, definition), candidates[c])):
        if _is_graph(column, definition) and candidates[column] == _JOINED:
            return
        name = names.fresh(f"demand_{predicate}")
        rules = keeping_column(list(definition.values()), column, outline) or list(
            definition.values()
        )
        restricted = _restricted(rules, column, name)
        if restricted is None:
            continue
        guarded, passed_on = restricted
        asked = [_demand_rule(name, r.use.atom.arguments[column], r.literals) for r in known]
        first = next(iter(definition))
        note = f"the values that {predicate} is asked about"
        for number, rule in enumerate(dict.fromkeys([*asked, *passed_on])):
            origin = Origin(definition[first].origin.span, "" if number else note, "demand")
            outline.insert(replace(rule, origin=origin), before=first)
        for number, rule in zip(definition, guarded, strict=True):
            outline.put(number, rule)
        return


def _is_recursive(predicate: str, outline: Outline) -> bool:
    rules = outline.definition(predicate).values() if outline.is_own(predicate) else ()
    return any(atom.predicate == predicate for rule in rules for atom in rule.atoms)


def _is_graph(column: int, definition: dict[int, Rule]) -> bool:
    """A graph's name narrows things down least."""
    return any(
        atom.predicate == QUAD and atom.arguments[3] == rule.head.arguments[column]
        for rule in definition.values()
        for atom in rule.atoms
    )


def _known(use: Use, body: Sequence[Literal], off_limits: set[str], outline: Outline) -> _Known:
    """Only atoms that do not depend on the predicate may say what is asked of it. Recursive ones
    are left out unless they look small, as they would lose their own chance of being restricted."""
    atoms = [
        literal
        for literal in body
        if isinstance(literal, Atom)
        and literal.predicate not in off_limits
        and (_is_anchored(literal, outline) or not _is_recursive(literal.predicate, outline))
    ]
    distances = dict.fromkeys(matched_variables(atoms), _JOINED)
    frontier = matched_variables(atom for atom in atoms if _is_anchored(atom, outline))
    distance = _NEAR_CONSTANT
    while frontier:
        distances.update(dict.fromkeys(frontier, distance))
        touched = (atom for atom in atoms if not frontier.isdisjoint(atom.arguments))
        frontier = {v for v in matched_variables(touched) if distances[v] == _JOINED}
        distance += 1
    columns = {}
    for column, argument in enumerate(use.atom.arguments):
        if isinstance(argument, Constant):
            columns[column] = _CONSTANT
        elif isinstance(argument, Variable) and argument in distances:
            columns[column] = distances[argument]
    tests = [x for x in body if isinstance(x, Filter) and not is_volatile(x.expression)]
    return _Known(use, columns, [*atoms, *tests])


def _is_anchored(atom: Atom, outline: Outline) -> bool:
    """Whether an atom is likely to have few matches. Having a certain class does not count."""
    if atom.predicate in (TRIPLE, QUAD):
        subject, label, obj = atom.arguments[:3]
        return isinstance(subject, Constant) or (
            isinstance(obj, Constant) and label != Constant(RDF_TYPE)
        )
    if any(isinstance(argument, Constant) for argument in atom.arguments):
        return True
    rules = (
        list(outline.definition(atom.predicate).values()) if outline.is_own(atom.predicate) else []
    )
    return bool(rules) and (
        _grows_from_facts(atom.predicate, outline)
        or any(rule.origin.made_by == "demand" or rule.slice for rule in rules)
    )


def _grows_from_facts(predicate: str, outline: Outline) -> bool:
    """Whether a predicate is just facts, or a recursion that starts from nothing else."""
    return all(
        not rule.body or any(atom.predicate == predicate for atom in rule.atoms)
        for rule in outline.definition(predicate).values()
    )


def _demand_rule(name: str, value: Expression, literals: Sequence[Literal]) -> Rule:
    """The values of a variable, by the atoms that are connected to it and the tests on them."""
    reached = {value} if isinstance(value, Variable) else set()
    atoms = [literal for literal in literals if isinstance(literal, Atom)]
    while True:
        connected = [atom for atom in atoms if not reached.isdisjoint(atom.arguments)]
        found = matched_variables(connected)
        if found <= reached:
            break
        reached = found
    tests = (
        x
        for x in literals
        if isinstance(x, Filter) and reached and reached.issuperset(variables_of(x))
    )
    return Rule(Atom(name, (value,)), (*connected, *tests))


def _restricted(rules: list[Rule], column: int, name: str) -> tuple[list[Rule], list[Rule]] | None:
    """The rules with their guards, and rules that pass the demand on to their recursive atoms."""
    guarded, passed_on = [], []
    for rule in rules:
        predicate, value = rule.head.predicate, rule.head.arguments[column]
        guard = Atom(name, (value,))
        recursive = [atom for atom in rule.atoms if atom.predicate == predicate]
        others = [x for x in rule.body if isinstance(x, Atom) and x.predicate != predicate]
        for atom in recursive:
            asked = atom.arguments[column]
            if asked != value:
                demand = _demand_rule(name, asked, [guard, *others])
                if not isinstance(asked, Constant) and guard not in demand.body:
                    return None
                passed_on.append(demand)
        # A column that is handed on unchanged is restricted already.
        if any(atom.arguments[column] == value for atom in recursive) and len(recursive) == 1:
            guarded.append(rule)
        else:
            guarded.append(made_by("demand", replace(rule, body=(guard, *rule.body))))
    return guarded, passed_on
