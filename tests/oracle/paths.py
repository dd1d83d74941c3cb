"""Property paths, after section 18.4. An end is a term, or None for a variable."""

from tests.oracle.tree import Path


def pairs(graph, start, path, end):
    """The matches of a path, each as often as it counts."""
    match path:
        case str():
            return [(s, o) for s, p, o in _between(graph, start, end) if p == path]
        case Path("^", (inner,)):
            return [(s, o) for o, s in pairs(graph, end, inner, start)]
        case Path("|", (left, right)):
            return pairs(graph, start, left, end) + pairs(graph, start, right, end)
        case Path("/", (left, right)):
            second = pairs(graph, None, right, end)
            first = pairs(graph, start, left, None)
            return [(s, o) for s, middle in first for other, o in second if middle == other]
        case Path("!", banned):
            found = []
            if any(name[0] != "^" for name in banned):
                found += [(s, o) for s, p, o in _between(graph, start, end) if p not in banned]
            if any(name[0] == "^" for name in banned):
                edges = _between(graph, end, start)
                found += [(o, s) for s, p, o in edges if "^" + p not in banned]
            return found
        case Path(operator, (inner,)) if start is None and end is not None:
            backwards = Path(operator, (Path("^", (inner,)),))
            return [(s, o) for o, s in pairs(graph, end, backwards, None)]
        case Path("?", (inner,)):
            stay = {(node, node) for node in _starts(graph, start) if end in (None, node)}
            return sorted(stay.union(pairs(graph, start, inner, end)))
        case Path("*" | "+" as operator, (inner,)):
            return [
                (node, reached)
                for node in _starts(graph, start)
                for reached in _reach(graph, node, inner, operator == "*")
                if end in (None, reached)
            ]
    raise ValueError(path)


def _between(graph, start, end):
    return [(s, p, o) for s, p, o in graph if start in (None, s) and end in (None, o)]


def _starts(graph, start):
    return [start] if start else sorted({node for s, _, o in graph for node in (s, o)})


def _reach(graph, start, path, with_start):
    """The function ALP."""
    visited, waiting = {start} if with_start else set(), [start]
    while waiting:
        new = {node for _, node in pairs(graph, waiting.pop(), path, None)} - visited
        visited |= new
        waiting += new
    return sorted(visited)
