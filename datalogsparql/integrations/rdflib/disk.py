"""The store on disk behind `graph.open`: read whole at the start, and written at each commit."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np

from datalogsparql.answering.changes import DataRows, only_known, to_remove
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.transactions import open_store
from datalogsparql.datalog.model import DATA_ARITIES, GRAPH, QUAD, TRIPLE, Program
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY
from datalogsparql.errors import Error, warn
from datalogsparql.integrations.rdflib.graphs import Graphs
from datalogsparql.integrations.rdflib.nodes import is_of_n3
from datalogsparql.integrations.rdflib.quads import Step
from datalogsparql.limits import Budget
from datalogsparql.results.graphs import well_known_prefixes
from datalogsparql.storage.rulebook import RuleText, read_rules
from datalogsparql.storage.store import Store
from datalogsparql.terms.conversion import to_rdflib_many
from datalogsparql.terms.dictionary import UNDEF_ID, Ids
from datalogsparql.terms.model import Term

Facts: TypeAlias = dict[str, list[list[Term]]]


def facts_of(store: Store) -> Facts:
    """Those that were added for rules to read."""
    decode = store.dictionary.decode
    facts = {
        predicate: [list(map(decode, row)) for run in table.runs for row in run.rows()]
        for predicate, table in store.stated().items()
        if predicate not in DATA_ARITIES
    }
    return {predicate: rows for predicate, rows in facts.items() if rows}


class Disk:
    """It has no reference to the rdflib store, so it can still speak up when that is dropped.

    It fills the empty `graphs`, and puts the stored rules before those that `rules` has.
    """

    def __init__(self, path: str | os.PathLike[str], rules: KnowledgeBase, graphs: Graphs) -> None:
        own = rules.store.rulebook
        self._store = open_store(path, rules, read_only=False, reasoning=own.reasoning or ...)
        self.path, self._rules = os.fspath(path), rules
        self._history: list[Step] = []
        """The changes since the last commit."""
        try:
            stored = self._store.current().store
            self._read(stored, graphs)
            rules.store.rulebook = self._rulebook = stored.rulebook
            for source in own.sources:
                if source not in stored.rulebook.sources:
                    _add_source(source, rules)
        except BaseException:
            rules.store.rulebook = own
            self._store.close()
            raise
        for predicate, rows in facts_of(stored).items():
            rules.store.add_facts(predicate, rows)

    @property
    def prefixes(self) -> Mapping[str, str]:
        return self._store.current().prefixes

    @property
    def _new_rules(self) -> Sequence[RuleText | Program]:
        return self._rules.store.rulebook.sources[len(self._rulebook.sources) :]

    def _read(self, store: Store, graphs: Graphs) -> None:
        nodes = graphs.nodes
        data = [store.stated().get(p, EMPTY).whole(DATA_ARITIES[p]) for p in (GRAPH, TRIPLE, QUAD)]
        used = np.unique(np.concatenate([column for rows in data for column in rows.columns]))
        own = np.zeros(len(store.dictionary), np.int64)
        own[used] = list(map(nodes.encode, to_rdflib_many(store.dictionary.decode_all(used))))
        # A list of the ids has an object for each, which all the triples then share.
        ids = own.tolist().__getitem__
        names, triples, quads = (
            zip(*[map(ids, column.tolist()) for column in rows.columns], strict=True)
            for rows in data
        )
        if data[1].size:
            graphs.register(None)
        for (name,) in names:
            graphs.register(nodes.by_id[name])
        for triple in triples:
            graphs.quads.add(triple, graphs.default)
        for s, p, o, name in quads:
            graphs.quads.add((s, p, o), name)
        graphs.quads.history = self._history

    def commit(self, graphs: Graphs, prefixes: Mapping[str, str]) -> None:
        """After a failure, the changes are still pending."""
        rules = self._rules.store
        with self._store.changing() as knowledge:
            for adding, rows in _net_changes(self._history, graphs, rules, knowledge.store):
                knowledge.store.change(adding, rows)
            for source in self._new_rules:
                _add_source(source, knowledge)
            usual = well_known_prefixes()
            own = {name: iri for name, iri in prefixes.items() if usual.get(name) != iri}
            knowledge.prefixes = {**knowledge.prefixes, **own}
        self._history.clear()
        self._rulebook = rules.rulebook

    def drop_new_rules(self) -> bool:
        """Whether there were any."""
        had_any, self._rules.store.rulebook = bool(self._new_rules), self._rulebook
        return had_any

    def close(self) -> None:
        self._store.close()
        if self._history or self._new_rules:
            warn(
                f"{self.path}: the changes since the last commit are not saved; call commit() "
                "before closing, or close(commit_pending_transaction=True), or rollback() to drop "
                "them on purpose"
            )


def _add_source(source: RuleText | Program, knowledge: KnowledgeBase) -> None:
    """Add rules that were read and warned of before."""
    budget = Budget(knowledge.limits)
    if isinstance(source, RuleText):
        knowledge.store.add_rules(read_rules(source, knowledge.limits), budget, source)
    else:
        knowledge.store.add_rules(source, budget)


def _net_changes(
    history: Sequence[Step], graphs: Graphs, ours: Store, theirs: Store
) -> Iterator[tuple[bool, DataRows]]:
    """What has been touched is to be on disk if it is in memory now, in any spelling."""
    touched: dict[tuple[bool, int], list[tuple[int, ...]]] = defaultdict(list)
    for triple, graph in dict.fromkeys(step[:2] for step in history):
        if triple is None:
            touched[graph in graphs.existing, 1].append((graph,))
        else:
            members = graphs.quads.triples(graph)
            is_there = any(each in members for each in graphs.nodes.in_any_spelling(triple))
            touched[is_there, 4].append((*triple, UNDEF_ID if graph == graphs.default else graph))
    for (adding, arity), rows in touched.items():
        ids = graphs.nodes.for_queries(np.fromiter(chain(*rows), np.int64, arity * len(rows)))
        ids = _renumbered(ids, ours, theirs, adding)
        columns = only_known(list(ids.reshape(-1, arity).T.copy()))
        if arity == 1:
            yield adding, {GRAPH: Relation(columns, len(columns[0]))}
        else:
            yield adding, to_remove(columns)


def _renumbered(ids: Ids, ours: Store, theirs: Store, adding: bool) -> Ids:
    distinct, places = np.unique(ids, return_inverse=True)
    terms = ours.dictionary.decode_all(distinct)
    found = theirs.dictionary.find_all(terms)
    if not adding:
        return found.take(places)
    if any(map(is_of_n3, terms)):
        raise Error(
            "a store on disk holds RDF, and not the formulas and variables of N3; "
            "remove the triples that have them, and commit again"
        )
    theirs.respellings.note([term for term, old in zip(terms, found, strict=True) if old < 0])
    return theirs.dictionary.encode_all(terms).take(places)
