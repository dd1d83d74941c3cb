"""Picking out the rows that an atom's constants, triple terms and repeated variables allow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from datalogsparql.datalog.model import QUAD, TRIPLE, Atom
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import Table
from datalogsparql.expressions.tree import Call, Constant, Variable
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import Term

ASSUMED = "assumed "
"""Before a predicate's name, it stands for an earlier state of its facts."""
_HOLDING_RDF = frozenset({TRIPLE, QUAD, ASSUMED + TRIPLE, ASSUMED + QUAD})


@dataclass(frozen=True, slots=True)
class Selection:
    """The part of a table that one atom can match.

    For `said(?who, <<( ?s :age ?n )>>)` that is a relation with columns for ?who, ?s and ?n, so
    plans and joins need know nothing of triple terms.
    """

    predicate: str
    steps: tuple[tuple[int, Term | None], ...]
    """Columns and their values, or None for a triple term, whose parts become the last columns.
    Each column is dropped before the next is counted."""
    repeats: tuple[tuple[int, int], ...]
    """Columns that must equal an earlier one, likewise."""
    variables: tuple[str | None, ...]
    """What the columns that are left stand for. None is `_`."""
    places: tuple[int, ...]
    """Where those columns stand in the atom. The parts of triple terms, at the end, have none."""
    constant_places: tuple[tuple[int, Term], ...]

    @staticmethod
    def of(atom: Atom) -> Selection:
        arguments, places = list(atom.arguments), list(range(len(atom.arguments)))
        steps: list[tuple[int, Term | None]] = []
        constant_places = []
        # Selecting by RDF predicate first lets all atoms with that predicate share indexes.
        first = [1] if atom.predicate in _HOLDING_RDF else []
        while True:
            for position in [*first, *reversed(range(len(arguments)))]:
                if position < len(arguments) and isinstance(own := arguments[position], Constant):
                    steps.append((position, own.term))
                    if position < len(places):
                        constant_places.append((places.pop(position), own.term))
                    del arguments[position]
            patterns = [(at, a) for at, a in enumerate(arguments) if isinstance(a, Call)]
            if not patterns:
                break
            position, pattern = patterns[0]
            steps.append((position, None))
            del arguments[position], places[position : position + 1]
            arguments += pattern.arguments
            first = [len(arguments) - 2]
        variables: list[str | None] = []
        repeats = []
        for argument in arguments:
            name = argument.name if isinstance(argument, Variable) else None
            if name is not None and name in variables:
                repeats.append((len(variables), variables.index(name)))
                del places[len(variables) : len(variables) + 1]
            else:
                variables.append(name)
        return Selection(
            atom.predicate,
            tuple(steps),
            tuple(repeats),
            tuple(variables),
            tuple(places),
            tuple(constant_places),
        )

    @property
    def has_pattern(self) -> bool:
        return any(term is None for _, term in self.steps)

    def apply(
        self, table: Table, find: Callable[[Term], int | None], dictionary: Dictionary
    ) -> list[Relation]:
        """The matching rows of each run that has any."""
        runs = list(table.runs)
        for position, term in self.steps:
            if term is None:
                runs = [part for run in runs if (part := run.opened(position, dictionary)).size]
            elif (value := find(term)) is None:
                return []
            else:
                is_property = position == 1 and self.predicate in _HOLDING_RDF
                parts = [run.where(position, value, is_property) for run in runs]
                runs = [part for part in parts if part.size]
        for position, earlier in self.repeats:
            runs = [part for run in runs if (part := run.where_equal(position, earlier)).size]
        return runs
