"""Rows of terms from Python tuples, data frames and CSV files."""

import math
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from operator import itemgetter
from typing import Any

from datalogsparql.errors import Error
from datalogsparql.files.documents import local_path, open_document
from datalogsparql.files.parquet import is_parquet
from datalogsparql.files.spreadsheets import read_table
from datalogsparql.terms.conversion import from_python
from datalogsparql.terms.model import XSD, Term, integer

_ROWS_PER_BATCH = 1 << 16
_SHORT = 10**100
"""Python refuses to print much longer integers."""


def read_rows(rows: Any, header: bool | None = None) -> list[tuple[Term, ...]]:
    """Rows of equal length, with UNDEF for a missing value. A frame's header is never a row."""
    if header is not None and not isinstance(header, bool):
        raise Error(f"header must be True, False or None, not {reprlib.repr(header)}")
    # Frames come first: pandas answers to any attribute that is the name of a column.
    if is_engine_frame(rows):
        return list(frame_rows(rows))
    if hasattr(type(rows), "itertuples"):
        rows = rows.itertuples(index=False, name=None)
    elif hasattr(type(rows), "iter_rows"):
        rows = rows.iter_rows()
    elif hasattr(type(rows), "itercolumns"):
        rows = zip(*[column.to_pylist() for column in rows.itercolumns()], strict=True)
    elif isinstance(rows, str | os.PathLike) and is_parquet(path := local_path(rows)):
        raise Error(
            "facts are not read from Parquet by its name; pass a data frame, as from "
            "pandas.read_parquet, or load it as data if dump wrote it",
            file=path,
        )
    elif isinstance(rows, str | os.PathLike) or hasattr(rows, "read"):
        with open_document(rows) as document:
            return read_table(document, header)
    elif isinstance(rows, bytes | Mapping) or not isinstance(rows, Iterable):
        raise Error(f"expected tuples, a data frame or a CSV file, not {reprlib.repr(rows)}")
    elif header:
        rows = islice(rows, 1, None)
    # A generator may hand out one list again and again.
    rows = [tuple(row) if type(row) is list else row for row in rows]
    if set(map(type, rows)) == {tuple} and len(set(map(len, rows))) == 1 and rows[0]:
        with suppress(Error):  # The loop below says in which row.
            columns = (list(map(itemgetter(at), rows)) for at in range(len(rows[0])))
            return list(zip(*map(column_terms, columns), strict=True))
    table: list[tuple[Term, ...]] = []
    for number, row in enumerate(rows, 1):
        if not isinstance(row, tuple | list) and (
            isinstance(row, str | bytes | Mapping | Set) or not isinstance(row, Iterable)
        ):
            raise Error(
                f"row {number} is {reprlib.repr(row)}, not a tuple of values; "
                "write one row as [(a, b)], and rows of one value as [(a,), (b,)]"
            )
        try:
            terms = tuple(map(from_python, row))
        except Error as error:
            raise Error(f"row {number}: {error.message}") from None
        if table and len(terms) != len(table[0]):
            raise Error(f"row {number} has {len(terms)} values, but row 1 has {len(table[0])}")
        table.append(terms)
    return table


def is_engine_frame(rows: object) -> bool:
    """Whether it is a Spark DataFrame or a DuckDB relation."""
    return hasattr(type(rows), "toLocalIterator") or type(rows).__name__ == "DuckDBPyRelation"


def frame_rows(frame: Any) -> Iterator[tuple[Term, ...]]:
    """Those of such a frame, of which only a batch is held at a time."""
    try:
        is_spark = hasattr(type(frame), "toLocalIterator")
        for columns in _spark_columns(frame) if is_spark else _duckdb_columns(frame):
            yield from zip(*map(column_terms, columns), strict=True)
    except (Error, MemoryError):
        raise
    except Exception as error:  # Each engine has exception classes of its own.
        raise Error(f"cannot read the table: {str(error).strip():.300}") from error


def _spark_columns(frame: Any) -> Iterator[list[list[Any]]]:
    rows = frame.toLocalIterator()
    while batch := list(islice(rows, _ROWS_PER_BATCH)):
        yield list(map(list, zip(*batch, strict=True)))


def _duckdb_columns(relation: Any) -> Iterator[list[list[Any]]]:
    """Arrow has only decimals for the widest integers, which is what SUM gives."""
    widest = [at for at, kind in enumerate(relation.types) if str(kind).endswith("HUGEINT")]
    for batch in relation.to_arrow_reader(_ROWS_PER_BATCH):
        columns = [column.to_pylist() for column in batch.columns]
        for at in widest:
            columns[at] = [value if value is None else int(value) for value in columns[at]]
        yield columns


def column_terms(values: list[Any]) -> Iterable[Term]:
    """The same as `from_python` gives, but quicker for a column of one of the usual types."""
    types = set(map(type, values))
    if types == {float} and math.isfinite(sum(values)):
        return [f'"{value!r}"^^<{XSD}double>' for value in values]
    if types == {Decimal} and all(map(Decimal.is_finite, values)):
        return [f'"{value:f}"^^<{XSD}decimal>' for value in values]
    if types in ({int}, {str}):
        distinct = set(values)
        is_short = types == {int} and max(map(abs, distinct)) < _SHORT
        terms = dict(
            zip(distinct, map(integer if is_short else from_python, distinct), strict=True)
        )
        return map(terms.__getitem__, values)
    return map(from_python, values)
