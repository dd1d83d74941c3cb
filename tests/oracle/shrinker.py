"""Makes a failing case small enough to read."""

from dataclasses import fields, is_dataclass, replace

from tests.oracle import tree

_LISTS = {"elements", "triples", "rows", "quads", "from_default", "from_named", "bindings"}
_PLAIN = {"distinct": False, "limit": None, "more_rows_than": None}


def shrink(case, still_fails):
    while smaller := next(filter(still_fails, _simpler(case)), None):
        case = smaller
    return case


def _simpler(node):
    """Everything that one cut can make of a node."""
    if isinstance(node, tuple):
        for index, part in enumerate(node):
            yield from ((*node[:index], new, *node[index + 1 :]) for new in _simpler(part))
    if not is_dataclass(node):
        return
    yield from _parts_that_can_stand_in(node)
    for name in (field.name for field in fields(node)):
        old = getattr(node, name)
        if name in _LISTS:
            yield from (replace(node, **{name: old[:i] + old[i + 1 :]}) for i in range(len(old)))
        if name in _PLAIN and old is not _PLAIN[name]:
            yield replace(node, **{name: _PLAIN[name]})
        yield from (replace(node, **{name: new}) for new in _simpler(old))


def _parts_that_can_stand_in(node):
    match node:
        case tree.Path(operator, parts) if operator != "!":
            yield from parts
        case tree.Call(_, arguments):
            yield from arguments
        case tree.Union(left, right):
            yield from (left, right)
        case tree.Optional(group) | tree.Minus(group) | tree.Graph(_, group):
            yield group
        case tree.Group(elements):
            for index, element in enumerate(elements):
                match element:
                    case (
                        (tree.Group() as inner)
                        | tree.Select(_, inner)
                        | tree.Filter(tree.Exists(inner))
                    ):
                        yield tree.Group(elements[:index] + inner.elements + elements[index + 1 :])
