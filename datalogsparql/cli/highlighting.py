"""Printed rules in colour."""

from rich.console import Console
from rich.text import Text

from datalogsparql.syntax.highlighting import tokens

_STYLES = {
    None: "",
    "string": "green",
    "number": "green",
    "iri": "blue",
    "comment": "dim",
    "variable": "cyan",
    "keyword": "magenta",
    "predicate": "bold",
}


def print_highlighted(rules: str) -> None:
    text = Text.assemble(*((piece, _STYLES[kind]) for kind, piece in tokens(rules)))
    Console().print(text, end="", soft_wrap=True)
