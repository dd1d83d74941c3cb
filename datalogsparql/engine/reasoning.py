"""Closing one graph under RDFS, OWL 2 RL or SKOS.

The result is that of the rule file, but three kinds of rule are not run as they stand.

- Rules that only lead to `inconsistent` wait until someone asks for the clashes.
- The rules for owl:sameAs give way to representatives (see `equality`). The other rules then read
  and write the *core*, a graph of their own, from which the triples that queries see are copied.
- A triple that only spells another's value differently stays hidden (see `spellings`).

As long as nothing has two names or two spellings, the core is the graph itself.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from datalogsparql.datalog.model import TRIPLE
from datalogsparql.engine import spellings
from datalogsparql.engine.context import Context
from datalogsparql.engine.derived import well_formed
from datalogsparql.engine.equality import Groups
from datalogsparql.engine.fixpoint import changes, saturate
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.engine.rules import GENERALIZED, CompiledRule
from datalogsparql.engine.spellings import RESPELLING
from datalogsparql.expressions.tree import Constant
from datalogsparql.terms.dictionary import Ids
from datalogsparql.terms.model import Term

EQUALITY_RULES = frozenset({"eq-sym", "eq-trans", "eq-rep-s", "eq-rep-p", "eq-rep-o"})

GRAPH_TABLES = (TRIPLE, GENERALIZED)
_CORE = {TRIPLE: "core triple", GENERALIZED: "core generalized triple"}
_GROUPS = ("group member", "group speaker")
_NO_TRIPLES = Relation.concatenate([], 3)


class Reasoner:
    def __init__(self, rules: Sequence[CompiledRule]) -> None:
        needed, size = {TRIPLE, RESPELLING}, 0
        while size < (size := len(needed)):
            needed.update(*[rule.reads for rule in rules if rule.predicate in needed])
        self.checks = [rule for rule in rules if rule.predicate not in needed]
        """The rules that only lead to `inconsistent`."""
        deriving = [rule for rule in rules if rule.predicate in needed]
        self.rules = [rule for rule in deriving if rule.source.origin.name not in EQUALITY_RULES]
        self._derived = {*GRAPH_TABLES, *[rule.predicate for rule in self.rules]}
        self.predicates = {*self._derived, *_CORE.values(), *_GROUPS}
        """All the tables that it writes."""
        self._has_equality = len(self.rules) < len(deriving)
        self.helpers = [rule for rule in self.rules if rule.predicate != TRIPLE]
        walkers = {r.predicate for r in self.helpers if r.predicate in r.reads or not r.rule.body}
        self._list_rules = [rule for rule in self.helpers if rule.predicate in walkers]

    def close(
        self,
        tables: dict[str, Table],
        context: Context,
        before: Tables | None,
        returning: Relation = _NO_TRIPLES,
    ) -> None:
        """Add all that follows from `triple`. The state `before` was closed already.

        `returning` are triples that hold, and that a deletion has left out of the core or graph.
        """
        if self._has_equality:
            self._close_core(tables, context, before, returning)
        else:
            self._saturate(tables, context, before)

    def _saturate(self, tables: dict[str, Table], context: Context, before: Tables | None) -> None:
        # Lists are walked first and alone, or each cell would take a round of all the rules.
        saturate(self._list_rules, tables, context, before)
        saturate(self.rules, tables, context, before)

    def _close_core(
        self, tables: dict[str, Table], context: Context, before: Tables | None, returning: Relation
    ) -> None:
        core, start = core_of(tables), core_of(before or {})
        groups = groups_of(tables)
        new = Relation.concatenate([*_runs(before or {}, tables), returning], 3)
        if has_core(tables) or groups.links(new, context.dictionary).size:
            # What came in reaches the rules only by way of its representatives.
            core.update({name: start.get(name, EMPTY) for name in GRAPH_TABLES})
            groups = self._represent(new, groups, core, context)

        done = None if before is None else start
        while done is None or changes(done, core, self._derived):
            unsaturated = dict(core)
            self._saturate(core, context, done)
            new, done = gained(unsaturated, core), dict(core)
            if groups.members.size or groups.links(new, context.dictionary).size:
                groups = self._represent(new, groups, core, context)

        if has_core(tables) or groups.members.size or core.get(RESPELLING, EMPTY).size:
            new = Relation.concatenate([*_runs(start, core), returning], 3)
            new = with_rows_about(groups.grown_since(groups_of(tables)), start, new)
            _publish(new, groups, core, tables, context)
        else:
            tables.update(core)

    def _represent(
        self, new: Relation, groups: Groups, core: dict[str, Table], context: Context
    ) -> Groups:
        """Join the groups that some triples link, and put all into the core as the rules need it.

        Rows about former representatives stay. They are true, and they do no harm.
        """
        joined = groups.joined(new, self._vocabulary, context.dictionary)
        while True:
            rows = joined.for_rules(with_rows_about(joined.grown_since(groups), core, new), context)
            _add(rows, core, context)
            # Under other names they may be links too, as when a property is owl:sameAs itself.
            groups, joined = joined, joined.joined(rows, self._vocabulary, context.dictionary)
            if joined is groups:
                return groups

    @cached_property
    def _vocabulary(self) -> set[Term]:
        rules = [rule.source for rule in (*self.rules, *self.checks)]
        atoms = (atom for rule in rules for atom in (rule.head, *rule.atoms))
        return {a.term for atom in atoms for a in atom.arguments if isinstance(a, Constant)}


@lru_cache(maxsize=8)
def reasoner_for(rules: tuple[CompiledRule, ...]) -> Reasoner:
    return Reasoner(rules)


def has_core(tables: Tables) -> bool:
    return _CORE[TRIPLE] in tables


def core_of(tables: Tables) -> dict[str, Table]:
    """The tables as the rules see them."""
    return {**tables, **{name: tables[key] for name, key in _CORE.items() if key in tables}}


def keep_core(core: Tables, groups: Groups, tables: dict[str, Table]) -> None:
    tables.update({name: table for name, table in core.items() if name not in GRAPH_TABLES})
    tables.update({key: core.get(name, EMPTY) for name, key in _CORE.items()})
    tables.update(zip(_GROUPS, map(Table, (groups.members, groups.speakers)), strict=True))


def groups_of(tables: Tables) -> Groups:
    return Groups(*(tables.get(name, EMPTY).whole(2) for name in _GROUPS))


def shows_a_copy(before: Tables, now: Tables, given: Table, context: Context) -> bool:
    """Whether a triple that was derived `before` might stay hidden in an evaluation afresh."""
    respelling = now.get(RESPELLING, EMPTY)
    if not respelling.size or changes(before, now, [RESPELLING]):
        return bool(respelling.size)
    new = Table(gained(before, now))
    return bool(given.lacking(spellings.twins(new, before[TRIPLE], respelling, context)).size)


def _publish(
    new: Relation, groups: Groups, core: Tables, tables: dict[str, Table], context: Context
) -> None:
    """Keep the core in the tables, and add to their graph all that its new rows stand for."""
    keep_core(core, groups, tables)
    rows, shown = groups.under_all_names(new, context), tables.get(TRIPLE, EMPTY)
    if (respelling := core.get(RESPELLING, EMPTY)).size:
        rows = shown.lacking(rows)
        hidden = spellings.copies(Table(rows), shown, respelling, context)
        tables[GENERALIZED] = tables.get(GENERALIZED, EMPTY).plus_new(hidden)
        rows = EMPTY.plus(hidden).lacking(rows)
    _add(rows, tables, context)


def gained(before: Tables, now: Tables) -> Relation:
    """The triples that were added, whether they are RDF or not."""
    return Relation.concatenate(_runs(before, now), 3)


def _runs(before: Tables, now: Tables) -> list[Relation]:
    return [run for table in changes(before, now, GRAPH_TABLES).values() for run in table.runs]


def with_rows_about(terms: Ids, tables: Tables, rows: Relation) -> Relation:
    runs = _runs({}, tables) if len(terms) else []
    return Relation.concatenate([rows, *[run.mentioning(terms) for run in runs]], 3)


def _add(triples: Relation, tables: dict[str, Table], context: Context) -> None:
    is_rdf = well_formed(TRIPLE, triples, context.dictionary)
    for name, chosen in zip(GRAPH_TABLES, (is_rdf, ~is_rdf), strict=True):
        table = tables.get(name, EMPTY)
        tables[name] = table.plus_new(triples.take(np.flatnonzero(chosen)))
        context.budget.charge(
            triples.footprint * (tables[name].size - table.size) // max(triples.size, 1)
        )
