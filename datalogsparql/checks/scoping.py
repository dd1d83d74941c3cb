"""Variables that are not bound where they are used."""

from collections.abc import Iterable, Iterator, Set
from difflib import get_close_matches

from datalogsparql.checks.diagnostic import Diagnostic, diagnostic
from datalogsparql.checks.places import find_variable
from datalogsparql.errors import Span
from datalogsparql.expressions.tree import Expression, Variable, variables_in
from datalogsparql.sparql.algebra import (
    BGP,
    Extend,
    Filter,
    Graph,
    Group,
    LeftJoin,
    Pattern,
    Query,
    Select,
    TriplePattern,
    Values,
    children,
    descendants,
    exists_in,
    expressions,
    is_hidden,
)
from datalogsparql.sparql.updates import QuadPattern


def check_scoping(
    query: Query, template: Iterable[TriplePattern | QuadPattern]
) -> Iterator[Diagnostic]:
    yield from _Scoping(query).run(template)


class _Scoping:
    def __init__(self, query: Query) -> None:
        self._query = query
        self._bound_somewhere = {v for node in descendants(query.select) for v in _binds(node)}

    def run(self, template: Iterable[TriplePattern | QuadPattern]) -> Iterator[Diagnostic]:
        query = self._query
        in_scope = set(query.select.pattern.variables)
        for triple in template:
            effect = "this triple of the template is never made"
            yield from self._never_bound(triple.variables, in_scope, triple.span, effect)
        whole = Span(query.source, 0, len(query.source.text))
        described = variables_in(*query.described)
        yield from self._never_bound(described, in_scope, whole, "it describes nothing")

        # With each pattern go the variables whose values an EXISTS around it puts in.
        stack: list[tuple[Pattern, frozenset[Variable]]] = [(query.select, frozenset())]
        while stack:
            node, outer = stack.pop()
            stack += [(child, outer) for child in children(node)]
            if expressions(node) or isinstance(node, Select):
                visible = outer.union(*(child.variables for child in children(node)))
                stack += [(exists.pattern, visible) for exists in exists_in(*expressions(node))]
                yield from self._operator(node, visible)

    def _operator(self, node: Pattern, visible: Set[Variable]) -> Iterator[Diagnostic]:
        match node:
            case Filter(_, condition):
                yield from self._filter(condition, visible, node.span)
            case LeftJoin(left, right, Expression() as condition):
                yield from self._filter(condition, visible, node.span)
                for variable in variables_in(condition):
                    if variable in left.variables and variable not in right.variables:
                        yield diagnostic(
                            "unsafe-filter",
                            find_variable(node.span, variable),
                            f"this filter's group does not bind ?{variable.name}, but it works as "
                            "the condition of the OPTIONAL's left join, which sees the left side "
                            "too; keep it directly inside the OPTIONAL, without further braces, "
                            "or let `translate --to filter-safe` copy in the patterns that bind it",
                        )
            case Extend(_, _, expression):
                effect = "the expression never gets a value for it"
                yield from self._never_bound(variables_in(expression), visible, node.span, effect)
            case Group(_, keys, aggregates):
                yield from self._never_bound(keys, visible, node.span, "it separates no groups")
                for _, aggregate in aggregates:
                    used, span = variables_in(aggregate), aggregate.span or node.span
                    yield from self._never_bound(used, visible, span, "the groups have no values")
            case Select(_, projection):
                if node is not self._query.select or self._query.form == "SELECT":
                    effect = "its column is always empty"
                    yield from self._never_bound(projection, visible, node.span, effect)
                keys = variables_in(*expressions(node))
                effect = "it has no effect on the order"
                yield from self._never_bound(keys, {*visible, *projection}, node.span, effect, True)

    def _filter(
        self, condition: Expression, visible: Set[Variable], span: Span | None
    ) -> Iterator[Diagnostic]:
        for variable in variables_in(condition):
            if variable not in visible and not is_hidden(variable):
                remedy = self._remedy(variable, visible, "move the filter to a group that binds it")
                yield diagnostic(
                    "unsafe-filter",
                    find_variable(span, variable),
                    f"?{variable.name} can never be bound in this filter, which sees only its own "
                    f"group; {remedy}",
                )

    def _never_bound(
        self,
        variables: Iterable[Variable],
        visible: Set[Variable],
        span: Span | None,
        effect: str,
        last: bool = False,
    ) -> Iterator[Diagnostic]:
        for variable in variables:
            if variable not in visible and not is_hidden(variable):
                remedy = "it is bound only later, or out of scope, so move or project what binds it"
                yield diagnostic(
                    "never-bound",
                    find_variable(span, variable, last=last),
                    f"?{variable.name} is never bound here, so {effect}; "
                    + self._remedy(variable, visible, remedy),
                )

    def _remedy(self, variable: Variable, visible: Set[Variable], if_elsewhere: str) -> str:
        if variable in self._bound_somewhere:
            return if_elsewhere
        names = {other.name.lower(): other.name for other in sorted(visible, key=str)}
        close = get_close_matches(variable.name.lower(), names, n=1)
        if close and not is_hidden(Variable(close[0])):
            return f"did you mean ?{names[close[0]]}?"
        return "add a pattern that binds it, or remove it"


def _binds(node: Pattern) -> Iterable[Variable]:
    """The variables to which an operator itself gives values."""
    match node:
        case BGP() | Values():
            return node.variables
        case Extend(_, name) | Graph(name):
            return variables_in(name)
        case Group(aggregates=aggregates):
            return [variable for variable, _ in aggregates]
    return ()
