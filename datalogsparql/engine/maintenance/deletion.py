"""Delete and rederive (Gupta, Mumick and Subrahmanian, 1993), for rules that run together.

A fact is *doubted* when a match that derived it has lost a fact. It is deleted, and so casts doubt
on others. Afterwards, each rule is asked which of the deleted facts it still derives.

On a cycle, that would delete everything. So a doubted fact is spared if it follows from facts that
cannot rest on it: those from below its recursion, and those that are older than itself (as in Zhao,
Raghothaman, Subotić and Scholz, 2021). A table keeps its facts in order of arrival, so their ages
cost nothing to record.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from datalogsparql.datalog.model import TRIPLE
from datalogsparql.engine.context import Context
from datalogsparql.engine.maintenance.probes import Probes, Used
from datalogsparql.engine.relations.change import Changes
from datalogsparql.engine.relations.pending import Facts
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.engine.rules import GENERALIZED

LEAST_ALLOWANCE = 2000
_SHARE_ALLOWED = 20
"""To look into a doubted fact costs about as much as to derive this many afresh."""
_COST_OF_A_ROUND = 30
FIRST_TRIES = 16


class Afresh(Exception):
    """The facts must be derived from the start, or that would be cheaper."""


class Deletion:
    """`old` are the tables as they were, `inputs` the changes in those that the rules only read.

    `given` has the facts that need no rule.
    """

    def __init__(
        self, rules: Sequence[Probes], old: Tables, inputs: Changes, given: Tables, context: Context
    ) -> None:
        self._rules, self._old, self._inputs = rules, old, inputs
        self._given, self._context = given, context
        self._common = {**old, **{name: change.common for name, change in inputs.items()}}
        self._after = {**old, **{name: change.after for name, change in inputs.items()}}
        self.doubted: dict[str, list[Relation]] = defaultdict(list)
        self.deleted: dict[str, Table] = {}
        self._keys: dict[Probes, Table] = {}
        """Those to derive again, besides the keys of the deleted facts."""
        self._selected: dict[Probes, list[Facts] | None] = {}
        own = {probes.rule.predicate for probes in rules}
        size = sum([old.get(name, EMPTY).size for name in (*own, *([] if own else [TRIPLE]))])
        self._allowance = LEAST_ALLOWANCE + size // _SHARE_ALLOWED

    def doubt(self, predicate: str, rows: Relation) -> None:
        if rows.size:
            self.doubted[predicate].append(rows)

    def doubt_what_is_no_longer_given(self, changes: Changes) -> None:
        for predicate, change in changes.items():
            self._spend(change.lost.size)
            for rows in change.lost.runs:
                self.doubt(predicate, rows)

    def doubt_what_the_inputs_touch(self) -> None:
        changes, context = self._inputs, self._context
        lost = {name: change.lost for name, change in changes.items() if change.lost.size}
        for probes in self._rules if changes else ():
            rule = probes.rule
            if rule.reads.isdisjoint(changes):
                continue
            self._follow(probes, lost)
            if probes.negated:
                differing = {name: change.differing for name, change in changes.items()}
                positive = self._positive(probes)
                self._reopen(probes, self._touched(probes, probes.negated, differing, positive))
            if rule.summarizes:
                gained = {name: change.gained for name, change in changes.items()}
                positive = [rule.select(atom, self._after, context) for atom in rule.positive]
                self._reopen(probes, self._touched(probes, rule.positive, gained, positive))

    def step(self) -> dict[str, Relation]:
        """Delete the doubted facts that are not spared, and return them."""
        doubted, self.doubted = self.doubted, defaultdict(list)
        self._spend(_COST_OF_A_ROUND)
        recent = {}
        for predicate, parts in doubted.items():
            rows = Relation.concatenate(parts, len(parts[0].columns)).as_set()
            if (rows := self._unfounded(predicate, rows)).size:
                recent[predicate] = rows
        for predicate, rows in recent.items():
            self.deleted[predicate] = self.deleted.get(predicate, EMPTY).plus(rows)
        gone = {predicate: Table(rows) for predicate, rows in recent.items()}
        for probes in self._rules if gone else ():
            self._follow(probes, gone)
            if not probes.keys_are_facts and probes.rule.predicate in recent:
                self._reopen(probes, [recent[probes.rule.predicate]])
        return recent

    def _spend(self, facts: int) -> None:
        self._allowance -= facts
        if self._allowance < 0:
            raise Afresh

    def _positive(self, probes: Probes) -> list[Facts] | None:
        """What a rule's positive atoms read in the old state, unless it had no match."""
        if probes not in self._selected:
            rule, selected = probes.rule, []
            for atom in rule.positive:
                selected.append(rule.select(atom, self._old, self._context))
                if not selected[-1]:
                    break
            self._selected[probes] = list(selected) if all(selected) else None
        return self._selected[probes]

    def _touched(
        self, probes: Probes, atoms: Iterable[int], changed: Tables, positive: list[Facts] | None
    ) -> Iterator[Relation]:
        for atom in atoms if positive is not None else ():
            if runs := probes.rule.select(atom, changed, self._context):
                assert positive is not None
                for heads in probes.touched(atom, runs, positive, self._context):
                    self._spend((heads := heads.as_set()).size)
                    yield heads

    def _follow(self, probes: Probes, lost: Tables) -> None:
        rule = probes.rule
        if rule.reads.isdisjoint(lost):
            return
        heads = self._touched(probes, rule.positive, lost, self._positive(probes))
        if probes.keys_are_facts and not rule.summarizes:
            for rows in heads:
                self._doubt_heads(probes, rows)
        else:
            self._reopen(probes, heads)

    def _doubt_heads(self, probes: Probes, rows: Relation) -> None:
        self.doubt(probes.rule.predicate, rows)
        if probes.rule.is_reasoning and probes.rule.predicate == TRIPLE:
            self.doubt(GENERALIZED, rows)

    def _reopen(self, probes: Probes, heads: Iterable[Relation]) -> None:
        """Doubt whole groups, and have them derived again even if they were empty."""
        for rows in heads:
            keys, known = probes.keys_of(Table(rows), self._context), self._keys.get(probes, EMPTY)
            if keys is None or not (keys := known.lacking(keys)).size:
                continue
            self._keys[probes] = known.plus(keys)
            if probes.keys_are_facts:
                self._doubt_heads(probes, rows)
            else:
                for facts in probes.groups(keys, self._old, self._context):
                    self._spend(facts.size)
                    self._doubt_heads(probes, facts)

    def _unfounded(self, predicate: str, rows: Relation) -> Relation:
        table = self._old.get(predicate, EMPTY)
        rows = table.among(self.deleted.get(predicate, EMPTY).lacking(rows)).as_set()
        rules = [probes for probes in self._rules if probes.rule.predicate == predicate]
        if not rows.size or any(probes.rule.is_bag for probes in rules):
            return rows  # A bag's fact is counted again in any case.
        rows = self._given.get(predicate, EMPTY).lacking(rows)
        # One fact can have a match for every triple. So that the search need not go through them
        # all, each rule has some tries, and then more for just the facts that are left.
        tries = FIRST_TRIES * (rows.size + 8)
        while rules and rows.size:
            unfinished = []
            for probes in rules:
                if rows.size and probes.shows_grounds and self._positive(probes) is not None:
                    rows, is_finished = self._without_grounds(probes, rows, tries)
                    unfinished += [] if is_finished else [probes]
            rules, tries = unfinished, 8 * tries
        return rows

    def _without_grounds(self, probes: Probes, rows: Relation, tries: int) -> tuple[Relation, bool]:
        """The facts that a rule is not seen to derive from older ones, and if all was tried."""
        if (keys := probes.keys_of(Table(rows), self._context)) is None:
            return rows, True
        relations = self._reading(probes, self._common)
        for facts, used in probes.grounds(keys, relations, self._context):
            founded = facts.keep(self._are_founded(probes.rule.predicate, facts, used))
            rows, tries = EMPTY.plus(founded).lacking(rows), tries - facts.size
            if not rows.size or tries < 0:
                return rows, False
        return rows, True

    def _are_founded(self, predicate: str, facts: Relation, used: list[Used]) -> NDArray[np.bool_]:
        """For each match, whether all that it uses is still there, and cannot rest on its fact."""
        holds = np.ones(facts.size, np.bool_)
        for each in used:
            every = tuple(range(len(each.rows.columns)))
            for run in self.deleted.get(each.predicate, EMPTY).runs:
                holds &= run.lacks(every, each.rows.columns, facts.size)
        if (compared := [each.rows for each in used if each.is_recursive]) and holds.any():
            rows = Relation.concatenate([facts, *compared], len(facts.columns))
            own, *theirs = self._old[predicate].ranks(rows).reshape(-1, facts.size)
            for ranks in theirs:
                holds &= (ranks >= 0) & (ranks < own)
        return holds

    def _reading(self, probes: Probes, tables: Tables) -> list[Facts]:
        """What needs all facts reads the inputs as they are now."""
        rule = probes.rule
        return [
            rule.select(
                atom,
                self._after if rule.summarizes or atom in probes.negated else tables,
                self._context,
            )
            for atom in range(len(rule.selections))
        ]

    def remove_from(self, tables: dict[str, Table]) -> dict[str, Table]:
        """Take the deleted facts out, and return them with their counts."""
        removed = {}
        for predicate, rows in self.deleted.items():
            whole = rows.whole(len(rows.runs[0].columns))
            tables[predicate], taken = tables[predicate].split(whole)
            removed[predicate] = Table(taken)
        return removed

    def rederived(self, survivors: Tables) -> Iterator[tuple[Probes, Iterable[Relation]]]:
        """What each rule derives in one step, in the groups that were deleted or reopened."""
        for probes in self._rules if self.deleted or self._keys else ():
            rule, keys = probes.rule, self._keys.get(probes, EMPTY)
            deleted = self.deleted.get(rule.predicate, EMPTY)
            if rule.is_reasoning and rule.predicate == TRIPLE:
                deleted = Table(*deleted.runs, *self.deleted.get(GENERALIZED, EMPTY).runs)
            if deleted.size and (rule.summarizes or self._positive(probes) is not None):
                own = probes.keys_of(deleted, self._context)
                keys = keys if own is None else keys.plus_new(own)
            if keys.size:
                whole = keys.whole(len(keys.runs[0].columns))
                yield probes, probes.again(whole, self._reading(probes, survivors), self._context)
