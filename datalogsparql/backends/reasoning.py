"""Closing graphs under RDFS, OWL 2 RL or SKOS, by the rule file as it stands.

Its rules work on a table of their own, which also holds what is not RDF, such as a literal subject.
Queries see the rest, except for copies in another spelling (see `engine.spellings`). To close each
named graph on its own, every atom gains the graph as a further argument.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from weakref import WeakKeyDictionary

from sqlglot import exp

from datalogsparql.backends import tables as stored
from datalogsparql.backends.fixpoint import MayMatch, saturate
from datalogsparql.backends.tables import EMPTY, Table, Tables
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.backends.work import Part
from datalogsparql.datalog.model import ANONYMOUS, QUAD, TRIPLE, Atom, Rule
from datalogsparql.datalog.normal_form import is_fact, map_atoms
from datalogsparql.engine import spellings
from datalogsparql.engine.reasoning import Reasoner
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.expressions.tree import Constant, Variable
from datalogsparql.terms.model import Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.tables import Cell

_GRAPH = Variable("the graph")
_HAS_QUADS = "graph with quads"


class Closure:
    """Of `triple`, or of each graph in `quad`."""

    def __init__(self, rules: Sequence[CompiledRule], shown: str) -> None:
        self._shown = shown
        self.reasoned = self.own_name(TRIPLE)
        checks = Reasoner(rules).checks
        self.rules = [self.adapted(rule) for rule in rules if rule not in checks]
        self._copies = [self.adapted(r) for r in spellings.rules() if r.predicate == "copy"]
        self._shapes: WeakKeyDictionary[Part, set[tuple[Term | None, ...]]] = WeakKeyDictionary()
        every = [*self.rules, *map(self.adapted, checks)]
        atoms = [a for rule in every for a in rule.source.atoms if a.predicate == self.reasoned]
        self._constants = [
            sorted({argument.term for argument in column if isinstance(argument, Constant)})
            for column in zip(*[atom.arguments for atom in atoms], strict=True)
        ]
        """Those that the rules look for in each column."""

    def own_name(self, predicate: str) -> str:
        return f"{predicate} for {self._shown}"

    def adapted(self, rule: CompiledRule) -> CompiledRule:
        graph = (_GRAPH,) if self._shown == QUAD else ()

        def moved(atom: Atom) -> Atom:
            return Atom(self.own_name(atom.predicate), (*atom.arguments, *graph), atom.span)

        source = map_atoms(rule.source, moved)
        if graph and is_fact(rule.source):  # Axioms hold only in a graph that has some triple.
            source = replace(source, body=(Atom(_HAS_QUADS, graph),))
        adapted = CompiledRule(source, is_bag=False, written=rule.source)
        adapted.invents = rule.invents
        return adapted

    def close(self, tables: dict[str, Table], terms: EngineTerms, before: Tables | None) -> None:
        """Add all that follows. The state `before` was closed already."""
        shown = tables.get(self._shown, EMPTY)
        if before is None:
            tables[self.reasoned] = shown
        else:
            new = stored.since(shown, before.get(self._shown, EMPTY), terms)
            tables[self.reasoned] = stored.plus_new(tables[self.reasoned], new, terms)
        start = tables[self.reasoned]
        if self._shown == QUAD:
            has_quads = Rule(Atom(_HAS_QUADS, (_GRAPH,)), (Atom(QUAD, (*[ANONYMOUS] * 3, _GRAPH)),))
            saturate([CompiledRule(has_quads, is_bag=False)], tables, terms, before)
        saturate(self.rules, tables, terms, before, self.may_match(terms))
        new = self._without_copies(stored.since(tables[self.reasoned], start, terms), tables, terms)
        tables[self._shown] = stored.plus_new(shown, new, terms, self._shown)

    def _without_copies(self, new: Table, tables: Tables, terms: EngineTerms) -> Table:
        respelling = tables.get(self.own_name(spellings.RESPELLING), EMPTY)
        if not respelling.parts:
            return new
        read = {"new": new, "shown": tables.get(self._shown, EMPTY), "respelling": respelling}
        own = {self.own_name(name): table for name, table in read.items()}
        saturate(self._copies, own, terms)
        copies = own.get(self.own_name("copy"), EMPTY)
        return stored.keep(stored.lacking(copies, new.source, terms), terms)

    def may_match(self, terms: EngineTerms) -> MayMatch:
        return lambda atom, table: self._may_match(atom, table, terms)

    def _may_match(self, atom: Atom, table: Table, terms: EngineTerms) -> bool:
        if atom.predicate != self.reasoned:
            return bool(table.parts)
        wanted = [(at, a.term) for at, a in enumerate(atom.arguments) if isinstance(a, Constant)]
        return any(
            all(shape[at] == term for at, term in wanted)
            for part in table.parts
            for shape in self._shapes_in(replace(table, parts=(part,)), terms)
        )

    def _shapes_in(self, table: Table, terms: EngineTerms) -> set[tuple[Term | None, ...]]:
        """The distinct rows of one part, with None for each term that the rules do not name."""
        (part,), source = table.parts, table.source
        if part not in self._shapes and source:
            matches, own = stored.opened(source, terms)
            for variable, named in zip(own, self._constants, strict=True):
                cell, constants = matches.cells[variable], map(terms.constant, named)
                known = [constant.sql for constant in constants if constant.kind is cell.kind]
                is_named = trees.among(cell.sql, known) if known else trees.FALSE
                value = trees.case((is_named, cell.sql), otherwise=cell.kind.null)
                matches.cells[variable] = Cell(value, cell.kind)
            matches.clauses["distinct"] = exp.Distinct()
            ids = terms.look_up([term for named in self._constants for term in named])
            spelled = {number: term for term, number in ids.items()}
            rows = terms.work.rows(matches.as_source(own).rows)
            self._shapes[part] = {tuple([spelled.get(each, each) for each in row]) for row in rows}
        return self._shapes[part]


@lru_cache(maxsize=8)
def closure_for(rules: tuple[CompiledRule, ...], shown: str) -> Closure:
    return Closure(rules, shown)
