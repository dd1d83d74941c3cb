"""Our own evaluator, as an engine calls it on a batch of rows. NULL stands for UNDEF.

On Spark these run in the workers, so they hold only what can be pickled.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, TypeAlias

from datalogsparql.expressions.aggregates import aggregate
from datalogsparql.expressions.arithmetic import divide
from datalogsparql.expressions.scalar import Environment, compile_expression
from datalogsparql.expressions.tree import Expression, Variable, is_volatile
from datalogsparql.limits import Budget, Limits
from datalogsparql.terms.model import UNDEF, Term, integer
from datalogsparql.terms.numbers import DECIMAL, INTEGER, number_term, numeric_value
from datalogsparql.terms.values import equality_class, sort_key

_Rows: TypeAlias = Iterable[Sequence[str | None]]
EXPONENTS = 5 * 10**9
_COMPLEMENT = str.maketrans("0123456789", "9876543210")
_compiled = lru_cache(maxsize=64)(compile_expression)


@dataclass(frozen=True)
class Setting:
    """What an `Environment` is made from."""

    functions: Mapping[Term, Callable[..., Term]]
    now: Term
    limits: Limits
    seconds: float | None
    """What one batch may take. The engine cannot cancel us in the middle of one."""

    def environment(self) -> Environment:
        return Environment(self.functions, self.now, Budget(self.limits, self.seconds))


@dataclass(eq=False)
class Outcomes:
    """What an expression has come to so far. Spark's workers fill in copies, and send them back."""

    is_partial: bool
    """Whether SQL deals with some of the rows itself."""
    has_value: bool = False
    failing: Sequence[str | None] | None = None

    def note(self, rows: Sequence[Sequence[str | None]], values: Sequence[str | None]) -> None:
        if rows and not self.has_value:
            self.has_value, self.failing = any(values), rows[0]

    def take_in(self, copy: "Outcomes") -> None:
        self.has_value |= copy.has_value
        self.failing = self.failing or copy.failing


@dataclass(frozen=True)
class Evaluate:
    expression: Expression
    variables: tuple[Variable, ...]
    setting: Setting
    outcomes: Outcomes

    def __call__(self, rows: _Rows) -> list[str | None]:
        evaluate, environment = (
            _compiled(self.expression, self.variables),
            self.setting.environment(),
        )

        def value(*row: str | None) -> str | None:
            return evaluate([term or UNDEF for term in row], environment) or None

        once = value if is_volatile(self.expression) else cache(value)
        rows = list(rows)
        values = [once(*row) for row in rows]
        self.outcomes.note(rows, values)
        return values


@dataclass(frozen=True)
class OrderText:
    """Texts whose order is that of ORDER BY. If `ties_by_spelling`, that of MIN and MAX."""

    ties_by_spelling: bool

    def __call__(self, rows: _Rows) -> list[str | None]:
        @cache
        def text(term: str | None) -> str | None:
            return term and _ordered_text(sort_key(term)) + term * self.ties_by_spelling

        return [text(term) for (term,) in rows]


def spelling_order(rows: _Rows) -> list[str | None]:
    return [term and f"{(numeric_value(term) or [0])[0]:d}{term}" for (term,) in rows]


def equality_key(rows: _Rows) -> list[str | None]:
    @cache
    def key(term: str | None) -> str | None:
        group = term and equality_class(term)
        return _class_text(group) if group else term

    return [key(term) for (term,) in rows]


def _class_text(group: object) -> str:
    """Equal numbers have one hash, whatever their types, and in every process."""
    if isinstance(group, tuple):
        return " ".join(map(_class_text, group))
    return str(group if group is None or isinstance(group, str) else hash(group))


def _ordered_text(key: Any) -> str:
    """No text is the start of another, so that a tuple's can simply follow one another.

    >>> keys = [(-10,), (-1.5,), (0,), (0, "a"), (0, "a", 1), (0, "a b"), (0.1,), (10**99,)]
    >>> sorted(reversed(keys), key=_ordered_text) == keys
    True
    """
    if isinstance(key, tuple):
        return "".join(["\x02" + _ordered_text(part) for part in key]) + "\x01"
    if isinstance(key, str):
        return key.replace("\x01", "\x01\x03").replace("\x00", "\x01\x02") + "\x01\x01"
    number = Decimal(key)
    if number.is_infinite() or not number:
        return "c" if not number else "e" if number > 0 else "a"
    digits = "".join(map(str, number.as_tuple().digits)).rstrip("0")
    text = f"{number.adjusted() + EXPONENTS:010}{digits}"
    return f"d{text}!" if number > 0 else f"b{text.translate(_COMPLEMENT)}~"


@dataclass(frozen=True)
class Finish:
    """SUM, AVG or GROUP_CONCAT, from what the engine has gathered for each group.

    That is: the members that it could not add up, each as "count length term"; the sum of the
    others; whether a decimal was among those; and how many members there are in all.
    """

    function: str
    separator: str
    setting: Setting

    def __call__(self, rows: _Rows) -> list[str | None]:
        budget = self.setting.environment().budget
        return [self._of_a_group(budget, *row) or None for row in rows]

    def _of_a_group(
        self,
        budget: Budget,
        members: str | None,
        total: str | None = None,
        has_decimal: str | None = None,
        size: str | None = None,
    ) -> Term:
        listed = sorted(_members(members or ""))
        if total is not None:
            listed.append((number_term(DECIMAL if has_decimal else INTEGER, Decimal(total)), 1))
        values, counts = [term for term, _ in listed], [count for _, count in listed]
        if self.function != "AVG" or total is None:
            return aggregate(self.function, values, counts, self.separator, budget)
        found = numeric_value(aggregate("SUM", values, counts, "", budget))
        divisor = numeric_value(integer(int(size or 0)))
        return divide(found, divisor) if found and divisor else UNDEF


def _members(text: str) -> Iterator[tuple[Term, int]]:
    end = 0
    while end < len(text):
        gap = text.index(" ", end)
        start = text.index(" ", gap + 1) + 1
        count, end = int(text[end:gap]), start + int(text[gap:start])
        yield text[start:end], count
