"""Facts in an engine. A table never changes: adding gives a new one that shares its parts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TypeAlias

import pyarrow as pa
from sqlglot import exp

from datalogsparql.backends.terms import EngineTerms, require_unicode
from datalogsparql.backends.work import Part
from datalogsparql.datalog.model import DATA_ARITIES, Atom, Literal, Negation, Rule, Slice
from datalogsparql.expressions.tree import Variable
from datalogsparql.terms.model import UNDEF, Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.matches import Matches
from datalogsparql.translation.to_sql.predicates import union_of
from datalogsparql.translation.to_sql.rules import derive, only_rdf
from datalogsparql.translation.to_sql.tables import Cell, Column, Kind, Source

_MOST_PARTS = 4
_ROWS_PER_BATCH = 1 << 16


@dataclass(frozen=True, eq=False)
class Table:
    """Its columns are `arg1`, `arg2` and so on. No row of a set is in two parts."""

    columns: tuple[Column, ...] = ()
    parts: tuple[Part, ...] = ()
    has_copies: bool = False

    @property
    def size(self) -> int:
        return sum([part.size for part in self.parts])

    @cached_property
    def source(self) -> Source | None:
        """It can be read only as long as the table is kept."""
        if not self.parts:
            return None
        each = [
            exp.Select(expressions=[exp.Star()], from_=exp.From(this=p.rows)) for p in self.parts
        ]
        rows = trees.union(each, distinct=False) if len(each) > 1 else self.parts[0].rows
        return Source(rows, self.columns, self.has_copies)


EMPTY = Table()
Tables: TypeAlias = Mapping[str, Table]
"""The facts of each predicate. One that is left out has none."""


def variables(arity: int) -> tuple[Variable, ...]:
    return tuple([Variable(f"arg{number}") for number in range(1, arity + 1)])


def opened(source: Source, terms: EngineTerms) -> tuple[Matches, tuple[Variable, ...]]:
    """All the rows, with a variable for each column."""
    own = variables(len(source.columns))
    rule = Rule(Atom("", own), (Atom("facts", own),))
    return derive(rule, [source], terms, is_bag=True).matches, own


def keep(source: Source | None, terms: EngineTerms, order: Sequence[int] = ()) -> Table:
    """A query's rows, with terms of the kinds that it has. Ids are sorted by some columns."""
    if source is None:
        return EMPTY
    matches, own = opened(source, terms)
    kept = matches.as_source(own)
    if order and terms.ids:
        keys = [trees.ordered(matches.cells[own[at]].sql) for at in order]
        kept.rows.set("order", exp.Order(expressions=keys))
    return as_table(terms.work.keep(kept.rows), kept.columns, kept.has_copies)


def as_table(part: Part, columns: Sequence[Column], has_copies: bool = False) -> Table:
    return Table(tuple(columns), (part,), has_copies) if part.size else EMPTY


def merged(source: Source, terms: EngineTerms) -> Source:
    """A bag with each of its rows once, and their copies counted."""
    matches, own = opened(source, terms)
    if not own:
        matches.cells[unit := Variable("unit")] = Cell(trees.number(1), Kind.INTEGER)
        matches.nest([unit])
    matches.clauses["group"] = exp.Group(expressions=[c.sql for c in matches.cells.values()])
    matches.copies = exp.Sum(this=matches.copies or trees.number(1))
    return matches.as_source(own)


def upload(rows: Iterable[Sequence[Term]], arity: int, terms: EngineTerms) -> Table:
    """Rows from this process, as text."""
    names = [variable.name for variable in variables(arity)]
    schema, nullable = pa.schema(dict.fromkeys(names or ["holds"], pa.string())), set[int]()

    def batches() -> Iterator[pa.RecordBatch]:
        remaining = iter(rows)
        while batch := list(islice(remaining, _ROWS_PER_BATCH)):
            columns = list(zip(*batch, strict=True)) or [("",) * len(batch)]
            for column in columns:
                require_unicode(column)
            nullable.update([at for at, column in enumerate(columns) if not all(column)])
            yield pa.record_batch([[term or None for term in c] for c in columns], schema=schema)

    part = terms.work.upload(schema, batches())
    return as_table(
        part, [Column(name, Kind.TEXT, at in nullable) for at, name in enumerate(names)]
    )


def is_lasting(source: Source, terms: EngineTerms) -> bool:
    return all(column.kind is terms.kind for column in source.columns)


def lasting(table: Table, terms: EngineTerms) -> Source | None:
    """A table's rows with terms of the engine's own kind. New terms get their ids."""
    if table.source is None or is_lasting(table.source, terms):
        return table.source
    matches, own = opened(table.source, terms)
    others = [variable for variable in own if matches.cells[variable].kind is not terms.kind]
    if terms.ids:
        texts = [matches.select([variable], [Column("text")]) for variable in others]
        terms.ids.add(trees.union(texts, distinct=False), terms.work)
    for variable in others:
        cell = matches.cells[variable]
        value = matches.text(cell)
        if terms.ids:
            alias = matches.alias("dictionary")
            on = [trees.equal(trees.column(alias, "text"), value)]
            matches.join(terms.ids.rows, alias, on, is_outer=cell.nullable)
            value = trees.column(alias, "id")
        matches.cells[variable] = Cell(value, terms.kind, cell.nullable)
    return matches.as_source(own)


def lacking(
    known: Table, source: Source | None, terms: EngineTerms, predicate: str = ""
) -> Source | None:
    """Those of some rows that a set does not have, once each. The data takes only what is RDF."""
    if source is None:
        return None
    own = variables(len(source.columns))
    body: list[Literal] = [Atom("new", own), Negation(Atom("known", own))]
    body += only_rdf(own) if predicate in DATA_ARITIES else []
    rule = Rule(Atom(predicate, own), tuple(body))
    found = union_of([derive(rule, [source, known.source], terms, is_bag=False)], is_bag=False)
    if predicate in DATA_ARITIES:
        return replace(found, columns=tuple([replace(c, nullable=False) for c in found.columns]))
    return found


def plus(table: Table, new: Table, terms: EngineTerms) -> Table:
    """Both have terms of the engine's own kind. For a set, they must have no row in common."""
    if not (table.parts and new.parts):
        return table if table.parts else new
    if table.has_copies != new.has_copies:
        table, new = (t if t.has_copies else _counted(t, terms) for t in (table, new))
    pairs = zip(table.columns, new.columns, strict=True)
    columns = tuple([one if one.nullable else other for one, other in pairs])
    parts = list(table.parts)
    if len(parts) >= _MOST_PARTS:
        # Each part ends up several times longer than the next, so a row is copied only a few times.
        tail = [parts.pop()]
        while parts and parts[-1].size < 4 * sum([part.size for part in tail]):
            tail.insert(0, parts.pop())
        whole = Table(columns, tuple(tail), table.has_copies)
        parts += keep(whole.source, terms).parts if len(tail) > 1 else tail
    return Table(columns, (*parts, *new.parts), table.has_copies)


def _counted(table: Table, terms: EngineTerms) -> Table:
    assert table.source is not None
    return keep(merged(table.source, terms), terms)


def plus_new(table: Table, rows: Table, terms: EngineTerms, predicate: str = "") -> Table:
    """Add to a set, once each, the rows that it does not have."""
    return plus(table, keep(lacking(table, lasting(rows, terms), terms, predicate), terms), terms)


def plus_all(table: Table, rows: Table, terms: EngineTerms) -> Table:
    """Add to a bag."""
    source = lasting(rows, terms)
    return plus(table, rows if source is rows.source else keep(source, terms), terms)


def since(table: Table, earlier: Table, terms: EngineTerms) -> Table:
    """The facts that were added to an earlier state of a table."""
    if table.size == earlier.size:
        return EMPTY
    if table.parts[: len(earlier.parts)] == earlier.parts:
        return replace(table, parts=table.parts[len(earlier.parts) :])
    return keep(lacking(earlier, table.source, terms), terms)


def facts_by(rule: Rule, reading: Sequence[Table], terms: EngineTerms) -> list[list[Term]]:
    """The few facts that a rule derives, in this process. None if its first atom has none."""
    if not reading[0].parts:
        return []
    found = derive(rule, [table.source for table in reading], terms, is_bag=True)
    columns = [Column(each.name) for each in variables(len(rule.head.arguments))]
    rows = terms.work.rows(found.select(columns))
    return [[term or UNDEF for term in row[: len(columns)]] for row in rows]


def first_fact(rule: Rule, reading: Sequence[Table], terms: EngineTerms) -> list[list[Term]]:
    return facts_by(Rule(rule.head, rule.body, Slice(limit=1)), reading, terms)


def example(table: Table, terms: EngineTerms) -> list[tuple[list[Term], int]]:
    """For a message: one row, if there is any, and the number of distinct rows."""
    distinct = keep(lacking(EMPTY, table.source, terms), terms)
    fact = Atom("", variables(len(table.columns)))
    return [(row, distinct.size) for row in first_fact(Rule(fact, (fact,)), [distinct], terms)]
