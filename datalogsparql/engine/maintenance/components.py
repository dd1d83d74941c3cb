"""Bringing the predicates that depend on one another up to date."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

from datalogsparql.caching import lazy
from datalogsparql.datalog.model import QUAD, TRIPLE
from datalogsparql.datalog.outside import reads_the_outside
from datalogsparql.datalog.stratification import recursive_atoms
from datalogsparql.engine.best import BestRules
from datalogsparql.engine.context import Context
from datalogsparql.engine.derived import Derived
from datalogsparql.engine.failures import Failures
from datalogsparql.engine.fixpoint import changes, saturate, with_recent_fact
from datalogsparql.engine.maintenance.core import delete_in_both
from datalogsparql.engine.maintenance.deletion import Afresh, Deletion
from datalogsparql.engine.maintenance.probes import Probes
from datalogsparql.engine.named_graphs import CLOSURES, close_named_graphs, some_graph_shows_a_copy
from datalogsparql.engine.reasoning import Reasoner, has_core, shows_a_copy
from datalogsparql.engine.relations.change import Change, Changes
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.selection import ASSUMED
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.schedule import ROUNDS_PER_EXCHANGE
from datalogsparql.engine.strata import CompiledProgram
from datalogsparql.engine.termination import Watchdog
from datalogsparql.errors import LimitError, TimeLimitError


class Component:
    """Some strata of a program, with the reasoning on `triple` or `quad` if they derive those.

    Strata can share a predicate, since they may differ only in their constants. So all their rules
    are maintained at once, while negations and aggregates *assume* that the predicate is as it was.
    What has changed is then a change in the assumptions, and so on, at most once for each stratum.
    """

    def __init__(
        self, program: CompiledProgram, strata: list[list[CompiledRule]], *also: str
    ) -> None:
        self._program, self._strata = program, strata
        self._rules = list(chain(*strata))
        self.own = {*also, *[rule.predicate for rule in self._rules]}
        self._inputs = {name for rule in self._rules for name in rule.reads} - self.own
        reasoned_on = self.own.intersection(program.reasoned_on)
        self._reasoner = program.reasoner if TRIPLE in reasoned_on else None
        self._graph_reasoner = program.reasoner if QUAD in reasoned_on else None
        self._seeks_best = any(isinstance(rules, BestRules) for rules in strata)

    @lazy
    def reads_the_outside(self) -> bool:
        return any(reads_the_outside(rule.source) for rule in self._rules)

    @lazy
    def _probes(self) -> list[Probes]:
        if self._reasoner or self._graph_reasoner:  # It can lead from any triple to any other.
            return [Probes(rule, self.own) for rule in self._rules]
        recursive = recursive_atoms([rule.rule for rule in self._rules])
        pairs = zip(self._rules, recursive, strict=True)
        return [Probes(rule, self.own, atoms) for rule, atoms in pairs]

    @lazy
    def _assumed(self) -> set[str]:
        read = {name for probes in self._probes for name in probes.rule.reads}
        return {name for name in self.own if ASSUMED + name in read}

    def update(
        self,
        old: Tables,
        tables: dict[str, Table],
        given: Tables,
        changed: Changes,
        context: Context,
    ) -> Changes:
        """`changed` has the inputs, and for its own predicates what has changed of `given`.

        `tables` has the inputs as they are now, and gets the rest. Returns what has changed there.
        """
        inputs = {name: changed[name] for name in self._inputs if name in changed}
        stated = {name: changed[name] for name in self.own if name in changed}
        if not (inputs or stated):
            return {}
        state = {**tables, **{name: old.get(name, EMPTY) for name in self._inputs}}
        try:
            found = self._settle(state, inputs, stated, given, context)
        except Afresh:
            return self.restart(tables, given, context)
        except LimitError as error:
            # Under an assumption that is out of date, a recursion may run on where it should end.
            if isinstance(error, TimeLimitError) or not self._assumed:
                raise
            return self.restart(tables, given, context)
        tables.update({name: state[name] for name in self._written if name in state})
        return found

    @lazy
    def _written(self) -> set[str]:
        hidden = self._reasoner.predicates if self._reasoner else ()
        return {*self.own, *hidden, *([CLOSURES] if self._graph_reasoner else [])}

    def restart(self, tables: dict[str, Table], given: Tables, context: Context) -> Changes:
        old = {name: tables.pop(name, EMPTY) for name in self._written}
        tables.update({name: given.get(name, EMPTY) for name in self.own})
        if self._reasoner:
            self._reasoner.close(tables, context, None)
        if self._graph_reasoner:
            close_named_graphs(self._graph_reasoner, tables, context, None)
        self._program.evaluate_component(self._strata, tables, context)
        return {name: Change(EMPTY, old[name], tables[name]) for name in self.own}

    def _settle(
        self,
        state: dict[str, Table],
        inputs: Changes,
        stated: Changes,
        given: Tables,
        context: Context,
    ) -> Changes:
        start = dict(state)
        state.update({ASSUMED + name: state.get(name, EMPTY) for name in self._assumed})
        passes: list[Changes] = []
        for _ in range(len(self._strata) + 2):
            passes.append(found := self._pass(state, inputs, stated, given, context))
            assumed = (name for name in self._assumed if name in found)
            inputs = {ASSUMED + name: found[name] for name in assumed if found[name].differing.size}
            stated = {}
            if not inputs:
                return _combined(passes, start, state)
        raise Afresh

    def _pass(
        self,
        state: dict[str, Table],
        inputs: Changes,
        stated: Changes,
        given: Tables,
        context: Context,
    ) -> Changes:
        """Delete, rederive, and then go on as in any evaluation."""
        reasoner = self._reasoner
        reasoning = _probes_of(reasoner) if reasoner else []
        is_apart = bool(reasoner) and has_core(state)
        rules = self._probes if is_apart else [*self._probes, *reasoning]
        deletion = Deletion(rules, dict(state), inputs, given, context)
        derived, returning = Derived(context), Relation.concatenate([], 3)
        # Old matches have been watched for errors before.
        failures, context.failures = context.failures, Failures()
        try:
            deletion.doubt_what_is_no_longer_given(stated)
            deletion.doubt_what_the_inputs_touch()
            if self._seeks_best:
                return self._unless_touched(deletion, state, inputs, stated, context)
            if self._graph_reasoner and deletion.doubted:
                raise Afresh
            if is_apart and deletion.doubted:
                removed, returning, helpers = delete_in_both(
                    deletion, reasoning, state, given, context
                )
                for probes, again in helpers:
                    derived.add(probes.rule, again)
            else:
                while deletion.doubted:
                    deletion.step()
                removed = deletion.remove_from(state)
            state.update({name: change.common for name, change in inputs.items()})
            for probes, rederived in deletion.rederived(state):
                derived.add(probes.rule, rederived)
        finally:
            context.failures = failures

        kept = dict(state)
        state.update({name: change.after for name, change in inputs.items()})
        self._state_again(state, removed, stated, given)
        derived.commit(self._rules, state)
        self._saturate(state, kept, returning, context)
        if reasoner and shows_a_copy(kept, state, given.get(TRIPLE, EMPTY), context):
            raise Afresh
        if self._graph_reasoner and some_graph_shows_a_copy(kept, state, context):
            raise Afresh
        return {
            name: Change(kept.get(name, EMPTY), removed.get(name, EMPTY), state[name])
            for name in self.own
            if name in removed or state.get(name, EMPTY).size > kept.get(name, EMPTY).size
        }

    def _unless_touched(
        self,
        deletion: Deletion,
        state: dict[str, Table],
        inputs: Changes,
        stated: Changes,
        context: Context,
    ) -> Changes:
        """In a recursion through MIN or MAX, any match that comes or goes may be the best."""
        kept = {**state, **{name: change.common for name, change in inputs.items()}}
        state.update({name: change.after for name, change in inputs.items()})
        recent = changes(kept, state, inputs)
        if stated or deletion.doubted or any(deletion.rederived(kept)):
            raise Afresh
        for rule in self._rules:
            for _, relations in with_recent_fact(rule, kept, recent, state, context):
                if not rule.summarizes and any(rule.derive(relations, context, enough=1)):
                    raise Afresh
        return {}

    def _state_again(
        self, state: dict[str, Table], removed: Tables, stated: Changes, given: Tables
    ) -> None:
        """Add the new given facts, and those of a bag that were deleted with the derived copies."""
        for name in self.own.intersection(self._program.bags).intersection(removed):
            table = stated[name].common if name in stated else given.get(name, EMPTY)
            state[name] = state[name].plus(table.among(removed[name].runs[0]))
        for name, change in stated.items():
            for rows in change.gained.runs:
                table = state.get(name, EMPTY)
                state[name] = (
                    table.plus(rows) if name in self._program.bags else table.plus_new(rows)
                )

    def _saturate(
        self, state: dict[str, Table], kept: Tables, returning: Relation, context: Context
    ) -> None:
        rules = [probes.rule for probes in self._probes]
        watchdog, seen, reasoned = Watchdog(rules, context), kept, kept
        while True:
            if self._reasoner:
                self._reasoner.close(state, context, reasoned, returning)
            if self._graph_reasoner:
                close_named_graphs(self._graph_reasoner, state, context, reasoned)
            reasoned, returning = dict(state), returning.between(0, 0)
            saturate(rules, state, context, seen)
            seen = dict(state)
            if not changes(reasoned, state, self._program.reasoned_on):
                return
            watchdog.count_round(rules, ROUNDS_PER_EXCHANGE)


@lru_cache(maxsize=8)
def _probes_of(reasoner: Reasoner) -> list[Probes]:
    changing = {rule.predicate for rule in reasoner.rules if rule.rule.body}
    return [Probes(rule, changing) for rule in reasoner.rules]


def _combined(passes: Sequence[Changes], start: Tables, end: Tables) -> Changes:
    combined = {}
    for name in dict.fromkeys(chain(*passes)):
        first, *later = [found[name] for found in passes if name in found]
        runs = [run for change in (first, *later) for run in change.differing.runs] if later else ()
        if runs:
            rows = Relation.concatenate(runs, len(runs[0].columns))
            first = Change.between(start.get(name, EMPTY), end[name], rows)
        combined[name] = first
    return combined
