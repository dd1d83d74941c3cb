"""Choosing the order in which a rule's literals are matched, from the sizes of their relations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from datalogsparql.datalog.model import QUAD, Atom, Bind, Filter, Literal, Negation, variables_of
from datalogsparql.engine.failures import place_of
from datalogsparql.engine.planning.order import Condition, Item, Match, Order, Source, names_in
from datalogsparql.engine.planning.plan import (
    COPY,
    AntiJoin,
    Compute,
    Join,
    Merge,
    OuterAtom,
    Plan,
    Step,
    Test,
    Unfold,
)
from datalogsparql.engine.relations.pending import Facts, Pending, distinct_values, size_of
from datalogsparql.engine.relations.selection import Selection
from datalogsparql.expressions.tree import Variable, is_volatile

_CHEAP = 1000
"""A plan that handles fewer rows than this for each literal is not worth improving."""
_WIDE = 32
"""With so many facts for each match, it pays to stop at the first that will do."""
_STARTS_TRIED = 10
_PLANNING_EFFORT = 4000
"""About how many estimates to spend on trying other starts."""


def plan_body(
    body: Sequence[Literal],
    selections: Sequence[Selection],
    relations: Sequence[Facts],
    wanted: Collection[str],
    *,
    counting: bool,
    first: int | None = None,
) -> Plan:
    """Plan a normalised body. `selections` and `relations` go with its atoms, negated or not.

    The order is greedy: cheap tests first, then the atom that is expected to multiply the matches
    least. That is tried from several starting atoms, unless `first` names one.
    """
    sources, conditions = _analyse(body, selections, relations)
    uses = Counter([*wanted, *[name for source in sources for name in source.columns]])
    starts = _starts(sources, uses) if first is None else [s for s in sources if s.number == first]
    uses.update([name for condition in conditions for name in condition.variables])
    tries = max(
        3 if len(body) < 200 else 1, min(_STARTS_TRIED, _PLANNING_EFFORT // (len(body) ** 2 + 1))
    )
    best = Order(sources, conditions, wanted, uses, counting).complete(
        starts[0] if starts else None, None
    )
    for start in starts[1:tries]:
        if best.cost > max(_CHEAP * len(body), start.size + start.cost):
            other = Order(sources, conditions, wanted, uses, counting).complete(start, best.cost)
            best = other if other.cost < best.cost else best
    counting = counting or any(condition.volatile for condition in conditions)
    steps = tuple(_steps(best.items, selections, wanted, counting))
    return Plan(body, steps, counting, best.start, best.rows, best.cost)


def _starts(sources: list[Source], uses: Mapping[str, int]) -> list[Source]:
    """The smallest atom, two loose ends, and then the rest by size.

    From a loose end, a chain can be counted with only one variable kept at a time.
    """
    by_size = sorted(sources, key=lambda source: source.size + source.cost)
    ends = [s for s in by_size if sum([uses[name] > 1 for name in s.columns]) <= 1]
    return list(dict.fromkeys([*by_size[:1], *ends[:2], *by_size]))


def _analyse(
    body: Sequence[Literal], selections: Sequence[Selection], relations: Sequence[Facts]
) -> tuple[list[Source], list[Condition]]:
    names = [frozenset([v.name for v in variables_of(literal)]) for literal in body]
    uses = Counter(name for group in names for name in group)
    # How much a pending atom is asked depends on the values that are only carried along, too.
    least = 1 if any(isinstance(facts, Pending) for facts in relations) else 2
    sources, conditions, number = [], [], -1
    for literal, variables in zip(body, names, strict=True):
        number += isinstance(literal, Atom | Negation)
        if isinstance(literal, Atom):
            facts = relations[number]
            columns = {name: i for i, name in enumerate(selections[number].variables) if name}
            size = max(1, size_of(facts))
            distinct = {
                name: max(1, distinct_values(facts, i)) if uses[name] >= least else size
                for name, i in columns.items()
            }
            source = Source(number, columns, size, distinct)
            if literal.predicate == QUAD and isinstance(graph := literal.arguments[3], Variable):
                source.graph = graph.name
            if isinstance(literal, OuterAtom):
                inputs = variables.difference([variable.name for variable in literal.adds])
                conditions.append(Condition(literal, inputs, variables, False, number, source))
            else:
                sources.append(source)
            if isinstance(facts, Pending):
                source.cost = facts.cost
                source.keys = {name for name, i in columns.items() if i in facts.keys}
            continue
        volatile = not isinstance(literal, Negation) and is_volatile(literal.expression)
        inputs = names_in(literal.expression) if isinstance(literal, Bind) else variables
        conditions.append(Condition(literal, inputs, variables, volatile, number))
    return sources, conditions


def _steps(
    items: list[Item], selections: Sequence[Selection], wanted: Collection[str], counting: bool
) -> Iterator[Step]:
    """Spell an order out, dropping each variable after its last use."""
    last_use = {name: at for at, item in enumerate(items) for name in _reads(item)}
    last_use.update(dict.fromkeys(wanted, len(items)))
    volatile = [
        at for at, item in enumerate(items) if isinstance(item, Condition) and item.volatile
    ]
    last_use[COPY] = max(volatile, default=-1)
    growth = _growth_ahead(items)
    bound: tuple[str, ...] = ()
    has_duplicates = False
    for at, item in enumerate(items):
        if volatile and at == volatile[0]:
            bound = (*bound, COPY)
            yield Unfold(bound)
        keep = tuple([name for name in bound if last_use[name] > at])
        if isinstance(item, Match):
            columns = item.source.columns
            keys = {name: column for name, column in columns.items() if name in bound}
            fetch = {n: c for n, c in columns.items() if n not in bound and last_use[n] > at}
            if has_duplicates and growth[at] >= 2 and fetch:
                yield Merge(bound)
                has_duplicates = False
            yield Join(
                item.source.number,
                tuple(keys),
                tuple(keys.values()),
                tuple([(old, columns[new]) for old, new in item.tolerant]),
                tuple(item.by_value),
                keep,
                tuple(fetch.items()),
                () if counting else _sufficient_tests(items, at, fetch, last_use),
                item.is_outer,
            )
            width = len(selections[item.source.number].variables)
            has_duplicates |= len(keep) < len(bound) or 0 < len(fetch) < width - len(keys)
            bound = (*keep, *fetch)
            continue
        has_duplicates |= len(keep) < len(bound)
        match item.literal:
            case Negation():
                keys = {n: i for i, n in enumerate(selections[item.atom].variables) if n}
                yield AntiJoin(item.atom, tuple(keys), tuple(keys.values()), keep)
            case Filter(expression):
                yield Test(expression, keep, place_of(item.literal))
            case Bind(expression, variable):
                is_bound = variable.name in bound
                if not is_bound and last_use[variable.name] > at:
                    keep = (*keep, variable.name)
                yield Compute(variable.name, expression, is_bound, keep, place_of(item.literal))
        bound = keep


def _sufficient_tests(
    items: list[Item], at: int, fetched: Collection[str], last_use: dict[str, int]
) -> tuple[Test, ...]:
    """The tests right after a wide join, if nothing else will look at what it fetches."""
    join, tests = items[at], []
    if (
        not isinstance(join, Match)
        or join.fan_out < _WIDE
        or join.tolerant
        or join.by_value
        or join.is_outer
    ):
        return ()
    for item in items[at + 1 :]:
        if not (isinstance(item, Condition) and isinstance(item.literal, Filter)):
            break
        tests.append(Test(item.literal.expression, (), place_of(item.literal)))
    is_enough = at > 0 and fetched and all(last_use[name] <= at + len(tests) for name in fetched)
    return tuple(tests) if is_enough else ()


def _reads(item: Item) -> Collection[str]:
    return item.variables if isinstance(item, Condition) else item.source.columns


def _growth_ahead(items: list[Item]) -> list[float]:
    """For each place, the most that the joins from there on will multiply the matches."""
    growth = [1.0] * (len(items) + 1)
    for at in reversed(range(len(items))):
        item = items[at]
        # An estimate below 1 is the least to be trusted, and missing a merge can cost dearly.
        fan_out = max(item.fan_out, 1.0) if isinstance(item, Match) else 1.0
        growth[at] = fan_out * growth[at + 1]
    return growth
