"""Arithmetic, the casts, and the fields of dates."""

from collections.abc import Callable
from functools import partial

from sqlglot import exp

from datalogsparql.terms.model import XSD, iri
from datalogsparql.terms.numbers import DECIMAL, FLOAT, INTEGER, NumericType
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.expressions import either
from datalogsparql.translation.to_sql.printed.computed import Number, Text, Truth, types_of
from datalogsparql.translation.to_sql.printed.folding import (
    all_hold,
    among,
    apply,
    equal,
    first,
    fixed,
    is_known,
    operate,
    strict,
    trimmed,
    when,
)
from datalogsparql.translation.to_sql.printed.values import MOMENT_TYPES, Value, truth_in
from datalogsparql.translation.to_sql.trees import Sql

_HALF = exp.Literal.number("0.5")
_FIELDS = {"YEAR": 1, "MONTH": 6, "DAY": 9, "HOURS": 12, "MINUTES": 15}
"""Where each begins in the lexical form."""


def _calculate(operator: type[exp.Binary], left: Value, right: Value | None = None) -> Value:
    if right is None:
        number = left.number if operator is exp.Add else operate(exp.Sub, 0, left.number)
        return Number(left.idioms, number, types_of(left))
    return Number(left.idioms, operate(operator, left.number, right.number), types_of(left, right))


def quotient(dividend: Sql, divisor: Sql, like: Value) -> Sql:
    """Dividing by zero is an error, which must not end the statement."""
    is_safe = isinstance(divisor, exp.Literal) and float(divisor.name) != 0
    divisor = divisor if is_safe else apply("NULLIF", divisor, 0)
    made = operate(exp.Div, strict(like.idioms.fractional, dividend), divisor)
    if isinstance(made, exp.Div):
        made.set("typed", True)  # Or sqlglot would cast it again.
    return made


def _divide(left: Value, right: Value) -> Value:
    types = [*types_of(left, right), fixed(int(DECIMAL))]
    return Number(left.idioms, quotient(left.number, right.number, left), types)


def _floor_division(left: Value, right: Value) -> Value:
    whole = apply("FLOOR", quotient(left.number, right.number, left))
    return Number(left.idioms, strict(left.idioms.truncated, whole))


def _remainder(left: Value, right: Value) -> Value:
    return _calculate(exp.Sub, left, _calculate(exp.Mul, right, _floor_division(left, right)))


def nearest(value: Value) -> Sql:
    """Halves go up."""
    return (
        value.number if value.is_integer else apply("FLOOR", operate(exp.Add, value.number, _HALF))
    )


def _round(function: str, value: Value) -> Value:
    if value.is_integer:
        return value
    whole = nearest(value) if function == "ROUND" else apply(function, value.number)
    return Number(value.idioms, whole, types_of(value), is_whole=True)


def _source(value: Value, signs: str) -> Sql:
    """The number to be cast. A string may only have digits and these `signs`."""
    text = trimmed(value.plain_text, " ")
    fits = equal(trimmed(text, signs + "0123456789"), "")
    spelled = when(fits, strict(value.idioms.number, text))
    return first(value.number, spelled, strict(either, value.truth, 1, 0))


def _to_number(kind: NumericType, value: Value) -> Value:
    number = _source(value, "+-" + "." * (kind >= DECIMAL) + "eE" * (kind >= FLOAT))
    if kind is INTEGER:
        return Number(value.idioms, strict(value.idioms.truncated, number))
    return Number(value.idioms, number, [fixed(int(kind))])


def _to_boolean(value: Value) -> Value:
    spelled = truth_in(trimmed(value.plain_text, " "))
    return Truth(value.idioms, first(value.truth, operate(exp.NEQ, value.number, 0), spelled))


def _to_string(value: Value) -> Value:
    digits = strict(value.idioms.decimal_text, value.number)
    number = trimmed(trimmed(digits, "0", "TRAILING"), ".", "TRAILING")
    return Text(value.idioms, first(number, Truth(value.idioms, value.truth).lexical, value.string))


def _field(name: str, value: Value) -> Value:
    types = MOMENT_TYPES[: {"YEAR": 3, "MONTH": 2, "DAY": 2}.get(name, 1)]
    has_it = all_hold(is_known(value.instant), among(value.type, *types))
    if name == "SECONDS":
        rest = apply("SUBSTR", value.lexical, 18)
        zone = trimmed(rest, "0123456789.", "LEADING")
        seconds = strict(value.idioms.number, apply("REPLACE", rest, zone, ""))
        return Number(value.idioms, when(has_it, seconds), [fixed(int(DECIMAL))])
    digits = apply("SUBSTR", value.lexical, _FIELDS[name], 4 if name == "YEAR" else 2)
    return Number(value.idioms, when(has_it, strict(partial(trees.cast, to="BIGINT"), digits)))


OPERATORS: dict[str, Callable[..., Value]] = {
    "+": partial(_calculate, exp.Add),
    "-": partial(_calculate, exp.Sub),
    "*": partial(_calculate, exp.Mul),
    "/": _divide,
    "div": _floor_division,
    "mod": _remainder,
}
FUNCTIONS: dict[str, Callable[..., Value]] = {
    **OPERATORS,
    "ABS": lambda value: Number(value.idioms, apply("ABS", value.number), types_of(value)),
    **{name: partial(_round, name) for name in ("FLOOR", "CEIL", "ROUND")},
    "ISNUMERIC": lambda value: Truth(value.idioms, when(value.is_bound, is_known(value.number))),
    **{name: partial(_field, name) for name in (*_FIELDS, "SECONDS")},
    **{iri(kind.datatype): partial(_to_number, kind) for kind in NumericType},
    iri(XSD + "boolean"): _to_boolean,
    iri(XSD + "string"): _to_string,
}
