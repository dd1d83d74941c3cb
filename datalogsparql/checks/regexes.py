"""Constant regular expressions that XPath refuses. A query would just get no match from them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from datalogsparql.checks.diagnostic import Diagnostic, diagnostic
from datalogsparql.errors import LimitError
from datalogsparql.expressions.regex_syntax import InvalidPatternError, translate
from datalogsparql.expressions.strings import simple_text
from datalogsparql.expressions.tree import Call, Constant, Expression, walk
from datalogsparql.rdf.terms import quote_string


def check_regexes(trees: Iterable[Expression]) -> Iterator[Diagnostic]:
    for node in (node for tree in trees for node in walk(tree)):
        match node:
            case Call("REGEX", (_, pattern, *flags)) | Call("REPLACE", (_, pattern, _, *flags)):
                if fault := _fault(_text(pattern), _text(flags[0]) if flags else ""):
                    yield diagnostic("invalid-regex", node.span, fault)


def _text(expression: Expression) -> str | None:
    return simple_text(expression.term) if isinstance(expression, Constant) else None


def _fault(pattern: str | None, flags: str | None) -> str | None:
    if flags is None:
        return None
    if not _is_valid("", flags):
        return (
            f"{quote_string(flags)} is not a set of flags, so each call is an error; "
            "use only s, m, i, x and q"
        )
    try:
        if pattern is None or _is_valid(pattern, flags):
            return None
    except LimitError as error:
        return f"a call would be {error.message}; use a simpler one"
    return (
        f"{quote_string(pattern or '')} is not a regular expression in XPath's syntax, so each "
        "call is an error; close or escape its brackets, and do without \\b, look-around and (?i)"
    )


def _is_valid(pattern: str, flags: str) -> bool:
    try:
        translate(pattern, flags)
    except InvalidPatternError:
        return False
    return True
