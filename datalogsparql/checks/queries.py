"""The checks of a query, and of each WHERE of an update."""

from collections.abc import Iterator, Sequence

from datalogsparql.answering.preparation import parse, read_update
from datalogsparql.checks.diagnostic import Diagnostic, diagnostic
from datalogsparql.checks.extensions import check_extensions
from datalogsparql.checks.places import find_keyword, find_variable
from datalogsparql.checks.products import check_products, has_one_row
from datalogsparql.checks.regexes import check_regexes
from datalogsparql.checks.scoping import check_scoping
from datalogsparql.errors import Source
from datalogsparql.expressions.tree import Variable
from datalogsparql.limits import Limits
from datalogsparql.sparql.algebra import (
    Group,
    Join,
    LeftJoin,
    Minus,
    Pattern,
    Query,
    Select,
    TriplePattern,
    children,
    descendants,
    exists_in,
    expressions,
)
from datalogsparql.sparql.detection import is_update
from datalogsparql.sparql.updates import Modify, QuadPattern
from datalogsparql.translation.context_solutions import with_context_solutions


def check_query(source: Source, base: str | None) -> list[Diagnostic]:
    if not is_update(source.text):
        query = parse(source, base, None, Limits())
        return _check(query, query.template)
    return [
        found
        for operation in read_update(source, base, None, Limits()).operations
        if isinstance(operation, Modify)
        for found in _check(operation.where, operation.delete + operation.insert)
    ]


def _check(query: Query, template: Sequence[TriplePattern | QuadPattern]) -> list[Diagnostic]:
    nodes = list(descendants(query.select))
    trees = [tree for node in nodes for tree in expressions(node)]
    return [
        *check_scoping(query, template),
        *_badly_designed(query.select),
        *_disjoint_minus(with_context_solutions(query)),
        *check_products(query.select),
        *_unordered_slices(query, nodes),
        *check_regexes(trees, in_query=True),
        *check_extensions(trees),
    ]


def _badly_designed(root: Pattern) -> Iterator[Diagnostic]:
    """Only patterns that are joined with an OPTIONAL count as outside it. Another branch of a
    UNION never meets it, and a filter such as `!BOUND(?x)` only looks at the outcome."""
    nothing: frozenset[Variable] = frozenset()
    # Each pattern, the variables that it is joined on, and those that an EXISTS has put in.
    stack = [(root, nothing, nothing)]
    while stack:
        node, outside, given = stack.pop()
        for exists in exists_in(*expressions(node)):
            visible = given.union(*(child.variables for child in children(node)))
            stack.append((exists.pattern, nothing, visible))
        match node:
            case Join(left, right) | LeftJoin(left, right):
                stack.append((left, outside.union(right.variables), given))
                # What an OPTIONAL brings in is reported there, and not again further inside.
                inherited = outside if isinstance(node, Join) else nothing
                stack.append((right, inherited.union(left.variables), given))
            case Minus(left, right):
                stack += [(left, outside, given), (right, nothing, given)]
            case Select(inner, kept) | Group(inner, kept):
                stack.append((inner, outside.intersection(kept), given))
            case _:
                stack += [(child, outside, given) for child in children(node)]
        if isinstance(node, LeftJoin):
            for variable in node.right.variables:
                if variable in outside and not (
                    variable in given or variable in node.left.variables
                ):
                    yield diagnostic(
                        "not-well-designed",
                        find_variable(node.span, variable),
                        f"?{variable.name} is in this OPTIONAL and outside it, but not on its "
                        "left, so the answers depend on the order of the patterns; bind it before "
                        "the OPTIONAL in the same group, or use two variables",
                    )


def _disjoint_minus(query: Query) -> Iterator[Diagnostic]:
    for node in descendants(query.select):
        if isinstance(node, Minus) and set(node.right.variables).isdisjoint(node.left.variables):
            yield diagnostic(
                "disjoint-minus",
                node.span,
                "this MINUS shares no variable with what stands before it, so it removes "
                "nothing; share a variable, or use FILTER NOT EXISTS",
            )


def _unordered_slices(query: Query, nodes: list[Pattern]) -> Iterator[Diagnostic]:
    # Where only the existence of a solution counts, any will do.
    tested = {exists.pattern for node in nodes for exists in exists_in(*expressions(node))}
    tested |= {query.select, query.select.pattern} if query.form == "ASK" else set()
    for node in nodes:
        if not isinstance(node, Select) or node.order or node.limit == 0 or node in tested:
            continue
        if (node.limit or node.offset) and not has_one_row(node.pattern):
            keyword = "LIMIT" if node.limit else "OFFSET"
            yield diagnostic(
                "unordered-slice",
                find_keyword(node.span, keyword),
                f"{keyword} without ORDER BY keeps arbitrary rows, which may differ between "
                "engines and runs; add an ORDER BY",
            )
