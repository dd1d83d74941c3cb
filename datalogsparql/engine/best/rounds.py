"""Semi-naive evaluation in which the recent facts are those that have just set a record.

A fact that is outdone may stay in its table for a while. All that comes of it is outdone too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import TypeAlias

from datalogsparql.datalog.best_values import BestValues, Step
from datalogsparql.datalog.model import Atom, Bind
from datalogsparql.datalog.normal_form import name_anonymous, names_for
from datalogsparql.engine.best.cycles import depth_first, endless, negative_factor
from datalogsparql.engine.best.records import Records, Row, without
from datalogsparql.engine.context import Context
from datalogsparql.engine.fixpoint import with_recent_fact
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.termination import Watchdog
from datalogsparql.expressions.tree import Constant, Expression, call, chain
from datalogsparql.terms.model import TRUE, integer

_Key: TypeAlias = tuple[str, Row]
_BYTES_PER_RECORD = 300
_ROUND_ON_A_CYCLE = 50
"""What a round counts as, towards the limit, while a value is improving on itself."""


class _Offering(CompiledRule):
    """A step whose rows go on, after the head's columns, with the keys that the value came from.

    If it has factors that must not be negative, a last column tells whether one is.
    """

    def __init__(self, step: Step, best: BestValues) -> None:
        names, body = names_for(step.plain), list(step.plain.body)
        head: list[Expression] = list(step.plain.head.arguments)
        self.sources: list[tuple[str, slice]] = []
        for atom in step.sources:
            named = body[body.index(atom)] = name_anonymous(atom, names)
            goal = best.goals.get(atom.predicate)
            key = without(named.arguments, goal.column) if goal else named.arguments
            self.sources.append((atom.predicate, slice(len(head), len(head) + len(key))))
            head += key
        self.has_factors = bool(step.trends.factors)
        if self.has_factors:
            tests: list[Expression] = [
                call("<", factor, Constant(integer(0)))
                for factor in dict.fromkeys(step.trends.factors)
            ]
            head.append(is_negative := names.variable("negative"))
            body.append(Bind(chain("||", tests), is_negative))
        rule = replace(step.plain, head=Atom(step.plain.head.predicate, tuple(head)))
        super().__init__(replace(rule, body=tuple(body)), is_bag=False, written=step.written)


class Rounds:
    def __init__(self, rules: Sequence[CompiledRule], best: BestValues) -> None:
        self.rules, self.goals = rules, best.goals
        self.exits = [r for r in rules if all(r.source is not s.written for s in best.steps)]
        self.may_grow = any(step.may_grow for step in best.steps)
        self.can_level_off = any(step.trends.can_level_off for step in best.steps)
        """If so, going round a cycle may well come to an end."""
        self.steps = [_Offering(step, best) for step in best.steps]

    def run(self, tables: Tables, context: Context) -> Tables:
        return _Run(self, tables, context).finish()


class _Run:
    def __init__(self, rounds: Rounds, tables: Tables, context: Context) -> None:
        self._rounds, self._context = rounds, context
        self._records = {
            name: Records(arity, rounds.goals.get(name), context.dictionary)
            for name, arity in {rule.predicate: rule.arity for rule in rounds.rules}.items()
        }
        self._tables = {**tables, **dict.fromkeys(self._records, EMPTY)}
        self._improved: dict[str, dict[Row, None]] = {name: {} for name in self._records}
        self._sources: dict[_Key, list[_Key]] = {}
        """For the keys that have improved since the last look for a cycle."""
        self._had_cycle = False
        for name in self._records:
            self._offer(name, tables.get(name, EMPTY).runs)
        for rule in rounds.exits:
            self._offer(rule.predicate, rule.derive(rule.select_all(tables, context), context))

    def finish(self) -> Tables:
        steps, context = self._rounds.steps, self._context
        watchdog = Watchdog(steps, context)
        for number in count(1):
            context.budget.check_time()
            before = dict(self._tables)
            if not (recent := self._commit()):
                break
            # So many keys can only improve so often, unless they go round in a circle.
            is_suspect, contributors = self._rounds.may_grow or self._had_cycle, []
            for step in steps:
                for _, facts in with_recent_fact(step, before, recent, self._tables, context):
                    rows = step.derive(facts, context)
                    derived = watchdog.watch(step, rows) if is_suspect else rows
                    if self._offer(step.predicate, derived, step):
                        contributors.append(step)
            if number.bit_count() == 1:
                self._look_for_a_cycle()
            weight = _ROUND_ON_A_CYCLE if self._had_cycle and self._rounds.can_level_off else 1
            watchdog.count_round(contributors if is_suspect else [], weight)
        return {name: EMPTY.plus(records.relation()) for name, records in self._records.items()}

    def _offer(self, name: str, derived: Iterable[Relation], step: _Offering | None = None) -> bool:
        records, improved, has_improved = self._records[name], self._improved[name], False
        for rows in derived:
            if step and step.has_factors:
                self._check_factors(step, rows)
            known = len(records.facts)
            for key, row in records.offer(rows):
                improved[key], has_improved = None, True
                if step:
                    self._sources[name, key] = [(read, row[at]) for read, at in step.sources]
            self._context.budget.charge((len(records.facts) - known) * _BYTES_PER_RECORD)
        return has_improved

    def _check_factors(self, step: _Offering, rows: Relation) -> None:
        if (rows.columns[-1] == self._context.encode_one(TRUE)).any():
            raise negative_factor(step.written)

    def _commit(self) -> Tables:
        """Let the rules see the new records. Returns those."""
        recent, before = {}, {}
        for name, records in self._records.items():
            if keys := self._improved[name]:
                rows = Relation.from_rows([records.facts[key] for key in keys], records.arity)
                keys.clear()
                table = self._tables[name]
                if table.size > 2 * len(records.facts):  # Most of it is outdone.
                    table = EMPTY.plus(Table(rows).lacking(records.relation()))
                recent[name], before[name] = Table(rows), table
                self._tables[name] = table.plus(rows)
        if observer := self._context.observer:
            written = [rule.written for rule in self._rounds.rules]
            observer.round_ended(written, before, self._tables)
        return recent

    def _look_for_a_cycle(self) -> None:
        """One sighting is not enough: a factor of zero can improve a value just once."""
        sources, self._sources = self._sources, {}
        _, cycle = depth_first(sources, lambda key: sources.get(key, ()))
        for name, key in cycle if self._had_cycle and not self._rounds.can_level_off else ():
            if goal := self._rounds.goals.get(name):
                rule = next(step.source for step in self._rounds.steps if step.predicate == name)
                raise endless(rule, goal, key, self._context.dictionary)
        self._had_cycle = bool(cycle)
