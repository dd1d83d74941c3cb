"""Telling an update from a query or a rule file, without parsing it."""

import re
from functools import cache

from datalogsparql.syntax.tokens import gap_pattern

UPDATE_VERBS = (
    "INSERT",
    "DELETE",
    "WITH",
    "LOAD",
    "CREATE",
    "CLEAR",
    "DROP",
    "ADD",
    "COPY",
    "MOVE",
)


def is_update(text: str) -> bool:
    """Whether a text starts like an update.

    >>> is_update("PREFIX : <x> drop all"), is_update("drop(X) :- wet(X) ."), is_update("ASK {}")
    (True, False, False)
    """
    return _start().match(text) is not None


@cache
def _start() -> re.Pattern[str]:
    gap = gap_pattern("#")
    declaration = rf"(?:PREFIX{gap}[^\s<]*+|BASE){gap}<[^>]*+>|VERSION{gap}[\"'][^\"']*+[\"']"
    verb = rf"(?:{'|'.join(UPDATE_VERBS)})\b(?!{gap}(?:[(.,?]|:-))"
    return re.compile(rf"{gap}(?:(?:{declaration}){gap})*+{verb}", re.IGNORECASE)
