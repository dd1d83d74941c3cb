"""Stopping a recursion that keeps computing new values.

Rules that only pass terms around must come to an end, as there are only so many terms. One that
computes them, like `n(?x + 1) :- n(?x)`, need not, and no test can tell in advance.
"""

from collections.abc import Iterable, Iterator, Sequence

from datalogsparql.engine.context import Context
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.errors import LimitError

_COSTLY_ROUND = 20
"""What a round counts as if it cannot take the cheap path, as with new blank nodes."""
_MATCHES_PER_TERM = 100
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
        self._matches = 0
        self._terms_at_start = self._terms_at_check = 0

    @property
    def is_needed(self) -> bool:
        return any(rule.invents for rule in self._rules)

    def count_round(self, contributors: Sequence[CompiledRule], weight: int = 1) -> None:
        """Note a round, and the rules that derived something in it."""
        self._rounds += 1
        if self._rounds <= _ROUNDS_OF_GRACE:
            self._terms_at_start = self._terms()
        limits = self._context.budget.limits
        rule = next((rule for rule in contributors if rule.invents), None)
        if rule is None:
            return
        most = limits.rounds // max(weight, 1 if rule.can_run_on_tuples else _COSTLY_ROUND)
        most = max(most, _ROUNDS_OF_GRACE)
        if self._rounds > most:
            raise _diverges(rule, f"{most:,} rounds (from Limits.rounds)")
        if self._terms() - self._terms_at_start > limits.invented_terms:
            raise _diverges(
                rule, f"the equivalent of {limits.invented_terms:,} terms (Limits.invented_terms)"
            )

    def watch(self, rule: CompiledRule, derived: Iterable[Relation]) -> Iterable[Relation]:
        """Count rows within a round too: `n(?x + ?y) :- n(?x), n(?y)` would never finish one."""
        is_suspect = rule.invents and self._rounds >= _ROUNDS_OF_GRACE
        return self._counted(rule, derived) if is_suspect else derived

    def _counted(self, rule: CompiledRule, derived: Iterable[Relation]) -> Iterator[Relation]:
        most = self._context.budget.limits.invented_terms * _MATCHES_PER_TERM
        for rows in derived:
            self._matches += rows.size
            if self._matches > most and self._terms() > self._terms_at_check:
                raise _diverges(rule, f"{most:,} matches (from Limits.invented_terms)")
            self._terms_at_check = self._terms()
            yield rows

    def _terms(self) -> int:
        context = self._context
        return max(len(context.dictionary) - self._known, context.characters // _LONG_TERM)


def _diverges(rule: CompiledRule, reached: str) -> LimitError:
    if rule.rule.is_volatile:
        remedy = "keep it from applying to the nodes that it made, as with FILTER(isIRI(?x))"
    else:
        remedy = "bound it with a condition such as ?n < 100"
    name = "this CONSTRUCT rule" if ":" in rule.predicate else f"this rule for {rule.predicate}"
    return LimitError(
        f"{name} is still computing new values after {reached}; {remedy}", rule.source.origin.span
    )
