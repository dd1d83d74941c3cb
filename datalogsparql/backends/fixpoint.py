"""Semi-naive evaluation as in `engine.fixpoint`, with one statement a round for each predicate."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from datalogsparql.backends import tables as stored
from datalogsparql.backends.equi_joins import as_equi_joins
from datalogsparql.backends.tables import EMPTY, Table, Tables
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.datalog.model import Atom, Rule
from datalogsparql.engine.context import Context
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.schedule import ROUNDS_PER_EXCHANGE
from datalogsparql.engine.termination import Watchdog
from datalogsparql.expressions.tree import Constant, walk
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import UNDEF, Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.predicates import branches, columns_for
from datalogsparql.translation.to_sql.rules import Derivation, derive
from datalogsparql.translation.to_sql.tables import Source

MayMatch: TypeAlias = Callable[[Atom, Table], bool]
"""False spares the engine a query. Most reasoning rules have nothing to match."""

_CHARACTERS_PER_ROW = 10
"""What a row from a rule that computes values counts as, towards the limit on new terms."""


def has_facts(atom: Atom, table: Table) -> bool:
    return bool(table.parts)


def meter(terms: EngineTerms) -> Context:
    """For a `Watchdog` to read."""
    return Context(Dictionary(), terms.work.budget, {})


def saturate(
    rules: Sequence[CompiledRule],
    tables: dict[str, Table],
    terms: EngineTerms,
    before: Tables | None = None,
    may_match: MayMatch = has_facts,
) -> None:
    """Add to `tables` all that follows. The matches in the state `before` are dealt with."""
    read = {atom.predicate for rule in rules for atom in rule.rule.atoms}
    number_constants(rules, terms)
    if before is None:
        before = dict(tables)
        readings = [(rule, reading_all(rule, tables)) for rule in rules]
        recent = one_round(readings, tables, terms, may_match)
    else:
        recent = {p: stored.since(tables.get(p, EMPTY), before.get(p, EMPTY), terms) for p in read}

    # Stratification has made sure that what an aggregate or a slice reads is complete.
    monotonic = [rule for rule in rules if not rule.summarizes]
    count_round = watch(monotonic, terms)
    while recent := {p: table for p, table in recent.items() if p in read and table.parts}:
        now = dict(tables)
        readings = [
            (rule, reading)
            for rule in monotonic
            for reading in with_recent_fact(rule, before, recent, now)
        ]
        before, recent = now, one_round(readings, tables, terms, may_match)
        count_round([rule for rule, _ in readings], recent)


def watch(
    rules: Sequence[CompiledRule], terms: EngineTerms
) -> Callable[[Sequence[CompiledRule], Tables], None]:
    """To be told, after each round, which rules ran and what was new."""
    watchdog = Watchdog(rules, context := meter(terms))

    def count_round(ran: Sequence[CompiledRule], recent: Tables) -> None:
        inventing = [r for r in ran if r.invents and recent.get(r.predicate, EMPTY).parts]
        rows = sum([recent[predicate].size for predicate in {r.predicate for r in inventing}])
        context.characters += _CHARACTERS_PER_ROW * rows
        watchdog.count_round(inventing, ROUNDS_PER_EXCHANGE)

    return count_round


def reading_all(rule: CompiledRule, tables: Tables) -> list[Table]:
    return [tables.get(atom.predicate, EMPTY) for atom in rule.rule.atoms]


def with_recent_fact(
    rule: CompiledRule, before: Tables, recent: Tables, now: Tables
) -> Iterator[list[Table]]:
    """For each atom that has recent facts, what all the atoms then read."""
    reading = reading_all(rule, now)
    for at in rule.positive:
        if (predicate := rule.rule.atoms[at].predicate) in recent:
            yield [*reading[:at], recent[predicate], *reading[at + 1 :]]
            reading[at] = before.get(predicate, EMPTY)


def one_round(
    readings: Iterable[tuple[CompiledRule, list[Table]]],
    tables: dict[str, Table],
    terms: EngineTerms,
    may_match: MayMatch = has_facts,
) -> dict[str, Table]:
    """Add what some rules derive from what each reads. Returns what each predicate has gained."""
    found: dict[tuple[str, bool], list[Derivation]] = {}
    for rule, reading in readings:
        atoms = rule.rule.atoms
        if rule.summarizes or all(may_match(atoms[at], reading[at]) for at in rule.positive):
            sources = [table.source for table in reading]
            found.setdefault((rule.predicate, rule.is_bag), []).extend(
                derive(each, sources, terms, is_bag=rule.is_bag)
                for each in as_equi_joins(rule.source)
            )
    gained = {}
    for (predicate, is_bag), derivations in found.items():
        table = tables.get(predicate, EMPTY)
        gained[predicate] = _new_facts(predicate, is_bag, derivations, table, terms)
    for predicate, new in gained.items():
        tables[predicate] = stored.plus(tables.get(predicate, EMPTY), new, terms)
    return gained


def _new_facts(
    predicate: str, is_bag: bool, derivations: list[Derivation], known: Table, terms: EngineTerms
) -> Table:
    """Only the rules that compute terms have to go through the dictionary."""

    def is_ready(each: Derivation) -> bool:
        return not terms.ids or all(c.kind is terms.kind or c.term == UNDEF for c in each.cells)

    ready = [each for each in derivations if is_ready(each)]
    computing = [each for each in derivations if not is_ready(each)]
    computed = stored.keep(_all_rows(computing, is_bag, None), terms)
    if source := stored.lasting(computed, terms):
        own = stored.variables(len(source.columns))
        rule = Rule(Atom(predicate, own), (Atom("computed", own),))
        ready.append(derive(rule, [source], terms, is_bag=is_bag))
    if (rows := _all_rows(ready, is_bag, terms)) is None:
        return EMPTY
    new = stored.merged(rows, terms) if is_bag else stored.lacking(known, rows, terms, predicate)
    return stored.keep(new, terms)


def _all_rows(
    derivations: list[Derivation], is_bag: bool, terms: EngineTerms | None
) -> Source | None:
    """With `terms`, in their kind."""
    if not derivations:
        return None
    columns = tuple([replace(c, kind=terms.kind) if terms else c for c in columns_for(derivations)])
    return Source(
        trees.union(branches(derivations, columns, is_bag), distinct=False), columns, is_bag
    )


def constants_in(rules: Iterable[Rule]) -> set[Term]:
    written = (
        tree
        for rule in rules
        for tree in (*rule.expressions, *(a for atom in rule.atoms for a in atom.arguments))
    )
    return {n.term for tree in written for n in walk(tree) if isinstance(n, Constant) and n.term}


def number_constants(rules: Sequence[CompiledRule], terms: EngineTerms) -> None:
    """Give ids to the constants of heads, so that those rules need not spell their rows out."""
    if terms.ids:
        known = terms.look_up(constants_in([rule.source for rule in rules]))
        heads = (argument for rule in rules for argument in rule.source.head.arguments)
        new = {a.term for a in heads if isinstance(a, Constant) and a.term} - known.keys()
        if new:
            stored.lasting(stored.upload([[term] for term in sorted(new)], 1, terms), terms)
            terms.look_up(constants_in([rule.source for rule in rules]))
