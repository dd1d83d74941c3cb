"""A predicate as a query: the union of its rules, or WITH RECURSIVE."""

from collections.abc import Sequence

from sqlglot import exp

from datalogsparql.datalog.closures import recursive_atoms
from datalogsparql.datalog.model import Atom, Rule
from datalogsparql.datalog.stratification import Component
from datalogsparql.expressions.tree import Variable
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.rules import Derivation
from datalogsparql.translation.to_sql.tables import (
    Column,
    Source,
    common_kind,
    common_origins,
    distinct_names,
)
from datalogsparql.translation.to_sql.trees import Sql


def columns_for(
    derivations: Sequence[Derivation], readers: Sequence[Atom] = ()
) -> tuple[Column, ...]:
    """Each is named for the first variable that some head, or else some reader, has there."""
    atoms = [*[each.rule.head for each in derivations], *readers]
    heads = zip(*[atom.arguments for atom in atoms], strict=True)
    names = [
        next((a.name for a in arguments if isinstance(a, Variable)), f"arg{number}")
        for number, arguments in enumerate(heads, 1)
    ]
    cells = zip(*[each.cells for each in derivations], strict=True)
    return tuple(
        Column(name, common_kind(own), any(cell.nullable for cell in own), common_origins(own))
        for name, own in zip(distinct_names(names), cells, strict=True)
    )


def branches(
    derivations: Sequence[Derivation], columns: Sequence[Column], copies: bool = False
) -> list[exp.Select]:
    """Inside a union, a LIMIT needs a subquery of its own."""
    for each in derivations:
        if each.matches.is_cut:
            each.matches.nest()
    return [each.select(columns, copies=copies) for each in derivations]


def union_of(
    derivations: Sequence[Derivation], *, is_bag: bool, columns: tuple[Column, ...] = ()
) -> Source:
    columns = columns or columns_for(derivations)
    has_copies = is_bag and any(each.matches.copies is not None for each in derivations)
    if len(derivations) > 1:
        selects = branches(derivations, columns, has_copies)
        return Source(trees.union(selects, distinct=not is_bag), columns, has_copies)
    (only,) = derivations
    rule, matches = only.rule, only.matches
    if rule.slice and not (is_bag or set(rule.slice.per) <= set(only.head)):
        matches.nest()
    elif is_bag or rule.summarizes or not rule.body:
        return Source(only.select(columns, copies=has_copies), columns, has_copies)
    matches.clauses["distinct"] = exp.Distinct()
    matches.order = []
    matches.cells = {v: matches.cell(v) for v in only.head if isinstance(v, Variable)}
    return Source(only.select(columns), columns)


def is_linear(component: Component) -> bool:
    """Whether a recursion is of one predicate, which each rule reads at most once."""
    rules: list[Rule] = [rule for stratum in component for rule in stratum.rules]
    return (
        len(component) == len({rule.head.predicate for rule in rules}) == 1
        and component[0].best is None
        and all(len(recursive_atoms(rule)) <= 1 for rule in rules)
    )


def defining(name: str, columns: Sequence[Column], query: Sql, comment: str = "") -> exp.CTE:
    first = query
    while isinstance(first, exp.Union):
        first = first.this
    first.add_comments(comment.splitlines())
    names = [trees.name(column.name) for column in columns]
    return exp.CTE(this=query, alias=exp.TableAlias(this=trees.name(name), columns=names))
