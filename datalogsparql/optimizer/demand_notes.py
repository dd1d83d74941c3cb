"""Showing a reader the magic sets that the engine may choose while the program runs."""

from dataclasses import replace

from datalogsparql.datalog.closures import turned
from datalogsparql.datalog.magic_sets import Restriction, key_columns, restrictions
from datalogsparql.datalog.model import Program, Rule
from datalogsparql.datalog.normal_form import is_fact, matched_variables
from datalogsparql.datalog.printer import print_atom, print_rule
from datalogsparql.expressions.tree import Constant
from datalogsparql.optimizer.rule_index import RuleIndex
from datalogsparql.terms.prefixes import Prefixes


def note_demand(program: Program) -> Program:
    """Comments only: which keys there are, and whether they are worth using, depends on the data.

    >>> text = '''path(X, Y) :- edge(X, Y). path(X, Z) :- path(X, Y), edge(Y, Z).
    ...           to(X) :- path(X, Y), goal(Y). @select to(X).'''
    >>> print(*str(note_demand(Program.parse(text))).splitlines()[:3], sep="\\n")
    % on demand, with the keys that are asked about in demand_path, these rules run instead
    % path(?X, ?Y) :- demand_path(?Y), edge(?X, ?Y) .
    % path(?X, ?Z) :- edge(?X, ?Y), path(?Y, ?Z) .
    """
    index, prefixes = RuleIndex(program), Prefixes(dict(program.prefixes))
    for predicate in index.predicates:
        if restriction := _likely_restriction(predicate, index):
            number, first = next(iter(index.definition(predicate).items()))
            if index.is_recursive(predicate):
                keys = f"with the keys that are asked about in {restriction.guard}"
                lines = [f"on demand, {keys}, these rules run instead"]
                for rule in (*restriction.passing_on, *restriction.rules):
                    lines += print_rule(rule, prefixes).splitlines()
            else:
                guard = print_atom(restriction.rules[0].atoms[0], prefixes)
                lines = [f"on demand, each body starts from the keys that are asked about, {guard}"]
            comment = "\n".join(filter(None, [first.origin.comment, *lines]))
            index.put(number, replace(first, origin=replace(first.origin, comment=comment)))
    return index.program()


def without_note(comment: str) -> str:
    return f"\n{comment}".partition("\non demand, ")[0].strip()


def turned_rules(program: Program) -> list[Rule]:
    """The recursive rules with which the program's closures grow from their other end."""
    index = RuleIndex(program)
    closures = map(index.rules_for, filter(index.is_recursive, index.predicates))
    return [r for rules in closures for r in turned(rules, index.rules_for) or () if r not in rules]


def _likely_restriction(predicate: str, index: RuleIndex) -> Restriction | None:
    """For the first reader that knows a column, from a constant or from its other atoms."""
    rules = index.rules_for(predicate)
    if any(map(is_fact, rules)):
        return None
    usable = key_columns(rules)
    for use in index.uses(predicate):
        reader = index.rules[use.number]
        if reader.head.predicate == predicate:
            continue
        joined = matched_variables(literal for literal in reader.body if literal is not use.atom)
        arguments = [(at, a) for at, a in enumerate(use.atom.arguments) if at in usable]
        known = [at for at, a in arguments if isinstance(a, Constant)]
        known = known or [at for at, a in arguments if a in joined]
        if known and (found := restrictions(rules, known, index.rules_for)):
            return found[0]
    return None
