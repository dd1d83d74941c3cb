"""A SELECT in the making: the matches of some literals, and where each variable is in them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from sqlglot import exp

from datalogsparql.expressions.tree import Aggregate, Constant, Expression, Variable
from datalogsparql.terms.model import UNDEF, XSD, Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.dialects import Dialect
from datalogsparql.translation.to_sql.tables import (
    COPIES,
    UNBOUND,
    Cell,
    Column,
    Kind,
    Source,
    common_origins,
    distinct_names,
)
from datalogsparql.translation.to_sql.trees import Sql

INTEGER_SUFFIX = f'"^^<{XSD}integer>'
_LONGEST_ALIAS = 30


class Terms(ABC):
    """How terms are held in SQL, and computed with. An error in an expression is NULL."""

    dialect: Dialect
    dictionary: Sql | None = None
    """The table (id, text), if there are ids."""
    calls_python = False
    """Engines allow no such call in a window's order."""
    adds_in_place = False
    """Whether SUM and AVG take an expression as it is, and not a column with its values."""

    @abstractmethod
    def spelled(self, term: Term) -> Sql: ...

    def constant(self, term: Term) -> Cell:
        """With an id, if the dictionary has the term."""
        return Cell(self.spelled(term), Kind.TEXT, False, term)

    @abstractmethod
    def condition(self, expression: Expression, matches: Matches) -> Sql: ...

    def passes(self, expression: Expression, matches: Matches) -> Sql:
        """A condition for WHERE, to which an error is as good as false."""
        return self.condition(expression, matches)

    @abstractmethod
    def value(self, expression: Expression, matches: Matches) -> Cell: ...

    @abstractmethod
    def sort_keys(self, expression: Expression, matches: Matches) -> list[Sql]:
        """Values that SQL orders as ORDER BY orders the expression."""

    @abstractmethod
    def aggregate(self, call: Aggregate, cell: Cell, copies: Sql | None, matches: Matches) -> Cell:
        """Any but COUNT and SAMPLE. A row counts `copies` times: 0 if DISTINCT drops it."""

    def picked(self, call: Aggregate, groups: Sequence[Sql], matches: Matches) -> Cell | None:
        """The aggregate's value in each row of a group, if it takes a window to find that."""
        return None

    @abstractmethod
    def one_row_each(self, copies: Sql) -> Sql:
        """For a SELECT list: something that repeats each row so many times."""


class Matches:
    """`inside` are those of the rule that this SELECT is part of."""

    def __init__(self, terms: Terms, inside: Matches | None = None) -> None:
        self.terms = terms
        self._aliases: Counter[str] = inside._aliases if inside else Counter()
        self.cells: dict[Variable, Cell] = {}
        self.copies: Sql | None = None
        self.order: list[tuple[Variable, bool]] = []
        """The cells to order by, and whether downwards."""
        self.comment = ""
        self._start()

    def _start(self) -> None:
        self._joins: list[exp.Join] = []
        self._conditions: list[Sql] = []
        self._looked_up: dict[Sql, str] = {}
        self.clauses: dict[str, Any] = {}
        """DISTINCT, GROUP BY, LIMIT and the like. Nothing can be joined after those."""

    def alias(self, hint: str) -> str:
        initial = hint[0].lower() if hint[:1].isascii() and hint[:1].isalpha() else "r"
        self._aliases[initial] += 1
        return f"{initial}{self._aliases[initial]}"

    def hidden(self, stem: str, cell: Cell) -> Variable:
        """Keep something under a name that no rule can have."""
        self._aliases[stem] += 1
        self.cells[variable := Variable(f"{stem} {self._aliases[stem]}")] = cell
        return variable

    def join(self, rows: Sql, alias: str, on: Sequence[Sql], *, is_outer: bool = False) -> None:
        if is_outer and not self._joins:
            self.join(Matches(self.terms, self).select([], []), self.alias("unit"), [])
        if not self._joins:
            self._conditions += on
        how = {"on": trees.all_of(on)} if on or is_outer else {"kind": "CROSS"}
        side = "LEFT" if is_outer else None
        self._joins.append(exp.Join(this=trees.aliased(rows, alias), side=side, **how))

    def require(self, condition: Sql) -> None:
        self._conditions.append(condition)

    def cell(self, argument: Expression) -> Cell:
        if isinstance(argument, Constant):
            return self.terms.constant(argument.term) if argument.term else UNBOUND
        assert isinstance(argument, Variable)
        return self.cells.get(argument, UNBOUND)

    def text(self, cell: Cell) -> Sql:
        if cell.kind is Kind.TEXT:
            return cell.sql
        if cell.term is not None:
            return self.terms.spelled(cell.term)
        if cell.kind is Kind.INTEGER:
            quote, suffix = map(exp.Literal.string, ('"', INTEGER_SUFFIX))
            return trees.concatenate(quote, trees.cast(cell.sql, "TEXT"), suffix)
        assert self.terms.dictionary is not None
        return trees.column(self.look_up(cell, self.terms.dictionary, "id"), "text")

    def look_up(self, cell: Cell, table: Sql, key: str, called: str = "") -> str:
        """The alias of the cell's row in a table that has one for each term."""
        if cell.sql not in self._looked_up:
            assert not self.clauses
            taken = map(str.casefold, self._looked_up.values())
            is_free = called.isidentifier() and called.isascii() and not called[1:].isdigit()
            is_free &= called.casefold() not in taken and len(called) < _LONGEST_ALIAS
            alias = self._looked_up[cell.sql] = called if is_free else self.alias(key)
            on = [trees.equal(trees.column(alias, key), cell.sql)]
            # An outer join stays after the others, so that only real matches are spelled out.
            self.join(table, alias, on, is_outer=cell.nullable or cell.kind is Kind.ID)
        return self._looked_up[cell.sql]

    def convert(self, cell: Cell, kind: Kind) -> Sql:
        """To the cell's own kind, or to text."""
        if cell.term == UNDEF:
            return kind.null
        return cell.sql if cell.kind is kind else self.text(cell)

    def same(self, one: Cell, other: Cell, *, unbound_too: bool) -> Sql:
        """Whether two cells hold one term. To an atom, but not to sameTerm, UNDEF is one too."""
        if one.term is not None:
            one, other = other, one
        if other.term == UNDEF:
            if not unbound_too:
                return trees.cast(trees.NULL, "BOOLEAN")
            return trees.is_null(one.sql) if one.nullable else trees.FALSE
        if other.term is not None and one.kind is Kind.ID and other.kind is not Kind.ID:
            return trees.equal(one.sql, trees.number(-1))  # The dictionary lacks it.
        kind = one.kind if one.kind is other.kind else Kind.TEXT
        sides = self.convert(one, kind), self.convert(other, kind)
        if not (unbound_too and one.nullable and other.nullable):
            return trees.equal(*sides)
        if kind is Kind.TEXT and not self.terms.dialect.joins_on_nulls:
            return trees.equal(*[trees.coalesce(side, exp.Literal.string("")) for side in sides])
        return trees.binary(exp.NullSafeEQ, *sides)

    def ordering(self) -> list[Sql]:
        return [trees.ordered(self.cells[key].sql, descending) for key, descending in self.order]

    def select(
        self,
        arguments: Sequence[Expression],
        columns: Sequence[Column],
        *,
        copies: bool = False,
        in_order: bool = False,
    ) -> exp.Select:
        """With each of some variables and constants as a column."""
        pairs = list(zip(arguments, columns, strict=True))
        if self.clauses and any(self.cell(a).kind is Kind.ID != c.kind for a, c in pairs):
            self.nest()
        listed = [trees.named(self.convert(self.cell(a), c.kind), c.name) for a, c in pairs]
        if copies:
            listed.append(trees.named(trees.cast(self.copies or trees.number(1), "BIGINT"), COPIES))
        select = exp.Select(
            expressions=listed or [trees.named(trees.number(1), "holds")], **self.clauses
        )
        select.add_comments(self.comment.splitlines())
        if self._joins:
            select.set("from_", exp.From(this=self._joins[0].this))
            select.set("joins", self._joins[1:])
        if (condition := trees.all_of(self._conditions)) is not trees.TRUE:
            select.set("where", exp.Where(this=condition))
        if self.order and (in_order or self.is_cut):
            select.set("order", exp.Order(expressions=self.ordering()))
        return select

    @property
    def is_cut(self) -> bool:
        return "limit" in self.clauses or "offset" in self.clauses

    def as_source(self, variables: Sequence[Variable]) -> Source:
        names = distinct_names([variable.name.replace(" ", "_") for variable in variables])
        cells = map(self.cell, variables)
        columns = [
            Column(name, cell.kind, cell.nullable, common_origins([cell]))
            for name, cell in zip(names, cells, strict=True)
        ]
        has_copies = self.copies is not None
        return Source(self.select(variables, columns, copies=has_copies), (*columns,), has_copies)

    def nest(self, wanted: Collection[Variable] | None = None) -> None:
        """Go on in an outer SELECT, to which all that was computed here is a plain column."""
        keys = [key for key, _ in self.order]
        kept = {v: c for v, c in self.cells.items() if wanted is None or v in wanted or v in keys}
        variables = [variable for variable, cell in kept.items() if cell.term is None]
        source, alias = self.as_source(variables), self.alias("matches")
        self._start()
        self.join(source.rows, alias, [])
        self.cells = kept
        for variable, column in zip(variables, source.columns, strict=True):
            kept[variable] = replace(kept[variable], sql=trees.column(alias, column.name))
        self.copies = trees.column(alias, COPIES) if source.has_copies else None

    def is_computed(self, variable: Variable) -> bool:
        cell = self.cell(variable)
        return cell.term is None and not isinstance(cell.sql, exp.Column)
