"""Printed rules in colour."""

import re

from rich.console import Console
from rich.text import Text

_STYLES = {
    r'"(?:[^"\\\n]|\\.)*"(?:@[\w-]+)?': "green",
    r"<[^\s<>]*>|(?<![\w-])(?:[^\W\d][\w.-]*)?:(?!-)[\w.%:-]*": "blue",
    r"%.*": "dim",
    r"\?\w+": "cyan",
    r"@\w+|:-|\b(?:not|[A-Z][A-Z_0-9]+)\b": "magenta",
    r"\w+(?=\()": "bold",
}
_TOKEN = re.compile("|".join(f"({pattern})" for pattern in _STYLES))


def print_highlighted(rules: str) -> None:
    text, styles = Text(rules), list(_STYLES.values())
    for token in _TOKEN.finditer(rules):
        assert token.lastindex is not None
        text.stylize(styles[token.lastindex - 1], *token.span())
    Console().print(text, end="", soft_wrap=True)
