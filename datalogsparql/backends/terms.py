"""Expressions and aggregates in an engine: in SQL where that is exact, else by our evaluator."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from datalogsparql.backends.dictionary import INITIALS, SORTS, Ids
from datalogsparql.backends.engine import Function
from datalogsparql.backends.functions import (
    Evaluate,
    Finish,
    OrderText,
    Outcomes,
    Setting,
    spelling_order,
)
from datalogsparql.backends.work import Work
from datalogsparql.datalog.model import Bind, Filter, Rule
from datalogsparql.engine.failures import Failures, place_of
from datalogsparql.errors import Error
from datalogsparql.expressions.dates import current_time
from datalogsparql.expressions.tree import (
    Aggregate,
    Call,
    Constant,
    Expression,
    Variable,
    call,
    is_volatile,
    variables_in,
    walk,
)
from datalogsparql.terms.model import TRUE, UNDEF, XSD, Term, to_ntriples
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.expressions import Expressions
from datalogsparql.translation.to_sql.matches import INTEGER_SUFFIX, Matches
from datalogsparql.translation.to_sql.tables import Cell, Kind
from datalogsparql.translation.to_sql.trees import Sql

SPELLING = "the spelling of"
"""As a function in ORDER BY, it orders equal values: the narrower numeric type comes first."""
_COMPARISONS = {"=": exp.EQ, "!=": exp.NEQ, "<": exp.LT, ">": exp.GT, "<=": exp.LTE, ">=": exp.GTE}
_SUFFIX = '"\\^\\^<' + XSD.replace(".", "[.]")
_SHORT_INTEGER = f'^"[+-]?[0-9]{{1,18}}{_SUFFIX}integer>$'
_SHORT_DECIMAL = f'^"[+-]?[0-9]{{1,15}}([.][0-9]{{1,6}})?{_SUFFIX}decimal>$'
_EXACT = "DECIMAL(24, 6)"
"""Holds all of those. Both engines widen its sums to 38 digits, and refuse what passes that."""
_MOST_COPIES_ADDED = 999_999
_SURROGATE = re.compile("[\ud800-\udfff]")


class EngineTerms(Expressions):
    """Terms are spelled as in `terms.model`, or have `ids`."""

    def __init__(
        self, work: Work, ids: Ids | None, functions: Mapping[Term, Callable[..., Term]]
    ) -> None:
        self.work, self.ids, self.dialect = work, ids, work.engine.dialect
        self.dictionary = ids.rows if ids else None
        self.kind = Kind.ID if ids else Kind.TEXT
        """That of every column which outlasts a statement."""
        self._functions, budget = functions, work.budget
        self._setting = Setting({}, current_time(), budget.limits, budget.seconds_left())
        self._calls: list[tuple[Expression, Evaluate]] = []

    def warn_of_failures(self, rules: Iterable[Rule], failures: Failures) -> None:
        """Of the rules' conditions and BINDs that have been an error on every row."""
        literals = (x for rule in rules for x in rule.body if isinstance(x, Filter | Bind))
        places = set(filter(None, map(place_of, literals))) if self._calls else set()
        for written, function in self._calls:
            if isinstance(written, Call) and (span := written.span) and span in places:
                if function.outcomes.has_value:
                    failures.settled.add(span)
                elif (row := function.outcomes.failing) is not None:
                    values = {v: t or UNDEF for v, t in zip(function.variables, row, strict=False)}
                    failures.note(span, written, values, function.setting.environment())
        failures.report()

    def spelled(self, term: Term) -> Sql:
        require_unicode([term])
        return self.dialect.text(term)

    def constant(self, term: Term) -> Cell:
        if found := self.look_up([term]):
            return Cell(trees.cast(trees.number(found[term]), "BIGINT"), Kind.ID, False, term)
        return super().constant(term)

    def look_up(self, terms: Iterable[Term]) -> dict[Term, int]:
        """One statement for many constants spares one for each."""
        require_unicode(terms := list(filter(None, terms)))
        return self.ids.find(terms, self.work) if self.ids else {}

    def is_of_sort(self, test: str, cell: Cell) -> Sql:
        if cell.kind is Kind.ID:
            sort = trees.binary(exp.Mod, cell.sql, trees.number(SORTS))
            return trees.equal(sort, trees.number(list(INITIALS).index(test)))
        return exp.StartsWith(this=cell.sql, expression=exp.Literal.string(INITIALS[test]))

    def one_row_each(self, copies: Sql) -> Sql:
        return self.work.connection.one_row_each(copies)

    def tested(self, expression: Expression, matches: Matches) -> Sql:
        match expression:
            case Call(test, (Variable() | Constant() as a, Variable() | Constant() as b)) if (
                test in _COMPARISONS
            ):
                left, right = (_short_number(matches.cell(side), matches) for side in (a, b))
                quick = trees.binary(_COMPARISONS[test], left, right)
                if all(_is_always_a_number(matches.cell(side)) for side in (a, b)):
                    return quick
                if left is not trees.NULL and right is not trees.NULL:
                    rest = self._evaluated(expression, matches, True, trees.is_null(quick))
                    return trees.coalesce(quick, trees.equal(rest, self.spelled(TRUE)))
        return trees.equal(self._evaluated(expression, matches, True), self.spelled(TRUE))

    def computed(self, call: Call, matches: Matches) -> Cell:
        return Cell(self._evaluated(call, matches, False))

    def _evaluated(
        self, expression: Expression, matches: Matches, is_test: bool, only: Sql = trees.TRUE
    ) -> Sql:
        """Spark calls a function on every row, so where it is not needed it `only` gets NULLs."""
        variables = variables_in(expression)
        called = {node.function for node in walk(expression) if isinstance(node, Call)}
        functions = {name: self._functions[name] for name in called if name in self._functions}
        function = Evaluate(
            call("!", call("!", expression)) if is_test else expression,
            variables,
            replace(self._setting, functions=functions),
            Outcomes(skips_nulls=only is not trees.TRUE),
        )
        self._calls.append((expression, function))
        texts = [trees.case((only, matches.text(matches.cell(v)))) for v in variables]
        return self.work.connection.call(
            function, texts or [Kind.TEXT.null], is_volatile=is_volatile(expression)
        )

    def _called(self, function: Function, *arguments: Sql) -> Sql:
        texts = [trees.cast(argument, "TEXT") for argument in arguments]
        return self.work.connection.call(function, texts, is_volatile=False)

    def sort_keys(self, expression: Expression, matches: Matches) -> list[Sql]:
        if isinstance(expression, Call) and expression.function == SPELLING:
            return [self._called(spelling_order, matches.text(matches.cell(*expression.arguments)))]
        cell = self.value(expression, matches)
        if cell.kind is Kind.INTEGER or cell.term is not None:
            return [cell.sql]
        return [self._called(OrderText(ties_by_spelling=False), matches.text(cell))]

    def aggregate(self, call: Aggregate, cell: Cell, copies: Sql | None, matches: Matches) -> Cell:
        if call.function in ("MIN", "MAX"):
            return self._extreme(call.function == "MIN", cell, matches)
        text, copies = matches.text(cell), copies or trees.number(1)
        counts = trees.binary(exp.GT, copies, trees.number(0))
        finish = Finish(call.function, call.separator, self._setting)
        if call.function == "GROUP_CONCAT":
            return Cell(self._called(finish, _listed(text, copies, counts)))
        are_few = trees.binary(exp.LTE, copies, trees.number(_MOST_COPIES_ADDED))
        number = trees.case((trees.all_of([counts, are_few]), _short_number(cell, matches)))
        number = trees.cast(number, _EXACT)
        is_left = trees.is_null(number)
        total = exp.Sum(this=trees.binary(exp.Mul, number, trees.cast(copies, "DECIMAL(6, 0)")))
        is_decimal = trees.binary(exp.Like, text, exp.Literal.string("%#decimal>"))
        has_decimal = exp.Max(this=trees.case((is_decimal, trees.number(1))))
        rest = _listed(text, copies, trees.all_of([counts, is_left]))
        return Cell(self._called(finish, rest, total, has_decimal, exp.Sum(this=copies)))

    def _extreme(self, is_least: bool, cell: Cell, matches: Matches) -> Cell:
        if cell.kind is Kind.INTEGER or cell.term is not None:
            return Cell((exp.Min if is_least else exp.Max)(this=cell.sql), cell.kind)
        order = self._called(OrderText(ties_by_spelling=True), matches.text(cell))
        pick = exp.ArgMin if is_least else exp.ArgMax
        return Cell(pick(this=cell.sql, expression=order), cell.kind)


def require_unicode(terms: Sequence[Term]) -> None:
    if _SURROGATE.search("".join(terms)):
        term = next(filter(_SURROGATE.search, terms))
        raise Error(f"{to_ntriples(term)[:200]} has half a surrogate pair, which SQL cannot hold")


def _is_always_a_number(cell: Cell) -> bool:
    return cell.kind is Kind.INTEGER or _is_short(cell.term or "")


def _is_short(term: Term) -> bool:
    return any(re.fullmatch(pattern, term) for pattern in (_SHORT_INTEGER, _SHORT_DECIMAL))


def _short_number(cell: Cell, matches: Matches) -> Sql:
    """The value of an integer or a decimal that SQL can hold exactly, and otherwise NULL."""
    if cell.kind is Kind.INTEGER:
        return cell.sql
    if cell.term is not None:
        digits = exp.Literal.string(cell.term[1 : -len(INTEGER_SUFFIX)])
        return trees.cast(digits, _EXACT) if _is_short(cell.term) else trees.NULL
    text = matches.text(cell)
    pattern = exp.Literal.string(f"{_SHORT_INTEGER}|{_SHORT_DECIMAL}")
    # The names of the two datatypes are equally long.
    length = trees.binary(exp.Sub, exp.Length(this=text), trees.number(len(INTEGER_SUFFIX) + 1))
    lexical = exp.Substring(this=text, start=trees.number(2), length=length)
    is_short = exp.RegexpLike(this=text, expression=pattern)
    return trees.cast(trees.case((is_short, lexical)), _EXACT)


def _listed(text: Sql, copies: Sql, condition: Sql) -> Sql:
    """Some members of a group as one text, which `Finish` takes apart."""
    gap, text = exp.Literal.string(" "), trees.coalesce(text, exp.Literal.string(""))
    count, length = trees.cast(copies, "TEXT"), trees.cast(exp.Length(this=text), "TEXT")
    member = trees.case((condition, trees.concatenate(count, gap, length, gap, text)))
    return trees.function("STRING_AGG", member, exp.Literal.string(""))
