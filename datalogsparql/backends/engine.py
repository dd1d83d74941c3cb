"""All that an engine must offer. Everything else is shared."""

from __future__ import annotations

import itertools
import secrets
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import pyarrow as pa

from datalogsparql.translation.to_sql.dialects import Dialect
from datalogsparql.translation.to_sql.trees import Sql

Function: TypeAlias = Callable[[Iterable[Sequence[str | None]]], list[str | None]]
"""Gives a text or NULL for each row of arguments. It can be pickled if users' functions can."""
Task: TypeAlias = Callable[[], Generator[pa.RecordBatch, None, Any]]
"""Gives rows, and at the end an outcome. Both it and that can be pickled."""


class Engine(ABC):
    """One for each database. Any thread may use it."""

    dialect: Dialect
    is_quicker_with_ids = False
    has_workers = False

    def __init__(self) -> None:
        self.prefix = f"datalogsparql_{secrets.token_hex(6)}"
        """Keeps our names apart from those of others who use the same engine."""
        self._numbers = itertools.count(1)
        self.unused: deque[str] = deque()
        """Tables to drop. The garbage collector may add to this, where no statement could run."""
        self.is_closed = False

    def new_name(self) -> str:
        return f"{self.prefix}_{next(self._numbers)}"

    def can_convert(self, frame: object) -> bool:
        """Whether its workers can read a user's data frame."""
        return False

    @abstractmethod
    def table(self, name: str) -> Sql:
        """For FROM."""

    @abstractmethod
    def connect(self) -> Connection: ...

    @abstractmethod
    def drop(self, name: str) -> None:
        """The table need not exist."""

    @abstractmethod
    def close(self) -> None:
        """Drop all our tables, and stop what we started. It may be called twice."""


class Connection(ABC):
    """For one evaluation, which runs one statement at a time. Each raises our own errors."""

    @abstractmethod
    def keep(self, name: str, query: Sql) -> int:
        """Make a table of a query's rows, and return their number."""

    @abstractmethod
    def upload(self, name: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
        """Likewise for rows from this process, of which only a batch is held at a time."""

    @abstractmethod
    def batches(self, query: Sql) -> Iterator[pa.RecordBatch]:
        """A query's rows, in its order, as they are computed."""

    @abstractmethod
    def call(self, function: Function, arguments: Sequence[Sql], *, is_volatile: bool) -> Sql:
        """An expression that calls one of our functions on at least one text."""

    @abstractmethod
    def one_row_each(self, copies: Sql) -> Sql:
        """For a SELECT list: something that repeats each row so many times."""

    @abstractmethod
    def cancel(self) -> None:
        """From another thread: make the running statement end soon."""

    @abstractmethod
    def close(self) -> None: ...

    def start(self, name: str, types: Mapping[str, str]) -> None:
        """Make an empty table, for `append`."""
        raise NotImplementedError

    def append(self, name: str, query: Sql) -> int:
        """Add rows to a table. Only an engine that is quicker with ids needs this."""
        raise NotImplementedError

    def distribute(
        self, name: str, schema: pa.Schema, tasks: Sequence[Task]
    ) -> tuple[int, list[Any]]:
        """Make a table in an engine that has workers. Returns its size, and each task's outcome."""
        raise NotImplementedError

    def convert(
        self,
        name: str,
        schema: pa.Schema,
        frame: Any,
        function: Callable[[pa.RecordBatch], pa.RecordBatch],
    ) -> int:
        """Make a table of what a function gives for each batch of a frame that it can convert."""
        raise NotImplementedError
