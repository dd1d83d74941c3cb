"""Joining a batch of matches with a relation."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.planning.plan import AntiJoin, Join
from datalogsparql.engine.relations.batch import BATCH_SIZE, Batch
from datalogsparql.engine.relations.columns import group_rows, starts_of_runs
from datalogsparql.engine.relations.counts import multiply
from datalogsparql.engine.relations.index import Index
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.terms.dictionary import UNDEF_ID, Ids

_LARGE_PRIME = 2_654_435_761
"""Its multiples go through all remainders of any smaller number."""


class Pace:
    """How many rows the next batch may have.

    A consumer that may stop early starts with small batches, which grow if it keeps asking.
    """

    __slots__ = ("size",)

    def __init__(self, enough: int | None = None) -> None:
        self.size = BATCH_SIZE if enough is None else min(max(enough, 256), BATCH_SIZE)

    def ranges(self, total: int) -> Iterator[tuple[int, int]]:
        start = 0
        while start < total:
            if start:
                self.size = min(self.size * 2, BATCH_SIZE)
            end = min(start + self.size, total)
            yield start, end
            start = end


def scan(step: Join, relation: Relation, counting: bool, pace: Pace) -> Iterator[Batch]:
    """The join with the one empty match that every plan starts from."""
    for start, end in pace.ranges(relation.size):
        part = relation if end - start == relation.size else relation.between(start, end)
        columns = {name: part.columns[position] for name, position in step.fetch}
        yield Batch(columns, part.size, part.counts if counting else None)


def join(
    step: Join, batch: Batch, keys: Sequence[Ids], index: Index, counting: bool, pace: Pace
) -> Iterator[Batch]:
    """Pair each row of the batch with the rows of the index that have its key."""
    groups = index.groups(keys, batch.size)
    if index.is_unique or not step.fetch:
        # No row is repeated. Facts whose columns are not needed only weigh on its count.
        rows = (groups != index.missing).nonzero()[0]
        joined = batch.keep(rows, step.carry)
        if len(rows) < batch.size:
            groups = groups.take(rows)
        for name, position in step.fetch:
            joined.columns[name] = index.column(position).take(groups)
        if counting and not (index.is_unique and index.counts() is None):
            joined.counts = multiply(joined.counts, index.weights().take(groups))
        yield joined
        return
    fact_counts = index.counts() if counting else None
    for rows, facts in pairs(index.starts.take(groups), index.sizes.take(groups), pace):
        joined = batch.take(rows, step.carry)
        for name, position in step.fetch:
            joined.columns[name] = index.column(position).take(facts)
        if fact_counts is not None:
            joined.counts = multiply(joined.counts, fact_counts.take(facts))
        yield joined


def outer_join(
    step: Join, batch: Batch, keys: Sequence[Ids], index: Index, counting: bool, pace: Pace
) -> Iterator[Batch]:
    """As `join`, but a row whose key is missing is kept once, with UNDEF for what is fetched."""
    groups = index.groups(keys, batch.size)
    if index.is_unique or not step.fetch:
        joined = Batch({name: batch.columns[name] for name in step.carry}, batch.size, batch.counts)
        _fetch_or_undef(step, joined, index, groups, groups == index.missing)
        if counting and not (index.is_unique and index.counts() is None):
            joined.counts = multiply(joined.counts, np.maximum(index.weights().take(groups), 1))
        yield joined
        return
    counts, last = index.counts() if counting else None, index.starts[index.missing]
    for rows, facts in pairs(
        index.starts.take(groups), np.maximum(index.sizes.take(groups), 1), pace
    ):
        joined, is_missing = batch.take(rows, step.carry), facts == last
        _fetch_or_undef(step, joined, index, facts, is_missing)
        if counts is not None:
            joined.counts = multiply(
                joined.counts, np.where(is_missing, 1, counts.take(facts, mode="clip"))
            )
        yield joined


def _fetch_or_undef(
    step: Join, batch: Batch, index: Index, facts: Ids, is_missing: NDArray[np.bool_]
) -> None:
    for name, position in step.fetch:
        # An index that was made for just these keys may have no rows at all.
        column = index.column(position) if index.missing else facts
        batch.columns[name] = values = column.take(facts, mode="clip")
        values[is_missing] = UNDEF_ID


def unmatched(step: Join, batch: Batch, runs: Sequence[Relation]) -> Batch:
    """The rows that an outer join adds to those of the inner one."""
    rest = anti_join(
        AntiJoin(step.atom, step.key_variables, step.key_columns, step.carry), batch, runs
    )
    rest.columns.update({name: np.full(rest.size, UNDEF_ID) for name, _ in step.fetch})
    return rest


def pairs(starts: Ids, sizes: Ids, pace: Pace) -> Iterator[tuple[Ids, Ids]]:
    """Each row number `i` beside each of the `sizes[i]` numbers from `starts[i]`, in pieces."""
    ends = sizes.cumsum()
    shifts = starts + sizes - ends
    total = int(ends[-1])
    for start, end in pace.ranges(total):
        if end - start == total:
            rows = np.arange(len(sizes)).repeat(sizes)
        else:
            first, last = ends.searchsorted((start, end - 1), side="right").tolist()
            repeats = np.diff(np.minimum(ends[first : last + 1], end), prepend=start)
            rows = np.arange(first, last + 1).repeat(repeats)
        yield rows, shifts.take(rows) + np.arange(start, end)


def witness_join(
    step: Join,
    batch: Batch,
    keys: Sequence[Ids],
    index: Index,
    passing: Callable[[Batch], Ids],
    pace: Pace,
) -> Iterator[Batch]:
    """Pair rows with ever more of their facts, until each has one that passes or has run out.

    Facts are tried in a scattered order, as data is often sorted in just the worst way.
    """
    groups = index.groups(keys, batch.size)
    starts, sizes = index.starts.take(groups), index.sizes.take(groups)
    is_open, tried = sizes > 0, 0
    while len(rows := is_open.nonzero()[0]):
        end = 4 * tried + 4
        more = np.minimum(sizes.take(rows), end) - tried
        for picked, turns in pairs(np.full(len(rows), tried), more, pace):
            owners = rows.take(picked)
            facts = starts.take(owners) + turns * _LARGE_PRIME % sizes.take(owners)
            joined = batch.take(owners, step.carry)
            for name, position in step.fetch:
                joined.columns[name] = index.column(position).take(facts)
            passed = passing(joined)
            is_open[owners.take(passed)] = False
            yield joined.take(passed[starts_of_runs(owners.take(passed))], joined.columns)
        is_open &= sizes > end
        tried = end


def tolerant_join(
    step: Join, batch: Batch, relation: Relation, counting: bool, pace: Pace
) -> Iterator[Batch]:
    """A join in which UNDEF agrees with anything, run as ordinary joins.

    The matches are split by which variables they bind, and only those variables are keys. Each
    match is then looked up once for every way in which facts leave these keys UNDEF.
    """
    names = [name for name, _ in step.tolerant]
    positions = [position for _, position in step.tolerant]
    fact_shapes, _, _ = _shapes([relation.columns[i] for i in positions], relation.size)
    match_shapes, shape_of, shape_count = _shapes([batch.columns[n] for n in names], batch.size)
    for shape in range(shape_count):
        bound = [i for i, column in enumerate(match_shapes) if column[shape]]
        masks, _, ways = group_rows([fact_shapes[i] for i in bound], len(fact_shapes[0]))
        key_columns = (*step.key_columns, *(positions[i] for i in bound))
        # With many shapes, keeping an index for each would take too much memory.
        owner = relation if shape_count <= 8 else relation.between(0, relation.size)
        index = owner.index(key_columns)
        rows = (shape_of == shape).nonzero()[0]
        for picked, way in pairs(np.zeros_like(rows), np.full_like(rows, ways), pace):
            probes = batch.take(rows.take(picked), batch.columns)
            keys = [probes.columns[name] for name in step.key_variables]
            for i, mask in zip(bound, masks, strict=True):
                keys.append(np.where(mask.take(way), probes.columns[names[i]], UNDEF_ID))
            yield from join(step, probes, keys, index, counting, pace)


def _shapes(columns: list[Ids], size: int) -> tuple[list[Ids], Ids, int]:
    return group_rows([(column != UNDEF_ID).astype(np.int64) for column in columns], size)


def anti_join(step: AntiJoin, batch: Batch, runs: Sequence[Relation]) -> Batch:
    keys = [batch.columns[name] for name in step.key_variables]
    absent = np.ones(batch.size, np.bool_)
    for run in runs:
        absent &= run.lacks(step.key_columns, keys, batch.size)
    return batch.keep(absent.nonzero()[0], step.keep)
