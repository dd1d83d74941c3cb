"""Reads the SQL tables from Parquet, as `sql_tables` writes them."""

from __future__ import annotations

import os
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from datalogsparql.errors import Error, ParseError, warn
from datalogsparql.files.gathering import new_scope
from datalogsparql.files.quads import Quads
from datalogsparql.files.sql_tables import column_names
from datalogsparql.files.statements import Flaws, Irregular, Statements, ntriples_term
from datalogsparql.files.triple_terms import TooDeep
from datalogsparql.terms.model import UNDEF, Term

ROWS_PER_PIECE = 1 << 20
_ROWS_PER_BATCH = 1 << 18
_NODE = "<_", "an IRI or a blank node"
_PLACES = {"s": _NODE, "p": ("<", "an IRI"), "o": ('<_"(', "a term"), "g": _NODE}
"""The characters that a column's terms may start with, and those in words."""
_cell_term = partial(ntriples_term, allows_relative=True)


def is_parquet(path: str) -> bool:
    with suppress(OSError, ValueError):
        if os.path.isfile(path):  # A pipe would lose its start.
            with open(path, "rb") as file:
                return file.read(4) == b"PAR1"
    return False


@dataclass(frozen=True)
class Cells:
    """Rows, as columns of positions in `terms`. The first term is UNDEF."""

    terms: list[Term]
    columns: Sequence[NDArray[np.int32]]

    def rows(self) -> Iterator[tuple[Term, ...]]:
        return zip(*[map(self.terms.__getitem__, c.tolist()) for c in self.columns], strict=True)

    def as_quads(self) -> Quads:
        s, p, o, *g = self.columns
        return Quads(self.terms, s, p, o, g[0] if g else np.zeros(len(s), np.int32))


@dataclass(frozen=True)
class RowGroups:
    """A piece of a table, which any process that sees the file can read."""

    name: str
    path: str
    predicate: str
    columns: tuple[str, ...]
    groups: range
    rows_before: int
    scope: str
    nesting: int

    def read(self) -> Iterator[tuple[Cells, Flaws]]:
        """A flaw's `statement` is its row."""
        before = self.rows_before
        with _opened(self.path, self.name) as file:
            chosen = {"row_groups": self.groups, "columns": self.columns, "use_threads": False}
            for batch in file.iter_batches(_ROWS_PER_BATCH, **chosen) if self.groups else ():
                yield self._cells(batch, before)
                before += len(batch)

    def _cells(self, batch: Any, before: int) -> tuple[Cells, Flaws]:
        statements, places = Statements(nesting=self.nesting), []
        for name in self.columns:
            coded = batch[name].cast("large_string").dictionary_encode()
            own = coded.indices.fill_null(len(coded.dictionary)).to_numpy()
            places.append(own + statements.count)
            statements.add([*coded.dictionary.to_numpy(zero_copy_only=False).tolist(), None], 1)
        try:
            tokens, flaws = statements.finish(_cell_term, scope=self.scope)
        except Irregular:
            raise self._first_malformed(batch, before) from None
        except TooDeep as deep:
            raise Error(deep.explained(self.nesting).message, file=self.name) from None
        cells = Cells(tokens.terms, [tokens.subjects.take(own) for own in places])
        initials = np.array([term[:1] for term in cells.terms], "U1")
        for name, column in zip(self.columns, cells.columns, strict=True):
            if name in _PLACES:
                allowed, wanted = _PLACES[name]
                may_be_null = name == "g" and self.predicate == "quad"
                fits = np.isin(initials, [*allowed, *[UNDEF] * may_be_null]).take(column)
                if not fits.all():
                    raise self._error(batch, before, int(fits.argmin()), name, wanted)
        if flaws.counts:
            holding = np.any([own == flaws.statement for own in places], axis=0)
            flaws = replace(flaws, statement=before + int(holding.argmax()))
        return cells, flaws

    def _first_malformed(self, batch: Any, before: int) -> Error:
        def are_terms(cells: list[str | None]) -> bool:
            with suppress(Irregular, TooDeep):
                (statements := Statements(nesting=self.nesting)).add(cells, 1)
                return bool(statements.finish(_cell_term))
            return False

        def first_in(name: str) -> tuple[int, str]:
            cells, good, bad = batch[name].to_pylist(), 0, len(batch) + 1
            while bad - good > 1:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if are_terms(cells[good:middle]) else (good, middle)
            return good, name

        row, name = min(map(first_in, self.columns), key=lambda found: found[0])
        wanted = 'a term in N-Triples, such as <http://example.org/a>, _:b or "text"'
        return self._error(batch, before, row, name, wanted)

    def _error(self, batch: Any, before: int, row: int, column: str, wanted: str) -> Error:
        cell = batch[column][row].as_py()
        shown = "NULL" if cell is None else reprlib.repr(cell)
        message = f"row {before + row + 1}, column {column}: {shown} is not {wanted}"
        return ParseError(message, file=self.name)


def tables_in(files: Iterable[str], nesting: int) -> dict[str, list[RowGroups]]:
    """By predicate. They are the tables of one database, so they share their blank nodes."""
    scope, tables = new_scope(), dict[str, list[RowGroups]]()
    for piece in (piece for name in files for piece in _pieces(name, scope, nesting)):
        (own := tables.setdefault(piece.predicate, [])).append(piece)
        if piece.columns != own[0].columns:
            counts = f"{len(piece.columns)} columns, but {len(own[0].columns)} in {own[0].name}"
            raise Error(f"{piece.predicate} has {counts}", file=piece.name)
    return tables


def read_here(pieces: Iterable[RowGroups]) -> Iterator[Cells]:
    found = []
    for piece in pieces:
        for cells, flaws in piece.read():
            found.append((piece, flaws))
            yield cells
    warn_of_flaws(found)


def warn_of_flaws(found: Iterable[tuple[RowGroups, Flaws]]) -> None:
    by_file: dict[str, Flaws] = {}
    for piece, flaws in found:
        by_file[piece.name] = by_file.get(piece.name, Flaws()).plus(flaws)
    for name, flaws in by_file.items():
        if flaws.counts:
            warn(f"{name}: {flaws.summary(f'row {flaws.statement + 1}')}")


def _pieces(name: str, scope: str, nesting: int) -> list[RowGroups]:
    """At least one. The columns say which table it is."""
    with _opened(name, name) as file:
        predicate, columns = _table_of(name, file.schema_arrow)
        sizes = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
    piece = partial(RowGroups, name, os.path.abspath(name), predicate, columns)
    pieces, first, before, rows = [], 0, 0, 0
    for end, size in enumerate(sizes, 1):
        if (rows := rows + size) >= ROWS_PER_PIECE or end == len(sizes):
            pieces.append(piece(range(first, end), before, scope, nesting))
            first, before, rows = end, before + rows, 0
    return pieces or [piece(range(0), 0, scope, nesting)]


def _table_of(name: str, schema: Any) -> tuple[str, tuple[str, ...]]:
    """A user's predicate is named by the file or, if Spark has written it in parts, its folder."""
    path, types = Path(name).absolute(), import_module("pyarrow.types")
    own = (path.parent if path.name.startswith("part-") else path).name.partition(".")[0]
    for predicate in ("triple", "quad", "graph", own):
        columns = column_names(predicate, len(schema.names))
        if sorted(columns) == sorted(schema.names):
            break
    else:
        raise Error(
            f"the columns are {', '.join(schema.names):.200}, not s, p, o (and g), or arg1, "
            "arg2 and so on; give any other table to add_facts, as a data frame",
            file=name,
        )
    for column in schema:
        kind = column.type.value_type if types.is_dictionary(column.type) else column.type
        if "string" not in str(kind).split("_") and not types.is_null(kind):
            message = f"the column {column.name} holds {kind}, not terms as N-Triples text"
            raise Error(message, file=name)
    return predicate, columns


@contextmanager
def _opened(path: str, name: str) -> Iterator[Any]:
    try:
        pyarrow, parquet = import_module("pyarrow"), import_module("pyarrow.parquet")
    except ImportError as error:
        raise Error("reading Parquet needs pyarrow: pip install pyarrow", file=name) from error
    try:
        with open(path, "rb") as stream, parquet.ParquetFile(stream, buffer_size=1 << 20) as file:
            yield file
    except FileNotFoundError:
        raise Error("no such file", file=name) from None
    except (OSError, UnicodeError, pyarrow.ArrowException) as error:
        raise Error(f"cannot read this as Parquet: {error}", file=name) from None
