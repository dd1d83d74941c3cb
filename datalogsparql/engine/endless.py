"""Stopping a recursion that keeps computing new values.

Rules that only pass terms around must come to an end, as there are only so many terms. One that
computes them, like `n(?x + 1) :- n(?x)`, need not, and no test can tell in advance.
"""

from __future__ import annotations

from collections.abc import Sequence

from datalogsparql.engine.context import Context
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.errors import LimitError

_LONG_TERM = 100
"""Terms longer than this count as several, as each takes that much longer to compute."""
_ROUNDS_OF_GRACE = 3
"""The first rounds may compute any number of terms: the recursion has not yet fed on them."""


class Watchdog:
    def __init__(self, rules: Sequence[CompiledRule], context: Context) -> None:
        self._rules = rules
        self._context = context
        self._rounds = 0
        self._known = len(context.dictionary)
        self._terms_at_start = 0

    @property
    def is_needed(self) -> bool:
        return any(rule.invents for rule in self._rules)

    def count_round(self, contributors: Sequence[CompiledRule], weight: int = 1) -> None:
        """Note a round, and the rules that derived something in it."""
        self._rounds += weight
        context, limits = self._context, self._context.budget.limits
        terms = max(len(context.dictionary) - self._known, context.characters // _LONG_TERM)
        if self._rounds <= _ROUNDS_OF_GRACE * weight:
            self._terms_at_start = terms
        if self._rounds > limits.rounds:
            reached = f"{limits.rounds // weight:,} rounds (Limits.rounds)"
        elif terms - self._terms_at_start > limits.invented_terms:
            reached = f"the equivalent of {limits.invented_terms:,} terms (Limits.invented_terms)"
        else:
            return
        for rule in contributors:
            if rule.invents:
                raise LimitError(
                    f"this rule for {rule.predicate} is still computing new values after "
                    f"{reached}; bound it with a condition such as ?n < 100",
                    rule.source.origin.span,
                )
