"""Evaluating a recursion through MIN or MAX.

records     the best value so far for each key
rounds      semi-naive rounds, in which a fact is new if it beats a record; for any such recursion
linear      paths and labels as a search in a graph; see also links, scales and search
cycles      notices a value that improves without end
"""

from collections.abc import Sequence

from datalogsparql.datalog.best_values import BestValues
from datalogsparql.engine.best.linear import Linear
from datalogsparql.engine.best.rounds import Rounds
from datalogsparql.engine.context import Context
from datalogsparql.engine.fixpoint import saturate
from datalogsparql.engine.relations.table import Table
from datalogsparql.engine.rules import CompiledRule


class BestRules(list[CompiledRule]):
    """The rules of a stratum that keeps only best values."""

    def __init__(self, rules: Sequence[CompiledRule], best: BestValues) -> None:
        super().__init__(rules)
        self.best = best
        self._helpers = [rule for rule in rules if rule.predicate not in best.goals]
        self._linear = Linear.of(rules, best)
        self._rounds = Rounds(rules, best)

    def evaluate(self, tables: dict[str, Table], context: Context) -> None:
        # An observer wants to see rounds.
        linear = None if context.observer else self._linear
        found = (linear and linear.run(tables, context)) or self._rounds.run(tables, context)
        tables.update({predicate: found[predicate] for predicate in self.best.goals})
        if self._helpers:
            # They hold only what follows from the final values.
            observer, context.observer = context.observer, None
            try:
                saturate(self._helpers, tables, context)
            finally:
                context.observer = observer
