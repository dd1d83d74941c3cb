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
from datalogsparql.datalog.normal_form import matched_variables
from datalogsparql.datalog.stratification import stratify
from datalogsparql.errors import Error
from datalogsparql.expressions.tree import Constant, Expression, Variable, is_volatile
from datalogsparql.optimizer.closures import keeping_column
from datalogsparql.optimizer.outline import Outline, made_by
from datalogsparql.rdf.terms import RDF_TYPE

_CONSTANT, _NEAR_CONSTANT, _JOINED = 0, 1, 1000
"""How far a value is from a constant, in atoms. The nearer, the fewer values to expect."""


@dataclass(frozen=True)
class _Known:
    """What a reader knows before it reads: how near each column is, and from which literals."""

    atom: Atom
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
    assert program.output is not None
    for predicate in reversed(outline.predicates):
        if _can_be_restricted(predicate, outline):
            _restrict(predicate, outline, program.output.atom)
    return outline.program()


def _can_be_restricted(predicate: str, outline: Outline) -> bool:
    rules = outline.definition(predicate).values()
    if _grows_from_facts(predicate, outline) or any(r.slice or r.is_volatile for r in rules):
        return False
    others = {atom.predicate for rule in rules for atom in rule.atoms} - {predicate}
    return others.isdisjoint(outline.dependents(predicate))  # Mutual recursion is left alone.


def _restrict(predicate: str, outline: Outline, output: Atom) -> None:
    definition = outline.definition(predicate)
    rules = list(definition.values())
    # A recursion is worth restricting to any values; other rules only to what is likely few.
    is_costly = any(outline.is_recursive(atom.predicate) for rule in rules for atom in rule.atoms)
    furthest = _JOINED if is_costly else _NEAR_CONSTANT + 2
    dependents = outline.dependents(predicate) | {predicate}
    options = []
    # What is asked may depend on the answers, as for a path within a repeated path.
    for circular in (False, True) if is_costly else (False,):
        off_limits = {predicate} if circular else dependents
        known = [
            _known(use.atom, outline.rules[use.number].body, off_limits, dependents, outline)
            for use in outline.uses(predicate)
            if use.number not in definition
        ]
        if predicate == output.predicate:
            known.append(_known(output, (), off_limits, dependents, outline))
        for column, cost in _known_to_all(known, rules, furthest).items():
            options.append((cost, circular, column, known))

    for _, circular, column, known in sorted(options, key=lambda option: option[:3]):
        name = outline.names.fresh(f"demand_{predicate}")
        restricted = _restricted(keeping_column(rules, column, outline) or rules, column, name)
        if restricted is None:
            continue
        guarded, passed_on = restricted
        asked = [_demand_rule(name, k.atom.arguments[column], k.literals) for k in known]
        demand = list(dict.fromkeys([*asked, *passed_on]))
        others = (rule for number, rule in outline.rules.items() if number not in definition)
        if not circular or _is_stratified([*others, *demand, *guarded], outline):
            _install(demand, dict(zip(definition, guarded, strict=True)), outline)
            return


def _known_to_all(
    known: list[_Known], rules: list[Rule], furthest: int
) -> dict[int, tuple[bool, int]]:
    """The columns that every reader knows, each with a rank: the lower, the more promising."""
    ranks = {}
    for column in known[0].distances if known else ():
        distance = max(reader.distances.get(column, _JOINED + 1) for reader in known)
        is_plain = all(isinstance(r.head.arguments[column], Variable | Constant) for r in rules)
        is_graph = _is_graph(column, rules)
        if is_plain and distance <= furthest and not (is_graph and distance == _JOINED):
            ranks[column] = (is_graph, distance)
    return ranks


def _is_stratified(rules: list[Rule], outline: Outline) -> bool:
    try:
        stratify(rules, outline.bags)
    except Error:
        return False
    return True


def _install(demand: list[Rule], guarded: dict[int, Rule], outline: Outline) -> None:
    first = next(iter(guarded))
    note = f"the values that {guarded[first].head.predicate} is asked about"
    for rule in demand:
        origin = Origin(guarded[first].origin.span, note if rule is demand[0] else "", "demand")
        outline.insert(replace(rule, origin=origin), before=first)
    for number, rule in guarded.items():
        outline.put(number, rule)


def _is_graph(column: int, rules: list[Rule]) -> bool:
    """A graph's name narrows things down least."""
    return any(
        atom.predicate == QUAD and atom.arguments[3] == rule.head.arguments[column]
        for rule in rules
        for atom in rule.atoms
    )


def _known(
    asking: Atom,
    body: Sequence[Literal],
    off_limits: set[str],
    dependents: set[str],
    outline: Outline,
) -> _Known:
    """Other recursions are left out unless they look small, or they would lose their own chance
    of being restricted."""
    atoms = [
        atom
        for atom in body
        if isinstance(atom, Atom)
        and atom.predicate not in off_limits
        and (
            atom.predicate in dependents
            or _is_anchored(atom, outline)
            or not outline.is_recursive(atom.predicate)
        )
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
    for column, argument in enumerate(asking.arguments):
        if isinstance(argument, Constant):
            columns[column] = _CONSTANT
        elif isinstance(argument, Variable) and argument in distances:
            columns[column] = distances[argument]
    tests = [x for x in body if isinstance(x, Filter) and not is_volatile(x.expression)]
    return _Known(asking, columns, [*atoms, *tests])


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
