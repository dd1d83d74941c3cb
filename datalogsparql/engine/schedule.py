"""The order in which strata and reasoning run, wherever the facts are.

Reasoning rules have variables for RDF predicates, so they depend on every rule for `triple` and
every such rule on them. They are left out of the stratification, and are instead run to their
fixpoint at the start and after each stratum that derives triples. If they also close each named
graph, the same goes for quads.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Generic, TypeVar

from datalogsparql.datalog.stratification import Shape, dependencies, shape
from datalogsparql.engine.conflicts import Conflict
from datalogsparql.engine.context import Context
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.termination import Watchdog

ROUNDS_PER_EXCHANGE = 100
"""What one exchange between reasoning and other rules counts as, towards the limit on rounds."""

_Table = TypeVar("_Table")
Strata = list[list[CompiledRule]]


class Schedule(ABC, Generic[_Table]):
    """A table must never change, so that a copy of `tables` keeps a state."""

    def __init__(self, reasoned_on: Sequence[str], context: Context) -> None:
        self.reasoned_on, self.context = reasoned_on, context

    @abstractmethod
    def reason(self, tables: dict[str, _Table], before: Mapping[str, _Table] | None) -> None:
        """The state `before` was closed already."""

    @abstractmethod
    def stratum(
        self,
        rules: list[CompiledRule],
        tables: dict[str, _Table],
        before: Mapping[str, _Table] | None = None,
    ) -> None:
        """Or catch up from an earlier state, which raises a Conflict if that cannot be done."""

    @abstractmethod
    def size(self, predicate: str, tables: Mapping[str, _Table]) -> int: ...

    @abstractmethod
    def culprit(self, conflict: Conflict, tables: Mapping[str, _Table]) -> CompiledRule | None:
        """A rule that derives the fact."""

    def evaluate(
        self,
        components: Sequence[Strata],
        tables: dict[str, _Table],
        reasoned: Mapping[str, _Table] | None = None,
    ) -> None:
        """Add all that follows to `tables`. Reasoning has been done on the state `reasoned`."""
        self.reason(tables, reasoned)
        for component in components:
            self.component(component, tables)

    def component(self, strata: Strata, tables: dict[str, _Table]) -> None:
        if any(rule.predicate in self.reasoned_on for rule in chain(*strata)):
            self._in_a_working_order(strata, tables)
        else:
            for rules in strata:
                self.stratum(rules, tables)

    def _in_a_working_order(self, strata: Strata, tables: dict[str, _Table]) -> None:
        """Through reasoning, a stratum can depend on one that it does not seem to. It is then
        put off, so that the outcome does not hang on the order in which rules were written."""
        start = dict(tables)
        for attempts_left in reversed(range(len(strata))):
            try:
                return self._with_reasoning(strata, tables)
            except Conflict as conflict:
                reordered = _putting_off(conflict.rule, strata)
                if reordered == strata or not attempts_left:
                    raise conflict.as_error(self.culprit(conflict, tables)) from None
            strata = reordered
            tables.clear()
            tables.update(start)
        return None

    def _with_reasoning(self, strata: Strata, tables: dict[str, _Table]) -> None:
        seen: list[Mapping[str, _Table]] = []
        """For each stratum so far, the last state that it has dealt with."""
        reasoned = dict(tables)
        for rules in strata:
            self.stratum(rules, tables)
            seen.append(dict(tables))
            started = list(chain(*strata[: len(seen)]))
            watchdog = Watchdog(started, self.context)
            while any(self.size(p, tables) > self.size(p, reasoned) for p in self.reasoned_on):
                self.reason(tables, reasoned)
                reasoned = dict(tables)
                for number, state in enumerate(seen):
                    self.stratum(strata[number], tables, state)
                    seen[number] = dict(tables)
                watchdog.count_round(started, ROUNDS_PER_EXCHANGE)


def _putting_off(rule: CompiledRule, strata: Strata) -> Strata:
    """The strata, with a rule's own and those that depend on it moved to the end."""
    edges = dependencies([other.source for other in chain(*strata)], constants=True)
    early, late = [], []
    late_heads: set[Shape] = set()
    for rules in strata:
        own = [edge for edge in edges if any(edge.rule is other.source for other in rules)]
        if rule in rules or any(edge.body in late_heads for edge in own):
            late.append(rules)
            late_heads.update(shape(other.source.head, constants=True) for other in rules)
        else:
            early.append(rules)
    return early + late
