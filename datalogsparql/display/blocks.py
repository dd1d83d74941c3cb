"""What there is to show, as plain data. No text in it is markup, except a picture's SVG."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, TypeAlias

from datalogsparql.display.spelling import plural, spell
from datalogsparql.engine.relations.counts import total
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.errors import Span
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.prefixes import Prefixes

ROWS_SHOWN = 10


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Code:
    """Rules, a query or algebra."""

    text: str


@dataclass(frozen=True)
class Picture:
    svg: str
    text: str
    """What a terminal shows instead."""


@dataclass(frozen=True)
class Excerpt:
    """The first rows of a table. An unbound cell is empty."""

    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    size: int
    """How many rows the whole table has."""
    counts: tuple[int, ...] | None = None
    """The multiplicity of each row that is shown, if the table is a multiset."""
    copies: int | None = None
    """The sum of all multiplicities."""
    numbered: bool = False
    goes_on: bool = False
    """The table is only the start of one that has not been read to its end."""

    @staticmethod
    def of(
        columns: Sequence[str],
        rows: Relation,
        dictionary: Dictionary,
        prefixes: Prefixes,
        most: int = ROWS_SHOWN,
    ) -> Excerpt:
        shown = rows.between(0, min(most, rows.size))
        cells = (tuple(spell(dictionary.decode(i), prefixes) for i in row) for row in shown.rows())
        if rows.counts is None:
            return Excerpt(tuple(columns), tuple(cells), rows.size)
        counts, copies = tuple(shown.all_counts().tolist()), total(rows.counts, rows.size)
        return Excerpt(tuple(columns), tuple(cells), rows.size, counts, copies)

    @property
    def remark(self) -> str:
        """Says what is left out, if anything is."""
        if self.goes_on:
            return f"the first {len(self.rows):,} of at least {plural(self.size, 'row')}"
        if self.size == len(self.rows):
            return "" if self.size else "no rows"
        copies = f" ({self.copies:,} with copies)" if self.copies not in (None, self.size) else ""
        return f"the first {len(self.rows):,} of {plural(self.size, 'row')}{copies}"

    def grid(self) -> list[tuple[str, ...]]:
        """The heading and the rows, with their numbers and, unless all are 1, their counts."""
        grid = [self.columns, *self.rows]
        if self.counts is not None and (self.copies != self.size or not self.columns):
            counts = ["copies", *(f"{count:,}" for count in self.counts)]
            grid = [(*row, count) for row, count in zip(grid, counts, strict=True)]
        if self.numbered:
            grid = [(str(number or "#"), *row) for number, row in enumerate(grid)]
        return grid


@dataclass(frozen=True)
class Tree:
    """A line of code with a note beside it, and what stands under it."""

    text: str
    note: str = ""
    children: tuple[Tree, ...] = ()
    kind: str = ""
    span: Span | None = None
    """The piece of the query or rule file that the line is about."""
    table: Excerpt | None = None


Block: TypeAlias = str | Heading | Code | Picture | Excerpt | Tree


def as_data(value: Any) -> Any:
    """Dataclasses and tuples as the dictionaries and lists that JSON can hold."""
    if isinstance(value, Span):
        place = {name: getattr(value, name) for name in ("start", "end", "line", "column")}
        return {**place, "file": value.source.file}
    if is_dataclass(value):
        return {field.name: as_data(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: as_data(item) for key, item in value.items()}
    return [as_data(item) for item in value] if isinstance(value, tuple | list) else value
