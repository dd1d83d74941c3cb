"""rdflib's algebra as SPARQL, since `translateQuery` and `translateUpdate` keep no text.

rdflib's own `translateAlgebra` gives only SELECT queries, and changes the meaning of many.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import Any

from rdflib import RDF, paths
from rdflib.term import Identifier, Variable

from datalogsparql.errors import Error
from datalogsparql.terms.conversion import from_python
from datalogsparql.terms.model import to_ntriples

_SIGNS = {"UnaryNot": "!", "UnaryPlus": "+", "UnaryMinus": "-"}
_CONNECTIVES = {"ConditionalAndExpression": "&&", "ConditionalOrExpression": "||"}
_CHAINED = ("Join", "LeftJoin", "Minus", "Extend")


def query_text(query: Any) -> str:
    graphs = " ".join(
        f"FROM {_term(clause.default)}" if clause.default else f"FROM NAMED {_term(clause.named)}"
        for clause in query.datasetClause or ()
    )
    if query.name == "DescribeQuery" and query.p is None:
        return f"DESCRIBE {_terms(query.PV)} {graphs}"
    select, pattern, modifiers = _peel(query.p)
    match query.name:
        case "SelectQuery":
            head = select
        case "AskQuery":
            head = "ASK"
        case "DescribeQuery":
            head = f"DESCRIBE {_terms(query.PV)}"
        case "ConstructQuery":
            head = f"CONSTRUCT {{ {_triples(query.template or pattern.triples or ())} }}"
        case _:
            raise _unknown(query)
    return f"{head} {graphs} WHERE {{ {_group(pattern)} }} {modifiers}"


def update_text(operations: Iterable[Any]) -> str:
    return " ; ".join(map(_operation, operations))


def _operation(node: Any) -> str:
    verb = f"{node.name.upper()} {node.silent or ''}"
    match node.name:
        case "InsertData" | "DeleteData" | "DeleteWhere":
            return f"{node.name[:6]} {node.name[6:]} {_quads(node)}"
        case "Modify":
            parts = [f"WITH {_term(node.withClause)}"] if node.withClause else []
            parts += [f"{v} {_quads(node[v])}" for v in ("delete", "insert") if v in node]
            for each in node.using or ():
                keyword = "USING NAMED" if each.named else "USING"
                parts += [keyword, _term(each.named or each.default)]
            return f"{' '.join(parts)} WHERE {{ {_group(node.where)} }}"
        case "Load":
            into = f"INTO {_graph(node.graphiri)}" if node.graphiri else ""
            return f"{verb} {_term(node.iri)} {into}"
        case "Create" | "Clear" | "Drop":
            return f"{verb} {_graph(node.graphiri)}"
        case "Add" | "Copy" | "Move":
            return f"{verb} {' TO '.join(map(_graph, node.graph))}"
    raise _unknown(node)


def _quads(node: Any) -> str:
    named = (f"GRAPH {_term(name)} {{ {_triples(own)} }}" for name, own in node.quads.items())
    return f"{{ {_triples(node.triples)} {' '.join(named)} }}"


def _graph(name: Any) -> str:
    return f"GRAPH {_term(name)}" if isinstance(name, Identifier) else str(name)


def _peel(node: Any) -> tuple[str, Any, str]:
    """A SELECT clause, the pattern under it, and the modifiers that follow."""
    window = kind = order = ""
    if node.name == "Slice":
        window = f"OFFSET {node.start}" + ("" if node.length is None else f" LIMIT {node.length}")
        node = node.p
    if node.name in ("Distinct", "Reduced"):
        kind, node = node.name.upper(), node.p
    if node.name != "Project":
        raise _unknown(node)
    columns, node = _terms(dict.fromkeys(node.PV)), node.p
    if node.name == "OrderBy":
        keys = [f"{key.order or 'ASC'}({_expression(key.expr)})" for key in node.expr]
        order, node = "ORDER BY " + " ".join(keys), node.p
    return f"SELECT {kind} {columns or '*'}", node, f"{order} {window}"


def _group(node: Any) -> str:
    """What stands between a pair of braces."""
    if node.name == "Filter":
        return f"{_elements(node.p)} FILTER({_expression(node.expr)})"
    return _elements(node)


def _elements(node: Any) -> str:
    """The start of a group, whose meaning does not depend on what follows it."""
    later = []
    while node.name in _CHAINED:
        later.append(node)
        node = node.p if node.name == "Extend" else node.p1
    # The keys of a grouping are bound already, though rdflib binds them again.
    keys = (node.p.expr or ()) if node.name == "AggregateJoin" else ()
    return " ".join([_operand(node), *(_operator(step, keys) for step in reversed(later))])


def _operator(node: Any, keys: Iterable[Any]) -> str:
    match node.name:
        case "Join":
            return f"{{ {_group(node.p2)} }}"
        case "Minus":
            return f"MINUS {{ {_group(node.p2)} }}"
        case "LeftJoin":
            return f"OPTIONAL {{ {_elements(node.p2)} FILTER({_expression(node.expr)}) }}"
    if node.var is None or node.var in keys:
        return ""
    return f"BIND({_expression(node.expr)} AS {_term(node.var)})"


def _operand(node: Any) -> str:
    match getattr(node, "name", None):
        case "BGP":
            return _triples(node.triples)
        case "Filter":
            return f"{{ {_group(node)} }}"
        case "Union":
            branches = []
            while node.name == "Union":
                branches.append(node.p2)
                node = node.p1
            return " UNION ".join(f"{{ {_group(branch)} }}" for branch in [node, *branches[::-1]])
        case "Graph":
            return f"GRAPH {_term(node.term)} {{ {_group(node.p)} }}"
        case "ServiceGraphPattern":
            return f"SERVICE {_term(node.term)} {{}}"
        case "AggregateJoin":
            return _grouping(node.A, node.p)
        case "ToMultiSet":
            return _operand(node.p) if node.p else "VALUES () {}"
        case "values":
            columns = dict.fromkeys(chain.from_iterable(node.res))
            rows = [f"({_terms(row.get(name, 'UNDEF') for name in columns)})" for row in node.res]
            return f"VALUES ({_terms(columns)}) {{ {' '.join(rows)} }}"
    select, pattern, modifiers = _peel(node)
    return f"{{ {select} {{ {_group(pattern)} }} {modifiers} }}"


def _grouping(aggregates: list[Any], group: Any) -> str:
    keys = [key for key in group.expr or () if key is not None]
    node = group.p
    while node.name == "Extend":  # A key in brackets with no name is left there.
        keys += [node.expr] * (node.var is None)
        node = node.p
    columns = [_term(key) for key in keys if isinstance(key, Variable)]
    columns += [f"({_aggregate(aggregate)} AS {_term(aggregate.res)})" for aggregate in aggregates]
    by = "GROUP BY " + " ".join(f"({_expression(key)})" for key in keys) if keys else ""
    return f"{{ SELECT {' '.join(columns) or '(1 AS ?__one__)'} {{ {_group(group.p)} }} {by} }}"


def _aggregate(node: Any) -> str:
    name = node.name.removeprefix("Aggregate_").replace("GroupConcat", "GROUP_CONCAT")
    separator = "" if node.separator is None else f"; SEPARATOR={_term(node.separator)}"
    return f"{name}({'DISTINCT ' if node.distinct else ''}{_expression(node.vars)}{separator})"


def _expression(node: Any) -> str:
    if isinstance(node, str):
        return _term(node)
    name = getattr(node, "name", "")
    if name == "TrueFilter":
        return "true"
    if name in ("Builtin_EXISTS", "Builtin_NOTEXISTS"):
        return f"{'NOT ' * ('NOT' in name)}EXISTS {{ {_group(node.graph)} }}"
    if name in ("Builtin_CONCAT", "Builtin_COALESCE"):
        return name.removeprefix("Builtin_") + _arguments(node.arg)
    if name.startswith("Builtin_"):
        return name.removeprefix("Builtin_") + _arguments([node[k] for k in node if k != "_vars"])
    if name == "Function":
        return _term(node.iri) + _arguments(node.expr or [])
    if name in _SIGNS:
        return f"{_SIGNS[name]}({_expression(node.expr)})"
    if name.endswith("Expression"):
        return f"({_expression(node.expr)}{''.join(_operations(node))})"
    raise _unknown(node)


def _operations(node: Any) -> Iterator[str]:
    if node.op in ("IN", "NOT IN"):
        yield f" {node.op} {_arguments(node.other)}"
    elif isinstance(node.op, str):
        yield f" {node.op} {_expression(node.other)}"
    elif node.other is not None:
        for sign, other in zip(
            node.op or repeat(_CONNECTIVES[node.name]), node.other, strict=False
        ):
            yield f" {sign} {_expression(other)}"


def _arguments(nodes: Any) -> str:
    """rdflib has `rdf:nil` for an empty list, and at times its only member for a list of one."""
    if isinstance(nodes, str | dict):
        nodes = [] if nodes == RDF.nil else [nodes]
    return f"({', '.join(map(_expression, nodes))})"


def _triples(triples: Iterable[Any]) -> str:
    return " ".join(f"{_term(s)} {_path(p)} {_term(o)} ." for s, p, o in triples)


def _path(path: Any) -> str:
    match path:
        case paths.InvPath():
            return f"(^{_path(path.arg)})"
        case paths.MulPath():
            return f"({_path(path.path)}{path.mod})"
        case paths.SequencePath():
            return f"({'/'.join(map(_path, path.args))})"
        case paths.AlternativePath():
            return f"({'|'.join(map(_path, path.args))})"
        case paths.NegatedPath():
            steps = [
                f"^{_term(step.arg)}" if isinstance(step, paths.InvPath) else _term(step)
                for step in path.args
            ]
            return f"(!({'|'.join(steps)}))"
    return _term(path)


def _terms(nodes: Iterable[Any]) -> str:
    return " ".join(map(_term, nodes))


def _term(node: Any) -> str:
    if isinstance(node, Variable):
        return f"?{node}"
    if isinstance(node, Identifier):
        return to_ntriples(from_python(node))
    if node in ("UNDEF", "*"):
        return str(node)
    raise _unknown(node)


def _unknown(node: Any) -> Error:
    name = getattr(node, "name", type(node).__name__)
    return Error(f"cannot read the {name} in this query's algebra; pass the query as text")
