"""What one query may cost, and the meter that holds it to that."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cache, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from datalogsparql.errors import Error, LimitError, Span, TimeLimitError

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds on one query, or on one evaluation of a database's rules."""

    text_size: int = 50_000_000
    """Characters in a query or a rule file."""
    nesting: int = 100
    """Brackets inside brackets. Operators inside operators may go twice as deep."""
    clauses: int = 2000
    """Triple patterns and other clauses in one group, literals in one rule, and variables in one
    query. Compiling takes time that grows with their square."""
    timeout: float | None = None
    """Seconds, for calls that give no `timeout` of their own."""
    memory: int | None = None
    """Bytes for derived facts and computed terms. None is a quarter of the machine's memory."""
    rounds: int = 200_000
    """Rounds of a recursion that computes new values, and so might never end."""
    invented_terms: int = 1_000_000
    """Terms that such a recursion may compute. A long one counts once for each 100 characters."""

    def __post_init__(self) -> None:
        for limit in fields(self):
            value = getattr(self, limit.name)
            if value is not None or limit.default is not None:
                _require_positive(limit.name, value)


def check_clauses(count: int, what: str, span: Span | None, limits: Limits) -> None:
    if count > limits.clauses:
        raise LimitError(
            f"there are more than {limits.clauses:,} {what}; "
            "use fewer (VALUES can list many terms), or raise Limits(clauses=...)",
            span,
        )


def _require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
        raise Error(f"{name} must be a positive number, not {value!r}")


@cache
def _machine_memory() -> int:
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            sizes.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(sizes, default=8 << 30)


class Budget:
    """The time and memory that are left to one evaluation."""

    def __init__(self, limits: Limits, timeout: float | None = None) -> None:
        if timeout is not None:
            _require_positive("timeout", timeout)
        self.limits = limits
        self._timeout = timeout or limits.timeout
        self._deadline = time.monotonic() + self._timeout if self._timeout else None
        self._memory = limits.memory or _machine_memory() // 4
        self._used = 0

    def seconds_left(self) -> float | None:
        """The time that remains, if it is limited. Raises once there is none."""
        if self._deadline is None:
            return None
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise TimeLimitError(f"stopped at the time limit of {self._timeout:g} s")
        return left

    def check_time(self) -> None:
        if self._deadline is not None:
            self.seconds_left()

    def extend(self, seconds: float) -> None:
        """For time that has passed while no work was being done."""
        if self._deadline is not None:
            self._deadline += seconds

    @property
    def room(self) -> int:
        """The bytes that are left."""
        return self._memory - self._used

    def require(self, size: int) -> None:
        """Raise unless `size` more bytes would fit."""
        if size > self.room:
            raise LimitError(
                f"stopped at the memory limit of {self._memory / 2**20:,.0f} MiB; "
                "ask for less, or raise Limits(memory=...)"
            )

    def charge(self, size: int) -> None:
        """Count `size` bytes as kept. A negative size gives them back."""
        self.require(size)
        self._used += size


def guard_recursion(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """For entry points. The limit on nesting can be raised, and callers' stacks can be deep."""

    @wraps(function)
    def guarded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        try:
            return function(*arguments, **keywords)
        except RecursionError:
            raise LimitError("this is nested too deeply for Python's call stack") from None
        except MemoryError:
            raise LimitError("the machine has run out of memory") from None

    return guarded
