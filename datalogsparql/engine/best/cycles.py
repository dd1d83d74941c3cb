"""Noticing a value that improves on itself, as on a cycle of negative length.

Each key remembers the keys that its value came from. If those links go round in a circle, a value
was beaten by one that came from it, and the same will happen again.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from datalogsparql.datalog.best_values import Goal
from datalogsparql.datalog.model import Rule
from datalogsparql.datalog.trends import FALLS
from datalogsparql.errors import Error, LimitError
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import to_ntriples
from datalogsparql.terms.numbers import numeric_value

_Node = TypeVar("_Node", bound=Hashable)


def depth_first(
    starts: Iterable[_Node], successors: Callable[[_Node], Iterable[_Node]]
) -> tuple[list[_Node], list[_Node]]:
    """The nodes in the order in which they are left, and the first cycle, if there is one."""
    left: list[_Node] = []
    cycle: list[_Node] = []
    is_open: dict[_Node, bool] = {}
    path: list[_Node] = []
    waiting = [iter(starts)]
    while waiting:
        for node in waiting[-1]:
            if node not in is_open:
                is_open[node] = True
                path.append(node)
                waiting.append(iter(successors(node)))
                break
            if is_open[node] and not cycle:
                cycle = path[path.index(node) :]
        else:
            waiting.pop()
            if path:
                is_open[path[-1]] = False
                left.append(path.pop())
    return left, cycle


def endless(rule: Rule, goal: Goal, key: Sequence[int], dictionary: Dictionary) -> LimitError:
    """The error for a key, of the rule's predicate, that is on such a cycle."""
    terms = map(dictionary.decode, key)
    shown = [str(n[1]) if (n := numeric_value(t)) else to_ntriples(t) or "UNDEF" for t in terms]
    shown.insert(goal.column, "_")
    way, sign = ("smaller", "negative") if goal.trend == FALLS else ("greater", "positive")
    return LimitError(
        f"{rule.head.predicate}({', '.join(shown)}) has no {goal.function}: it is on a cycle that "
        f"makes its value {way} each time round, as a {sign} cycle does to a sum; mend the data, "
        "or count the steps in another argument and bound that",
        rule.origin.span,
    )


def negative_factor(rule: Rule) -> Error:
    return Error(
        f"this rule for {rule.head.predicate} has met a negative factor, by which a better "
        "value would give a worse one; inside a recursion through MIN or MAX, leave such "
        "factors out with a condition, or mend the data",
        rule.origin.span,
    )
