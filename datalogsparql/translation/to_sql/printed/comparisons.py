"""`=` and `<` between values. NULL is an error."""

from collections.abc import Sequence
from itertools import groupby

from sqlglot import exp

from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.origins import Sort
from datalogsparql.translation.to_sql.printed import folding
from datalogsparql.translation.to_sql.printed.computed import Known
from datalogsparql.translation.to_sql.printed.folding import (
    all_hold,
    any_holds,
    cases,
    first,
    negated,
    operate,
    starts,
    strict,
    when,
)
from datalogsparql.translation.to_sql.printed.values import LITERALS, Value
from datalogsparql.translation.to_sql.trees import FALSE, NULL, TRUE, Sql

ORDERINGS = {"<": exp.LT, ">": exp.GT, "<=": exp.LTE, ">=": exp.GTE}
_FACETS = {
    Sort.NUMBER: "number",
    Sort.BOOLEAN: "truth",
    Sort.MOMENT: "instant",
    Sort.STRING: "text",
}
_MANY_SPELLINGS = frozenset([Sort.NUMBER, Sort.BOOLEAN, Sort.MOMENT])


def _by_value(
    operator: type[exp.Binary], left: Value, right: Value, sorts: frozenset[Sort]
) -> list[tuple[Sql, Sql]]:
    """For each sort that both can be of, what else must hold, and the comparison."""
    found = []
    for sort, name in _FACETS.items():
        if sort in sorts & left.sorts & right.sorts:
            one, other = getattr(left, name), getattr(right, name)
            if sort is Sort.STRING and operator is not exp.EQ:
                other = strict(left.idioms.by_code_point, other)
            is_typed = sort in (Sort.STRING, Sort.MOMENT)
            are_alike = folding.equal(left.type, right.type) if is_typed else TRUE
            found.append((are_alike, operate(operator, one, other)))
    return found


def _merged(tests: list[tuple[Sql, Sql]]) -> list[Sql]:
    groups = groupby(tests, key=lambda pair: pair[0])
    return [when(guard, first(*[test for _, test in own])) for guard, own in groups]


def ordering(test: str, left: Value, right: Value, *, orders_symbols: bool) -> Sql:
    operator = ORDERINGS[test]
    options = _merged(_by_value(operator, left, right, LITERALS))
    if orders_symbols and Sort.NODE in left.sorts & right.sorts:
        other = strict(left.idioms.by_code_point, right.iri_text)
        options.append(operate(operator, left.iri_text, other))
    return first(*options)


def equal(left: Value, right: Value, *, tells_errors: bool) -> Sql:
    """Unless it `tells_errors` from false, it can be much shorter."""
    by_spelling = all(side.is_spelled and side.sorts - _MANY_SPELLINGS for side in (left, right))
    tests = _by_value(exp.EQ, left, right, _MANY_SPELLINGS if by_spelling else LITERALS)
    same = folding.equal(left.term, right.term) if by_spelling else NULL
    if not tells_errors:
        return any_holds(same, *[all_hold(*each) for each in tests])
    if len(left.sorts | right.sorts) == len(tests) == 1 and tests[0][0] is TRUE:
        return tests[0][1]
    is_open = any_holds(_hides_value(left, right), _hides_value(right, left))
    if by_spelling:
        rest = cases((all_hold(negated(same), is_open), NULL), otherwise=same)
    else:
        rest = cases((is_open, NULL), (all_hold(left.is_bound, right.is_bound), FALSE))
    return first(*_merged(tests), rest)


def is_among(tested: Value, members: Sequence[Value], *, tells_errors: bool) -> list[Sql]:
    """The operands of an OR. However many constants there are, those make only a few."""
    constants = [member for member in members if isinstance(member, Known)]
    if len(constants) < 2:
        return [equal(tested, member, tells_errors=tells_errors) for member in members]
    lists: dict[Sql, list[Sql]] = {}
    matching = []
    for test in [equal(tested, member, tells_errors=False) for member in constants]:
        if isinstance(test, exp.EQ):
            lists.setdefault(test.this, []).append(test.expression)
        else:
            matching.append(test)
    found = any_holds(*[trees.among(facet, listed) for facet, listed in lists.items()], *matching)
    # Whether `=` fails on a constant depends only on its type.
    typical = {(each.sorts, each.type): each for each in constants} if tells_errors else {}
    others = [*typical.values(), *[each for each in members if not isinstance(each, Known)]]
    tests = [equal(tested, member, tells_errors=tells_errors) for member in others]
    return [first(found, FALSE) if tells_errors else found, *tests]


def _hides_value(one: Value, other: Value) -> Sql:
    """A literal whose value is not known might equal any other that has no language."""
    if Sort.OTHER not in one.sorts or other.sorts.isdisjoint(LITERALS):
        return FALSE
    return all_hold(one.is_opaque, negated(starts(other.type, "@")))
