"""Evaluating expressions on batches.

The definition of every function is in `expressions`, which works on one row of terms. Here that
is called once for each distinct row. Comparisons and sums have short cuts on typed arrays, which
answer the rows that they can answer exactly and leave the rest to the definition.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine import attributes
from datalogsparql.engine.attributes import EXACT_BELOW, KIND, NUMBER, NUMERIC_TYPE
from datalogsparql.engine.batch import Batch
from datalogsparql.engine.columns import factorize, group_rows
from datalogsparql.engine.context import Context
from datalogsparql.engine.plan import COPY
from datalogsparql.expressions.scalar import Environment, compile_expression, effective_boolean
from datalogsparql.expressions.text_tests import TextTest, as_text_test
from datalogsparql.expressions.tree import (
    Call,
    Constant,
    Expression,
    Variable,
    is_volatile,
    rewrite,
    variables_in,
)
from datalogsparql.rdf import terms
from datalogsparql.rdf.dictionary import UNDEF_ID, Ids
from datalogsparql.rdf.terms import Term
from datalogsparql.rdf.values import NumericType

Truth: TypeAlias = NDArray[np.int8]
FALSE, ERROR, TRUE = 0, 1, 2
"""In this order, `&&` is the minimum, `||` the maximum, and `!` is TRUE minus its operand."""
_UNDECIDED = -1
_TRUTH_OF = {False: FALSE, None: ERROR, True: TRUE}

_FEW = 8
"""So few rows are quicker one by one."""
_CHUNK = 2048
"""Rows between two looks at the clock."""

_COMPARISONS: dict[str, np.ufunc] = {
    "=": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
}
_ARITHMETIC: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply}
_TEXT_OF: dict[int, Callable[[Term], str]] = {
    attributes.STRING: itemgetter(slice(1, -1)),
    attributes.TAGGED_STRING: lambda term: term[1 : term.rindex('"')],
}
_KINDS_TESTED = {
    "ISIRI": (attributes.IRI, attributes.IRI),
    "ISBLANK": (attributes.BLANK, attributes.BLANK),
    "ISLITERAL": (attributes.STRING, attributes.OTHER_LITERAL),
}


class Definition:
    """An expression, compiled to work on one row of terms."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression
        self.volatile = is_volatile(expression)
        self.text_test = None if self.volatile else as_text_test(expression)
        if self.volatile:
            expression = rewrite(expression, _pass_copy_to_bnode)
        variables = variables_in(expression)
        self.names = [variable.name for variable in variables]
        self.evaluate: Callable[[Sequence[Term], Environment], Term] = compile_expression(
            expression, variables
        )


def _pass_copy_to_bnode(node: Expression) -> Expression | None:
    """BNODE gives the same node for the same label, but only within one copy of a match."""
    match node:
        case Call("BNODE", (label,)):
            return Call("BNODE", (rewrite(label, _pass_copy_to_bnode), Variable(COPY)))
    return None


class Formulas:
    """Evaluates the expressions of one rule, and keeps what it has compiled."""

    def __init__(self) -> None:
        self._definitions: dict[int, Definition] = {}

    def definition(self, expression: Expression) -> Definition:
        # By identity, as hashing would walk the tree. The definition keeps the tree alive.
        found = self._definitions.get(id(expression))
        if found is None:
            found = self._definitions[id(expression)] = Definition(expression)
        return found

    def holds(self, condition: Expression, batch: Batch, context: Context) -> Ids:
        """The rows for which a condition is true."""
        return np.flatnonzero(self._truth(condition, batch, context) == TRUE)

    def values(self, expression: Expression, batch: Batch, context: Context) -> Ids:
        """The value for each row, or UNDEF where there is an error."""
        match expression:
            case Variable(name):
                return batch.columns[name]
            case Constant(term):
                return np.full(batch.size, context.encode_one(term))
            case Call("COALESCE", options) if options:
                found = self.values(options[0], batch, context)
                for option in options[1:]:
                    rows = (found == UNDEF_ID).nonzero()[0]
                    if len(rows):
                        found = found.copy()
                        found[rows] = self.values(option, batch.keep(rows, batch.columns), context)
                return found
            case Call() if batch.size > _FEW and self._is_arithmetic(expression):
                numbers, types = self._numbers(expression, batch, context)
                if np.all((types == NumericType.INTEGER) & ~np.isnan(numbers)):
                    return encode_integers(numbers.astype(np.int64), context)
        results, positions = self._by_definition(expression, batch, context)
        ids = context.encode(results)
        return ids if positions is None else ids.take(positions)

    def _by_definition(
        self, expression: Expression, batch: Batch, context: Context
    ) -> tuple[list[Term], Ids | None]:
        """The value for each distinct row, and which of those each row is (None: each its own)."""
        definition = self.definition(expression)
        columns = [batch.columns[name] for name in definition.names]
        size, positions = batch.size, None
        if size > _FEW and not definition.volatile:
            columns, positions, size = group_rows(columns, size)
        results: list[Term] = []
        held = 0
        for start in range(0, size, _CHUNK):
            context.budget.check_time()
            arguments = [
                list(map(terms.integer, column[start : start + _CHUNK].tolist()))
                if name == COPY
                else context.dictionary.decode_all(column[start : start + _CHUNK])
                for name, column in zip(definition.names, columns, strict=True)
            ]
            rows = (
                zip(*arguments, strict=True) if columns else repeat((), min(_CHUNK, size - start))
            )
            results += map(definition.evaluate, rows, repeat(context.environment))
            held += sum(map(len, results[start:]))
            context.budget.require(held)
        return results, positions

    def _truth(self, condition: Expression, batch: Batch, context: Context) -> Truth:
        truth = self._short_cut(condition, batch, context) if batch.size > _FEW else None
        if truth is None:
            return self._truth_by_definition(condition, batch, context)
        rows = (truth == _UNDECIDED).nonzero()[0]
        if len(rows):
            rest = batch.keep(rows, self.definition(condition).names)
            truth[rows] = self._truth_by_definition(condition, rest, context)
        return truth

    def _truth_by_definition(self, condition: Expression, batch: Batch, context: Context) -> Truth:
        results, positions = self._by_definition(condition, batch, context)
        meaning = {term: _TRUTH_OF[effective_boolean(term)] for term in set(results)}
        truth = np.fromiter(map(meaning.__getitem__, results), np.int8, len(results))
        return truth if positions is None else truth.take(positions)

    def _short_cut(self, condition: Expression, batch: Batch, context: Context) -> Truth | None:
        match condition:
            case Call("!", (operand,)):
                return np.subtract(TRUE, self._truth(operand, batch, context), dtype=np.int8)
            case Call("&&" | "||" as operator, operands):
                combine = np.minimum if operator == "&&" else np.maximum
                truth = self._truth(operands[0], batch, context)
                for operand in operands[1:]:
                    context.budget.check_time()
                    combine(truth, self._truth(operand, batch, context), out=truth)
                return truth
            case Call("BOUND", (Variable(name),)):
                return _as_truth(batch.columns[name] != UNDEF_ID)
            case Call(function, (Variable(name),)) if function in _KINDS_TESTED:
                kinds = context.dictionary.look_up(KIND, batch.columns[name])
                lowest, highest = _KINDS_TESTED[function]
                truth = _as_truth((kinds >= lowest) & (kinds <= highest))
                truth[kinds == attributes.UNBOUND] = ERROR
                return truth
            case Call("SAMETERM", (left, right)):
                one, other = self.values(left, batch, context), self.values(right, batch, context)
                truth = _as_truth(one == other)
                truth[(one == UNDEF_ID) | (other == UNDEF_ID)] = ERROR
                return truth
            case Call(operator, (left, right)) if operator in _COMPARISONS:
                # A function of one variable is best worked out whole, once for each value.
                definition = self.definition(condition)
                plain = not isinstance(left, Call) and not isinstance(right, Call)
                if not definition.volatile and (plain or len(definition.names) > 1):
                    return self._compare(operator, left, right, batch, context)
            case Call() if text_test := self.definition(condition).text_test:
                return self._search(*text_test, batch, context)
        return None

    def _search(self, tested: Expression, test: TextTest, batch: Batch, context: Context) -> Truth:
        dictionary = context.dictionary
        distinct, positions = factorize(self.values(tested, batch, context), len(dictionary))
        kinds = dictionary.look_up(KIND, distinct)
        truth = np.full(len(distinct), ERROR, np.int8)
        for kind, text_of in _TEXT_OF.items():
            rows = (kinds == kind).nonzero()[0]
            for start in range(0, len(rows), _CHUNK):
                context.budget.check_time()
                some = rows[start : start + _CHUNK]
                texts = list(map(text_of, dictionary.decode_all(distinct.take(some))))
                truth[some] = _as_truth(
                    np.fromiter(test(texts, context.budget), np.bool_, len(some))
                )
        return truth.take(positions)

    def _compare(
        self, operator: str, left: Expression, right: Expression, batch: Batch, context: Context
    ) -> Truth:
        compare, dictionary = _COMPARISONS[operator], context.dictionary
        truth = np.full(batch.size, _UNDECIDED, np.int8)
        if not (self._is_arithmetic(left) or self._is_arithmetic(right)):
            one, other = self._operand(left, batch, context), self._operand(right, batch, context)
            kinds, other_kinds = dictionary.look_up(KIND, one), dictionary.look_up(KIND, other)
            lower, higher = np.minimum(kinds, other_kinds), np.maximum(kinds, other_kinds)
            strings = (lower == attributes.STRING) & (higher == attributes.STRING)
            if operator in ("=", "!="):
                by_identity = strings | (lower <= attributes.IRI)
                np.copyto(truth, _as_truth(compare(one, other)), where=by_identity)
            elif strings.any() and len(one) == len(other):
                both = np.concatenate((one[strings], other[strings]))
                truth[strings] = _as_truth(
                    compare(*np.split(attributes.ranks(both, dictionary), 2))
                )
            np.copyto(truth, ERROR, where=lower == attributes.UNBOUND)
            if lower.max() < attributes.OTHER_LITERAL:
                return truth
            first, second = dictionary.look_up(NUMBER, one), dictionary.look_up(NUMBER, other)
        else:
            first, _ = self._numbers(left, batch, context)
            second, _ = self._numbers(right, batch, context)
        numeric = ~(np.isnan(first) | np.isnan(second))
        np.copyto(truth, _as_truth(compare(first, second)), where=numeric)
        return truth

    def _operand(self, expression: Expression, batch: Batch, context: Context) -> Ids:
        """As `values`, but a constant is given once, for NumPy to broadcast."""
        if isinstance(expression, Constant):
            return np.array([context.encode_one(expression.term)])
        return self.values(expression, batch, context)

    def _numbers(
        self, expression: Expression, batch: Batch, context: Context
    ) -> tuple[NDArray[np.float64], NDArray[np.int8]]:
        """Values and their numeric types. A value is NaN wherever a double could be wrong."""
        if not self._is_arithmetic(expression):
            ids, look_up = self.values(expression, batch, context), context.dictionary.look_up
            return look_up(NUMBER, ids), look_up(NUMERIC_TYPE, ids)
        assert isinstance(expression, Call)
        left, left_types = self._numbers(expression.arguments[0], batch, context)
        right, right_types = self._numbers(expression.arguments[1], batch, context)
        types = np.maximum(left_types, right_types)
        with np.errstate(all="ignore"):
            values = _ARITHMETIC[expression.function](left, right)
        is_small_integer = (types == NumericType.INTEGER) & (np.abs(values) < EXACT_BELOW)
        values[~(is_small_integer | (types == NumericType.DOUBLE))] = np.nan
        # An integer has no negative zero.
        np.add(values, 0.0, out=values, where=is_small_integer)
        return values, types

    def _is_arithmetic(self, expression: Expression) -> bool:
        """Whether it is a sum or product of several variables. One of a single variable has few
        distinct arguments, and the definition also knows decimals."""
        match expression:
            case Call(operator, (_, _)) if operator in _ARITHMETIC:
                definition = self.definition(expression)
                return len(definition.names) > 1 and not definition.volatile
        return False


def _as_truth(mask: NDArray[Any]) -> Truth:
    truth: Truth = np.multiply(mask, TRUE, dtype=np.int8)
    return truth


def encode_integers(values: Ids, context: Context) -> Ids:
    if len(values) <= _FEW:
        return context.encode(list(map(terms.integer, values.tolist())))
    lowest = int(values.min())
    distinct, positions = factorize(values - lowest, int(values.max()) - lowest + 1)
    return context.encode(list(map(terms.integer, (distinct + lowest).tolist()))).take(positions)
