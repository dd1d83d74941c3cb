"""The functions that need no more than the identity of terms, and so are exact in any dialect.

SQL's three truth values are SPARQL's, with NULL for an error.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sqlglot import exp

from datalogsparql.expressions.scalar import effective_boolean
from datalogsparql.expressions.tree import Call, Constant, Expression, is_volatile
from datalogsparql.terms.model import FALSE, TRUE, UNDEF, is_iri
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.matches import Matches, Terms
from datalogsparql.translation.to_sql.tables import UNBOUND, Cell, Kind, common_kind, common_origins
from datalogsparql.translation.to_sql.trees import Sql

ERROR = trees.cast(trees.NULL, "BOOLEAN")
TERM_TESTS = ("ISIRI", "ISBLANK", "ISLITERAL", "ISTRIPLE")


class Expressions(Terms):
    """A subclass says how to compute with the values of literals."""

    @abstractmethod
    def tested(self, expression: Expression, matches: Matches) -> Sql:
        """The effective boolean value of any expression that `condition` has no form for."""

    @abstractmethod
    def computed(self, call: Call, matches: Matches) -> Cell:
        """Likewise for `value`."""

    @abstractmethod
    def is_of_sort(self, test: str, cell: Cell) -> Sql:
        """One of the TERM_TESTS, on a text or an id."""

    def condition(self, expression: Expression, matches: Matches) -> Sql:
        match expression:
            case Constant(term):
                return {True: trees.TRUE, False: trees.FALSE, None: ERROR}[effective_boolean(term)]
            case Call("&&" | "||" as connective, parts):
                join = trees.all_of if connective == "&&" else trees.any_of
                return join([self.condition(part, matches) for part in parts])
            case Call("!", (operand,)):
                return trees.negated(self.condition(operand, matches))
            case Call("BOUND", (operand,)):
                cell = self.value(operand, matches)
                return trees.negated(trees.is_null(cell.sql)) if cell.nullable else trees.TRUE
            case Call("SAMETERM", (left, right)):
                cells = self.value(left, matches), self.value(right, matches)
                return matches.same(*cells, unbound_too=False)
            case Call(test, (operand,)) if test in TERM_TESTS:
                return self._is_of_sort(test, self.value(operand, matches))
            case Call("=" | "!=", (Constant(term) as left, right)) if is_iri(term):
                found = self._is_one_of(self.value(right, matches), [left], matches)
                return found if expression.function == "=" else trees.negated(found)
            case Call("=" | "!=" | "IN" | "NOT IN" as test, (left, *others)) if others and all(
                isinstance(other, Constant) and is_iri(other.term) for other in others
            ):
                found = self._is_one_of(self.value(left, matches), others, matches)
                return found if test in ("=", "IN") else trees.negated(found)
        return self.tested(expression, matches)

    def _is_of_sort(self, test: str, cell: Cell) -> Sql:
        if cell.kind is not Kind.INTEGER:
            return self.is_of_sort(test, cell)
        return trees.binary(exp.EQ if test == "ISLITERAL" else exp.NEQ, cell.sql, cell.sql)

    def _is_one_of(self, cell: Cell, iris: list[Expression], matches: Matches) -> Sql:
        """An IRI equals only itself."""
        members = list(map(matches.cell, iris))
        if cell.kind is Kind.ID:
            ids = [member.sql for member in members if member.kind is Kind.ID]
            return trees.among(cell.sql, ids or [trees.number(-1)])
        return trees.among(matches.text(cell), list(map(matches.text, members)))

    def value(self, expression: Expression, matches: Matches) -> Cell:
        match expression:
            case Call("COALESCE", options):
                cells = [self.value(option, matches) for option in options]
                cells = [cell for cell in cells if cell.term != UNDEF] or [UNBOUND]
                certain = next((at for at, cell in enumerate(cells) if not cell.nullable), None)
                cells = cells if certain is None else cells[: certain + 1]
                if len(cells) == 1:
                    return cells[0]
                return replace(
                    self.choice(cells, trees.coalesce, matches), nullable=certain is None
                )
            case Call("IF", (test, then, otherwise)) if not is_volatile(expression):
                cells = [self.value(then, matches), self.value(otherwise, matches)]
                return self.choice(cells, partial(either, self.condition(test, matches)), matches)
            case Call():
                return self.computed(expression, matches)
        return matches.cell(expression)

    def choice(self, cells: list[Cell], choose: Callable[..., Sql], matches: Matches) -> Cell:
        kind = common_kind(cells)
        chosen = choose(*[matches.convert(cell, kind) for cell in cells])
        return Cell(chosen, kind, origins=common_origins(cells))

    def truth(self, condition: Sql) -> Cell:
        """A condition as a term."""
        return Cell(either(condition, self.spelled(TRUE), self.spelled(FALSE)))


def either(condition: Sql, yes: Sql, no: Sql) -> Sql:
    """NULL if the condition is, which is written only once."""
    branches = [exp.If(this=trees.TRUE, true=yes), exp.If(this=trees.FALSE, true=no)]
    return exp.Case(this=exp.Paren(this=condition), ifs=branches)
