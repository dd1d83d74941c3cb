"""Contradictions in DuckDB or Spark. The engine finds the matches, and we put them into words."""

from collections.abc import Iterator
from itertools import chain

from datalogsparql.backends import tables as stored
from datalogsparql.backends.fixpoint import reading_all, saturate
from datalogsparql.backends.reasoning import Closure, closure_for
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.datalog.model import QUAD, TRIPLE
from datalogsparql.datalog.normal_form import is_fact
from datalogsparql.datalog.stratification import stratify
from datalogsparql.engine.equality import NO_GROUPS, SAME_AS
from datalogsparql.engine.reasoning import reasoner_for
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.limits import Budget
from datalogsparql.storage.excerpts import Excerpt
from datalogsparql.storage.in_engine import EngineStore
from datalogsparql.storage.inconsistencies import (
    Clash,
    Inconsistency,
    evidence,
    is_clash,
    listed,
    worded,
)
from datalogsparql.terms.model import UNDEF, Term


def find_inconsistencies(store: EngineStore, budget: Budget) -> list[Inconsistency]:
    compiled, tables = store.rulebook.compiled, store.tables(budget)
    rules = tuple(compiled.reasoning)
    checks, clashes = reasoner_for(rules).checks, list[Clash]()
    with store.working(budget) as terms:
        for shown in (TRIPLE,) if store.rulebook.default_union else compiled.reasoned_on:
            closure = closure_for(rules, shown)
            if found := _matches(checks, closure, dict(tables), terms):
                read = {**store.stated, "closed": tables[closure.reasoned]}
                clashes += _worded(found, shown, store.rulebook.default_union, read, terms)
    return listed(clashes)


def _matches(
    checks: list[CompiledRule],
    closure: Closure,
    tables: dict[str, stored.Table],
    terms: EngineTerms,
) -> list[list[list[Term]]]:
    """The evidence of each check that has some."""
    helpers = {id(rule.source): rule for rule in checks if not is_clash(rule)}
    sources = [rule.source for rule in helpers.values()]
    strata = [stratum.rules for stratum in chain(*stratify(sources, ()))]
    may_match = closure.may_match(terms)
    for rules in (list(filter(is_fact, sources)), *strata):
        adapted = [closure.adapted(helpers[id(rule)]) for rule in rules]
        saturate(adapted, tables, terms, may_match=may_match)
    found = []
    for probe in [closure.adapted(evidence(check)) for check in filter(is_clash, checks)]:
        reading = reading_all(probe, tables)
        if all(may_match(probe.rule.atoms[at], reading[at]) for at in probe.positive):
            found.append(stored.facts_by(probe.rule, reading, terms))
    return list(filter(None, found))


def _worded(
    found: list[list[list[Term]]],
    shown: str,
    is_union: bool,
    tables: stored.Tables,
    terms: EngineTerms,
) -> Iterator[Clash]:
    """That takes the other names of the terms in the evidence, and what is stated about those."""
    excerpt, named = Excerpt(tables, terms), {term for row in chain(*found) for term in row if term}
    excerpt.take("closed", {0: named, 1: [SAME_AS]}, limit=None)
    dictionary, taken = excerpt.dictionary, excerpt.stated()
    named.update(*[dictionary.decode_all(run.columns[2]) for run in taken["closed"].runs])
    given_in = [TRIPLE, QUAD] if is_union else [shown]
    for predicate in given_in:
        excerpt.take(predicate, {0: named}, limit=None)
        excerpt.take(predicate, {2: named}, per=(2, 3) if shown == QUAD else (2,))

    def triples(predicates: list[str], graph: Term) -> Relation:
        runs = [run for predicate in predicates for run in taken.get(predicate, EMPTY).runs]
        runs = [run.where(3, dictionary.encode(graph)) if graph else run for run in runs]
        return Relation.concatenate([Relation(run.columns[:3], run.size) for run in runs], 3)

    for graph in sorted({row[-1] for row in chain(*found)}) if shown == QUAD else [UNDEF]:
        own = [[row[:-1] for row in rows if row[-1] == graph] for rows in found] if graph else found
        parts = [excerpt.encoded(rows) for rows in own if rows]
        groups = NO_GROUPS.joined(triples(["closed"], graph), (), dictionary)
        given = EMPTY.plus_new(triples(given_in, graph))
        yield from worded(parts, given, groups, dictionary, terms.work.budget)
