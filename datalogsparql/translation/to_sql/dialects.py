"""How the dialects of SQL differ, beyond what sqlglot knows."""

import re
from dataclasses import dataclass

from sqlglot import exp
from sqlglot.errors import ErrorLevel

from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.trees import Sql

_NOT_IN_A_LITERAL = re.compile(r"(\0)|(?<=\$)(?=\{)")
"""No statement can hold a NUL, and Spark puts its settings in the place of `${name}`."""


@dataclass(frozen=True)
class Dialect:
    name: str
    """As users and sqlglot call it."""
    title: str
    recurses: bool = True
    """Whether WITH RECURSIVE can drop the rows that it has already."""
    joins_on_nulls: bool = True
    """Whether a join on IS NOT DISTINCT FROM is spared trying every pair of rows."""

    def text(self, value: str) -> Sql:
        first, *rest = _NOT_IN_A_LITERAL.split(value)
        parts: list[Sql] = [exp.Literal.string(first)]
        for nul, piece in zip(rest[::2], rest[1::2], strict=True):
            parts += [exp.Chr(expressions=[trees.number(0)])] * bool(nul)
            parts.append(exp.Literal.string(piece))
        return trees.concatenate(*parts)

    def write(self, statement: Sql, *, pretty: bool = False) -> str:
        return statement.sql(
            self.name, pretty=pretty, comments=pretty, unsupported_level=ErrorLevel.RAISE
        )


SQLITE = Dialect("sqlite", "SQLite")
DUCKDB = Dialect("duckdb", "DuckDB")
POSTGRES = Dialect("postgres", "PostgreSQL", joins_on_nulls=False)
SPARK = Dialect("spark", "Spark", recurses=False)
