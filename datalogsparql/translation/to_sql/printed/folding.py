"""Making SQL that leaves out what is known already. `NULL` is what can never have a value."""

from collections.abc import Callable

from sqlglot import exp

from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.trees import FALSE, NULL, TRUE, Sql


def word(called: str) -> Sql:
    """A column with a name of our own, which needs no quotes."""
    return exp.Column(this=exp.Identifier(this=called, quoted=False))


def as_word(value: Sql, called: str) -> Sql:
    return exp.Alias(this=value, alias=word(called).this)


def fixed(value: Sql | str | int) -> Sql:
    """Only for texts of our own. Those of users go through `Idioms.text`."""
    if isinstance(value, str):
        return exp.Literal.string(value)
    return trees.number(value) if isinstance(value, int) else value


EMPTY = fixed("")


def strict(make: Callable[..., Sql], *arguments: Sql | str | int) -> Sql:
    return NULL if any(each is NULL for each in arguments) else make(*map(fixed, arguments))


def apply(function: str, *arguments: Sql | str | int) -> Sql:
    return strict(lambda *given: trees.function(function, *given), *arguments)


def operate(operator: type[exp.Binary], left: Sql | str | int, right: Sql | str | int) -> Sql:
    """With no brackets around a sum or a product where SQL reads it so anyway."""

    def make(first: Sql, second: Sql) -> Sql:
        made = trees.binary(operator, first, second)
        for side, operand, slack in (("this", first, 1), ("expression", second, 0)):
            if _STRENGTHS.get(type(operand), 0) + slack > _STRENGTHS.get(operator, 1):
                made.set(side, operand)
        return made

    return strict(make, left, right)


_STRENGTHS: dict[type[Sql], int] = {exp.Add: 3, exp.Sub: 3, exp.Mul: 4, exp.Div: 4}


def equal(left: Sql, right: Sql | str | int) -> Sql:
    right = fixed(right)
    if isinstance(left, exp.Literal) and isinstance(right, exp.Literal) and left.is_string:
        return TRUE if left == right else FALSE
    return operate(exp.EQ, left, right)


def among(value: Sql, *members: str) -> Sql:
    return strict(lambda tested: trees.among(tested, list(map(fixed, members))), value)


def starts(text: Sql, beginning: str) -> Sql:
    """`beginning` has no letters, as SQLite's LIKE ignores their case."""
    if isinstance(text, exp.Literal):
        return TRUE if text.name.startswith(beginning) else FALSE
    if "_" in beginning:
        return equal(apply("SUBSTR", text, 1, len(beginning)), beginning)
    return operate(exp.Like, text, beginning + "%")


def negated(condition: Sql) -> Sql:
    if isinstance(condition, exp.Like):
        return exp.Like(**{**condition.args, "negate": not condition.args.get("negate")})
    return strict(trees.negated, condition)


def is_known(value: Sql) -> Sql:
    if value is NULL or isinstance(value, exp.Literal | exp.Boolean):
        return FALSE if value is NULL else TRUE
    return trees.negated(trees.is_null(value))


def joined(*parts: Sql | str) -> Sql:
    flat = [piece for part in parts for piece in _pieces(fixed(part)) if piece != EMPTY]
    return strict(trees.concatenate, *flat) if flat else EMPTY


def _pieces(text: Sql) -> list[Sql]:
    pieces = []
    while isinstance(text, exp.DPipe):
        text, last = text.this, text.expression
        pieces.append(last)
    return [text, *reversed(pieces)]


def trimmed(text: Sql, characters: Sql | str, side: str | None = None) -> Sql:
    return strict(lambda a, b: exp.Trim(this=a, expression=b, position=side), text, characters)


def position(part: Sql | str, whole: Sql) -> Sql:
    """From 1, and 0 if it is not there."""
    return strict(lambda a, b: exp.StrPosition(substr=a, this=b), part, whole)


def first(*options: Sql) -> Sql:
    possible = [
        each
        for option in options
        for each in (option.iter_expressions() if isinstance(option, exp.Coalesce) else [option])
        if each is not NULL
    ]
    return trees.coalesce(*possible) if possible else NULL


def cases(*branches: tuple[Sql, Sql | str | int], otherwise: Sql | str | int = NULL) -> Sql:
    possible = [(test, fixed(value)) for test, value in branches if test is not NULL]
    while possible and possible[-1][1] is NULL is otherwise:
        possible.pop()
    return trees.case(*possible, otherwise=None if otherwise is NULL else fixed(otherwise))


def when(condition: Sql, value: Sql | str | int) -> Sql:
    return cases((condition, value))


def switch(tested: Sql, *branches: tuple[str | int, Sql | str], otherwise: Sql | str = NULL) -> Sql:
    """CASE with an operand."""
    pairs = [(fixed(key), fixed(value)) for key, value in branches]
    if tested is NULL or isinstance(tested, exp.Literal) or not pairs:
        return next((value for key, value in pairs if key == tested), fixed(otherwise))
    tests = [exp.If(this=key, true=value) for key, value in pairs]
    return exp.Case(this=tested, ifs=tests, default=None if otherwise is NULL else fixed(otherwise))


def all_hold(*conditions: Sql) -> Sql:
    """For WHEN and WHERE, to which NULL is as good as false."""
    return trees.all_of([FALSE if each is NULL else each for each in conditions])


def any_holds(*conditions: Sql) -> Sql:
    """Likewise."""
    return trees.any_of([each for each in conditions if each is not NULL])
