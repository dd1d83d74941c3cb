"""Evaluating a whole program, stratum by stratum."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

from datalogsparql.datalog.model import QUAD, TRIPLE, Rule
from datalogsparql.datalog.normal_form import is_fact
from datalogsparql.datalog.stratification import Shape, Stratum, dependencies, shape, stratify
from datalogsparql.engine.best import BestRules
from datalogsparql.engine.conflicts import Conflict, check_assumptions, check_best_values
from datalogsparql.engine.context import Context
from datalogsparql.engine.derived import state_facts
from datalogsparql.engine.fixpoint import changes, saturate
from datalogsparql.engine.named_graphs import close_named_graphs
from datalogsparql.engine.reasoning import reasoner_for
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import Table, Tables
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.termination import Watchdog
from datalogsparql.expressions.tree import Constant
from datalogsparql.terms.model import Term

ROUNDS_PER_EXCHANGE = 100
"""What one exchange between reasoning and other rules counts as, towards the limit on rounds."""


class CompiledProgram:
    """Rules in the order in which they run.

    Reasoning rules have variables for RDF predicates, so they depend on every rule for `triple`
    and every such rule on them. They are left out of the stratification, and are instead run to
    their fixpoint at the start and after each stratum that derives triples. With `per_graph`, they
    also close each named graph, and so the same goes for quads.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        bags: Collection[str],
        reasoning: Sequence[CompiledRule] = (),
        *,
        per_graph: bool = False,
    ) -> None:
        self.bags = bags
        self.reasoning = reasoning
        self.facts = stated_facts(rules)
        self.reasoner = reasoner_for(tuple(reasoning)) if reasoning else None
        self.reasoned_on = ((TRIPLE, QUAD) if per_graph else (TRIPLE,)) if reasoning else ()
        self.components = [
            [compile_stratum(stratum, bags) for stratum in component]
            for component in stratify(rules, bags)
        ]

    @property
    def rules(self) -> list[CompiledRule]:
        return [rule for component in self.components for rules in component for rule in rules]

    def add_facts(self, tables: dict[str, Table], context: Context) -> None:
        """Add the facts that the program states."""
        for predicate, rows in self.facts.items():
            ids = context.encode(list(chain.from_iterable(rows))).reshape(len(rows), len(rows[0]))
            relation = Relation.from_rows(ids, len(rows[0]))
            state_facts(predicate, relation, predicate in self.bags, tables, context.dictionary)

    def evaluate(
        self, tables: dict[str, Table], context: Context, reasoned: Tables | None = None
    ) -> None:
        """Add all that follows to `tables`. Reasoning has been done on the state `reasoned`."""
        self._reason(tables, context, reasoned)
        for component in self.components:
            self.evaluate_component(component, tables, context)

    def evaluate_component(
        self, strata: list[list[CompiledRule]], tables: dict[str, Table], context: Context
    ) -> None:
        if any(rule.predicate in self.reasoned_on for rule in chain(*strata)):
            self._evaluate_in_a_working_order(strata, tables, context)
        else:
            for rules in strata:
                evaluate_stratum(rules, tables, context)

    def _reason(self, tables: dict[str, Table], context: Context, before: Tables | None) -> None:
        if self.reasoner:
            self.reasoner.close(tables, context, before)
            if QUAD in self.reasoned_on:
                close_named_graphs(self.reasoner, tables, context, before)

    def _evaluate_in_a_working_order(
        self, strata: list[list[CompiledRule]], tables: dict[str, Table], context: Context
    ) -> None:
        """Through reasoning, a stratum can depend on one that it does not seem to. It is then
        put off, so that the outcome does not hang on the order in which rules were written."""
        start = dict(tables)
        for attempts_left in reversed(range(len(strata))):
            try:
                return self._evaluate_with_reasoning(strata, tables, context)
            except Conflict as conflict:
                reordered = _putting_off(conflict.rule, strata)
                if reordered == strata or not attempts_left:
                    raise conflict.as_error(
                        [*self.reasoning, *self.rules], tables, context
                    ) from None
            strata = reordered
            tables.clear()
            tables.update(start)
        return None

    def _evaluate_with_reasoning(
        self, strata: list[list[CompiledRule]], tables: dict[str, Table], context: Context
    ) -> None:
        seen: list[Tables] = []
        """For each stratum so far, the last state that it has dealt with."""
        reasoned = dict(tables)
        for rules in strata:
            evaluate_stratum(rules, tables, context)
            seen.append(dict(tables))
            started = list(chain(*strata[: len(seen)]))
            watchdog = Watchdog(started, context)
            while changes(reasoned, tables, self.reasoned_on):
                self._reason(tables, context, reasoned)
                reasoned = dict(tables)
                for number, state in enumerate(seen):
                    evaluate_stratum(strata[number], tables, context, state)
                    seen[number] = dict(tables)
                watchdog.count_round(started, ROUNDS_PER_EXCHANGE)


def compile_stratum(stratum: Stratum, bags: Collection[str]) -> list[CompiledRule]:
    rules = [CompiledRule(rule, is_bag=rule.head.predicate in bags) for rule in stratum.rules]
    return BestRules(rules, stratum.best) if stratum.best else rules


def _putting_off(rule: CompiledRule, strata: list[list[CompiledRule]]) -> list[list[CompiledRule]]:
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


def evaluate_stratum(
    rules: list[CompiledRule],
    tables: dict[str, Table],
    context: Context,
    before: Tables | None = None,
) -> None:
    """Or catch up from an earlier state, which raises a Conflict if that cannot be done."""
    if isinstance(rules, BestRules):
        if before is None:
            rules.evaluate(tables, context)
        else:
            check_best_values(rules, before, tables, context)
        return
    if before is not None:
        for rule in rules:
            check_assumptions(rule, before, tables, context)
    saturate(rules, tables, context, before)


def stated_facts(rules: Iterable[Rule]) -> dict[str, list[list[Term]]]:
    facts = defaultdict(list)
    for rule in filter(is_fact, rules):
        row = [a.term for a in rule.head.arguments if isinstance(a, Constant)]
        facts[rule.head.predicate].append(row)
    return facts
