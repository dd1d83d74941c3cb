"""One complete state of a database, which any number of queries can read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from datalogsparql.datalog.model import DATA_ARITIES, GRAPH, QUAD, TRIPLE
from datalogsparql.datalog.stated import STATED
from datalogsparql.engine.context import Context, Observer
from datalogsparql.engine.derived import state_facts
from datalogsparql.engine.relations.change import Change
from datalogsparql.engine.relations.columns import distinct_keys
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.files.quads import Quads
from datalogsparql.limits import Budget
from datalogsparql.storage.given import MERGED, changes_in_given, given_facts, has_built_in_stated
from datalogsparql.storage.omissions import omissions
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.terms.dictionary import UNDEF_ID, Dictionary, Ids
from datalogsparql.terms.model import Term

Functions: TypeAlias = Mapping[Term, Callable[..., Term]]

_DATASETS_KEPT = 4


@dataclass(frozen=True, eq=False)
class Snapshot:
    rulebook: Rulebook
    functions: Functions
    dictionary: Dictionary
    size: int
    """How many of the dictionary's terms were there at the time."""
    stated: Tables
    """What was loaded or added."""
    written: Tables
    """The facts of the rule files."""
    given: Tables
    """What the rules start from: both of those, and the union graph."""
    tables: Tables
    """All that follows."""
    _datasets: dict[object, Snapshot] = field(default_factory=dict, init=False, repr=False)

    def context(self, budget: Budget, observer: Observer | None = None) -> Context:
        """For one query. The terms that it computes stay out of the database."""
        return Context(self.dictionary.overlay(self.size), budget, self.functions, observer)

    @property
    def loaded(self) -> Tables:
        """The facts that need no proof: the stated ones, which `stated(s, p, o)` shows too."""
        if has_built_in_stated(self.rulebook, self.stated):
            return {**self.stated, STATED: self.given[STATED]}
        return self.stated

    @cached_property
    def omissions(self) -> tuple[str, ...]:
        """What users should know that reasoning has passed over."""
        has_dataset = MERGED in self.stated
        return tuple(omissions(self.rulebook, self.stated, self.dictionary, has_dataset))

    def hiding_stated(self) -> Snapshot:
        """For a program in which the name stands for something else."""
        if not has_built_in_stated(self.rulebook, self.stated):
            return self
        return replace(self, tables={**self.tables, STATED: EMPTY})

    def with_dataset(
        self, default: Sequence[Term], named: Sequence[Term], files: Sequence[Quads], budget: Budget
    ) -> Snapshot:
        """The state that FROM and FROM NAMED ask for, with `files` as further named graphs."""
        key = (frozenset(default), frozenset(named))
        if not files and (kept := self._datasets.get(key)):
            return kept
        context = self.context(budget)
        stated, visible = dict(self.stated), dict(self.tables)
        for quads in files:
            for predicate, rows in encode(quads, context.dictionary).items():
                for tables in (stated, visible):
                    state_facts(predicate, rows, False, tables, context.dictionary)
        rulebook, graphs = self.rulebook, context.encode(default)
        stated[TRIPLE] = _merge(visible, graphs)
        stated[MERGED] = _merge(stated, graphs) if QUAD in rulebook.derived else stated[TRIPLE]
        if rulebook.default_union:
            rulebook = replace(rulebook, default_union=False)
        derives_quads = any(rule.head.predicate == QUAD for rule in rulebook.rules)
        if rulebook.reason_per_graph and not (files or derives_quads):
            # The named graphs are closed already, and nothing here could add to them.
            rulebook = replace(rulebook, reason_per_graph=False)
            stated[QUAD] = visible.get(QUAD, EMPTY)
        snapshot = derive(rulebook, stated, self.functions, context)
        tables = dict(snapshot.tables)
        for predicate in (QUAD, GRAPH):
            tables[predicate] = EMPTY.plus(_in_graphs(tables, predicate, context.encode(named)))
        snapshot = replace(snapshot, tables=tables, size=len(context.dictionary))
        if not files:
            if len(self._datasets) >= _DATASETS_KEPT:
                self._datasets.clear()
            self._datasets[key] = snapshot
        return snapshot

    def inferred(self) -> Relation:
        """The triples that were derived and not loaded."""
        triples = self.tables.get(TRIPLE, EMPTY).whole(3)
        triples = self.stated.get(TRIPLE, EMPTY).lacking(triples)
        if self.rulebook.default_union:
            quads = self.stated.get(QUAD, EMPTY).whole(4)
            triples = Table(Relation(quads.columns[:3], quads.size)).lacking(triples)
        return triples


def _merge(tables: Tables, graphs: Ids) -> Table:
    quads = _in_graphs(tables, QUAD, graphs)
    return EMPTY.plus(Relation(quads.columns[:3], quads.size).as_set())


def _in_graphs(tables: Tables, predicate: str, graphs: Ids) -> Relation:
    rows = tables.get(predicate, EMPTY).whole(DATA_ARITIES[predicate])
    return rows.take(np.flatnonzero(np.isin(rows.columns[-1], graphs)))


def encode(quads: Quads, dictionary: Dictionary) -> dict[str, Relation]:
    """Statements as rows of `triple`, `quad` and `graph`."""
    ids = dictionary.encode_distinct(quads.terms)
    columns = [ids.take(column) for column in (quads.subjects, quads.predicates, quads.objects)]
    names = dictionary.encode_all(quads.graph_names)
    if not quads.graphs.any():
        rows = {TRIPLE: Relation(columns, len(quads.graphs))}
    else:
        graphs = ids.take(quads.graphs)
        named = Relation([*columns, graphs], len(graphs)).take(np.flatnonzero(graphs != UNDEF_ID))
        default = Relation(columns, len(graphs)).take(np.flatnonzero(graphs == UNDEF_ID))
        rows = {TRIPLE: default, QUAD: named}
        names = np.concatenate((names, distinct_keys(named.columns[3], len(dictionary))))
    if len(names):
        rows[GRAPH] = Relation([names], len(names))
    return rows


def derive(rulebook: Rulebook, stated: Tables, functions: Functions, context: Context) -> Snapshot:
    """Work out all that follows."""
    written: dict[str, Table] = {}
    rulebook.compiled.add_facts(written, context)
    given = given_facts(rulebook, stated, written)
    tables = dict(given)
    rulebook.compiled.evaluate(tables, context)
    # Queries are quickest on tables of one run.
    for predicate in rulebook.derived.intersection(tables):
        if len(runs := tables[predicate].runs) > 1:
            tables[predicate] = Table(tables[predicate].whole(len(runs[0].columns)))
    dictionary = context.dictionary
    return Snapshot(
        rulebook, functions, dictionary, len(dictionary), stated, written, given, tables
    )


def maintain(
    previous: Snapshot,
    rulebook: Rulebook,
    stated: Tables,
    removed: Tables,
    context: Context,
    distrusts_functions: bool,
) -> Snapshot:
    """Go on from an earlier state of the same rules. Since then, some rows have been `removed`."""
    if STATED in stated and STATED not in previous.stated:  # The name has just become the user's.
        return derive(rulebook, stated, previous.functions, context)
    changes = {
        name: Change.after_removing(previous.stated.get(name, EMPTY), removed.get(name, EMPTY), now)
        for name, now in stated.items()
        if now is not previous.stated.get(name)
    }
    changes = changes_in_given(rulebook, previous.given, previous.written, stated, changes)
    given = tables = {**previous.given, **{name: change.now for name, change in changes.items()}}
    if rulebook.rules or rulebook.reasoning:
        tables = rulebook.maintenance.update(
            previous.tables, given, changes, context, distrusts_functions=distrusts_functions
        )
    dictionary, functions, written = context.dictionary, previous.functions, previous.written
    return Snapshot(
        rulebook, functions, dictionary, len(dictionary), stated, written, given, tables
    )
