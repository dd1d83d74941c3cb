"""Writes the SQL tables as CSV or Parquet. A cell is a term in N-Triples, and UNDEF is NULL."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TypeAlias, TypeVar

from datalogsparql.errors import Error
from datalogsparql.files.destinations import explaining, replacing
from datalogsparql.terms.model import UNDEF, Term, to_ntriples

Columns: TypeAlias = Sequence[Sequence[Term]]
"""A batch of rows."""

_Null = TypeVar("_Null")

TABLE_FORMATS = ("csv", "parquet")
_DATA_COLUMNS = {"triple": ("s", "p", "o"), "quad": ("s", "p", "o", "g"), "graph": ("g",)}


@dataclass(frozen=True)
class TermTable:
    arity: int
    """At least 1, as a table in SQL needs a column."""
    batches: Iterable[Columns]
    """They are read at most once. A bag's copies are repeated."""


def column_names(predicate: str, arity: int) -> tuple[str, ...]:
    return _DATA_COLUMNS.get(predicate) or tuple(f"arg{number + 1}" for number in range(arity))


def require_writer(format: str) -> None:
    for module in ("pyarrow", "pyarrow.parquet") if format == "parquet" else ():
        try:
            import_module(module)
        except ImportError as error:
            raise Error("writing Parquet needs pyarrow: pip install pyarrow") from error


def write_tables(tables: Mapping[str, TermTable], folder: Path, format: str) -> None:
    """A file for each table. No earlier file is replaced until all have been written."""
    require_writer(format)
    times = Counter(map(str.casefold, tables))
    if alike := [name for name in tables if times[name.casefold()] > 1]:
        raise Error(f"SQL and some disks cannot tell {' from '.join(alike[:2])}; rename one")
    if folder.exists() and not folder.is_dir():
        raise Error("this is a file, and the tables go into a folder", file=str(folder))
    with explaining(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write = _write_csv if format == "csv" else _write_parquet
    with ExitStack() as drafts:
        for name, table in tables.items():
            draft = drafts.enter_context(replacing(folder / f"{name}.{format}"))
            write(draft, column_names(name, table.arity), table.batches)


def _write_csv(path: Path, names: Sequence[str], batches: Iterable[Columns]) -> None:
    """Every term is quoted, so that a reader who guesses the dialect from the start is right."""

    def quoted(term: Term) -> str:
        return '"' + to_ntriples(term).replace('"', '""') + '"'

    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(names) + "\n")
        for columns in batches:
            rows = zip(*_spelled(columns, quoted, ""), strict=True)
            file.write("".join([",".join(row) + "\n" for row in rows]))


def _write_parquet(path: Path, names: Sequence[str], batches: Iterable[Columns]) -> None:
    pyarrow, parquet = import_module("pyarrow"), import_module("pyarrow.parquet")
    schema = pyarrow.schema([(name, pyarrow.string()) for name in names])
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for columns in batches:
            cells = list(_spelled(columns, to_ntriples, None))
            writer.write_table(pyarrow.table(cells, schema=schema))


def _spelled(
    columns: Columns, spell: Callable[[Term], str], null: _Null
) -> Iterator[list[str | _Null]]:
    for column in columns:
        spellings = {term: null if term == UNDEF else spell(term) for term in set(column)}
        yield list(map(spellings.__getitem__, column))
