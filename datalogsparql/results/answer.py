"""What a program's output came to. `Result` shows this to users."""

from rdflib import Graph

from datalogsparql.datalog.model import Program
from datalogsparql.results.graphs import as_graph
from datalogsparql.results.rows import Rows


class Answer:
    __slots__ = ("form", "names", "output", "program", "rows")

    def __init__(self, program: Program, rows: Rows) -> None:
        assert program.output is not None
        self.program, self.output, self.rows = program, program.output, rows
        self.form = self.output.form
        self.names: tuple[str, ...] = ()
        """Of the columns. ASK has none, and one empty row if it is true."""
        if self.form == "SELECT":
            self.names = tuple([variable.name for variable in self.output.variables])
        elif self.is_graph:
            self.names = ("subject", "predicate", "object")

    @property
    def is_graph(self) -> bool:
        return self.form in ("CONSTRUCT", "DESCRIBE")

    @property
    def is_ordered(self) -> bool:
        return bool(self.output.slice and self.output.slice.order)

    @property
    def boolean(self) -> bool | None:
        """The answer to an ASK."""
        return not self.rows.is_empty if self.form == "ASK" else None

    def merged(self) -> Rows:
        return self.rows.merged(ordered=self.is_ordered)

    def graph(self) -> Graph:
        return as_graph(self.rows, self.program.prefixes)
