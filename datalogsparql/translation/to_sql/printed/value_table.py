"""`term_value`, which takes apart the stored terms that a statement compares or computes with.

The rules join with it, so that they can say `"size".number > 5`, and the how is said only once.
"""

from collections.abc import Callable
from dataclasses import replace

from sqlglot import exp

from datalogsparql.terms.model import Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.matches import Matches
from datalogsparql.translation.to_sql.origins import Place, Sort
from datalogsparql.translation.to_sql.predicates import defining
from datalogsparql.translation.to_sql.printed.computed import sorts_of
from datalogsparql.translation.to_sql.printed.folding import as_word, word
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.printed.values import Facet, Value, facet, spelled
from datalogsparql.translation.to_sql.tables import Cell
from datalogsparql.translation.to_sql.trees import Sql

_STEPS = (
    ("term_parts", "each literal's lexical form, and its datatype or language"),
    ("term_reading", "what each stands for; NULL where it is of another kind"),
    ("term_traits", "what it takes to compare terms of different kinds"),
    ("term_value", "each term's place in the order of ORDER BY"),
)


@facet()
def rank(value: Value) -> Sql:
    return trees.over(trees.function("DENSE_RANK"), [], value.sort_keys())


class ValueTable:
    def __init__(self, idioms: Idioms, fresh: Callable[[str], str]) -> None:
        self.idioms, self._fresh = idioms, fresh
        self.name = fresh("term_value")
        self._origins: set[Place | Term] = set()
        self._columns: dict[str, tuple[int, Sql]] = {}
        """For each facet, the step that can first compute it, and how."""

    def provide(self, wanted: Facet, cell: Cell | None = None) -> int:
        """Returns the step."""
        self._origins.update(o for o in (cell.origins if cell else ()) if not isinstance(o, Sort))
        if wanted.name not in self._columns:
            row = _Row(self)
            definition = wanted.define(row)
            self._columns[wanted.name] = row.step, definition
        return self._columns[wanted.name][0]

    def definitions(self) -> list[exp.CTE]:
        if not self._columns:
            return []
        name = self._fresh("term_used")
        found = [defining(name, (), self._terms(), "the terms whose values matter below")]
        last = max(step for step, _ in self._columns.values())
        for number, (stem, comment) in enumerate(_STEPS[: last + 1]):
            own = [as_word(sql, n) for n, (step, sql) in self._columns.items() if step == number]
            source = exp.From(this=trees.table(name))
            select = exp.Select(expressions=[exp.Star(), *own], from_=source)
            name = self.name if number == last else self._fresh(stem)
            found.append(defining(name, (), select, comment))
        return found

    def _terms(self) -> Sql:
        properties: dict[tuple[str, str], list[Term]] = {}
        for place in sorted([origin for origin in self._origins if isinstance(origin, Place)]):
            properties.setdefault((place.table, place.column), []).append(place.property)
        selects = []
        for (table, column), own in properties.items():
            select = self._select(word(column), trees.table(table))
            if all(own):
                wanted = [spelled(self.idioms, each) for each in own]
                select.set("where", exp.Where(this=trees.among(word("p"), wanted)))
            selects.append(select)
        if constants := sorted([origin for origin in self._origins if isinstance(origin, str)]):
            rows = [[spelled(self.idioms, term)] for term in constants]
            selects.append(self.idioms.rows(rows, ["term"]))
        if len(selects) == 1 and not constants:
            selects[0].set("distinct", exp.Distinct())
        return trees.union(selects, distinct=True)

    @staticmethod
    def _select(column: Sql, table: Sql) -> exp.Select:
        return exp.Select(expressions=[as_word(column, "term")], from_=exp.From(this=table))


class _Row(Value):
    """Inside the table, a facet reads those that an earlier step has computed."""

    def __init__(self, table: ValueTable) -> None:
        super().__init__(table.idioms, Sort, term=word("term"))
        self._table, self.step = table, 0

    def read(self, wanted: Facet) -> Sql:
        self.step = max(self.step, self._table.provide(wanted) + 1)
        return word(wanted.name)


class Stored(Value):
    """A cell whose terms were not computed. Its row is joined when a facet is first asked for."""

    def __init__(self, table: ValueTable, cell: Cell, called: str, matches: Matches) -> None:
        super().__init__(table.idioms, sorts_of(cell.origins), term=cell.sql)
        self._table, self._cell, self._called, self._matches = table, cell, called, matches

    def read(self, wanted: Facet) -> Sql:
        self._table.provide(wanted, self._cell)
        table = trees.table(self._table.name)
        # As an outer join it stays a look-up, where SQLite might otherwise start from this table.
        cell = replace(self._cell, nullable=True)
        alias = self._matches.look_up(cell, table, "term", self._called)
        return exp.Column(this=word(wanted.name).this, table=trees.name(alias))

    def sort_keys(self) -> list[Sql]:
        if self.sorts == {Sort.NODE}:
            return Value(self.idioms, self.sorts, term=self.term).sort_keys()
        return [self.read(rank)]
