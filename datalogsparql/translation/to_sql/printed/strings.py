"""The functions on strings."""

from collections.abc import Callable
from functools import partial

from sqlglot import exp

from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.printed.computed import Number, Text, Truth
from datalogsparql.translation.to_sql.printed.folding import (
    EMPTY,
    all_hold,
    among,
    any_holds,
    apply,
    cases,
    equal,
    first,
    fixed,
    is_known,
    joined,
    operate,
    position,
    strict,
    when,
)
from datalogsparql.translation.to_sql.printed.numbers import nearest
from datalogsparql.translation.to_sql.printed.values import Value
from datalogsparql.translation.to_sql.trees import Sql

_LONGEST = 10**9


def _change_case(function: str, value: Value) -> Value:
    return Text(value.idioms, apply(function, value.text), value.type)


def _within(number: Sql, least: int) -> Sql:
    """As a position in a string, which SQL wants to be a small integer."""
    if isinstance(number, exp.Literal):
        return fixed(min(max(int(number.name), least), _LONGEST))
    is_low, is_high = operate(exp.LT, number, least), operate(exp.GT, number, _LONGEST)
    inside = strict(partial(trees.cast, to="INT"), number)
    return cases((is_low, least), (is_high, _LONGEST), otherwise=inside)


def _substring(value: Value, start: Value, length: Value | None = None) -> Value:
    begin = nearest(start)
    bounds = [_within(begin, 1)]
    if length is not None and bounds[0] == begin:
        bounds.append(_within(nearest(length), 0))
    elif length is not None:  # What lies before the first character counts towards the length.
        end = operate(exp.Add, begin, nearest(length))
        bounds.append(_within(operate(exp.Sub, end, bounds[0]), 0))
    return Text(value.idioms, apply("SUBSTR", value.text, *bounds), value.type)


def _if_compatible(whole: Value, part: Value, result: Sql) -> Sql:
    if part.type == EMPTY:
        return result
    return when(any_holds(equal(part.type, ""), equal(part.type, whole.type)), result)


def contains(whole: Sql, part: Sql) -> Sql:
    return operate(exp.GT, position(part, whole), 0)


def begins(whole: Sql, part: Sql) -> Sql:
    return equal(position(part, whole), 1)


def ends(whole: Sql, part: Sql) -> Sql:
    before = operate(exp.Sub, apply("LENGTH", whole), apply("LENGTH", part))
    return equal(apply("SUBSTR", whole, operate(exp.Add, before, 1)), part)


def _search(test: Callable[[Sql, Sql], Sql], whole: Value, part: Value) -> Value:
    return Truth(whole.idioms, _if_compatible(whole, part, test(whole.text, part.text)))


def _cut(whole: Value, part: Value, *, before: bool) -> Value:
    at = position(part.text, whole.text)
    if before:
        piece = apply("SUBSTR", whole.text, 1, operate(exp.Sub, at, 1))
    else:
        piece = apply("SUBSTR", whole.text, operate(exp.Add, at, apply("LENGTH", part.text)))
    text = _if_compatible(whole, part, cases((equal(at, 0), ""), otherwise=piece))
    tag = EMPTY if whole.type == EMPTY else cases((equal(at, 0), ""), otherwise=whole.type)
    return Text(whole.idioms, text, tag)


def _concatenate(head: Value, *others: Value) -> Value:
    text = joined(head.text, *[other.text for other in others])
    if any(part.type == EMPTY for part in (head, *others)):
        return Text(head.idioms, text)
    are_alike = all_hold(*[equal(head.type, other.type) for other in others])
    return Text(head.idioms, text, cases((are_alike, head.type), otherwise=""))


def _language_matches(tag: Value, wanted: Value) -> Value:
    language, range = tag.plain_text, wanted.plain_text
    within = begins(*[joined(apply("LOWER", each), "-") for each in (language, range)])
    has_one = operate(exp.NEQ, language, "")
    return Truth(tag.idioms, cases((equal(range, "*"), has_one), otherwise=within))


def _with_language(value: Value, tag: Value) -> Value:
    language = tag.plain_text
    is_flawed = any_holds(equal(language, ""), tag.idioms.has_any(language, "^a-zA-Z0-9-"))
    text = cases((is_flawed, trees.NULL), (is_known(language), value.plain_text))
    return Text(value.idioms, text, joined("@", apply("LOWER", language)))


def _with_direction(value: Value, tag: Value, direction: Value) -> Value:
    tagged, way = _with_language(value, tag), direction.plain_text
    text = when(among(way, "ltr", "rtl"), tagged.text)
    return Text(value.idioms, text, joined(tagged.type, "--", way))


def _direction(value: Value) -> Value:
    ways = [(operate(exp.Like, value.type, f"@%--{way}"), way) for way in ("ltr", "rtl")]
    return Text(value.idioms, when(is_known(value.lexical), cases(*ways, otherwise="")))


def _has_tag(pattern: str, value: Value) -> Value:
    has_it = first(operate(exp.Like, value.type, pattern), trees.FALSE)
    return Truth(value.idioms, when(value.is_bound, has_it))


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "STR": lambda value: Text(value.idioms, value.string),
    "LANG": lambda value: Text(value.idioms, value.language),
    "LANGDIR": _direction,
    "HASLANG": partial(_has_tag, "@%"),
    "HASLANGDIR": partial(_has_tag, "@%--%"),
    "STRLANG": _with_language,
    "STRLANGDIR": _with_direction,
    "STRLEN": lambda value: Number(value.idioms, apply("LENGTH", value.text)),
    "SUBSTR": _substring,
    "UCASE": partial(_change_case, "UPPER"),
    "LCASE": partial(_change_case, "LOWER"),
    "STRSTARTS": partial(_search, begins),
    "STRENDS": partial(_search, ends),
    "CONTAINS": partial(_search, contains),
    "STRBEFORE": partial(_cut, before=True),
    "STRAFTER": partial(_cut, before=False),
    "CONCAT": _concatenate,
    "LANGMATCHES": _language_matches,
}
