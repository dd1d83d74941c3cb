"""Aggregates over weighted matches."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from datalogsparql.engine.context import Context
from datalogsparql.engine.relations.batch import Batch
from datalogsparql.engine.relations.columns import group_rows, sort_order
from datalogsparql.engine.relations.counts import Counts, sum_by_group, total
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.vectorized.attributes import IRI, KIND, OTHER_LITERAL, TEXT, ranks
from datalogsparql.engine.vectorized.formulas import Formulas
from datalogsparql.engine.vectorized.numbers import (
    DECIMAL,
    DOUBLE,
    EXACT_BELOW,
    INTEGER,
    Numbers,
    encode_integers,
)
from datalogsparql.expressions.aggregates import aggregate
from datalogsparql.expressions.arithmetic import divide
from datalogsparql.expressions.strings import require_room
from datalogsparql.expressions.tree import Aggregate
from datalogsparql.terms.dictionary import UNDEF_ID, Ids
from datalogsparql.terms.model import Term
from datalogsparql.terms.values import NumericType

SUMS = ("SUM", "AVG")


@dataclass(frozen=True, slots=True)
class Summary:
    """An aggregate, the variables that it reads, and the one that gets its value."""

    aggregate: Aggregate
    inputs: tuple[str, ...]
    name: str


def summarize(
    matches: Batch,
    keys: Sequence[str],
    summaries: Sequence[Summary],
    formulas: Formulas,
    context: Context,
) -> Batch:
    """One row for each group. With no keys there is one group, even if it is empty."""
    if keys:
        key_columns, groups, size = group_rows([matches.columns[k] for k in keys], matches.size)
    else:
        key_columns, groups, size = [], np.zeros(matches.size, np.int64), 1
    columns = dict(zip(keys, key_columns, strict=True))
    for summary in summaries:
        context.budget.check_time()
        call, result = summary.aggregate, None
        if call.argument is None:
            values = [matches.columns[name] for name in summary.inputs]
        elif call.function in SUMS and not call.distinct and matches.size:
            addends = formulas.numbers(call.argument, matches, context)
            result = _add_up(call.function, addends, groups, matches.counts, size, context)
        if result is None:
            if call.argument is not None:
                values = [formulas.values(call.argument, matches, context)]
            members = Relation([groups, *values], matches.size, matches.counts)
            result = _aggregate(call, members.as_set() if call.distinct else members, size, context)
        columns[summary.name] = result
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
            return _pick(call, members, size, context)
    return _by_definition(call, members, size, context)


def _pick(call: Aggregate, members: Relation, size: int, context: Context) -> Ids:
    function, (groups, values) = call.function, members.columns
    if function != "SAMPLE" and members.size:
        order = ranks(values, context.dictionary) * (1 if function == "MIN" else -1)
        least = np.full(size, np.inf)
        np.minimum.at(least, groups, order)
        winners = (order == least.take(groups)).nonzero()[0]
        groups, values = groups.take(winners), values.take(winners)
    picked = np.full(size, UNDEF_ID)
    picked[groups] = values
    if function != "SAMPLE" and (picked.take(groups) != values).any():  # 1 and 1.0 have tied.
        return _by_definition(call, Relation([groups, values], len(groups)), size, context)
    return picked


def _add_up(
    function: str, addends: Numbers, groups: Ids, counts: Counts, size: int, context: Context
) -> Ids | None:
    """SUM or AVG on arrays, if all values are doubles, or all are exact and small enough."""
    are_doubles, places = addends.types.min() == DOUBLE, int(addends.places.max())
    with np.errstate(all="ignore"):
        digits = addends.digits if are_doubles else addends.with_places(places)
        digits = digits if counts is None else digits * counts
        bound = np.bincount(groups, np.abs(digits), size).max()
    is_known = (
        not np.isnan(bound)
        if are_doubles
        else bound < EXACT_BELOW and addends.types.max() <= DECIMAL
    )
    if not is_known:
        return None
    sums = np.bincount(groups, digits, size).astype(np.float64)
    if are_doubles:
        means = sums / sum_by_group(groups, counts, size) if function == "AVG" else sums
        return Numbers(means, np.zeros(size, np.int64), np.full(size, DOUBLE)).encode(context)
    if function == "SUM":
        types = np.full(size, INTEGER)
        types[groups[addends.types == DECIMAL]] = DECIMAL
        whole = types == INTEGER
        return Numbers(
            np.where(whole, sums / 10**places, sums), np.where(whole, 0, places), types
        ).encode(context)
    pairs = zip(sums.tolist(), sum_by_group(groups, counts, size).tolist(), strict=True)
    kind = NumericType.INTEGER
    return context.encode(
        [divide((kind, int(total)), (kind, n * 10**places)) for total, n in pairs]
    )


def _join_texts(call: Aggregate, members: Relation, size: int, context: Context) -> list[Term]:
    """GROUP_CONCAT of rows that are sorted by group, if all have a text and few have copies."""
    kinds = context.dictionary.look_up(KIND, members.columns[1])
    if not ((kinds >= IRI) & (kinds <= OTHER_LITERAL)).all():
        return []
    if members.counts is not None:
        if total(members.counts, members.size) > 16 * members.size:
            return []
        members = members.take(np.arange(members.size).repeat(members.counts))
    texts, glue = context.dictionary.look_up(TEXT, members.columns[1]).tolist(), call.separator
    require_room(sum(map(len, texts)) + len(glue) * len(texts), context.budget)
    bounds = members.columns[0].searchsorted(np.arange(size + 1)).tolist()
    return [f'"{glue.join(texts[start:end])}"' for start, end in pairwise(bounds)]


def _by_definition(call: Aggregate, members: Relation, size: int, context: Context) -> Ids:
    if call.function == "GROUP_CONCAT":
        # Not merged, so that the values stay in the order in which they came.
        members = members.take(sort_order(members.columns[0], size))
    else:
        members = members.as_bag()
    if call.function == "GROUP_CONCAT" and (joined := _join_texts(call, members, size, context)):
        return context.encode(joined)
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
