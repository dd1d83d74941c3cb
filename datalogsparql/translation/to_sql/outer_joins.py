"""OPTIONAL as LEFT JOIN."""

from dataclasses import replace

from datalogsparql.datalog.closures import recursive_atoms
from datalogsparql.datalog.model import DATA_ARITIES, Program, Rule
from datalogsparql.engine.demand.short_cuts import with_outer_joins


def with_left_joins(program: Program) -> Program:
    """The two rules of an OPTIONAL are one LEFT JOIN, where its reader allows that."""
    written: dict[str, list[Rule]] = {}
    for rule in program.rules:
        written.setdefault(rule.head.predicate, []).append(rule)

    def is_set(predicate: str) -> bool:
        return (predicate in written or predicate in DATA_ARITIES) and predicate not in program.bags

    def shortened(rule: Rule) -> Rule:
        if not rule.body or recursive_atoms(rule):
            return rule
        counts = rule.head.predicate in program.bags or rule.summarizes or rule.is_volatile
        return with_outer_joins(rule, lambda name: written.get(name, ()), is_set, counts)

    return replace(program, rules=tuple(map(shortened, program.rules)))
