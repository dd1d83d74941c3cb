"""Grouping, HAVING, VALUES, select expressions and solution modifiers (18.2.4 and 18.2.5)."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from datalogsparql.errors import ParseError, Span
from datalogsparql.expressions.tree import (
    Aggregate,
    Expression,
    OrderKey,
    Variable,
    is_volatile,
    rewrite,
    walk,
)
from datalogsparql.sparql.algebra import (
    Extend,
    Group,
    Pattern,
    Select,
    Values,
    is_hidden,
    mentioned,
)
from datalogsparql.sparql.groups import Condition, filtered, join
from datalogsparql.syntax.expressions import Window

Fresh = Callable[[str], Variable]
"""Makes a hidden variable from a word."""


@dataclass(frozen=True)
class Column:
    """`?v`, which has no expression, or `(expression AS ?v)`. A key of GROUP BY is one too."""

    variable: Variable
    expression: Expression | None
    span: Span


@dataclass(frozen=True)
class Projection:
    columns: tuple[Column, ...] | None = None
    """None stands for all that is in scope."""
    star: Span | None = None
    distinct: bool = False
    reduced: bool = False


@dataclass(frozen=True)
class GroupBy:
    keys: tuple[Column, ...]
    span: Span | None


@dataclass(frozen=True)
class Modifiers:
    group_by: GroupBy | None = None
    having: tuple[Condition, ...] = ()
    order: tuple[OrderKey, ...] = ()
    window: Window | None = None


def translate_select(
    pattern: Pattern,
    projection: Projection,
    modifiers: Modifiers,
    values: Values | None,
    span: Span,
    fresh: Fresh,
) -> Select:
    columns = projection.columns or ()
    aggregates = _aggregates_in(columns, modifiers)
    if modifiers.group_by or aggregates:
        if projection.star:
            raise ParseError(
                "SELECT * cannot be used with GROUP BY or aggregates; list the columns",
                projection.star,
            )
        group_by = modifiers.group_by or GroupBy((), aggregates[0].span)
        grouping = _Grouping(pattern, group_by, values.columns if values else (), fresh)
        grouping.name_after_columns(columns, modifiers.having, aggregates)
        columns = grouping.rewrite_columns(columns)
        modifiers = grouping.rewrite_modifiers(modifiers, columns)
        pattern = grouping.group()
    pattern = filtered(pattern, modifiers.having)
    if values:
        pattern = join(pattern, values)
    pattern = _extended(pattern, columns)
    if projection.columns is None:
        variables = tuple(variable for variable in pattern.variables if not is_hidden(variable))
    else:
        variables = tuple(dict.fromkeys(column.variable for column in columns))
    offset, limit = modifiers.window or Window()
    distinct, reduced = projection.distinct, projection.reduced
    return Select(pattern, variables, distinct, reduced, modifiers.order, offset, limit, span=span)


def _aggregates_in(columns: tuple[Column, ...], modifiers: Modifiers) -> list[Aggregate]:
    clauses: tuple[Column | Condition | OrderKey, ...]
    clauses = (*columns, *modifiers.having, *modifiers.order)
    trees = [clause.expression for clause in clauses if clause.expression]
    return [node for tree in trees for node in walk(tree) if isinstance(node, Aggregate)]


def _extended(pattern: Pattern, columns: tuple[Column, ...]) -> Pattern:
    listed = set()
    for column in columns:
        variable = column.variable
        if column.expression:
            if variable in listed or variable in pattern.variables:
                raise ParseError(
                    f"AS needs a new variable, but ?{variable.name} is already in use; "
                    "choose another name",
                    column.span,
                )
            pattern = Extend(pattern, variable, column.expression, span=column.span)
        listed.add(variable)
    return pattern


class _Grouping:
    """Moves the aggregates out of a query's expressions and into its Group (18.2.4.1)."""

    def __init__(
        self, pattern: Pattern, group_by: GroupBy, joined_later: tuple[Variable, ...], fresh: Fresh
    ) -> None:
        self._pattern = _extended(pattern, group_by.keys)
        self._keys = tuple(dict.fromkeys(key.variable for key in group_by.keys))
        self._span = group_by.span
        self._joined_later = joined_later
        self._fresh = fresh
        self._aggregates: dict[Variable, Aggregate] = {}
        self._shared: dict[Aggregate, Variable] = {}

    def group(self) -> Group:
        return Group(self._pattern, self._keys, tuple(self._aggregates.items()), span=self._span)

    def name_after_columns(
        self,
        columns: tuple[Column, ...],
        having: tuple[Condition, ...],
        aggregates: list[Aggregate],
    ) -> None:
        """Let the Group itself bind ?n of `(COUNT(*) AS ?n)`, where nothing could see it early."""
        taken = {*self._pattern.variables, *self._keys, *self._joined_later}
        taken.update(mentioned(*aggregates, *(condition.expression for condition in having)))
        for column in columns:
            variable, expression = column.variable, column.expression
            match expression:
                case Aggregate() if variable not in taken and expression not in self._shared:
                    self._add(variable, expression)
            taken.update((variable, *(mentioned(expression) if expression else ())))

    def rewrite_columns(self, columns: tuple[Column, ...]) -> tuple[Column, ...]:
        visible = {*self._keys, *self._joined_later}
        rewritten = []
        for column in columns:
            variable, expression = column.variable, column.expression
            if expression is None:
                self._rewrite(variable, visible, refuse_at=column.span)
            elif self._aggregates.get(variable) is expression:
                expression = None
            else:
                expression = self._rewrite(expression, visible, refuse_at=column.span)
            rewritten.append(replace(column, expression=expression))
            visible.add(variable)
        return tuple(rewritten)

    def rewrite_modifiers(self, modifiers: Modifiers, columns: tuple[Column, ...]) -> Modifiers:
        having = tuple(
            replace(condition, expression=self._rewrite(condition.expression, self._keys))
            for condition in modifiers.having
        )
        visible = {*self._keys, *self._joined_later, *(column.variable for column in columns)}
        order = tuple(
            replace(key, expression=self._rewrite(key.expression, visible))
            for key in modifiers.order
        )
        return replace(modifiers, having=having, order=order)

    def _rewrite(
        self, expression: Expression, visible: Collection[Variable], refuse_at: Span | None = None
    ) -> Expression:
        """A variable that grouping hides is sampled, or refused if there is a place to blame."""

        def replacement(node: Expression) -> Expression | None:
            if isinstance(node, Variable) and node not in visible:
                if refuse_at:
                    raise ParseError(
                        f"?{node.name} has no single value in a group; add it to GROUP BY, "
                        f"or use an aggregate such as SAMPLE(?{node.name})",
                        refuse_at,
                    )
                node = Aggregate("SAMPLE", node, span=self._span)
            if isinstance(node, Aggregate):
                return self._shared.get(node) or self._add(self._fresh(node.function.lower()), node)
            return None

        return rewrite(expression, replacement)

    def _add(self, variable: Variable, aggregate: Aggregate) -> Variable:
        self._aggregates[variable] = aggregate
        if not is_volatile(aggregate):
            self._shared[aggregate] = variable
        return variable
