"""The order in which rules must run, so that whatever is negated or counted is complete."""

import graphlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from datalogsparql.datalog.best_values import BestValues, best_values, seeks_best
from datalogsparql.datalog.model import DATA_ARITIES, TRIPLE, Atom, Negation, Rule
from datalogsparql.datalog.normal_form import is_fact
from datalogsparql.errors import Error
from datalogsparql.expressions.tree import Constant
from datalogsparql.terms.model import Term

Shape: TypeAlias = tuple[str, tuple[Term | None, ...]]
"""A predicate, with the constants that an atom has (None elsewhere) if those are looked at."""

_DEFAULTS = "for a default value, negate stated(s, p, o), which holds only the loaded triples"


@dataclass(frozen=True)
class Stratum:
    """Rules that run together, to their fixpoint."""

    rules: tuple[Rule, ...]
    recursive: bool
    best: BestValues | None = None
    """What is known of a recursion through MIN or MAX."""


Component: TypeAlias = tuple[Stratum, ...]
"""The rules of predicates that depend on one another. Only constants can split these in strata."""


@dataclass(frozen=True)
class Dependency:
    """The rule for `head` reads `body`."""

    body: Shape
    head: Shape
    rule: Rule
    atom: Atom
    negated: bool

    @property
    def needs_all(self) -> bool:
        """Whether `body` must be complete before the rule can run."""
        return self.negated or self.rule.summarizes


def stratify(rules: Iterable[Rule], bags: Collection[str]) -> list[Component]:
    """Order the rules. Facts are true from the start, and belong to no stratum."""
    components: list[Component] = []
    for stratum, cycle in _strata([rule for rule in rules if not is_fact(rule)], constants=False):
        if not _forbidden(cycle, bags):
            components.append((stratum,))
            continue
        components.append(tuple(_checked(*inner, bags) for inner in _refined(stratum.rules)))
    return components


def recursions_for_best(rules: Sequence[Rule]) -> list[Stratum]:
    """The recursions through MIN or MAX among the rules of a valid program."""
    if not any(seeks_best(rule) for rule in rules if rule.body):
        return []
    rules = [rule for rule in rules if rule.head.predicate not in DATA_ARITIES]
    return [stratum for group in stratify(rules, ()) for stratum in group if stratum.best]


def recursive_atoms(rules: Sequence[Rule]) -> list[set[Atom]]:
    """For each rule, the atoms that can match what follows from its own head."""
    found: dict[int, set[Atom]] = {id(rule): set() for rule in rules}
    for _, cycle in _strata(rules, constants=True):
        for edge in cycle:
            found[id(edge.rule)].add(edge.atom)
    return [found[id(rule)] for rule in rules]


def _refined(rules: Sequence[Rule]) -> list[tuple[Stratum, list[Dependency]]]:
    """Split a component by its constants, but keep together the rules that vie for a best value."""
    whole: set[str] = set()
    while True:
        strata = list(_strata(rules, constants=True, whole=whole))
        cycles = (cycle for _, cycle in strata if any(seeks_best(edge.rule) for edge in cycle))
        vying = {edge.head[0] for cycle in cycles for edge in cycle} - DATA_ARITIES.keys()
        if vying <= whole:
            return strata
        whole |= vying


def _checked(stratum: Stratum, cycle: list[Dependency], bags: Collection[str]) -> Stratum:
    # Triples are never taken back, so they cannot hold a value that may yet improve.
    may_improve = all(edge.head[0] not in DATA_ARITIES for edge in cycle)
    if culprit := _forbidden(cycle, bags, but_for_best=may_improve):
        raise _cycle_error(culprit, cycle)
    if any(edge.needs_all for edge in cycle):
        return replace(stratum, best=best_values(stratum.rules))
    return stratum


def dependencies(
    rules: Iterable[Rule], *, constants: bool, whole: Collection[str] = ()
) -> list[Dependency]:
    """The edges of the dependency graph, between the heads of the rules."""
    rules = list(rules)
    heads: dict[str, dict[Shape, None]] = defaultdict(dict)
    for rule in rules:
        heads[rule.head.predicate][shape(rule.head, constants, whole)] = None
    edges = []
    for rule in rules:
        for literal in rule.body:
            atom = literal.atom if isinstance(literal, Negation) else literal
            if isinstance(atom, Atom) and atom.predicate in heads:
                read, head = shape(atom, constants, whole), shape(rule.head, constants, whole)
                edges += [
                    Dependency(written, head, rule, atom, negated=atom is not literal)
                    for written in heads[atom.predicate]
                    if _overlap(written, read)
                ]
    return edges


def shape(atom: Atom, constants: bool, whole: Collection[str] = ()) -> Shape:
    """The constants of the predicates in `whole` are never looked at."""
    if not constants or atom.predicate in whole:
        return atom.predicate, ()
    terms = (a.term if isinstance(a, Constant) else None for a in atom.arguments)
    return atom.predicate, tuple(terms)


def _overlap(one: Shape, other: Shape) -> bool:
    return all(a is None or b is None or a == b for a, b in zip(one[1], other[1], strict=True))


def _strata(
    rules: Collection[Rule], *, constants: bool, whole: Collection[str] = ()
) -> Iterator[tuple[Stratum, list[Dependency]]]:
    """Each strongly connected component in order, with the edges that stay inside it."""
    shapes = [shape(rule.head, constants, whole) for rule in rules]
    edges = dependencies(rules, constants=constants, whole=whole)
    groups = _strongly_connected(list(dict.fromkeys(shapes)), edges)
    place = {node: number for number, group in enumerate(groups) for node in group}
    members: list[list[Rule]] = [[] for _ in groups]
    for rule, node in zip(rules, shapes, strict=True):
        members[place[node]].append(rule)

    inside: list[list[Dependency]] = [[] for _ in groups]
    # A stratum's level is the most negations on a path to it. Going level by level negates as
    # late as possible, when reasoning has seen all that it can.
    negates = [constants and any(map(is_nonmonotonic, group)) for group in members]
    levels = list(map(int, negates))
    for edge in sorted(edges, key=lambda edge: place[edge.head]):
        body, head = place[edge.body], place[edge.head]
        if body == head:
            inside[head].append(edge)
        else:
            levels[head] = max(levels[head], levels[body] + negates[head])
    for number in sorted(range(len(groups)), key=levels.__getitem__):
        yield Stratum(tuple(members[number]), recursive=bool(inside[number])), inside[number]


def is_nonmonotonic(rule: Rule) -> bool:
    """Whether more facts could make the rule take back one that it had derived."""
    return rule.summarizes or any(isinstance(literal, Negation) for literal in rule.body)


def _strongly_connected(nodes: list[Shape], edges: list[Dependency]) -> list[list[Shape]]:
    """The components, each after those that it depends on."""
    pairs = [(edge.body, edge.head) for edge in edges if edge.body != edge.head]
    try:
        # Queries have no mutual recursion, and so are spared the time it takes to import networkx.
        sorter = graphlib.TopologicalSorter(dict.fromkeys(nodes, ()))
        for body, head in pairs:
            sorter.add(head, body)
        return [[node] for node in sorter.static_order()]
    except graphlib.CycleError:
        import networkx as nx

    graph: nx.DiGraph[Shape] = nx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(pairs)
    condensed = nx.condensation(graph)
    return [list(condensed.nodes[n]["members"]) for n in nx.topological_sort(condensed)]


def _forbidden(
    cycle: list[Dependency], bags: Collection[str], *, but_for_best: bool = False
) -> Dependency | None:
    through_negation = (
        edge
        for edge in cycle
        if edge.negated or (edge.needs_all and not (but_for_best and seeks_best(edge.rule)))
    )
    through_bag = (edge for edge in cycle if edge.head[0] in bags)
    return next(through_negation, None) or next(through_bag, None)


def _cycle_error(culprit: Dependency, cycle: list[Dependency]) -> Error:
    import networkx as nx

    span = culprit.atom.span or culprit.rule.origin.span
    if ":" in culprit.head[0] + culprit.body[0]:
        # The predicates of a CONSTRUCT rule are hidden, so their names would not help.
        if culprit.negated:
            how = "an OPTIONAL, a MINUS, a NOT EXISTS or an EXISTS inside an expression"
        else:
            how = "an aggregate or a LIMIT" if culprit.needs_all else "its new blank nodes"
        return Error(
            f"this CONSTRUCT rule depends on the triples that it derives, through {how}; derive "
            "a property that this part cannot match, or split the rule in two"
            + f"; {_DEFAULTS}, in a rule file"
            * culprit.negated,
            span,
        )
    graph = nx.DiGraph((edge.head, edge.body) for edge in cycle)
    path = [culprit.head, *nx.shortest_path(graph, culprit.body, culprit.head)]
    names = [_describe(node) for node in path]
    if culprit.negated:
        names[1] = f"not {names[1]}"
        problem = "depends on its own negation"
        remedy = "negate a predicate that does not depend on this rule"
        if any(predicate == TRIPLE for predicate, _ in path):
            remedy += f"; {_DEFAULTS}"
    elif seeks_best(culprit.rule) and any(edge.head[0] in DATA_ARITIES for edge in cycle):
        problem = "depends on itself through MIN or MAX, by way of RDF data"
        remedy = "find the best values in predicates of your own, and derive triples from those"
    elif culprit.needs_all and not seeks_best(culprit.rule):
        kind = "a slice" if culprit.rule.slice else "an aggregate"
        problem = f"depends on itself through {kind}"
        remedy = (
            "only MIN and MAX may be inside a recursion, as in dist(Y, MIN(D + W)) :- dist(X, D), "
            f"edge(X, Y, W); put {kind} in a rule that the recursion does not read"
        )
    else:
        problem = "is a recursive bag, so its counts could be infinite"
        remedy = "take it out of @bag, to make it a set"
    return Error(f"{names[0]} {problem} (the cycle is {' <- '.join(names)}); {remedy}", span)


def _describe(node: Shape) -> str:
    predicate, terms = node
    if all(term is None for term in terms):
        return predicate
    return f"{predicate}({', '.join('_' if t is None else t or 'UNDEF' for t in terms)})"
