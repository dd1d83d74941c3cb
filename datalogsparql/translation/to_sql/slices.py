"""ORDER BY, DISTINCT, LIMIT, OFFSET and PER."""

from collections.abc import Sequence

from sqlglot import exp

from datalogsparql.datalog.model import Slice
from datalogsparql.expressions.tree import Variable, is_volatile, variables_in
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.matches import Matches
from datalogsparql.translation.to_sql.tables import Cell
from datalogsparql.translation.to_sql.trees import Sql

_LARGEST = 2**63 - 1
_LARGEST_LIMIT = 2**31 - 1
"""Spark's. A slice that ends later numbers its rows instead."""


def take_slice(matches: Matches, kept: Sequence[Variable], window: Slice, distinct: bool) -> None:
    """Order the matches, keep some variables, drop repeats if `distinct`, and cut."""
    if matches.clauses or any(map(matches.is_computed, variables_in(*window.expressions))):
        matches.nest({*kept, *variables_in(*window.expressions)})
    for key in window.order:
        for sql in matches.terms.sort_keys(key.expression, matches):
            if sql.find(exp.Column, exp.Anonymous):  # SQL reads a bare number as a position.
                matches.order.append((matches.hidden("key", Cell(sql)), key.descending))
    kept = list(dict.fromkeys([*kept, *window.per]))
    if distinct:
        is_fixed = not any(map(is_volatile, window.expressions))
        _drop_repeats(matches, kept, is_fixed and set(variables_in(*window.expressions)) <= {*kept})
    start = min(window.offset, _LARGEST)
    end = None if window.limit is None else min(start + window.limit, _LARGEST)
    if not start and end is None:
        return
    is_numbered = bool(window.per) or matches.copies is not None
    is_numbered |= max(start, end or 0) > _LARGEST_LIMIT
    if end is not None and end <= _LARGEST_LIMIT and not window.per:
        matches.clauses["limit"] = exp.Limit(
            expression=trees.number(end - start * (not is_numbered))
        )
    if is_numbered:
        _keep_numbers(matches, kept, window.per, start, end)
    elif start:
        matches.clauses["offset"] = exp.Offset(expression=trees.number(start))


def _drop_repeats(matches: Matches, kept: list[Variable], orders_by_kept: bool) -> None:
    matches.copies = None
    if not orders_by_kept:  # Each row takes the place of its first copy.
        _prepare_for_a_window(matches, kept)
        first = trees.over(exp.RowNumber(), columns_of(matches, kept), matches.ordering())
        number = matches.hidden("place", Cell(first))
        matches.nest({*kept, number})
        matches.require(trees.equal(matches.cells[number].sql, trees.number(1)))
        return
    matches.clauses["distinct"] = exp.Distinct()
    if matches.order:
        matches.nest(kept)
    else:
        matches.cells = {variable: matches.cell(variable) for variable in kept}


def _prepare_for_a_window(matches: Matches, kept: list[Variable]) -> None:
    is_computed = any(map(matches.is_computed, [*kept, *(key for key, _ in matches.order)]))
    if matches.clauses or (is_computed and matches.terms.calls_python):
        matches.nest(kept)


def columns_of(matches: Matches, variables: Sequence[Variable]) -> list[Sql]:
    """For GROUP BY and PARTITION BY, where a constant has no place."""
    cells = map(matches.cell, dict.fromkeys(variables))
    return [cell.sql for cell in cells if cell.term is None]


def _keep_numbers(
    matches: Matches, kept: list[Variable], per: Sequence[Variable], start: int, end: int | None
) -> None:
    """Number the copies within each group, and keep those from `start` to `end`."""
    _prepare_for_a_window(matches, kept)
    copies, groups, order = matches.copies, columns_of(matches, per), matches.ordering()
    if copies is None:
        numbered = trees.over(exp.RowNumber(), groups, order)
    else:
        numbered = trees.over(exp.Sum(this=copies), groups, order, so_far=True)
    number = matches.hidden("place", Cell(numbered))
    matches.nest({*kept, number})
    last = matches.cells[number].sql
    if start:
        matches.require(trees.binary(exp.GT, last, trees.number(start)))
    if matches.copies is None:
        if end is not None:
            matches.require(trees.binary(exp.LTE, last, trees.number(end)))
        return
    before = trees.binary(exp.Sub, last, matches.copies)
    first = trees.function("GREATEST", before, trees.number(start))
    last = last if end is None else trees.function("LEAST", last, trees.number(end))
    matches.copies = trees.binary(exp.Sub, last, first)
    matches.require(trees.binary(exp.GT, matches.copies, trees.number(0)))
