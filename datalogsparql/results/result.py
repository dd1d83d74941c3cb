"""The result of a query."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, MutableSequence
from io import TextIOBase
from pathlib import Path
from typing import IO, Any

import rdflib.query
from rdflib.term import Identifier, Variable

from datalogsparql.datalog.model import Program
from datalogsparql.errors import Error
from datalogsparql.results.graphs import as_graph
from datalogsparql.results.rows import Rows, row_type


class Result(rdflib.query.Result):
    """An rdflib result. Rows are kept with their counts, and written out only as they are read."""

    def __init__(self, program: Program, rows: Rows) -> None:
        assert program.output is not None
        super().__init__(program.output.form)
        self._program = program
        self._rows = rows
        self._names: tuple[str, ...] = ()
        if self.type == "SELECT":
            self._names = tuple([variable.name for variable in program.output.variables])
            self.vars = [str.__new__(Variable, name) for name in self._names]
        elif self.type == "ASK":
            self.askAnswer = rows.relation.size > 0
        else:
            self.graph = as_graph(rows, program.prefixes)

    def __iter__(self) -> Iterator[Any]:
        if self.type == "SELECT":
            return self._rows.repeated(self._listed(self._rows))
        return iter([self.askAnswer] if self.graph is None else self.graph)

    def _listed(self, rows: Rows) -> Iterator[Any]:
        if self.type != "SELECT":
            return rows.as_rdflib()
        return rows.as_rdflib(row_type(self._names))

    def __len__(self) -> int:
        return self._rows.total() if self.type == "SELECT" else super().__len__()

    def __bool__(self) -> bool:
        return self._rows.relation.size > 0

    def counted(self) -> Iterator[tuple[Any, int]]:
        """Each row with its multiplicity. Under ORDER BY, equal rows that are apart stay apart."""
        if self.type == "ASK":
            return iter([(self.askAnswer, 1)])
        rows = self._merged()
        return zip(self._listed(rows), rows.relation.all_counts().tolist(), strict=True)

    def to_pandas(self) -> Any:
        """A pandas data frame with native column types, and nulls where a variable is unbound."""
        from datalogsparql.results.frames import to_pandas

        return to_pandas(self)

    def to_polars(self) -> Any:
        """A Polars data frame with native column types, and nulls where a variable is unbound."""
        from datalogsparql.results.frames import to_polars

        return to_polars(self)

    def to_networkx(self) -> Any:
        """A `DiGraph` for two columns, or for triples a `MultiDiGraph` keyed by predicate."""
        from datalogsparql.results.frames import to_networkx

        return to_networkx(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._program, self._rows)

    def _merged(self) -> Rows:
        output = self._program.output
        return self._rows.merged(ordered=bool(output and output.slice and output.slice.order))

    def _repr_html_(self) -> str:
        from datalogsparql.display.html import as_html
        from datalogsparql.results.preview import preview

        return as_html([preview(self)])

    @property
    def bindings(self) -> MutableSequence[Mapping[Variable, Identifier]]:
        if self._bindings is None and self.vars is not None:
            self._rows.require_room()
            self._bindings = [
                {name: term for name, term in zip(self.vars, row, strict=True) if term is not None}
                for row in self._rows.repeated(self._rows.as_rdflib())
            ]
        return self._bindings

    @bindings.setter
    def bindings(self, value: Any) -> None:
        self._bindings = list(value)

    def serialize(
        self,
        destination: str | os.PathLike[str] | IO[Any] | None = None,
        encoding: str = "utf-8",
        format: str = "xml",
        **args: Any,
    ) -> bytes | None:
        """Write rows as "xml", "json", "csv" or "tsv", or a graph in an RDF syntax."""
        from datalogsparql.results.formats import write_result

        pieces = write_result(self, format, encoding)
        if destination is None:
            self._rows.require_room()
            return b"".join(pieces)
        if isinstance(destination, TextIOBase):
            destination.writelines(piece.decode(encoding) for piece in pieces)
        elif not isinstance(destination, str | os.PathLike):
            for piece in pieces:
                destination.write(piece)
        else:
            try:
                with Path(destination).open("wb") as file:
                    file.writelines(pieces)
            except OSError as error:
                raise Error(f"cannot write: {error.strerror}", file=str(destination)) from None
        return None
