"""Rules whose facts depend on more than other facts."""

from datalogsparql.datalog.model import Rule
from datalogsparql.expressions.scalar import is_builtin_iri
from datalogsparql.expressions.tree import Call, walk


def reads_the_outside(rule: Rule) -> bool:
    """Whether it calls a Python function or the clock, and so may give other facts next time."""
    calls = (node for tree in rule.expressions for node in walk(tree) if isinstance(node, Call))
    return any(
        name == "NOW" or (name[0] == "<" and name[-1] == ">" and not is_builtin_iri(name))
        for name in (call.function for call in calls)
    )
