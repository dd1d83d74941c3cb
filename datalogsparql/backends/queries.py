"""Running a program for its output."""

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from datalogsparql.backends import tables as stored
from datalogsparql.backends.equi_joins import with_equi_joins
from datalogsparql.backends.fixpoint import constants_in
from datalogsparql.backends.quick_forms import calls_the_evaluator
from datalogsparql.backends.strata import evaluate
from datalogsparql.backends.tables import EMPTY, Table, Tables
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.datalog.closures import recursive_atoms
from datalogsparql.datalog.model import TRIPLE, Program, Rule, own_predicates
from datalogsparql.datalog.normal_form import is_fact
from datalogsparql.datalog.stratification import Component, stratify
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.strata import CompiledProgram, stated_facts
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.demand import is_repeatable, restrict_to_demand
from datalogsparql.translation.to_sql.outer_joins import with_left_joins
from datalogsparql.translation.to_sql.predicates import (
    branches,
    columns_for,
    defining,
    is_linear,
    union_of,
)
from datalogsparql.translation.to_sql.rules import Derivation, derive, derive_output
from datalogsparql.translation.to_sql.tables import Column, Source
from datalogsparql.translation.to_sql.trees import Sql

_DEEPEST = 6
"""Predicates that are written out inside one another, in one statement."""
_MOST_WRITTEN_OUT = 16
"""Facts of one predicate. More are uploaded."""


class Query:
    """`select` has the output's terms as text, and then their copies. It can be run as long as
    this object is kept.

    A predicate that is read once is written into its reader's statement, so that the engine can
    plan across them, and stop early under a LIMIT. Any other becomes a table.
    """

    def __init__(
        self,
        program: Program,
        database: Tables,
        reasoning: Sequence[CompiledRule],
        terms: EngineTerms,
    ) -> None:
        local, self._terms = own_predicates(program), terms
        self._tables = {name: table for name, table in database.items() if name not in local}
        self._inline: dict[str, tuple[Source, int]] = {}
        """With how deep each is."""
        self._kept: list[Table] = []
        heads = {rule.head.predicate for rule in program.rules}
        if heads <= local:
            program = with_left_joins(with_equi_joins(program))
            program = restrict_to_demand(program, mutually=True, is_costly=calls_the_evaluator)
            self._define_all(program)
        else:  # Through reasoning, rules for the data can depend on anything, so all of them run.
            reasoning = reasoning if TRIPLE in heads else ()
            compiled = CompiledProgram(program.rules, program.bags, reasoning)
            evaluate(compiled, self._tables, terms, database)
        assert program.output is not None
        rows = derive_output(program.output, self._source(program.output.atom.predicate), terms)
        self.width = len(rows.head)
        self._columns = [Column(v.name, nullable=True) for v in stored.variables(self.width)]
        self.select: Sql = rows.select(self._columns, copies=True, in_order=True)

    def as_table(self) -> Table:
        return stored.as_table(self._terms.work.keep(self.select), self._columns, has_copies=True)

    def _source(self, predicate: str) -> Source | None:
        if predicate in self._inline:
            return self._inline[predicate][0]
        return self._tables.get(predicate, EMPTY).source

    def _define_all(self, program: Program) -> None:
        assert program.output is not None
        self._bags = program.bags
        self._readers: dict[str, list[int]] = {program.output.atom.predicate: [1]}
        """For each atom that reads a predicate from outside, how many atoms its rule has."""
        for rule in program.rules:
            for atom in rule.atoms:
                if atom.predicate != rule.head.predicate:
                    self._readers.setdefault(atom.predicate, []).append(len(rule.atoms))
        self._facts: dict[str, list[Rule]] = {}
        for fact in filter(is_fact, program.rules):
            self._facts.setdefault(fact.head.predicate, []).append(fact)
        few = [f for own in self._facts.values() if len(own) <= _MOST_WRITTEN_OUT for f in own]
        self._terms.look_up(constants_in([*few, *(r for r in program.rules if not is_fact(r))]))
        derived = {rule.head.predicate for rule in program.rules if not is_fact(rule)}
        for predicate in self._facts.keys() - derived:
            self._define(predicate, [])
        for component in stratify(program.rules, program.bags):
            rules = [rule for stratum in component for rule in stratum.rules]
            if len(component) == 1 and not component[0].recursive:
                self._define(rules[0].head.predicate, rules)
            else:
                self._recurse(component, rules)

    def _derived(self, predicate: str, rules: Sequence[Rule]) -> list[Derivation]:
        """By a predicate's facts and some of its rules."""
        facts, is_bag = self._facts.get(predicate, []), predicate in self._bags
        found = [
            derive(
                rule, [self._source(a.predicate) for a in rule.atoms], self._terms, is_bag=is_bag
            )
            for rule in (*facts * (len(facts) <= _MOST_WRITTEN_OUT), *rules)
        ]
        if len(facts) > _MOST_WRITTEN_OUT:
            head = replace(facts[0].head, arguments=stored.variables(len(facts[0].head.arguments)))
            rows = stated_facts(facts)[predicate]
            self._kept.append(table := stored.upload(rows, len(head.arguments), self._terms))
            found.append(derive(Rule(head, (head,)), [table.source], self._terms, is_bag=is_bag))
        return found

    def _define(self, predicate: str, rules: Sequence[Rule]) -> None:
        is_bag = predicate in self._bags
        source = union_of(self._derived(predicate, rules), is_bag=is_bag)
        read = [atom.predicate for rule in rules for atom in rule.atoms]
        depth = 1 + max([self._inline[p][1] for p in read if p in self._inline], default=0)
        is_drawn = not all(map(is_repeatable, rules))
        if not rules or (
            len(self._readers.get(predicate, ())) == 1 and depth <= _DEEPEST and not is_drawn
        ):
            self._inline[predicate] = source, depth
        else:
            source = stored.merged(source, self._terms) if is_bag else source
            self._tables[predicate] = stored.keep(source, self._terms)

    def _recurse(self, component: Component, rules: list[Rule]) -> None:
        """What each round would read again becomes a table first."""
        for predicate in {atom.predicate for rule in rules for atom in rule.atoms}:
            if predicate in self._inline:
                source, _ = self._inline.pop(predicate)
                self._tables[predicate] = stored.keep(source, self._terms)
        if self._terms.dialect.recurses and is_linear(component) and self._recurse_inside(rules):
            return
        own = dict.fromkeys([rule.head.predicate for rule in rules])
        facts = [fact for predicate in own for fact in self._facts.get(predicate, ())]
        evaluate(CompiledProgram([*facts, *rules], self._bags), self._tables, self._terms)

    def _recurse_inside(self, rules: list[Rule]) -> bool:
        """WITH RECURSIVE is semi-naive too, and its rounds cost far less than statements. But it
        could not be stopped at the limits, so it is only for rules that compute no term."""
        terms, predicate = self._terms, rules[0].head.predicate
        steps = [rule for rule in rules if recursive_atoms(rule)]
        if any(rule.is_volatile or CompiledRule(rule, is_bag=False).invents for rule in steps):
            return False
        if not (exits := self._derived(predicate, [r for r in rules if not recursive_atoms(r)])):
            return True
        start = union_of(exits, is_bag=False)
        if not stored.is_lasting(start, terms):
            self._kept.append(table := stored.keep(start, terms))
            if (numbered := stored.lasting(table, terms)) is None:
                return True
            start = numbered
        name, columns = terms.work.engine.new_name(), start.columns
        while True:  # Until it is known which columns may be unbound.
            own = Source(trees.table(name), columns)
            found = [
                derive(
                    rule,
                    [
                        own if a.predicate == predicate else self._source(a.predicate)
                        for a in rule.atoms
                    ],
                    terms,
                    is_bag=False,
                )
                for rule in steps
            ]
            pairs = list(zip(columns, columns_for(found), strict=True))
            if any(column.kind is not given.kind for column, given in pairs):
                return False
            if all(column.nullable >= given.nullable for column, given in pairs):
                break
            columns = tuple([replace(c, nullable=c.nullable or g.nullable) for c, g in pairs])
        first, later = start.rows, trees.union(branches(found, columns), distinct=False)
        rounds = trees.union([exp.Subquery(this=first), exp.Subquery(this=later)], distinct=True)
        whole = exp.Select(expressions=[exp.Star()], from_=exp.From(this=own.rows))
        whole.set("with_", exp.With(expressions=[defining(name, columns, rounds)], recursive=True))
        if self._readers.get(predicate) == [1]:
            self._inline[predicate] = Source(whole, columns), 1
        else:  # A join is planned far better once the number of rows is known.
            self._tables[predicate] = stored.keep(Source(whole, columns), terms)
        return True
