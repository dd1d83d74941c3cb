"""Noticing a condition or a BIND that is an error on every row. It would only give no rows."""

from collections.abc import Callable

from datalogsparql.datalog.model import Bind, Filter
from datalogsparql.errors import LimitError, Span, warn
from datalogsparql.expressions.diagnosis import diagnose, shown
from datalogsparql.expressions.scalar import Environment
from datalogsparql.expressions.tree import Call, Expression, Variable
from datalogsparql.terms.model import Term


def place_of(literal: Filter | Bind) -> Span | None:
    if isinstance(literal.expression, Call):
        return literal.expression.span
    return literal.span if isinstance(literal, Filter) else None


class Failures:
    """Expressions are known by their place in the text, since several rules may hold one."""

    def __init__(self) -> None:
        self.settled: set[Span] = set()
        """Those that have had a value, or have been warned of."""
        self._suspects: dict[Span, tuple[Expression, dict[Variable, Term], Environment, str]] = {}

    def note(
        self,
        span: Span,
        expression: Expression,
        row: dict[Variable, Term],
        environment: Environment,
        is_partial: bool = False,
    ) -> None:
        """An expression was an error for a whole batch, of which this is one row."""
        where = "some rows" if is_partial else "every row"
        self._suspects.setdefault(span, (expression, row, environment, where))

    def report(self, place: Callable[[Span], Span] = lambda span: span) -> None:
        while self._suspects:
            span = next(iter(self._suspects))
            expression, row, environment, where = self._suspects.pop(span)
            if span not in self.settled:
                self.settled.add(span)
                try:
                    cause = diagnose(expression, row, environment)
                except LimitError:
                    continue
                if cause:
                    warn(f"{place(span)}: {shown(expression)} is an error on {where}: {cause}")
