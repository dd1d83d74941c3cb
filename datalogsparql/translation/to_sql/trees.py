"""Making sqlglot's nodes. Unlike its builders, these copy nothing: trees may share a node."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import TypeAlias

from sqlglot import exp

Sql: TypeAlias = exp.Expr

TRUE, FALSE, NULL = exp.true(), exp.false(), exp.null()


def name(text: str) -> exp.Identifier:
    return exp.Identifier(this=text, quoted=True)


def table(called: str) -> exp.Table:
    return exp.Table(this=name(called))


def column(of: str, called: str) -> Sql:
    return exp.Column(this=name(called), table=name(of))


def named(value: Sql, called: str) -> Sql:
    is_same = isinstance(value, exp.Column) and value.name == called
    return value if is_same else exp.Alias(this=value, alias=name(called))


def aliased(rows: Sql, alias: str) -> Sql:
    """A table or a query, for FROM."""
    label = exp.TableAlias(this=name(alias))
    if isinstance(rows, exp.Table):
        return exp.Table(**rows.args, alias=label)
    return exp.Subquery(this=rows, alias=label)


def number(value: int) -> Sql:
    return exp.Literal.number(value)


def function(called: str, *arguments: Sql) -> Sql:
    return exp.Anonymous(this=called, expressions=list(arguments))


def cast(value: Sql, to: str) -> Sql:
    return exp.Cast(this=value, to=exp.DataType.build(to))


def _operand(value: Sql) -> Sql:
    is_open = isinstance(value, exp.Binary | exp.Not | exp.In | exp.Between)
    return exp.Paren(this=value) if is_open else value


def binary(operator: type[exp.Binary], left: Sql, right: Sql) -> Sql:
    return operator(this=_operand(left), expression=_operand(right))


def equal(left: Sql, right: Sql) -> Sql:
    return binary(exp.EQ, left, right)


def concatenate(*parts: Sql) -> Sql:
    """NULL if any part is."""
    return reduce(lambda left, right: exp.DPipe(this=left, expression=right), map(_operand, parts))


def among(value: Sql, members: Sequence[Sql]) -> Sql:
    if len(members) == 1:
        return equal(value, members[0])
    return exp.In(this=_operand(value), expressions=list(members))


def is_null(value: Sql) -> Sql:
    return exp.Is(this=_operand(value), expression=NULL)


def negated(condition: Sql) -> Sql:
    match condition:
        case exp.Boolean():
            return FALSE if condition.this else TRUE
        case exp.Not():
            return (
                condition.this.unnest() if isinstance(condition.this, exp.Paren) else condition.this
            )
        case exp.EQ():
            return exp.NEQ(this=condition.this, expression=condition.expression)
        case exp.Is():
            return exp.Is(**{**condition.args, "negate": not condition.args.get("negate")})
    return exp.Not(this=_operand(condition))


def all_of(conditions: Iterable[Sql]) -> Sql:
    return _connected(exp.And, conditions, TRUE, FALSE)


def any_of(conditions: Iterable[Sql]) -> Sql:
    return _connected(exp.Or, conditions, FALSE, TRUE)


def _connected(
    connective: type[exp.And | exp.Or], conditions: Iterable[Sql], neutral: Sql, decisive: Sql
) -> Sql:
    parts = [part for part in conditions if part is not neutral]
    if any(part is decisive for part in parts):
        return decisive
    if len(parts) <= 1:
        return parts[0] if parts else neutral
    other = exp.Or if connective is exp.And else exp.And
    parts = [exp.Paren(this=part) if isinstance(part, other) else part for part in parts]
    return reduce(lambda left, right: connective(this=left, expression=right), parts)


def case(*branches: tuple[Sql, Sql], otherwise: Sql | None = None) -> Sql:
    tests = []
    for condition, value in branches:
        if condition is TRUE:
            otherwise = value
            break
        if condition is not FALSE:
            tests.append(exp.If(this=condition, true=value))
    if not tests:
        return NULL if otherwise is None else otherwise
    return exp.Case(ifs=tests, default=otherwise)


def coalesce(first: Sql, *others: Sql) -> Sql:
    return exp.Coalesce(this=first, expressions=list(others)) if others else first


def over(
    value: Sql, partition: Sequence[Sql], order: Sequence[Sql], *, so_far: bool = False
) -> Sql:
    frame = exp.WindowSpec(kind="ROWS", start="UNBOUNDED", start_side="PRECEDING")
    return exp.Window(
        this=value,
        partition_by=list(partition),
        order=exp.Order(expressions=list(order) or [ordered(number(1))]),
        spec=frame if so_far else None,
    )


def ordered(key: Sql, descending: bool = False) -> Sql:
    """What is unbound is least."""
    return exp.Ordered(this=key, desc=descending or None, nulls_first=not descending)


def union(queries: Sequence[Sql], *, distinct: bool) -> Sql:
    return reduce(
        lambda left, right: exp.Union(this=left, expression=right, distinct=distinct), queries
    )
