"""The start of a result, for notebooks and explanations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from datalogsparql.display.blocks import Block, Excerpt
from datalogsparql.display.spelling import merged_prefixes
from datalogsparql.rdf.prefixes import Prefixes

if TYPE_CHECKING:
    from datalogsparql.results.result import Result

ANSWERS_SHOWN = 25


def first_rows(result: Result, prefixes: Prefixes, most: int = ANSWERS_SHOWN) -> Excerpt:
    """Rows as `counted` gives them, numbered from 1."""
    names = [f"?{name}" for name in result._names]
    if result.graph is not None:
        names = ["subject", "predicate", "object"]
    rows = result._merged()
    table = Excerpt.of(names, rows.relation, rows.dictionary, prefixes, most)
    return replace(table, numbered=True)


def preview(result: Result, namespaces: Mapping[str, str] | None = None) -> Block:
    if result.type == "ASK":
        return str(result.askAnswer).lower()
    declared = merged_prefixes(dict(result._program.prefixes), namespaces or {})
    return first_rows(result, Prefixes(declared))
