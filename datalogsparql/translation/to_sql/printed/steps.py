"""Taking a nested SELECT apart, so that the statement reads from top to bottom."""

from collections.abc import Callable, Iterator

from sqlglot import exp

from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.predicates import defining
from datalogsparql.translation.to_sql.tables import unused_name
from datalogsparql.translation.to_sql.trees import NULL, Sql

_PART, _OF_PARTS = "part", "of parts"


def part(value: Sql, called: str) -> Sql:
    """Something that a spelling repeats. Where it can, that gets a column in an earlier step."""
    if value is NULL or isinstance(value, exp.Literal):
        return value
    marked = exp.Paren(this=value)
    marked.meta[_PART] = called
    return marked


def of_parts(spelling: Sql) -> Sql:
    """For what reads no column but through a `part`."""
    if spelling is not NULL:
        spelling.meta[_OF_PARTS] = True
    return spelling


def in_steps(definition: exp.CTE, stem: str, fresh: Callable[[str], str]) -> Iterator[exp.CTE]:
    """What must come before a definition, whose subqueries in FROM become names."""
    if not any(table.name == definition.alias for table in definition.this.find_all(exp.Table)):
        for select in list(definition.find_all(exp.Select)):
            _spell_afterwards(select)
    inner = [each for each in definition.find_all(exp.Subquery, bfs=False) if each.alias]
    for subquery in sorted(inner, key=lambda each: -each.depth):
        step = fresh(f"{stem}_step")
        subquery.replace(trees.aliased(trees.table(step), subquery.alias))
        yield defining(step, (), subquery.this)


def _spell_afterwards(select: exp.Select) -> None:
    """First compute numbers, and then spell them out as terms."""
    if select.args.get("order") or not any(map(_has_parts, select.expressions)):
        return
    taken = {item.alias_or_name.casefold() for item in select.expressions}
    computed, shown = dict[str, Sql](), list[Sql]()
    for item in select.expressions:
        name = item.alias_or_name
        if not _has_parts(item):
            computed[name] = item
            shown.append(trees.column("n1", name))
            continue
        columns: dict[str, str] = {}
        for marked in [n for n in item.walk(prune=_is_part) if _is_part(n)]:
            if (role := marked.meta[_PART]) not in columns:
                columns[role] = unused_name(f"{name}_{role}", taken)
                computed[columns[role]] = trees.named(marked.this, columns[role])
            marked.replace(trees.column("n1", columns[role]))
        shown.append(item)
    outer = exp.Select(expressions=shown, distinct=select.args.get("distinct"))
    select.replace(outer)
    select.set("distinct", None)
    select.set("expressions", list(computed.values()))
    outer.set("from_", exp.From(this=trees.aliased(select, "n1")))
    outer.add_comments(["its numbers, spelled as terms"])


def _has_parts(item: Sql) -> bool:
    return bool(item.unalias().meta.get(_OF_PARTS)) and any(map(_is_part, item.walk()))


def _is_part(node: Sql) -> bool:
    return isinstance(node, exp.Paren) and _PART in node.meta
