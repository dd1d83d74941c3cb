"""The kinds of token in rules and queries. Any text will do, also one that does not parse."""

from __future__ import annotations

import re
from collections.abc import Iterator

_KINDS = {
    "string": r"""(?:"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+')(?:@[\w-]+)?""",
    "iri": r"<[^\s<>]*+>|(?<![\w.-])(?:[^\W\d][\w.-]*+)?:(?!-)(?:[\w.%:-]*[\w%:-])?",
    "comment": r"%.*|(?<![?:])#.*",
    "variable": r"[?$]#?\w+",
    "keyword": r"@\w+|:-|\b(?:not|[A-Z][A-Z_0-9]+)\b",
    "predicate": r"\b\w++(?=\()",
    "number": r"\b[0-9]+(?:\.[0-9]+)?\b",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()))


def tokens(text: str) -> Iterator[tuple[str | None, str]]:
    """The whole text in pieces, each with its kind or None.

    >>> list(tokens("p(?x) % all"))
    [('predicate', 'p'), (None, '('), ('variable', '?x'), (None, ') '), ('comment', '% all')]
    """
    end = 0
    for token in _TOKEN.finditer(text):
        if token.start() > end:
            yield None, text[end : token.start()]
        yield token.lastgroup, token[0]
        end = token.end()
    if end < len(text):
        yield None, text[end:]
