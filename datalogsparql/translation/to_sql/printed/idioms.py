"""How each dialect says the few things for which the four have no common form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

from sqlglot import exp

from datalogsparql.errors import Error, Span, printable
from datalogsparql.terms.model import quote_string
from datalogsparql.translation.to_sql import dialects, trees
from datalogsparql.translation.to_sql.printed.folding import (
    apply,
    equal,
    fixed,
    is_known,
    operate,
    strict,
    when,
    word,
)
from datalogsparql.translation.to_sql.trees import Sql

_Form: TypeAlias = Callable[[Sql], Sql]

_NUMERAL = "^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]{1,3})?$"
_LARGE = exp.Literal.number("9E18")
_NOT_BY_FOUR = "([02468][^048]|[13579][^26])"
_TIMESTAMP = (
    f"^(?!0000|....-(02-3|(0[469]|11)-31)|(..{_NOT_BY_FOUR}|{_NOT_BY_FOUR}00)-02-29)"
    "[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])"
    "T(([01][0-9]|2[0-3])(:[0-5][0-9]){2}([.][0-9]+)?|24:00:00)(Z|[+-](0[0-9]|1[0-4]):[0-5][0-9])$"
)
"""PostgreSQL has no cast that survives a day which the calendar lacks."""


@dataclass(frozen=True)
class Idioms:
    """Each form gives NULL for NULL. A string in N-Triples happens to be one in JSON too."""

    dialect: dialects.Dialect
    unquoted: _Form
    quoted: _Form
    number: _Form
    """What a text spells, or NULL."""
    number_in: _Form
    """Of a term that is sure to be one."""
    fractional: _Form
    """The same number, for a division that does not round."""
    truncated: _Form
    decimal_text: _Form
    """With a point, no needless zero and no exponent."""
    instant: _Form
    """A number that orders the text of a date and time with a zone, or NULL."""
    is_instant: _Form = lambda text: trees.TRUE
    """What must hold before `instant` may be tried."""
    floating_text: _Form = lambda number: trees.cast(number, "TEXT")
    group_concat: str = "STRING_AGG"
    greatest: str = "GREATEST"
    by_code_point: _Form = lambda text: text
    regex: str | None = None
    """Whose regular expressions it has."""

    def text(self, value: str) -> Sql:
        """On one line, and with nothing in it that would steer a terminal."""
        if printable(value) == value:
            return self.dialect.text(value)
        if "\0" in value and self.dialect in (dialects.POSTGRES, dialects.SQLITE):
            self.refuse("a string with the character U+0000")
        return self.unquoted(self.dialect.text(quote_string(value)))

    def rows(self, rows: Sequence[Sequence[Sql]], names: Sequence[str]) -> exp.Select:
        """A table of constants. A union of them all would be too long for SQLite."""
        listed = exp.Values(expressions=[exp.Tuple(expressions=list(row)) for row in rows])
        listed.set("alias", exp.TableAlias(this=trees.name("v1")))
        if self.dialect is dialects.SQLITE:  # It takes no names for the columns.
            own = [word(f"column{number}") for number in range(1, len(names) + 1)]
            shown = list(map(trees.named, own, names))
        else:
            listed.args["alias"].set("columns", list(map(trees.name, names)))
            shown = [exp.Star()]
        return exp.Select(expressions=shown, from_=exp.From(this=listed))

    def has_any(self, text: Sql, characters: str) -> Sql:
        """`characters` is the inside of a class in a regular expression."""
        if self.regex:
            return strict(_matches, text, self.text(f"[{characters}]"))
        return operate(exp.Glob, text, self.text(f"*[{characters}]*"))

    def refuse(self, what: str, span: Span | None = None, advice: str = "") -> NoReturn:
        message = f"{what} cannot be written in SQL for {self.dialect.title}"
        raise Error(f"{message}; {advice}" if advice else message, span)


def _matches(text: Sql, pattern: Sql | str) -> Sql:
    return exp.RegexpLike(this=text, expression=fixed(pattern))


def _cast(value: Sql, to: str) -> Sql:
    """To a type as the dialect itself calls it."""
    return exp.Cast(this=value, to=exp.DataType(this=exp.DataType.Type.USERDEFINED, kind=to))


def _tried(value: Sql, to: str) -> Sql:
    return exp.TryCast(**_cast(value, to).args, safe=True)


def _without_zeros(digits: Sql, group: str) -> Sql:
    return apply("REGEXP_REPLACE", trees.cast(digits, "TEXT"), "([0-9])0+$", group)


def _fifteen_digits(number: Sql) -> Sql:
    """Those that a double gets right, so that 0.1 + 0.2 is 0.3."""
    return _tried(apply("PRINTF", "%.15g", _cast(number, "DOUBLE")), "DECIMAL(38, 18)")


def _sqlite_integer(number: Sql) -> Sql:
    """The cast alone would give the largest integer for any number beyond it."""
    fits = exp.Between(this=number, low=exp.Neg(this=_LARGE), high=_LARGE)
    return when(fits, _cast(number, "INTEGER"))


def _sqlite_decimal(number: Sql) -> Sql:
    places = operate(exp.Sub, 15, apply("LENGTH", _cast(number, "INTEGER")))
    return when(is_known(number), apply("PRINTF", "%!.*f", places, number))


SQLITE = Idioms(
    dialects.SQLITE,
    unquoted=lambda text: apply("JSON_EXTRACT", text, "$"),
    quoted=lambda text: apply("NULLIF", apply("JSON_QUOTE", text), "null"),
    # Compared with a number, a text becomes one only if all of it is a numeral.
    number=lambda text: when(equal(_cast(text, "NUMERIC"), text), _cast(text, "NUMERIC")),
    number_in=lambda term: _cast(apply("SUBSTR", term, 2), "NUMERIC"),
    fractional=lambda number: _cast(number, "REAL"),
    truncated=_sqlite_integer,
    decimal_text=_sqlite_decimal,
    instant=lambda text: apply("JULIANDAY", text),
    group_concat="GROUP_CONCAT",
    greatest="MAX",
)
DUCKDB = Idioms(
    dialects.DUCKDB,
    unquoted=lambda text: apply("JSON_EXTRACT_STRING", text, "$"),
    quoted=lambda text: trees.cast(apply("TO_JSON", text), "TEXT"),
    number=lambda text: when(_matches(text, _NUMERAL), _tried(text, "DOUBLE")),
    number_in=lambda term: _cast(apply("SPLIT_PART", term, '"', 2), "DOUBLE"),
    fractional=lambda number: number,
    truncated=lambda number: _tried(apply("TRUNC", number), "BIGINT"),
    decimal_text=lambda number: _without_zeros(_fifteen_digits(number), r"\1"),
    instant=lambda text: apply("EPOCH", _tried(text, "TIMESTAMPTZ")),
    regex="RE2",
)
POSTGRES = Idioms(
    dialects.POSTGRES,
    unquoted=lambda text: exp.Paren(
        this=operate(exp.JSONBExtractScalar, _cast(text, "JSON"), "{}")
    ),
    quoted=lambda text: trees.cast(apply("TO_JSON", trees.cast(text, "TEXT")), "TEXT"),
    number=lambda text: when(_matches(text, _NUMERAL), _cast(text, "NUMERIC")),
    number_in=lambda term: _cast(apply("SPLIT_PART", term, '"', 2), "NUMERIC"),
    fractional=lambda number: _cast(number, "NUMERIC"),
    truncated=lambda number: apply("TRUNC", _cast(number, "NUMERIC")),
    decimal_text=lambda number: _without_zeros(apply("ROUND", _cast(number, "NUMERIC"), 20), r"\1"),
    instant=lambda text: apply("DATE_PART", "epoch", _cast(text, "TIMESTAMPTZ")),
    is_instant=lambda text: _matches(text, _TIMESTAMP),
    by_code_point=lambda text: trees.binary(exp.Collate, text, trees.name("C")),
    floating_text=lambda number: trees.cast(trees.cast(number, "DOUBLE"), "TEXT"),
    regex="POSIX",
)
SPARK = Idioms(
    dialects.SPARK,
    unquoted=lambda text: apply("GET_JSON_OBJECT", text, "$"),
    quoted=lambda text: apply(
        "NULLIF", apply("BTRIM", apply("TO_JSON", apply("ARRAY", text)), "[]"), "null"
    ),
    number=lambda text: when(_matches(text, _NUMERAL), _tried(text, "DOUBLE")),
    number_in=lambda term: _cast(apply("SPLIT_PART", term, '"', 2), "DOUBLE"),
    fractional=lambda number: _cast(number, "DOUBLE"),
    truncated=lambda number: _tried(number, "BIGINT"),
    decimal_text=lambda number: _without_zeros(_fifteen_digits(number), "$1"),
    instant=lambda text: apply("UNIX_MICROS", _tried(text, "TIMESTAMP")),
    regex="Java",
)
IDIOMS = {idioms.dialect.name: idioms for idioms in (DUCKDB, SQLITE, POSTGRES, SPARK)}
