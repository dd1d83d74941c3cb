"""A program as users hold it."""

from __future__ import annotations

from importlib.util import find_spec

from datalogsparql.datalog import model
from datalogsparql.datalog.parser import parse_program
from datalogsparql.datalog.printer import print_program
from datalogsparql.datalog.validation import validate
from datalogsparql.errors import Error
from datalogsparql.limits import guard_recursion
from datalogsparql.syntax.highlighting import as_html


class Program(model.Program):
    """A rule file. `Program.parse(text)` reads one, and `str(program)` writes it."""

    @staticmethod
    def parse(text: str, *, base: str | None = None) -> Program:
        """Read a rule file's text, and check that it is safe and stratified."""
        return for_users(validate(parse_program(text, base=base)))

    @guard_recursion
    def to_sparql(self) -> str:
        """A SPARQL query with the same answers. Any recursion must be a property path."""
        from datalogsparql.sparql.query_text import print_query
        from datalogsparql.translation.to_sparql import translate_program

        return print_query(translate_program(self))

    @guard_recursion
    def to_sql(self, dialect: str = "duckdb") -> str:
        """One statement with the same answers, for "duckdb", "sqlite", "postgres" or "spark"."""
        if find_spec("sqlglot") is None:
            raise Error("SQL needs sqlglot; install it with: pip install 'datalogsparql[sql]'")
        from datalogsparql.translation.to_sql.printed import print_sql

        return print_sql(self, dialect)

    def __str__(self) -> str:
        return print_program(self)

    def _repr_html_(self) -> str:
        return as_html(str(self))


def for_users(program: model.Program) -> Program:
    return Program(**vars(program))
