"""Running a plan on batches of matches."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from datalogsparql.engine.context import Context
from datalogsparql.engine.operators import joins
from datalogsparql.engine.operators.joins import Pace
from datalogsparql.engine.planning.plan import (
    COPY,
    AntiJoin,
    Compute,
    Join,
    Merge,
    Plan,
    Test,
    Unfold,
)
from datalogsparql.engine.relations.batch import Batch
from datalogsparql.engine.relations.columns import distinct_keys, group_rows
from datalogsparql.engine.relations.counts import LARGEST, total
from datalogsparql.engine.relations.pending import Facts, Pending
from datalogsparql.engine.relations.relation import Collector, Relation
from datalogsparql.engine.relations.selection import Selection
from datalogsparql.engine.vectorized.attributes import KIND, STRING, equality_keys, has_floats
from datalogsparql.engine.vectorized.formulas import Formulas
from datalogsparql.engine.vectorized.logic import FALSE, TRUE
from datalogsparql.errors import LimitError, Span
from datalogsparql.expressions.constants import with_constants
from datalogsparql.expressions.tree import Expression, Variable, variables_in
from datalogsparql.terms.dictionary import UNDEF_ID, Ids

_MERGE_AT = 1 << 24
"""A merge passes its rows on when it holds this many."""


class Execution:
    """One run of a plan. `relations` holds the runs that each atom's selection gave."""

    def __init__(
        self,
        plan: Plan,
        selections: Sequence[Selection],
        relations: Sequence[Facts],
        formulas: Formulas,
        context: Context,
        enough: int | None,
        is_watched: bool,
    ) -> None:
        self._plan = plan
        self._selections = selections
        self._relations = list(relations)
        self._formulas = formulas
        self._context = context
        self._pace = Pace(enough)
        self._first_pace = Pace(enough)
        """Of the first step. How far later ones fan out says nothing of how much more to read."""
        self._is_watched = is_watched
        self._is_lazy = enough is not None and not context.keeps_facts
        self._merge_at = _MERGE_AT if enough is None else self._pace.size
        self._merging: dict[int, Collector] = {}
        self._fact_values: dict[object, tuple[Relation, list[Ids], bool]] = {}
        self._keyed_by_value: dict[object, Relation] = {}

    def batches(self) -> Iterator[Batch]:
        """The matches. Each batch goes all the way before the next is made, to bound memory."""
        steps = self._plan.steps
        check_time = self._context.budget.check_time
        stack: list[tuple[int, Iterator[Batch]]] = [(0, iter([Batch({}, 1)]))]
        while stack or self._merging:
            # A reader that may stop gets what one batch of the first step gives before the next.
            if not stack or (self._is_lazy and self._merging and stack[-1][0] == 1):
                earliest = min(self._merging)
                stack.append((earliest + 1, self._release(earliest)))
            at, source = stack[-1]
            batch = next(source, None)
            if batch is None:
                stack.pop()
                continue
            check_time()
            if batch.size and at == len(steps):
                yield batch
            elif batch.size:
                stack.append((at + 1, iter(self._apply(at, batch))))

    def _apply(self, at: int, batch: Batch) -> Iterable[Batch]:
        match step := self._plan.steps[at]:
            case Join():
                facts = self._relations[step.atom]
                if isinstance(facts, Pending):
                    return self._join_on_demand(at, step, batch, facts)
                return (self._outer_join if step.is_outer else self._join)(at, step, batch, facts)
            case AntiJoin():
                return [joins.anti_join(step, batch, self._negated(step, batch))]
            case Test():
                return [batch.keep(self._test(step, batch), step.keep)]
            case Compute():
                return [self._compute(step, batch)]
            case Merge():
                return self._merge(at, step, batch)
            case Unfold():
                return self._unfold(batch)

    def _negated(self, step: AntiJoin, batch: Batch) -> Sequence[Relation]:
        facts = self._relations[step.atom]
        if not isinstance(facts, Pending):
            return facts
        if step.key_columns or self._context.keeps_facts:
            return facts.ask(step.key_columns, [batch.columns[name] for name in step.key_variables])
        # Any one fact rules all matches out.
        runs = self._relations[step.atom] = next(facts.stream((), (), 1), [])
        return runs

    def _join_on_demand(self, at: int, step: Join, batch: Batch, facts: Pending) -> Iterator[Batch]:
        columns, keys = step.key_columns, [batch.columns[name] for name in step.key_variables]
        if step.by_value and (same := self._as_same_terms(step, batch)):
            columns, keys = (*columns, *same), [*keys, *same.values()]
        if not columns:
            for name, column in step.tolerant:
                if column in facts.keys and (values := batch.columns[name]).all():
                    columns, keys = (column,), [np.append(values, UNDEF_ID)]
        if self._is_lazy:
            for runs in facts.stream(columns, keys, self._pace.size):
                yield from self._join(at, step, batch, runs)
            if step.is_outer:
                yield joins.unmatched(step, batch, facts.ask(columns, keys))
        elif step.is_outer:
            yield from self._outer_join(at, step, batch, facts.ask(columns, keys))
        else:
            runs, batch = self._shared(step, batch, facts) or (facts.ask(columns, keys), batch)
            yield from self._join(at, step, batch, runs)

    def _shared(
        self, step: Join, batch: Batch, facts: Pending
    ) -> tuple[list[Relation], Batch] | None:
        """Where it no longer matters which key led to a fact, many keys can share one search."""
        if self._plan.counting or self._context.keeps_facts or step.tolerant or step.by_value:
            return None
        for name, column in zip(step.key_variables, step.key_columns, strict=True):
            if step.fetch and name not in step.carry and batch.size > 1:
                others = [
                    each
                    for each in dict.fromkeys([*step.carry, *step.key_variables])
                    if each != name
                ]
                distinct, labels, size = group_rows([batch.columns[n] for n in others], batch.size)
                if 2 * size > len(
                    distinct_keys(batch.columns[name], len(self._context.dictionary))
                ):
                    continue
                keys = [batch.columns[each] for each in step.key_variables]
                runs = facts.ask_labelled(step.key_columns, keys, column, labels)
                if runs is not None:
                    columns = dict(zip([*others, name], [*distinct, np.arange(size)], strict=True))
                    return runs, Batch(columns, size)
        return None

    def _outer_join(
        self, at: int, step: Join, batch: Batch, runs: Sequence[Relation]
    ) -> Iterable[Batch]:
        if len(runs) != 1:
            rest = joins.unmatched(step, batch, runs)
            return self._coalesce(chain(self._join(at, step, batch, runs), [rest]))
        keys = [batch.columns[name] for name in step.key_variables]
        index = runs[0].index_for(step.key_columns, keys, batch.size)
        return joins.outer_join(step, batch, keys, index, self._plan.counting, self._pace)

    def _join(self, at: int, step: Join, batch: Batch, runs: Sequence[Relation]) -> Iterable[Batch]:
        counting = self._plan.counting
        if not runs:
            return ()
        if at == 0 and step.fetch:
            parts = [joins.scan(step, run, counting, self._first_pace) for run in runs]
        elif step.tolerant:
            parts = [joins.tolerant_join(step, batch, run, counting, self._pace) for run in runs]
        elif step.until:
            keys, passing = (
                [batch.columns[name] for name in step.key_variables],
                partial(self._passing, step),
            )
            parts = [
                joins.witness_join(
                    step,
                    batch,
                    keys,
                    run.index_for(step.key_columns, keys, batch.size),
                    passing,
                    self._pace,
                )
                for run in runs
            ]
        else:
            keys, columns = [batch.columns[name] for name in step.key_variables], step.key_columns
            if step.by_value and (same := self._as_same_terms(step, batch)):
                columns, keys = (*columns, *same), [*keys, *same.values()]
            elif step.by_value:
                runs, value_keys = self._value_keys(step, batch, runs)
                width = len(runs[0].columns)
                columns += tuple(range(width - len(step.by_value), width))
                keys += value_keys
            parts = [
                joins.join(
                    step,
                    batch,
                    keys,
                    run.index_for(columns, keys, batch.size),
                    counting,
                    self._pace,
                )
                for run in runs
            ]
        if len(parts) == 1:
            return parts[0]
        return self._coalesce(piece for part in parts for piece in part)

    def _passing(self, step: Join, batch: Batch) -> Ids:
        rows = np.arange(batch.size)
        for test in step.until:
            self._context.budget.check_time()
            if len(rows):
                rows = rows.take(self._test(test, batch.keep(rows, batch.columns)))
        return rows

    def _coalesce(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Put small batches together, or each join with several runs would splinter them more."""
        held: list[Batch] = []
        for batch in batches:
            if batch.size >= self._pace.size // 8:
                yield batch
            elif batch.size:
                held.append(batch)
        if held:
            names = list(held[0].columns)
            yield Batch.of(
                Relation.concatenate([b.relation(names) for b in held], len(names)), names
            )

    def _as_same_terms(self, step: Join, batch: Batch) -> dict[int, Ids]:
        """IRIs and strings equal only themselves, so with them `=` is an ordinary key."""
        names, same = self._selections[step.atom].variables, {}
        for own, theirs in step.by_value:
            if isinstance(own, Variable) and isinstance(theirs, Variable):
                values = batch.columns[own.name]
                if self._context.dictionary.look_up(KIND, values).max() <= STRING:
                    same[names.index(theirs.name)] = values
        return same

    def _value_keys(
        self, step: Join, batch: Batch, runs: Sequence[Relation]
    ) -> tuple[list[Relation], list[Ids]]:
        """The atom's facts with a column added for each comparison, and the batch's keys."""
        context, dictionary = self._context, self._context.dictionary
        source = (step.atom, *runs)
        if source not in self._fact_values:
            names = self._selections[step.atom].variables
            facts = Relation.concatenate(runs, len(names))
            as_batch = Batch.of(facts, [name or "" for name in names])
            values = [self._formulas.values(other, as_batch, context) for _, other in step.by_value]
            self._fact_values[source] = (
                facts,
                values,
                any(has_floats(v, dictionary) for v in values),
            )
        facts, values, rounded = self._fact_values[source]
        known = [self._formulas.values(own, batch, context) for own, _ in step.by_value]
        rounded = rounded or any(has_floats(ids, dictionary) for ids in known)
        keys_of = partial(equality_keys, dictionary=dictionary, single_precision=rounded)
        if (source, rounded) not in self._keyed_by_value:
            keyed = Relation([*facts.columns, *map(keys_of, values)], facts.size, facts.counts)
            self._keyed_by_value[source, rounded] = keyed
        return [self._keyed_by_value[source, rounded]], list(map(keys_of, known))

    def _test(self, step: Test, batch: Batch) -> Ids:
        """The rows for which the condition is true."""
        verdicts = self._formulas.truth(step.condition, batch, self._context)
        rows: Ids = (verdicts == TRUE).nonzero()[0]
        if step.span:
            self._watch(step.span, step.condition, batch, len(rows) > 0 or FALSE in verdicts)
        return rows

    def _watch(self, span: Span, expression: Expression, batch: Batch, has_value: bool) -> None:
        context = self._context
        if has_value or not self._is_watched:
            context.failures.settled.add(span)
        elif span not in context.failures.settled:
            decode = context.dictionary.decode
            row = {v: decode(int(batch.columns[v.name][0])) for v in variables_in(expression)}
            expression = with_constants(expression, context.constants)
            context.failures.note(span, expression, row, context.environment)

    def _compute(self, step: Compute, batch: Batch) -> Batch:
        values = self._formulas.values(step.expression, batch, self._context)
        if step.span:
            self._watch(step.span, step.expression, batch, bool(values[0] or values.any()))
        if step.is_bound:
            return batch.keep((values == batch.columns[step.variable]).nonzero()[0], step.keep)
        columns = {**batch.columns, step.variable: values}
        return Batch({name: columns[name] for name in step.keep}, batch.size, batch.counts)

    def _merge(self, at: int, step: Merge, batch: Batch) -> Iterable[Batch]:
        if at not in self._merging:
            is_set = not self._plan.counting
            self._merging[at] = Collector(len(step.keep), is_set, self._context.budget)
        self._merging[at].add(batch.relation(step.keep))
        collector = self._merging[at]
        if collector.size < self._merge_at and collector.footprint < self._context.budget.room // 8:
            return ()
        self._merge_at = min(self._merge_at * 2, _MERGE_AT)
        return self._release(at)

    def _release(self, at: int) -> Iterator[Batch]:
        step, collector = self._plan.steps[at], self._merging.pop(at)
        assert isinstance(step, Merge)
        rows = collector.merged() if collector.size > 64 else collector.listed()
        return (Batch.of(rows.between(*ends), step.keep) for ends in self._pace.ranges(rows.size))

    def _unfold(self, batch: Batch) -> Iterator[Batch]:
        counts = np.ones(batch.size, np.int64) if batch.counts is None else batch.counts
        if total(counts, batch.size) > LARGEST:
            raise LimitError("too many copies of a solution to give each a value of its own")
        for rows, _ in joins.pairs(np.zeros_like(counts), counts, self._pace):
            copies = batch.take(rows, batch.columns)
            copies.counts = None
            copies.columns[COPY] = secrets.randbits(62) + np.arange(len(rows))
            yield copies
