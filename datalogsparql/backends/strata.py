"""Evaluating a whole program in an engine, in the order of `engine.schedule`."""

from datalogsparql.backends import tables as stored
from datalogsparql.backends.best import find_best
from datalogsparql.backends.fixpoint import meter, reading_all, saturate
from datalogsparql.backends.reasoning import closure_for
from datalogsparql.backends.tables import EMPTY, Table, Tables
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.datalog.model import Atom, Negation, Rule
from datalogsparql.datalog.normal_form import name_anonymous, names_for
from datalogsparql.engine.best import BestRules
from datalogsparql.engine.conflicts import Conflict
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.schedule import Schedule
from datalogsparql.engine.strata import CompiledProgram


def evaluate(
    program: CompiledProgram,
    tables: dict[str, Table],
    terms: EngineTerms,
    reasoned: Tables | None = None,
) -> None:
    """Add the program's facts and all that follows. The state `reasoned` is closed already."""
    for predicate, rows in program.facts.items():
        known, facts = tables.get(predicate, EMPTY), stored.upload(rows, len(rows[0]), terms)
        if predicate in program.bags:
            tables[predicate] = stored.plus_all(known, facts, terms)
        else:
            tables[predicate] = stored.plus_new(known, facts, terms, predicate)
    InEngine(program, terms).evaluate(program.components, tables, reasoned)


class InEngine(Schedule[Table]):
    def __init__(self, program: CompiledProgram, terms: EngineTerms) -> None:
        super().__init__(program.reasoned_on, meter(terms))
        self._program, self._terms = program, terms
        self._closures = {p: closure_for(tuple(program.reasoning), p) for p in self.reasoned_on}

    def reason(self, tables: dict[str, Table], before: Tables | None) -> None:
        for closure in self._closures.values():
            closure.close(tables, self._terms, before)

    def stratum(
        self, rules: list[CompiledRule], tables: dict[str, Table], before: Tables | None = None
    ) -> None:
        seeks_best = isinstance(rules, BestRules)
        for rule in rules if before is not None else ():
            self._check(rule, before or {}, tables, seeks_best)
        if not isinstance(rules, BestRules):
            saturate(rules, tables, self._terms, before)
        elif before is None:
            find_best(rules, tables, self._terms)

    def size(self, predicate: str, tables: Tables) -> int:
        return tables.get(predicate, EMPTY).size

    def _check(self, rule: CompiledRule, before: Tables, now: Tables, seeks_best: bool) -> None:
        """Raise a Conflict if a new fact blocks a match, or brings an aggregate a new one."""
        body = rule.rule.body
        for literal in body:
            negated = isinstance(literal, Negation)
            atom = literal.atom if isinstance(literal, Negation) else literal
            if isinstance(atom, Atom) and (negated or rule.summarizes or seeks_best):
                states = (state.get(atom.predicate, EMPTY) for state in (now, before))
                recent = stored.since(next(states), next(states), self._terms)
                witness = name_anonymous(atom, names_for(rule.rule))
                reading = [recent, *reading_all(rule, before if negated else now)]
                for fact in stored.first_fact(
                    Rule(witness, (witness, *body)), reading, self._terms
                ):
                    raise Conflict(rule, atom.predicate, fact, negated)

    def culprit(self, conflict: Conflict, tables: Tables) -> CompiledRule | None:
        closure, terms = self._closures.get(conflict.predicate), self._terms
        heads = {conflict.predicate, closure.reasoned if closure else None}
        fact = stored.upload([conflict.fact], len(conflict.fact), terms)
        for rule in (*(closure.rules if closure else ()), *self._program.rules):
            if rule.predicate in heads and not rule.summarizes:
                probe = Rule(rule.rule.head, (rule.rule.head, *rule.rule.body))
                if stored.first_fact(probe, [fact, *reading_all(rule, tables)], terms):
                    return rule
        return None
