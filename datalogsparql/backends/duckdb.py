"""DuckDB. Our tables are in a database of their own, in a temporary folder."""

from __future__ import annotations

import itertools
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
from sqlglot import exp

from datalogsparql.backends.engine import Connection, Engine, Function
from datalogsparql.errors import Error, LimitError
from datalogsparql.limits import Budget, Limits
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.dialects import DUCKDB
from datalogsparql.translation.to_sql.trees import Sql

_ROWS_PER_BATCH = 1 << 16
_LEAST_MEMORY = 64 << 20
_USUAL_SETTINGS = {
    "default_collation": "",
    "default_order": "ASCENDING",
    "default_null_order": "NULLS_LAST",
    "preserve_insertion_order": "true",
}
"""Those that would change what our SQL means."""


class _Calls:
    """Our functions by number. DuckDB knows only one, which is told the number."""

    def __init__(self) -> None:
        self.functions: dict[int, Function] = {}
        self.errors: dict[int, BaseException] = {}
        self.numbers = itertools.count()

    def evaluate(self, numbers: pa.ChunkedArray, arguments: pa.ChunkedArray) -> pa.Array:
        if not len(numbers):
            return pa.array([], pa.string())
        number = numbers[0].as_py()
        try:
            # By way of NumPy, this is several times as quick as `to_pylist`.
            texts = arguments.combine_chunks().flatten().to_numpy(zero_copy_only=False)
            rows = texts.reshape(len(numbers), -1).tolist()
            return pa.array(self.functions[number](rows), pa.string())
        except BaseException as error:
            self.errors[number] = error  # DuckDB would pass on only its text.
            raise


class DuckDB(Engine):
    dialect = DUCKDB
    is_quicker_with_ids = True

    def __init__(self, given: Any, limits: Limits) -> None:
        super().__init__()
        self.calls, folder = _Calls(), Path(tempfile.mkdtemp(prefix="datalogsparql-"))
        self.given = given
        try:
            with explaining():
                self._database = given.cursor() if given else _connect(folder, limits)
                (may_use_files,) = _settings(self._database, ["enable_external_access"])
                place = str(folder / "tables.duckdb") if may_use_files else ":memory:"
                file = exp.Alias(this=DUCKDB.text(place), alias=trees.name(self.prefix))
                options = [
                    exp.AttachOption(this=exp.var("READ_WRITE")),
                    # Nothing here has to outlast a crash.
                    exp.AttachOption(
                        this=exp.var("RECOVERY_MODE"), expression=exp.var("no_wal_writes")
                    ),
                ]
                self._database.execute(DUCKDB.write(exp.Attach(this=file, expressions=options)))
                self._database.create_function(
                    f"{self.prefix}_evaluate",
                    self.calls.evaluate,
                    ["BIGINT", "VARCHAR[]"],
                    "VARCHAR",
                    type="arrow",
                    null_handling="special",
                    # Were it free to move a call, DuckDB would make it on the whole dictionary.
                    side_effects=True,
                )
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        self._close = weakref.finalize(self, _close, self._database, self.prefix, folder)

    def table(self, name: str) -> Sql:
        return exp.Table(this=trees.name(name), db=trees.name(self.prefix))

    def connect(self) -> Connection:
        with explaining():
            cursor = self._database.cursor()
            if self.given:
                _use_usual_settings(cursor)
            return _Cursor(self, cursor)

    def drop(self, name: str) -> None:
        drop = exp.Drop(tables=[self.table(name)], kind="TABLE", exists=True)
        with suppress(duckdb.Error), closing(self._database.cursor()) as cursor:
            cursor.execute(DUCKDB.write(drop))

    def close(self) -> None:
        self.is_closed = True
        self._close()


def _connect(folder: Path, limits: Limits) -> Any:
    return duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": str(folder / "spilled"),
            "memory_limit": f"{max(Budget(limits).room, _LEAST_MEMORY)}B",
        }
    )


def _settings(cursor: Any, names: Iterable[str]) -> list[Any]:
    asked = [trees.function("CURRENT_SETTING", DUCKDB.text(name)) for name in names]
    return list(cursor.execute(DUCKDB.write(exp.Select(expressions=asked))).fetchall()[0])


def _use_usual_settings(cursor: Any) -> None:
    """For this cursor alone. Only what differs is set, as a locked configuration refuses any."""
    values = _settings(cursor, _USUAL_SETTINGS)
    for (name, usual), value in zip(_USUAL_SETTINGS.items(), values, strict=True):
        if str(value).lower() != usual.lower():
            change = exp.EQ(this=exp.var(name), expression=DUCKDB.text(usual))
            item = exp.SetItem(this=change, kind="SESSION")
            cursor.execute(DUCKDB.write(exp.Set(expressions=[item])))


def _close(database: Any, name: str, folder: Path) -> None:
    with suppress(duckdb.Error), closing(database):
        database.execute(DUCKDB.write(exp.Detach(this=trees.name(name))))
        database.remove_function(f"{name}_evaluate")
    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def explaining() -> Iterator[None]:
    try:
        yield
    except duckdb.OutOfMemoryException:
        raise LimitError(
            "DuckDB has reached its memory limit, or filled its temporary folder; ask for less, "
            "or raise Limits(memory=...)"
        ) from None
    except (duckdb.Error, OSError, pa.ArrowException) as error:
        said = str(error).partition("\n")[0]
        if "Overflow in" in said or "value is out of range" in said:
            raise LimitError("a solution has more copies than fit into 64 bits") from None
        raise Error(f"DuckDB says: {said}") from error


class _Cursor(Connection):
    def __init__(self, engine: DuckDB, cursor: Any) -> None:
        self._engine, self._cursor = engine, cursor
        self._numbers: list[int] = []

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            with explaining():
                yield
        except Error:
            for number in self._numbers:
                if error := self._engine.calls.errors.pop(number, None):
                    raise error from None
            raise

    def _count(self, statement: Sql) -> int:
        with self._explaining():
            return int(self._cursor.execute(DUCKDB.write(statement)).fetchall()[0][0])

    def keep(self, name: str, query: Sql) -> int:
        return self._count(
            exp.Create(this=self._engine.table(name), kind="TABLE", expression=query)
        )

    def start(self, name: str, types: Mapping[str, str]) -> None:
        """A few texts are picked from all over a table, and would each cost unpacking a block."""
        plain = [exp.ColumnConstraint(kind=exp.var("USING COMPRESSION uncompressed"))]
        columns = [
            exp.ColumnDef(
                this=trees.name(column),
                kind=exp.DataType.build(kind, dialect="duckdb"),
                constraints=plain if kind == "TEXT" else [],
            )
            for column, kind in types.items()
        ]
        table = exp.Schema(this=self._engine.table(name), expressions=columns)
        with self._explaining():
            self._cursor.execute(DUCKDB.write(exp.Create(this=table, kind="TABLE")))

    def append(self, name: str, query: Sql) -> int:
        return self._count(exp.Insert(this=self._engine.table(name), expression=query))

    def upload(self, name: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
        everything = exp.Select(expressions=[exp.Star()], from_=exp.From(this=trees.table("batch")))
        size = None
        for batch in batches:
            self._cursor.register("batch", pa.Table.from_batches([batch]))
            size = (
                self.keep(name, everything)
                if size is None
                else size + self.append(name, everything)
            )
        if size is None:
            self._cursor.register("batch", schema.empty_table())
            size = self.keep(name, everything)
        self._cursor.unregister("batch")
        return size

    def batches(self, query: Sql) -> Iterator[pa.RecordBatch]:
        with self._explaining():
            yield from self._cursor.sql(DUCKDB.write(query)).to_arrow_reader(_ROWS_PER_BATCH)

    def call(self, function: Function, arguments: Sequence[Sql], *, is_volatile: bool) -> Sql:
        calls = self._engine.calls
        self._numbers.append(number := next(calls.numbers))
        calls.functions[number] = function
        name = f"{self._engine.prefix}_evaluate"
        return trees.function(name, trees.number(number), exp.Array(expressions=list(arguments)))

    def one_row_each(self, copies: Sql) -> Sql:
        return trees.function("UNNEST", trees.function("RANGE", trees.cast(copies, "BIGINT")))

    def cancel(self) -> None:
        self._cursor.interrupt()

    def close(self) -> None:
        with suppress(duckdb.Error):
            self._cursor.close()
        for number in self._numbers:
            self._engine.calls.functions.pop(number, None)
            self._engine.calls.errors.pop(number, None)
