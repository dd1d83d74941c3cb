"""Statements as Spark jobs.

A table of a few rows is held by the driver, and any other is a checkpoint. A statement that reads
only small tables is first tried as a single task, which takes a fraction of the time.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.classic.dataframe import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema
from sqlglot import exp

from datalogsparql.backends.engine import Connection, Engine, Function, Task
from datalogsparql.backends.spark.checkpoints import Checkpoints
from datalogsparql.backends.spark.failures import explaining
from datalogsparql.backends.spark.sessions import running_session, sessions_beside
from datalogsparql.backends.spark.workers import Workers, by_number
from datalogsparql.errors import Error
from datalogsparql.limits import Budget, Limits
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.dialects import SPARK
from datalogsparql.translation.to_sql.trees import Sql

FEW_ROWS = 2000
_TASKS_PER_CORE, _FEWEST_CORES = 4, 16
"""A cluster that grows with its work has few cores at first."""


@dataclass
class _Table:
    schema: Any = None
    rows: pa.Table | None = None
    """If they are few."""
    viewed_in: list[Any] = field(default_factory=list)
    """The sessions that know it by its name."""


class Spark(Engine):
    dialect = SPARK
    has_workers = True

    def __init__(self, given: Any, limits: Limits) -> None:
        super().__init__()
        if given is not None and not hasattr(type(given), "_get_j_spark_session_class"):
            raise Error("a Spark Connect session cannot be the engine; use one with a SparkContext")
        with explaining(self.prefix):
            given = given or running_session(Budget(limits).room)
            self.context = given.sparkContext
            self.require_running()
            self.for_large, self.for_small = sessions_beside(given)
            self.checkpoints = Checkpoints(self.context, self.prefix)
        self.tables: dict[str, _Table] = {}
        self._viewing = threading.Lock()
        self._close = weakref.finalize(self, _close, self.tables, self.checkpoints)

    def require_running(self) -> None:
        if self.context._jsc is None:
            raise Error("the Spark session has been stopped")

    def can_convert(self, frame: object) -> bool:
        return isinstance(frame, DataFrame)

    def table(self, name: str) -> Sql:
        return trees.table(name)

    def connect(self) -> Connection:
        self.require_running()
        return _Jobs(self)

    def view(self, name: str, session: Any) -> None:
        with self._viewing:
            if session in (table := self.tables[name]).viewed_in:
                return
            if table.rows is None:
                frame = session.read.schema(table.schema).parquet(self.checkpoints.place(name))
            else:
                active = SparkSession._activeSession
                frame = session.createDataFrame(table.rows)
                SparkSession._activeSession = active  # That call has put ours in its place.
            # What is in one partition is joined and grouped without a shuffle.
            (frame.coalesce(1) if session is self.for_small else frame).createTempView(name)
            table.viewed_in.append(session)

    def drop(self, name: str) -> None:
        _drop(name, self.tables, self.checkpoints)

    def close(self) -> None:
        self.is_closed = True
        self._close()


def _drop(name: str, tables: dict[str, _Table], checkpoints: Checkpoints) -> None:
    if table := tables.pop(name, None):
        for session in table.viewed_in:
            with suppress(Error), explaining(name):
                session.catalog.dropTempView(name)
        if table.rows is None:
            checkpoints.delete(name)


def _close(tables: dict[str, _Table], checkpoints: Checkpoints) -> None:
    for name in list(tables):
        _drop(name, tables, checkpoints)
    checkpoints.close()


class _Jobs(Connection):
    def __init__(self, engine: Spark) -> None:
        self._engine, self._group = engine, engine.new_name()
        self._functions: dict[str, tuple[Function, bool]] = {}
        self._registered: list[tuple[Any, str]] = []
        self._answers: list[str] = []
        self._workers = Workers(engine.context, engine.prefix)

    @contextmanager
    def _running(self) -> Iterator[None]:
        """The group is that of this thread's jobs, and the thread is the evaluation's own."""
        self._engine.require_running()
        with explaining(self._engine.prefix):
            self._engine.context.setJobGroup(self._group, "datalogsparql", interruptOnCancel=True)
            yield
        self._workers.hear()

    def _frame(self, query: Sql, session: Any) -> Any:
        for name in self._read_by(query):
            self._engine.view(name, session)
        for name in {call.name for call in query.find_all(exp.Anonymous)} & self._functions.keys():
            if (session, name) not in self._registered:
                session.udf.register(name, self._workers.on_columns(*self._functions[name]))
                self._registered.append((session, name))
        return session.sql(SPARK.write(query))

    def _read_by(self, query: Sql) -> set[str]:
        return {table.name for table in query.find_all(exp.Table)} & self._engine.tables.keys()

    def _few(self, query: Sql) -> pa.Table | None:
        """A query's rows, if it reads a few and gives a few."""
        engine = self._engine
        if any(engine.tables[name].rows is None for name in self._read_by(query)):
            return None
        rows = self._frame(query, engine.for_small).limit(FEW_ROWS + 1).toArrow()
        return rows if len(rows) <= FEW_ROWS else None

    def _checkpoint(self, name: str, frame: Any) -> None:
        self._engine.tables[name] = _Table(frame.schema)
        self._engine.checkpoints.write(name, frame)

    def _size(self, name: str) -> int:
        """Of a new checkpoint. If it is small, the driver takes it over."""
        checkpoints = self._engine.checkpoints
        if 0 < (size := checkpoints.size(name)) <= FEW_ROWS:
            self._engine.tables[name].rows = pa.Table.from_batches(checkpoints.download(name))
            checkpoints.delete(name)
        return size

    def keep(self, name: str, query: Sql) -> int:
        with self._running():
            if (rows := self._few(query)) is not None:
                self._engine.tables[name] = _Table(rows=rows)
                return len(rows)
            self._checkpoint(name, self._frame(query, self._engine.for_large))
            return self._size(name)

    def upload(self, name: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
        first, rest = [], iter(batches)
        for batch in rest:
            first.append(batch)
            if sum(map(len, first)) > FEW_ROWS:
                self._engine.tables[name] = _Table(from_arrow_schema(schema))
                with explaining(self._engine.prefix):
                    return self._engine.checkpoints.upload(name, chain(first, rest))
        self._engine.tables[name] = _Table(rows=pa.Table.from_batches(first, schema))
        return sum(map(len, first))

    def distribute(
        self, name: str, schema: pa.Schema, tasks: Sequence[Task]
    ) -> tuple[int, list[Any]]:
        with self._running():
            context = self._engine.context
            run, outcomes = by_number(tasks, context)
            most = _TASKS_PER_CORE * max(context.defaultParallelism, _FEWEST_CORES)
            numbers = self._engine.for_large.range(0, len(tasks), 1, min(len(tasks), most))
            self._checkpoint(name, numbers.mapInArrow(run, from_arrow_schema(schema)))
            return self._size(name), [outcomes.value[number] for number in range(len(tasks))]

    def convert(
        self,
        name: str,
        schema: pa.Schema,
        frame: Any,
        function: Callable[[pa.RecordBatch], pa.RecordBatch],
    ) -> int:
        with self._running():
            run = self._workers.on_batches(function)
            rows = frame.toDF(*schema.names).mapInArrow(run, from_arrow_schema(schema))
            self._checkpoint(name, rows)
            return self._size(name)

    def batches(self, query: Sql) -> Iterator[pa.RecordBatch]:
        """A long answer is written by the workers, so that the driver never holds much of it."""
        with self._running():
            if (rows := self._few(query)) is not None:
                batches: Iterable[pa.RecordBatch] = filter(len, rows.to_batches())
            else:
                frame = self._frame(query, self._engine.for_large)
                self._answers.append(name := self._engine.new_name())
                self._checkpoint(name, frame.toDF(*[f"c{n}" for n in range(len(frame.columns))]))
                batches = self._engine.checkpoints.download(name)
        with explaining(self._engine.prefix):
            yield from batches

    def call(self, function: Function, arguments: Sequence[Sql], *, is_volatile: bool) -> Sql:
        self._functions[name := self._engine.new_name()] = function, is_volatile
        return trees.function(name, *arguments)

    def one_row_each(self, copies: Sql) -> Sql:
        numbers = trees.function("SEQUENCE", trees.number(1), trees.cast(copies, "BIGINT"))
        return trees.function("EXPLODE", numbers)

    def cancel(self) -> None:
        with suppress(Error), explaining(self._group):
            self._engine.require_running()
            self._engine.context.cancelJobGroup(self._group)

    def close(self) -> None:
        self._engine.unused.extend(self._answers)
        for session, name in self._registered:
            with suppress(Error), explaining(name):
                session._jsparkSession.sessionState().catalog().dropTempFunction(name, True)
        self._registered.clear()
