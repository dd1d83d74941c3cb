"""Evaluating a whole program, stratum by stratum."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

from datalogsparql.datalog.model import QUAD, TRIPLE, Rule
from datalogsparql.datalog.normal_form import is_fact
from datalogsparql.datalog.stratification import Stratum, stratify
from datalogsparql.engine.best import BestRules
from datalogsparql.engine.conflicts import Conflict, check_assumptions, check_best_values
from datalogsparql.engine.context import Context
from datalogsparql.engine.derived import state_facts
from datalogsparql.engine.fixpoint import saturate
from datalogsparql.engine.named_graphs import close_named_graphs
from datalogsparql.engine.reasoning import reasoner_for
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.schedule import Schedule
from datalogsparql.expressions.tree import Constant
from datalogsparql.terms.model import Term


class CompiledProgram:
    """Rules in the order in which they run. With `per_graph`, reasoning closes named graphs too."""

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
        _InMemory(self, context).evaluate(self.components, tables, reasoned)

    def evaluate_component(
        self, strata: list[list[CompiledRule]], tables: dict[str, Table], context: Context
    ) -> None:
        _InMemory(self, context).component(strata, tables)


class _InMemory(Schedule[Table]):
    def __init__(self, program: CompiledProgram, context: Context) -> None:
        super().__init__(program.reasoned_on, context)
        self._program = program

    def reason(self, tables: dict[str, Table], before: Tables | None) -> None:
        if reasoner := self._program.reasoner:
            reasoner.close(tables, self.context, before)
            if QUAD in self.reasoned_on:
                close_named_graphs(reasoner, tables, self.context, before)

    def stratum(
        self, rules: list[CompiledRule], tables: dict[str, Table], before: Tables | None = None
    ) -> None:
        evaluate_stratum(rules, tables, self.context, before)

    def size(self, predicate: str, tables: Tables) -> int:
        return tables.get(predicate, EMPTY).size

    def culprit(self, conflict: Conflict, tables: Tables) -> CompiledRule | None:
        context = self.context
        fact = Relation.from_rows([context.encode(conflict.fact).tolist()], len(conflict.fact))
        for rule in (*self._program.reasoning, *self._program.rules):
            if rule.predicate == conflict.predicate:
                derived = rule.derive(rule.select_all(tables, context), context)
                if any(not Table(rows).lacking(fact).size for rows in derived):
                    return rule
        return None


def compile_stratum(stratum: Stratum, bags: Collection[str]) -> list[CompiledRule]:
    rules = [CompiledRule(rule, is_bag=rule.head.predicate in bags) for rule in stratum.rules]
    return BestRules(rules, stratum.best) if stratum.best else rules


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
