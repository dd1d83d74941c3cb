"""Rules that read a few triples around known nodes, run on the store's own dictionaries.

rdflib programs often change one triple and then ask about one node. Passing that change on to the
engine's arrays would cost several times as much as the answer. So the rules are first tried from
the top down, as nested loops. What is large, recursive or worth a warning is left to the engine.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any, TypeAlias

from datalogsparql.answering.shapes import Instance
from datalogsparql.caching import lazy
from datalogsparql.datalog.model import (
    ANONYMOUS,
    TRIPLE,
    Atom,
    Bind,
    Filter,
    Literal,
    Negation,
    Program,
    Rule,
    Slice,
)
from datalogsparql.datalog.normal_form import normalize
from datalogsparql.engine.output import CompiledQuery
from datalogsparql.expressions.scalar import (
    Environment,
    Evaluator,
    compile_expression,
    effective_boolean,
    is_builtin_iri,
)
from datalogsparql.expressions.tree import (
    Call,
    Constant,
    Expression,
    Variable,
    rewrite,
    variables_in,
    walk,
)
from datalogsparql.integrations.rdflib.graphs import Graphs
from datalogsparql.limits import Budget
from datalogsparql.terms.model import is_iri

_Row: TypeAlias = tuple[Any, ...]
"""Terms. As a key, it has None where any will do. As a match, it starts with None and the
program's constants, and each step adds the terms that it finds."""
_Step: TypeAlias = Callable[["_Run", _Row], Iterable[_Row]]
"""From a key to facts, or from a match to longer ones."""
_Picker: TypeAlias = Callable[[_Row], _Row]

_MOST_WORK = 128
"""Facts read, and rules tried."""
_LARGEST_PROGRAM = 128
"""In literals, and in constants."""


class _ForTheEngine(Exception):
    pass


def look_up(
    instance: Instance, graphs: Graphs, graph: int | None, budget: Budget
) -> list[_Row] | None:
    """The rows of the output, or None. LIMIT has no say in which, so that pages fit together."""
    compiled = instance.prepared.compiled
    if instance.warnings or (plan := _plan(compiled)) is None:
        return None
    own, in_data = instance.constants.get, graphs.nodes.in_data
    start = (None, *[in_data(own(c.term, c.term)) for c in plan.constants])
    try:
        rows = list(plan.output(_Run(start, graphs, graph, budget), (None,) * plan.width))
    except _ForTheEngine:
        return None
    if (window := compiled.output.slice) is not None:
        window = instance.slices.get(id(window), window)
        rows = rows[window.offset :][: window.limit]
    return rows[:1] if compiled.output.form == "ASK" else rows


class _Run:
    def __init__(self, start: _Row, graphs: Graphs, graph: int | None, budget: Budget) -> None:
        self.start, self._graphs, self._graph, self._budget = start, graphs, graph, budget
        self._room = _MOST_WORK

    def spend(self) -> None:
        self._room -= 1
        if self._room < 0:
            raise _ForTheEngine

    def triples(self, key: _Row) -> Iterable[_Row]:
        nodes = self._graphs.nodes
        s, p, o = ids = [term if term is None else nodes.find(term) or -1 for term in key]
        if nodes.has_two_spellings(ids):
            raise _ForTheEngine
        for triple in self._graphs.quads.match(s, p, o, self._graph):
            if nodes.has_two_spellings(triple):
                raise _ForTheEngine
            yield tuple(map(nodes.term_of, triple))

    @lazy
    def environment(self) -> Environment:
        return Environment.create({}, self._budget)


@lru_cache(maxsize=256)
def _plan(compiled: CompiledQuery) -> _Plan | None:
    with suppress(_ForTheEngine):
        return _Plan(compiled.program)
    return None


class _Plan:
    """Each predicate is compiled for the arguments that its reader knows."""

    def __init__(self, program: Program) -> None:
        output = program.output
        assert output is not None
        if (
            output.form not in ("SELECT", "ASK")
            or (output.slice or Slice()).expressions
            or program.default_graphs
            or program.named_graphs
            or sum(1 + len(rule.body) for rule in program.rules) > _LARGEST_PROGRAM
            or not all(map(_is_plain, program.rules))
        ):
            raise _ForTheEngine
        head = Atom("the output", () if output.form == "ASK" else output.variables)
        self._rules = [*map(normalize, program.rules), Rule(head, (output.atom,))]
        self._bags = program.bags if output.distinct else program.bags | {head.predicate}
        trees = [tree for rule in self._rules for tree in rule.expressions]
        trees += [a for rule in self._rules for atom in rule.atoms for a in atom.arguments]
        nodes = (node for tree in trees for node in walk(tree))
        self.constants = list(dict.fromkeys(n for n in nodes if isinstance(n, Constant)))
        self._compiled: dict[tuple[str, tuple[bool, ...]], _Step | None] = {}
        self.width = len(head.arguments)
        is_copy = output.atom.arguments == head.arguments == variables_in(*head.arguments)
        name = output.atom.predicate if is_copy and not output.distinct else head.predicate
        is_small = len(self.constants) <= _LARGEST_PROGRAM
        if not (is_small and (step := self._predicate(name, (False,) * self.width))):
            raise _ForTheEngine
        self.output = step

    def _predicate(self, name: str, known: tuple[bool, ...]) -> _Step | None:
        if name == TRIPLE:
            return _Run.triples if _starts_from_a_node(known) else None
        if (name, known) not in self._compiled:
            self._compiled[name, known] = None  # This is what a recursion will find.
            rules = [self._rule(r, known) for r in self._rules if r.head.predicate == name]
            if rules and all(rules):
                steps = list(filter(None, rules))
                self._compiled[name, known] = partial(_facts, steps, name in self._bags)
        return self._compiled[name, known]

    def _rule(self, rule: Rule, known: tuple[bool, ...]) -> _Step | None:
        given = [a if known[at] else None for at, a in enumerate(rule.head.arguments)]
        layout: list[Expression | None] = [None, *self.constants, *given]
        steps, rest = [], list(rule.body)
        while rest:
            rest.sort(key=lambda literal: _urgency(literal, layout))
            for literal in rest:
                if step := self._literal(literal, layout):
                    steps.append(step)
                    rest.remove(literal)
                    break
            else:
                return None
        if not all(argument in layout for argument in rule.head.arguments):
            return None
        head = list(map(layout.index, rule.head.arguments))
        asked = [at for at, is_known in enumerate(known) if is_known]
        return partial(_derived, steps, _picker(head), _picker(asked))

    def _literal(self, literal: Literal, layout: list[Expression | None]) -> _Step | None:
        """None if it needs more than a match has so far. `layout` gains what the step adds."""
        if isinstance(literal, Filter | Bind):
            if not all(variable in layout for variable in variables_in(literal.expression)):
                return None
            evaluate = _evaluator(literal.expression, layout)
            if isinstance(literal, Filter):
                return partial(_filter, evaluate)
            layout.append(literal.variable)
            return partial(_bind, evaluate, layout.index(literal.variable))
        atom = literal.atom if isinstance(literal, Negation) else literal
        places = [layout.index(a) if a != ANONYMOUS and a in layout else 0 for a in atom.arguments]
        new = [a for a in atom.arguments if a != ANONYMOUS and a not in layout]
        if len(set(new)) < len(new) or (new and atom is not literal):
            return None
        if (facts := self._predicate(atom.predicate, tuple(map(bool, places)))) is None:
            return None
        if atom is not literal:
            return partial(_negation, facts, _picker(places))
        layout += atom.arguments
        return partial(_join, facts, _picker(places))


def _is_plain(rule: Rule) -> bool:
    """Trying it does no harm: it draws no values, and calls no function of the user's."""
    calls = (node for tree in rule.expressions for node in walk(tree) if isinstance(node, Call))
    names = (call.function for call in calls if call.function.endswith(">"))
    return not (
        rule.summarizes
        or rule.is_volatile
        or any(isinstance(argument, Call) for atom in rule.atoms for argument in atom.arguments)
        or any(is_iri(name) and not is_builtin_iri(name) for name in names)
    )


def _starts_from_a_node(known: Sequence[bool]) -> bool:
    return known[0] or known[2]


def _urgency(literal: Literal, layout: Sequence[Expression | None]) -> tuple[bool, ...]:
    """Tests come first, and then the atoms whose subject or object is known."""
    if not isinstance(literal, Atom):
        return ()
    return tuple([a == ANONYMOUS or a not in layout for a in literal.arguments[::2]])


def _picker(places: Sequence[int]) -> _Picker:
    if len(places) > 1:
        return itemgetter(*places)
    return itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


def _evaluator(expression: Expression, layout: Sequence[Expression | None]) -> Evaluator:
    """It takes its constants from the match too, as each query of a shape has its own."""
    columns = [Variable(f"column {place}") for place in range(len(layout))]

    def column(node: Expression) -> Expression | None:
        return None if isinstance(node, Call) else columns[layout.index(node)]

    return compile_expression(rewrite(expression, column), columns)


# The steps


def _facts(rules: Sequence[_Step], is_bag: bool, run: _Run, key: _Row) -> Iterable[_Row]:
    facts = [fact for rule in rules for fact in rule(run, key)]
    return facts if is_bag else dict.fromkeys(facts)


def _derived(
    steps: Sequence[_Step], head: _Picker, asked: _Picker, run: _Run, key: _Row
) -> Iterable[_Row]:
    run.spend()
    matches, wanted = [run.start + key], asked(key)
    for step in steps:
        matches = [longer for match in matches for longer in step(run, match)]
    return [fact for fact in map(head, matches) if asked(fact) == wanted]


def _join(facts: _Step, key: _Picker, run: _Run, match: _Row) -> Iterable[_Row]:
    for fact in facts(run, key(match)):
        run.spend()
        yield match + fact


def _negation(facts: _Step, key: _Picker, run: _Run, match: _Row) -> Iterable[_Row]:
    return () if any(_join(facts, key, run, match)) else (match,)


def _filter(evaluate: Evaluator, run: _Run, match: _Row) -> Iterable[_Row]:
    if (truth := effective_boolean(evaluate(match, run.environment))) is None:
        raise _ForTheEngine
    return (match,) if truth else ()


def _bind(evaluate: Evaluator, place: int, run: _Run, match: _Row) -> Iterable[_Row]:
    """`place` is the variable's first, which is the new one unless it was bound before."""
    if not (value := evaluate(match, run.environment)):
        raise _ForTheEngine
    longer = (*match, value)
    return (longer,) if longer[place] == value else ()
