"""The result of a query."""

import os
from collections.abc import Iterable, Iterator, Mapping, MutableSequence
from dataclasses import replace
from functools import partial
from io import TextIOBase
from typing import IO, Any

import rdflib.query
from rdflib import Graph
from rdflib.plugin import PluginException
from rdflib.term import Identifier, Variable

from datalogsparql.datalog.model import Program
from datalogsparql.display.html import as_html
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.errors import Error
from datalogsparql.results import frames
from datalogsparql.results.answer import Answer
from datalogsparql.results.formats import check_rdflib_can_write, write_result
from datalogsparql.results.graphs import is_as_made, own_prefixes
from datalogsparql.results.preview import preview
from datalogsparql.results.rows import Rows, row_type
from datalogsparql.terms.conversion import from_python
from datalogsparql.terms.dictionary import Dictionary


class Solution(dict[Variable, Identifier]):
    """One of a result's `bindings`. As in rdflib, a variable's name does for the variable."""

    __slots__ = ()

    def __missing__(self, name: object) -> Identifier:
        if name not in self:
            raise KeyError(name)
        return self[_variable(name)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(_variable(name))

    def get(self, name: Any, default: Any = None) -> Any:
        return super().get(_variable(name), default)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _variable(name: Any) -> Any:
    return Variable(name) if type(name) is str and name else name


class Result(rdflib.query.Result):
    """An rdflib result. Rows are kept with their counts, and written out only as they are read.

    Once `bindings` or `graph` has been handed out it may be edited, and so it is the result.
    """

    _graph: Graph | None

    def __init__(self, program: Program, rows: Rows) -> None:
        self._found = answer = Answer(program, rows)
        super().__init__(answer.form)
        self._rows = rows
        if answer.form == "SELECT":
            self.vars = [str.__new__(Variable, name) for name in answer.names]
        elif answer.form == "ASK":
            self.askAnswer = answer.boolean

    @property
    def _answer(self) -> Answer:
        """What was found, with the edits since."""
        found, graph = self._found, self._graph
        if graph is not None:
            program = replace(found.program, prefixes=own_prefixes(graph, found.program.prefixes))
            is_untouched = is_as_made(graph, found.rows)
            return Answer(program, found.rows if is_untouched else self._encoded(graph, 3))
        if self._is_as_found:
            return found
        edited = Answer(found.program, self._encoded(self, len(self.vars or ())))
        edited.names = self._names
        return edited

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(map(str, self.vars or ()))

    @property
    def _is_as_found(self) -> bool:
        return self.type != "SELECT" or (
            self._bindings is None and self._names == self._found.names
        )

    def _encoded(self, rows: Iterable[Any], width: int) -> Rows:
        dictionary, listed = Dictionary(), list(rows)
        ids = dictionary.encode_all([from_python(node) for row in listed for node in row])
        relation = Relation.from_rows(ids.reshape(len(listed), width), width)
        return Rows(relation, dictionary, self._rows.budget)

    @property
    def graph(self) -> Graph | None:
        if self._graph is None and self._found.is_graph:
            self._graph = self._found.graph()
        return self._graph

    @graph.setter
    def graph(self, graph: Graph | None) -> None:
        self._graph = graph

    def __iter__(self) -> Iterator[Any]:
        if self._found.is_graph and self._graph is None:
            return self._listed(self._rows)  # Making a graph takes longer than a small query.
        if self.type != "SELECT":
            return iter([self.askAnswer] if self.graph is None else self.graph)
        if self._is_as_found:
            return self._rows.repeated(self._listed(self._rows))
        row = partial(tuple.__new__, row_type(self._names))
        return (row(map(solution.get, self.vars or ())) for solution in self.bindings)

    def _listed(self, rows: Rows) -> Iterator[Any]:
        if self.type != "SELECT":
            return rows.as_rdflib()
        return rows.as_rdflib(row_type(self._names))

    def __len__(self) -> int:
        # `list` asks for the length first, which must not cost a graph.
        is_counted = self.type != "ASK" and self._bindings is None and self._graph is None
        return self._rows.total() if is_counted else super().__len__()

    def __bool__(self) -> bool:
        if self._bindings is None and self._graph is None:
            return not self._rows.is_empty
        return len(self) > 0

    def counted(self) -> Iterator[tuple[Any, int]]:
        """Each row with its multiplicity. Under ORDER BY, equal rows that are apart stay apart."""
        if self.type == "ASK":
            return iter([(self.askAnswer, 1)])
        rows = self._answer.merged()
        return zip(self._listed(rows), rows.relation.all_counts().tolist(), strict=True)

    def to_pandas(self) -> Any:
        """A pandas data frame with native column types, and nulls where a variable is unbound."""
        return frames.to_pandas(self._answer)

    def to_polars(self) -> Any:
        """A Polars data frame with native column types, and nulls where a variable is unbound."""
        return frames.to_polars(self._answer)

    def to_networkx(self) -> Any:
        """A `DiGraph` for two columns, or for triples a `MultiDiGraph` keyed by predicate."""
        return frames.to_networkx(self._answer)

    def __reduce__(self) -> tuple[Any, ...]:
        edits = {"vars": self.vars, "_bindings": self._bindings, "_graph": self._graph}
        return Result, (self._found.program, self._rows), edits

    def __setstate__(self, edits: dict[str, Any]) -> None:
        vars(self).update(edits)

    def _repr_html_(self) -> str:
        return as_html([preview(self._answer)])

    @property
    def bindings(self) -> MutableSequence[Mapping[Variable, Identifier]]:
        if self._bindings is None and self.vars is not None:
            self._rows.require_room()
            names = [Variable(name) for name in self._found.names]
            self._bindings = [
                Solution([pair for pair in zip(names, row, strict=True) if pair[1] is not None])
                for row in self._rows.repeated(self._rows.as_rdflib())
            ]
        return self._bindings

    @bindings.setter
    def bindings(self, value: Any) -> None:
        self._bindings = list(value)

    def serialize(  # type: ignore[override]
        self,
        destination: str | os.PathLike[str] | IO[Any] | None = None,
        encoding: str | None = "utf-8",
        format: str = "xml",
        **args: Any,
    ) -> bytes | str | None:
        """Write rows as "xml", "json", "csv" or "tsv", or a graph in an RDF syntax.

        Further keywords, such as `base` and `context`, are for rdflib's writers.
        """
        if encoding is None:
            written = self.serialize(destination, "utf-8", format, **args)
            return written.decode() if isinstance(written, bytes) else None
        answer = self._answer
        pieces = None if args and answer.is_graph else write_result(answer, format, encoding)
        if pieces is None:
            check_rdflib_can_write(answer)
            try:
                pieces = [super().serialize(format=format, encoding=encoding, **args) or b""]
            except PluginException:
                known = "turtle, nt, xml or json-ld" if answer.is_graph else "xml, json, csv or tsv"
                raise Error(
                    f"a {self.type} result cannot be written as {format!r}; use {known}"
                ) from None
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
                with open(_path(destination), "wb") as file:
                    file.writelines(pieces)
            except OSError as error:
                raise Error(f"cannot write: {error.strerror}", file=str(destination)) from None
        return None


def _path(destination: str | os.PathLike[str]) -> str:
    path = os.fspath(destination)
    if path[:5].lower() != "file:":
        return path
    from urllib.parse import urlsplit
    from urllib.request import url2pathname

    parts = urlsplit(path)
    if parts.netloc not in ("", "localhost"):
        raise Error(f"{path} is on another machine, and nothing is written to a network")
    return url2pathname(parts.path)


def answer_of(result: Result) -> Answer:
    return result._answer
