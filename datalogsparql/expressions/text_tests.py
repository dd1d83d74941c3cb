"""Tests of strings against a constant, for many strings at once.

Searching text is the commonest costly filter. Done row by row, most of its time goes on passing
arguments around.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from itertools import repeat
from typing import TypeAlias

from datalogsparql.expressions.regexes import searcher
from datalogsparql.expressions.strings import simple_text
from datalogsparql.expressions.tree import Call, Constant, Expression
from datalogsparql.limits import Budget

TextTest: TypeAlias = Callable[[list[str], Budget], Iterable[object]]
"""Gives something true for each text that passes."""

TESTS: dict[str, Callable[[str, str], bool]] = {
    "CONTAINS": operator.contains,
    "STRSTARTS": str.startswith,
    "STRENDS": str.endswith,
}


def as_text_test(condition: Expression) -> tuple[Expression, TextTest] | None:
    """The tested expression and the test, if a condition is one. It is for string literals."""
    match condition:
        case Call("REGEX", (tested, *rest)):
            constants = [argument.term for argument in rest if isinstance(argument, Constant)]
            if len(constants) == len(rest) and (search := searcher(*constants)):
                return tested, search
        case Call(function, (tested, Constant(term))) if function in TESTS:
            if (part := simple_text(term)) is not None:
                return tested, lambda texts, _: map(TESTS[function], texts, repeat(part))
    return None
