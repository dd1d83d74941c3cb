"""A rule that joins a few triples, matched on the store's own dictionaries.

rdflib programs often change one triple and then ask about one node. Passing that change on to the
engine's arrays would cost several times as much as the answer.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from operator import itemgetter
from typing import Any, TypeAlias

from datalogsparql.answering.shapes import Instance
from datalogsparql.datalog.model import ANONYMOUS, TRIPLE, Atom, Program, Slice
from datalogsparql.engine.output import CompiledQuery
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.expressions.tree import Constant, Expression, Variable, variables_in
from datalogsparql.integrations.rdflib.graphs import Graphs
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import Term

_Match: TypeAlias = tuple[Any, ...]
"""None, the ids of the rule's constants, and then those of each triple that has been matched."""

_MOST_TRIPLES = 48
"""A look-up that would read more is left to the engine."""
_ALL, _FIRST = Slice(), Slice(limit=1)


@dataclass(frozen=True)
class LookUp:
    constants: Sequence[Term]
    patterns: Sequence[Callable[[_Match], _Match]]
    """For each atom, what takes its known terms from a match, with None for the others."""
    columns: Sequence[int]
    """Places in a match."""
    is_set: bool
    window: Slice

    def rows(
        self, instance: Instance, graphs: Graphs, graph: int | None, dictionary: Dictionary
    ) -> Relation | None:
        """None if this is one for the engine. LIMIT has no say in that, so pages fit together."""
        nodes, own = graphs.nodes, instance.constants.get
        ids = [dictionary.encode(nodes.in_data(own(term, term))) for term in self.constants]
        matches: list[_Match] = [(None, *ids)]
        room = _MOST_TRIPLES
        for pattern in self.patterns:
            longer = []
            for match in matches:
                s, p, o = pattern(match)
                for triple in islice(graphs.quads.match(s, p, o, graph), room + 1):
                    longer.append(match + triple)
                    room -= 1
                if room < 0:
                    return None
            if nodes.has_two_spellings(*matches, *longer):
                return None
            matches = longer
        rows = [tuple([match[place] for place in self.columns]) for match in matches]
        if self.is_set:
            rows = list(dict.fromkeys(rows))
        window = instance.slices.get(id(self.window), self.window)
        return Relation.from_rows(rows[window.offset :][: window.limit], len(self.columns))


@lru_cache(maxsize=256)
def as_look_up(compiled: CompiledQuery) -> LookUp | None:
    """If the program is one rule, and each of its atoms has a known subject or object in turn."""
    program, output = compiled.program, compiled.output
    if not _is_one_join(program):
        return None
    (rule,) = program.rules
    arguments = [a for atom in (rule.head, *rule.atoms) for a in atom.arguments]
    constants = list(dict.fromkeys(a for a in arguments if isinstance(a, Constant)))
    places: dict[Expression, int] = {constant: at for at, constant in enumerate(constants, 1)}
    atoms = list(rule.atoms)
    patterns: list[Callable[[_Match], _Match]] = []
    while atoms:
        atom = max(atoms, key=lambda a: (a.arguments[0] in places, a.arguments[2] in places))
        new = [a for a in atom.arguments if a not in places and a != ANONYMOUS]
        if places.keys().isdisjoint(atom.arguments[::2]) or len(set(new)) < len(new):
            return None
        first = 1 + len(constants) + 3 * len(patterns)
        patterns.append(itemgetter(*[places.get(a, 0) for a in atom.arguments]))
        places |= {a: at for at, a in enumerate(atom.arguments, first) if a in new}
        atoms.remove(atom)
    is_set = output.distinct or rule.head.predicate not in program.bags
    window = _FIRST if output.form == "ASK" else output.slice or _ALL
    columns = [] if output.form == "ASK" else [places[a] for a in rule.head.arguments]
    return LookUp([constant.term for constant in constants], patterns, columns, is_set, window)


def _is_one_join(program: Program) -> bool:
    """Of triples, with nothing computed or sorted, and shown as it is."""
    output = program.output
    if len(program.rules) != 1 or output is None or output.form not in ("SELECT", "ASK"):
        return False
    (rule,) = program.rules
    return (
        not (program.default_graphs or program.named_graphs or rule.slice)
        and not (output.slice and (output.slice.expressions or output.form == "ASK"))
        and output.atom.predicate == rule.head.predicate
        and output.variables == output.atom.arguments == variables_in(*output.atom.arguments)
        and all(type(literal) is Atom and literal.predicate == TRIPLE for literal in rule.body)
        and all(
            isinstance(argument, Constant | Variable) or argument == ANONYMOUS
            for atom in (rule.head, *rule.atoms)
            for argument in atom.arguments
        )
    )
