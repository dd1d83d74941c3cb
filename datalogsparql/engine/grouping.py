"""Aggregates over weighted matches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from datalogsparql.engine.attributes import EXACT_BELOW, NUMBER, NUMERIC_TYPE, ranks
from datalogsparql.engine.batch import Batch
from datalogsparql.engine.columns import group_rows, sort_order
from datalogsparql.engine.context import Context
from datalogsparql.engine.counts import sum_by_group
from datalogsparql.engine.formulas import encode_integers
from datalogsparql.engine.relation import Relation
from datalogsparql.expressions.aggregates import aggregate
from datalogsparql.expressions.arithmetic import divide
from datalogsparql.expressions.tree import Aggregate
from datalogsparql.rdf.dictionary import UNDEF_ID, Ids
from datalogsparql.rdf.values import NumericType, number_term


@dataclass(frozen=True, slots=True)
class Summary:
    """An aggregate, the variables that it reads, and the one that gets its value."""

    aggregate: Aggregate
    inputs: tuple[str, ...]
    name: str


def summarize(
    matches: Batch, keys: Sequence[str], summaries: Sequence[Summary], context: Context
) -> Batch:
    """One row for each group. With no keys there is one group, even if it is empty."""
    if keys:
        key_columns, groups, size = group_rows([matches.columns[k] for k in keys], matches.size)
    else:
        key_columns, groups, size = [], np.zeros(matches.size, np.int64), 1
    columns = dict(zip(keys, key_columns, strict=True))
    for summary in summaries:
        context.budget.check_time()
        inputs = [matches.columns[name] for name in summary.inputs]
        members = Relation([groups, *inputs], matches.size, matches.counts)
        if summary.aggregate.distinct:
            members = members.as_set()
        columns[summary.name] = _aggregate(summary.aggregate, members, size, context)
    return Batch(columns, size)


def _aggregate(call: Aggregate, members: Relation, size: int, context: Context) -> Ids:
    """`members` pairs each group's number with a value."""
    if call.argument is not None and call.function in ("COUNT", "MIN", "MAX", "SAMPLE"):
        bound = (members.columns[1] != UNDEF_ID).nonzero()[0]
        members = members if len(bound) == members.size else members.take(bound)
    match call.function:
        case "COUNT":
            return encode_integers(sum_by_group(members.columns[0], members.counts, size), context)
        case "MIN" | "MAX" | "SAMPLE":
            return _pick(call.function, members, size, context)
        case "SUM" | "AVG" if members.size:
            result = _add_up(call.function, members, size, context)
            if result is not None:
                return result
    return _by_definition(call, members, size, context)


def _pick(function: str, members: Relation, size: int, context: Context) -> Ids:
    groups, values = members.columns
    if function != "SAMPLE" and members.size:
        order = ranks(values, context.dictionary) * (1 if function == "MIN" else -1)
        least = np.full(size, np.inf)
        np.minimum.at(least, groups, order)
        winners = (order == least.take(groups)).nonzero()[0]
        groups, values = groups.take(winners), values.take(winners)
    picked = np.full(size, UNDEF_ID)
    picked[groups] = values
    return picked


def _add_up(function: str, members: Relation, size: int, context: Context) -> Ids | None:
    """SUM or AVG on arrays, if all values are doubles, or all are integers and small enough."""
    groups, values = members.columns
    types = context.dictionary.look_up(NUMERIC_TYPE, values)
    if types.min() != types.max() or types[0] not in (NumericType.INTEGER, NumericType.DOUBLE):
        return None
    with np.errstate(all="ignore"):
        numbers = context.dictionary.look_up(NUMBER, values) * members.all_counts()
        sums = np.bincount(groups, numbers, size)
        is_exact = np.abs(numbers).sum() < EXACT_BELOW
    if types[0] == NumericType.DOUBLE:
        divisors = sum_by_group(groups, members.counts, size) if function == "AVG" else 1
        return context.encode(
            [number_term(NumericType.DOUBLE, value) for value in (sums / divisors).tolist()]
        )
    if not is_exact:
        return None
    totals = sums.astype(np.int64)
    if function == "SUM":
        return encode_integers(totals, context)
    pairs = zip(totals.tolist(), sum_by_group(groups, members.counts, size).tolist(), strict=True)
    integer = NumericType.INTEGER
    return context.encode([divide((integer, total), (integer, count)) for total, count in pairs])


def _by_definition(call: Aggregate, members: Relation, size: int, context: Context) -> Ids:
    if call.function == "GROUP_CONCAT":
        # Not merged, so that the values stay in the order in which they came.
        members = members.take(sort_order(members.columns[0], size))
    else:
        members = members.as_bag()
    bounds = members.columns[0].searchsorted(np.arange(size + 1)).tolist()
    values = context.dictionary.decode_all(members.columns[1])
    counts = members.all_counts().tolist()
    results = []
    for start, end in pairwise(bounds):
        context.budget.check_time()
        group = values[start:end], counts[start:end]
        value = aggregate(call.function, *group, call.separator, context.budget)
        results.append(context.encode_one(value))
    return np.array(results, np.int64)
