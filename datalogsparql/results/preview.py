"""The start of a result, for notebooks and explanations."""

from collections.abc import Mapping
from dataclasses import replace

from datalogsparql.display.blocks import Block, Excerpt
from datalogsparql.display.spelling import merged_prefixes
from datalogsparql.results.answer import Answer
from datalogsparql.terms.prefixes import Prefixes

ANSWERS_SHOWN = 25


def first_rows(answer: Answer, prefixes: Prefixes, most: int = ANSWERS_SHOWN) -> Excerpt:
    """Rows as `counted` gives them, numbered from 1."""
    names = ["?" * (not answer.is_graph) + name for name in answer.names]
    start = next(answer.rows.pieces())  # All of an engine's answer may not fit into memory.
    rows = start.merged(ordered=answer.is_ordered)
    table = Excerpt.of(names, rows.relation, rows.dictionary, prefixes, most)
    return replace(table, numbered=True, goes_on=start is not answer.rows)


def preview(answer: Answer, namespaces: Mapping[str, str] | None = None) -> Block:
    if answer.form == "ASK":
        return str(answer.boolean).lower()
    declared = merged_prefixes(dict(answer.program.prefixes), namespaces or {})
    return first_rows(answer, Prefixes(declared))
