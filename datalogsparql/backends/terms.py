"""Expressions and aggregates in an engine: in SQL where that is exact, else by our evaluator."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from datalogsparql.backends.dictionary import INITIALS, SORTS, Ids
from datalogsparql.backends.engine import Function
from datalogsparql.backends.equi_joins import EQUALITY_KEY
from datalogsparql.backends.functions import (
    Evaluate,
    Finish,
    OrderText,
    Outcomes,
    Setting,
    equality_key,
    spelling_order,
)
from datalogsparql.backends.quick_forms import (
    EXACT,
    is_certain,
    quick_order,
    quick_test,
    short_number,
)
from datalogsparql.backends.work import Work
from datalogsparql.datalog.model import Bind, Filter, Rule
from datalogsparql.engine.failures import Failures, place_of
from datalogsparql.errors import Error
from datalogsparql.expressions.dates import current_time
from datalogsparql.expressions.tree import (
    Aggregate,
    Call,
    Expression,
    call,
    is_volatile,
    variables_in,
    walk,
)
from datalogsparql.terms.model import TRUE, UNDEF, Term, to_ntriples
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.expressions import Expressions
from datalogsparql.translation.to_sql.matches import Matches
from datalogsparql.translation.to_sql.tables import Cell, Kind
from datalogsparql.translation.to_sql.trees import Sql

SPELLING = "the spelling of"
"""As a function in ORDER BY, it orders equal values: the narrower numeric type comes first."""
_MOST_COPIES_ADDED = 999_999
_SURROGATE = re.compile("[\ud800-\udfff]")


class EngineTerms(Expressions):
    """Terms are spelled as in `terms.model`, or have `ids`."""

    calls_python = True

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

    def warn_of_failures(self, rules: Iterable[Rule], failures: Failures, is_empty: bool) -> None:
        """Of the rules' conditions and BINDs that were an error on every row that we saw.

        A quick test shows us only some rows, so it is suspected only if the answer `is_empty`.
        """
        literals = (x for rule in rules for x in rule.body if isinstance(x, Filter | Bind))
        places = set(filter(None, map(place_of, literals))) if self._calls else set()
        for written, function in self._calls:
            if isinstance(written, Call) and (span := written.span) and span in places:
                outcomes = function.outcomes
                if outcomes.has_value or (outcomes.is_partial and not is_empty):
                    failures.settled.add(span)
                elif (row := outcomes.failing) is not None:
                    values = {v: t or UNDEF for v, t in zip(function.variables, row, strict=False)}
                    environment = function.setting.environment()
                    failures.note(span, written, values, environment, outcomes.is_partial)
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
        quick = quick_test(expression, matches)
        if quick and is_certain(expression, matches):
            return quick
        only = trees.is_null(quick) if quick else trees.TRUE
        rest = trees.equal(self._evaluated(expression, matches, True, only), self.spelled(TRUE))
        return trees.coalesce(quick, rest) if quick else rest

    def computed(self, call: Call, matches: Matches) -> Cell:
        if call.function == EQUALITY_KEY:
            return Cell(self._equality_key(matches.text(self.value(call.arguments[0], matches))))
        return Cell(self._evaluated(call, matches, False))

    def _equality_key(self, text: Sql) -> Sql:
        """Only a typed literal or a triple term can equal another term."""
        if not isinstance(text, exp.Column):  # It is computed, and should be so only once.
            return self._called(equality_key, text)
        has_type = exp.Contains(this=text, expression=exp.Literal.string("^^"))
        return trees.case((has_type, self._called(equality_key, text)), otherwise=text)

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
            Outcomes(is_partial=only is not trees.TRUE),
        )
        self._calls.append((expression, function))
        texts = [trees.case((only, matches.text(matches.cell(v)))) for v in variables]
        return self._called(function, *texts or [trees.NULL], draws=is_volatile(expression))

    def _called(self, function: Function, *arguments: Sql, draws: bool = False) -> Sql:
        texts = [trees.cast(argument, "TEXT") for argument in arguments]
        return self.work.connection.call(function, texts, is_volatile=draws)

    def sort_keys(self, expression: Expression, matches: Matches) -> list[Sql]:
        if isinstance(expression, Call) and expression.function == SPELLING:
            return [self._called(spelling_order, matches.text(matches.cell(*expression.arguments)))]
        cell = self.value(expression, matches)
        if cell.kind is Kind.INTEGER or cell.term is not None:
            return [cell.sql]
        return [self._order_text(matches.text(cell), ties_by_spelling=False)]

    def _order_text(self, text: Sql, *, ties_by_spelling: bool) -> Sql:
        function = OrderText(ties_by_spelling)
        if not isinstance(text, exp.Column):  # It is computed, and should be so only once.
            return self._called(function, text)
        quick = trees.concatenate(quick_order(text), *[text] * ties_by_spelling)
        return trees.coalesce(
            quick, self._called(function, trees.case((trees.is_null(quick), text)))
        )

    def aggregate(self, call: Aggregate, cell: Cell, copies: Sql | None, matches: Matches) -> Cell:
        if call.function in ("MIN", "MAX"):
            return self._extreme(call.function == "MIN", cell, matches)
        text, copies = matches.text(cell), copies or trees.number(1)
        counts = trees.binary(exp.GT, copies, trees.number(0))
        finish = Finish(call.function, call.separator, self._setting)
        if call.function == "GROUP_CONCAT":
            return Cell(self._called(finish, _listed(text, copies, counts)))
        are_few = trees.binary(exp.LTE, copies, trees.number(_MOST_COPIES_ADDED))
        number = trees.case((trees.all_of([counts, are_few]), short_number(cell, matches)))
        number = trees.cast(number, EXACT)
        is_left = trees.is_null(number)
        total = exp.Sum(this=trees.binary(exp.Mul, number, trees.cast(copies, "DECIMAL(6, 0)")))
        is_decimal = trees.binary(exp.Like, text, exp.Literal.string("%#decimal>"))
        has_decimal = exp.Max(this=trees.case((is_decimal, trees.number(1))))
        rest = _listed(text, copies, trees.all_of([counts, is_left]))
        return Cell(self._called(finish, rest, total, has_decimal, exp.Sum(this=copies)))

    def _extreme(self, is_least: bool, cell: Cell, matches: Matches) -> Cell:
        if cell.kind is Kind.INTEGER or cell.term is not None:
            return Cell((exp.Min if is_least else exp.Max)(this=cell.sql), cell.kind)
        order = self._order_text(matches.text(cell), ties_by_spelling=True)
        pick = exp.ArgMin if is_least else exp.ArgMax
        return Cell(pick(this=cell.sql, expression=order), cell.kind)


def require_unicode(terms: Sequence[Term]) -> None:
    if not (whole := "".join(terms)).isascii() and _SURROGATE.search(whole):
        term = next(filter(_SURROGATE.search, terms))
        raise Error(f"{to_ntriples(term)[:200]} has half a surrogate pair, which SQL cannot hold")


def _listed(text: Sql, copies: Sql, condition: Sql) -> Sql:
    """Some members of a group as one text, which `Finish` takes apart."""
    gap, text = exp.Literal.string(" "), trees.coalesce(text, exp.Literal.string(""))
    count, length = trees.cast(copies, "TEXT"), trees.cast(exp.Length(this=text), "TEXT")
    member = trees.case((condition, trees.concatenate(count, gap, length, gap, text)))
    return trees.function("STRING_AGG", member, exp.Literal.string(""))
