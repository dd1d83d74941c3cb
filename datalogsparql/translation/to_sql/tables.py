"""Facts in SQL: what a column holds, and where a predicate's rows are. Unbound is NULL."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

from datalogsparql.terms.model import UNDEF, Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.origins import ANYTHING, Origins, Sort
from datalogsparql.translation.to_sql.trees import Sql

COPIES = "#copies"
"""The column that says how often a row counts. No variable can have this name."""
_LONGEST_NAME = 63


class Kind(Enum):
    TEXT = "a term, spelled out"
    ID = "the number of a term in an engine's dictionary"
    INTEGER = "the value of an xsd:integer in its usual spelling, such as a count"

    @property
    def null(self) -> Sql:
        return trees.cast(trees.NULL, "TEXT" if self is Kind.TEXT else "BIGINT")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind = Kind.TEXT
    nullable: bool = False
    origins: Origins = ANYTHING


@dataclass(frozen=True, eq=False)
class Source:
    """A table or a query. One without columns has a dummy, which is never read."""

    rows: Sql
    columns: tuple[Column, ...]
    has_copies: bool = False
    """A bag may have the column COPIES, or repeat its rows, or both."""


Sources: TypeAlias = Callable[[str], Source | None]
"""By predicate. None stands for one that has no facts."""


@dataclass(frozen=True, eq=False)
class Cell:
    """One term of each row."""

    sql: Sql
    kind: Kind = Kind.TEXT
    nullable: bool = True
    term: Term | None = None
    """If it is a constant."""
    origins: Origins = ANYTHING


UNBOUND = Cell(Kind.TEXT.null, term=UNDEF)


def common_kind(cells: Iterable[Cell]) -> Kind:
    """Any term can be spelled out."""
    kinds = {cell.kind for cell in cells if cell.term != UNDEF}
    return kinds.pop() if len(kinds) == 1 else Kind.TEXT


def common_origins(cells: Iterable[Cell]) -> Origins:
    known = (
        [Sort.NUMBER] if cell.kind is Kind.INTEGER else cell.origins
        for cell in cells
        if cell.term != UNDEF
    )
    return frozenset().union(*known)


def distinct_names(wanted: Sequence[str]) -> list[str]:
    taken: set[str] = set()
    return [unused_name(stem, taken) for stem in wanted]


def unused_name(stem: str, taken: set[str]) -> str:
    """To most dialects, names that differ only in case are the same. PostgreSQL cuts long ones."""
    name, number = stem.encode()[:_LONGEST_NAME].decode(errors="ignore"), 1
    stem = name.encode()[: _LONGEST_NAME - 8].decode(errors="ignore")
    while name.casefold() in taken:
        name = f"{stem}_{(number := number + 1)}"
    taken.add(name.casefold())
    return name
