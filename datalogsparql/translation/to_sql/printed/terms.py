"""Expressions and aggregates on N-Triples text, in nothing but SQL."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sqlglot import exp

from datalogsparql.errors import Error
from datalogsparql.expressions.scalar import Environment, compile_expression, is_builtin_iri
from datalogsparql.expressions.tree import (
    VOLATILE_FUNCTIONS,
    Aggregate,
    Call,
    Constant,
    Expression,
    Variable,
    walk,
)
from datalogsparql.limits import Budget, Limits
from datalogsparql.terms.iris import is_absolute
from datalogsparql.terms.model import UNDEF, XSD, Term, is_iri, literal_parts
from datalogsparql.terms.numbers import DECIMAL
from datalogsparql.terms.values import value_of
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.expressions import ERROR, TERM_TESTS, Expressions
from datalogsparql.translation.to_sql.matches import Matches
from datalogsparql.translation.to_sql.origins import Sort
from datalogsparql.translation.to_sql.printed import (
    comparisons,
    numbers,
    regexes,
    strings,
    term_functions,
)
from datalogsparql.translation.to_sql.printed.computed import (
    Choice,
    Known,
    Number,
    Text,
    Truth,
    sorts_of,
    types_of,
)
from datalogsparql.translation.to_sql.printed.folding import EMPTY, apply, equal, first, fixed, when
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.printed.value_table import Stored, ValueTable
from datalogsparql.translation.to_sql.printed.values import Value, spelled
from datalogsparql.translation.to_sql.tables import UNBOUND, Cell, Kind
from datalogsparql.translation.to_sql.trees import NULL, Sql

_FUNCTIONS = numbers.FUNCTIONS | strings.FUNCTIONS | term_functions.FUNCTIONS
_WITH_PATTERNS: dict[str, Callable[..., Value]] = {
    "REGEX": regexes.matches,
    "REPLACE": regexes.replace,
}
_EQUALITIES = ("=", "!=", "IN", "NOT IN")
_CONDITIONS = ("&&", "||", "!", "BOUND", "SAMETERM", *TERM_TESTS, *_EQUALITIES)


class PrintedTerms(Expressions):
    adds_in_place = True

    def __init__(self, idioms: Idioms, table: ValueTable) -> None:
        self.dialect, self._idioms, self._table = idioms.dialect, idioms, table
        self._behind: dict[int, tuple[Sql, Value]] = {}
        """The values that were spelled out, by the identity of their SQL."""

    def spelled(self, term: Term) -> Sql:
        return spelled(self._idioms, term)

    def constant(self, term: Term) -> Cell:
        return replace(super().constant(term), origins=frozenset([term]))

    def one_row_each(self, copies: Sql) -> Sql:
        raise AssertionError("a bag repeats its rows here, and never has a column of copies")

    def is_of_sort(self, test: str, cell: Cell) -> Sql:
        return _or_error(self._in(cell, None).is_a(test))

    def passes(self, expression: Expression, matches: Matches) -> Sql:
        match expression:
            case Call("&&" | "||" as connective, parts):
                join = trees.all_of if connective == "&&" else trees.any_of
                return join([self.passes(part, matches) for part in parts])
            case Call("=" | "IN", (_, *others)) if not all(map(_is_iri, others)):
                return self._is_among(expression, matches, tells_errors=False)
        return self.condition(expression, matches)

    def tested(self, expression: Expression, matches: Matches) -> Sql:
        if not isinstance(expression, Call) or _is_fixed(expression):
            return _or_error(self._of(expression, matches).is_true)
        test = expression.function
        if test in _EQUALITIES:
            found = self._is_among(expression, matches, tells_errors=True)
            return found if test in ("=", "IN") else trees.negated(found)
        if test in comparisons.ORDERINGS:
            left, right = self._operands(expression, matches)
            symbols = expression.orders_symbols
            return _or_error(comparisons.ordering(test, left, right, orders_symbols=symbols))
        return _or_error(self._of(expression, matches).is_true)

    def _is_among(self, call: Call, matches: Matches, *, tells_errors: bool) -> Sql:
        tested, *members = self._operands(call, matches)
        tests = comparisons.is_among(tested, members, tells_errors=tells_errors)
        return trees.any_of(map(_or_error, tests))

    def choice(self, cells: list[Cell], choose: Callable[..., Sql], matches: Matches) -> Cell:
        """One between computed values need not spell them out, only to take them apart again."""
        options = [self._in(cell, matches) for cell in cells]
        if not all(isinstance(option, Number) or option.is_integer for option in options):
            cell = super().choice(cells, choose, matches)
            if any(isinstance(origin, Sort) for origin in cell.origins):
                self._behind[id(cell.sql)] = cell.sql, Choice(options, choose, cell.sql)
            return cell
        types = [when(option.is_bound, option.numeric_type) for option in options]
        are_integers = all(option.is_integer for option in options)
        number = choose(*[option.number for option in options])
        return self._cell(Number(self._idioms, number, [] if are_integers else [choose(*types)]))

    def computed(self, call: Call, matches: Matches) -> Cell:
        if _is_fixed(call):
            evaluate = compile_expression(call, [])
            return matches.cell(Constant(evaluate([], Environment.create({}, Budget(Limits())))))
        try:
            return self._cell(self._called(call, matches))
        except Error as error:
            raise error if error.line else Error(error.message, call.span) from None

    def _called(self, call: Call, matches: Matches) -> Value:
        name, (subject, *others) = call.function, call.arguments or [Constant(UNDEF)]
        if name in _CONDITIONS or name in comparisons.ORDERINGS:
            return Truth(self._idioms, self.condition(call, matches))
        if name in _WITH_PATTERNS:
            terms = [self.value(other, matches).term for other in others]
            if None in terms:
                self._idioms.refuse(f"{name} with a pattern that is not a constant", call.span)
            return _WITH_PATTERNS[name](self._of(subject, matches), call.span, *terms)
        if name not in _FUNCTIONS:
            is_cast = name.startswith(f"<{XSD}")
            what = f"the cast xsd:{name[len(XSD) + 1 : -1]}" if is_cast else name
            self._idioms.refuse(what if is_cast else f"the function {what}", call.span)
        if is_iri(name) and len(call.arguments) != 1:
            return Value(self._idioms, [])
        if name == "IRI" and call.base and not _starts_with_scheme(subject):
            advice = 'begin its text with a scheme, as in IRI(CONCAT("http://", ...))'
            self._idioms.refuse("IRI of a text that may be relative", call.span, advice)
        if name not in numbers.OPERATORS:
            return _FUNCTIONS[name](*[self._of(each, matches) for each in call.arguments])
        operands = self._operands(call, matches)
        if any(operand.sorts == {Sort.MOMENT} for operand in operands):
            self._idioms.refuse("arithmetic on dates", call.span)
        return _FUNCTIONS[name](*operands)

    def _operands(self, call: Call, matches: Matches) -> list[Value]:
        """Of an operator, which would take a constant that has no facet for an error."""
        values = [self._of(argument, matches) for argument in call.arguments]
        for each in values:
            if isinstance(each, Known) and Sort.OTHER in each.sorts and value_of(each.constant):
                lexical, datatype, _ = literal_parts(each.constant)
                what = f'{call.function} on "{lexical}"^^xsd:{datatype.removeprefix(XSD)}'
                self._idioms.refuse(what, call.span)
        return values

    def _of(self, expression: Expression, matches: Matches) -> Value:
        called = expression.name if isinstance(expression, Variable) else ""
        return self._in(self.value(expression, matches), matches, called)

    def _in(self, cell: Cell, matches: Matches | None, called: str = "") -> Value:
        if cell.term == UNDEF or not cell.origins:
            return Value(self._idioms, [])
        if cell.term is not None:
            return Known(self._idioms, cell.term)
        if id(cell.sql) in self._behind:
            return self._behind[id(cell.sql)][1]
        if cell.kind is Kind.INTEGER:
            return Number(self._idioms, cell.sql)
        if matches and not any(isinstance(origin, Sort) for origin in cell.origins):
            return Stored(self._table, cell, called, matches)
        return Value(self._idioms, sorts_of(cell.origins), term=cell.sql)

    def _cell(self, value: Value) -> Cell:
        if isinstance(value, Known):
            return self.constant(value.constant)
        kind, sql = (Kind.INTEGER, value.number) if value.is_integer else (Kind.TEXT, value.term)
        if sql is NULL or not value.sorts:
            return UNBOUND
        if not isinstance(sql, exp.Column):
            self._behind[id(sql)] = sql, value
        return Cell(sql, kind, origins=value.sorts)

    def sort_keys(self, expression: Expression, matches: Matches) -> list[Sql]:
        return [key for key in self._of(expression, matches).sort_keys() if key.find(exp.Column)]

    def picked(self, call: Aggregate, groups: Sequence[Sql], matches: Matches) -> Cell | None:
        """SQL's own MIN and MAX would compare spellings."""
        if call.function not in ("MIN", "MAX") or call.argument is None:
            return None
        cell = matches.cell(call.argument)
        if cell.kind is Kind.INTEGER or cell.term is not None:
            return None
        keys = [*self.sort_keys(call.argument, matches), self._idioms.by_code_point(cell.sql)]
        order = [trees.ordered(key, call.function == "MAX") for key in keys]
        if cell.nullable and call.function == "MIN":
            order.insert(0, trees.ordered(trees.is_null(cell.sql)))
        best = trees.over(trees.function("FIRST_VALUE", cell.sql), groups, order)
        return Cell(best, origins=cell.origins)

    def aggregate(self, call: Aggregate, cell: Cell, copies: Sql | None, matches: Matches) -> Cell:
        if call.function in ("MIN", "MAX"):
            return Cell(apply(call.function, cell.sql), cell.kind, origins=cell.origins)
        idioms, name = self._idioms, getattr(call.argument, "name", "")
        value, is_text = self._in(cell, matches, name), call.function == "GROUP_CONCAT"
        member = value.string if is_text else value.number
        # One member that is in error makes the whole an error.
        counted = apply("COUNT", Kind.TEXT.null if member is NULL else member)
        are_sound = equal(apply("COUNT", exp.Star()), counted)
        if isinstance(member, exp.Column) and value.is_integer and not cell.nullable:
            are_sound = trees.TRUE
        member = member if copies is None else when(equal(copies, 1), member)
        if is_text:
            whole = first(apply(idioms.group_concat, member, idioms.text(call.separator)), EMPTY)
            return self._cell(Text(idioms, when(are_sound, whole)))
        # The sum and the mean of nothing are the integer 0.
        widened = [fixed(int(DECIMAL))] * (call.function == "AVG")
        each = Number(idioms, value.number, [*types_of(value), *widened])
        is_integer = each.is_integer or member is NULL
        types = [] if is_integer else [first(apply("MAX", each.numeric_type), fixed(0))]
        total = first(apply(call.function, member), fixed(0))
        return self._cell(Number(idioms, when(are_sound, total), types))


def _or_error(condition: Sql) -> Sql:
    return ERROR if condition is NULL else condition


def _is_iri(expression: Expression) -> bool:
    return isinstance(expression, Constant) and is_iri(expression.term)


def _is_fixed(call: Call) -> bool:
    """Whether its value is known now, and the same whenever the statement runs."""

    def is_pure(function: str) -> bool:
        is_ours = is_builtin_iri(function) or not (function[0] == "<" and function[-1] == ">")
        return is_ours and function not in (*VOLATILE_FUNCTIONS, "NOW")

    return all(
        isinstance(node, Constant) or (isinstance(node, Call) and is_pure(node.function))
        for node in walk(call)
    )


def _starts_with_scheme(text: Expression) -> bool:
    match text:
        case Call("CONCAT" | "STR", (head, *_)):
            return _starts_with_scheme(head)
        case Constant(term):
            return is_absolute(term[1:])
    return False
