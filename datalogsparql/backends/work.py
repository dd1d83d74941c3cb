"""One evaluation's use of an engine: its statements, its clock and its temporary tables."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, Self, TypeVar

import pyarrow as pa

from datalogsparql.backends.engine import Engine
from datalogsparql.errors import Error
from datalogsparql.limits import Budget
from datalogsparql.translation.to_sql.trees import Sql

_Value = TypeVar("_Value")
_SECONDS_BETWEEN_CHECKS = 0.05


class Part:
    """A table in the engine. It never changes, and is dropped when nothing refers to it."""

    def __init__(self, engine: Engine) -> None:
        self.name, self.size = engine.new_name(), 0
        self.rows = engine.table(self.name)
        self.drop = weakref.finalize(self, engine.unused.append, self.name)


class Work:
    """If it ends in an error, none of the tables that it made is left."""

    def __init__(self, engine: Engine, budget: Budget) -> None:
        self.engine, self.budget = engine, budget
        self._require_open()
        self.connection = engine.connect()
        self._thread = ThreadPoolExecutor(1, "datalogsparql")
        self._made: weakref.WeakSet[Part] = weakref.WeakSet()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        self.close(keeps_tables=kind is None)

    def close(self, *, keeps_tables: bool) -> None:
        self._thread.shutdown(wait=False)
        self.connection.close()
        for part in () if keeps_tables else list(self._made):
            part.drop()
        self._drop_unused()

    def keep(self, query: Sql) -> Part:
        part = self.new_part()
        part.size = self.run(lambda: self.connection.keep(part.name, query))
        return part

    def upload(self, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Part:
        def checked() -> Iterator[pa.RecordBatch]:
            for batch in batches:
                self.budget.check_time()
                yield batch

        part = self.new_part()
        part.size = self.connection.upload(part.name, schema, checked())
        return part

    def rows(self, query: Sql) -> list[tuple[Any, ...]]:
        """For a query that has only a few."""
        batches = self.run(lambda: list(self.connection.batches(query)))
        return [row for each in batches for row in zip(*[c.to_pylist() for c in each], strict=True)]

    def stream(self, query: Sql) -> Iterator[pa.RecordBatch]:
        batches = self.run(lambda: self.connection.batches(query))
        while (batch := self.run(lambda: next(batches, None))) is not None:
            yield batch

    def new_part(self) -> Part:
        self._drop_unused()
        self._made.add(part := Part(self.engine))
        return part

    def run(self, statement: Callable[[], _Value]) -> _Value:
        """On another thread, so that this one can see the clock and Ctrl-C, and cancel it."""
        self._require_open()
        self.budget.check_time()
        running = self._thread.submit(statement)
        try:
            while not wait([running], _SECONDS_BETWEEN_CHECKS).done:
                self.budget.check_time()
        except BaseException:
            while not running.done():  # Again and again, as it may not have started yet.
                self.connection.cancel()
                wait([running], _SECONDS_BETWEEN_CHECKS)
            raise
        return running.result()

    def _require_open(self) -> None:
        if self.engine.is_closed:
            raise Error("the database has been closed, and its data has gone from the engine")

    def _drop_unused(self) -> None:
        with suppress(IndexError):
            while not self.engine.is_closed:
                self.engine.drop(self.engine.unused.popleft())
