"""Applying an update, one operation after another. The caller's transaction makes it atomic."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from datalogsparql.answering import graph_operations
from datalogsparql.answering.changes import Changes, DataRows, to_add, to_remove
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.load_operation import load
from datalogsparql.answering.preparation import (
    Bindings,
    Prefixes,
    prepare_modify,
    read_bindings,
    read_update,
)
from datalogsparql.answering.respelled import bindings_in_data, match_respelled
from datalogsparql.answering.static_warnings import warn_of
from datalogsparql.answering.update_warnings import UpdateWarnings
from datalogsparql.datalog.model import QUAD, TRIPLE, Program
from datalogsparql.engine.derived import well_formed
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.errors import Error, LimitError, Source
from datalogsparql.expressions.tree import Variable
from datalogsparql.limits import Budget, guard_recursion
from datalogsparql.sparql.algebra import mentioned
from datalogsparql.sparql.updates import (
    Clear,
    Create,
    Data,
    Load,
    Modify,
    Operation,
    Transfer,
    Update,
)
from datalogsparql.storage.snapshot import Snapshot
from datalogsparql.terms.blanks import with_new_blanks
from datalogsparql.terms.dictionary import UNDEF_ID, Dictionary, Ids
from datalogsparql.terms.model import Term, literal
from datalogsparql.translation.updates import translate_modify

Facts: TypeAlias = Callable[[Program, str | None, Budget], Snapshot]
"""What a WHERE is matched against, given its program and its base."""

_UNKNOWN = -1
"""In the place of an id, for a term that no statement has."""


@guard_recursion
def apply_update(
    knowledge: KnowledgeBase,
    text: str | Source,
    *,
    base: str | None = None,
    prefixes: Prefixes = None,
    bindings: Bindings = None,
    timeout: float | None = None,
    dataset: Program | None = None,
) -> None:
    """The FROM clauses of a `dataset` act as each operation's USING, as the protocol's do."""
    budget = Budget(knowledge.limits, timeout)
    update = read_update(text, base, prefixes, knowledge.limits)
    updater = Updater(knowledge, update, budget, bindings=bindings, dataset=dataset)
    for operation in update.operations:
        if isinstance(operation, Load):
            load(operation, knowledge)
        else:
            updater.apply(updater.changes(operation))
        budget.check_time()
    updater.finish()


class Updater:
    """Works out what the operations of one request change. Each must be applied before the next."""

    def __init__(
        self,
        knowledge: KnowledgeBase,
        update: Update,
        budget: Budget,
        *,
        bindings: Bindings = None,
        dataset: Program | None = None,
        facts: Facts | None = None,
    ) -> None:
        self._knowledge, self._store, self._budget = knowledge, knowledge.store, budget
        self._facts = facts or knowledge.dataset
        self._bindings = bindings
        self._values = {} if bindings is None else read_bindings(bindings)
        self._warnings = UpdateWarnings(knowledge.store, update.prefixes)
        self._dataset = dataset
        for operation in update.operations if dataset else ():
            if isinstance(operation, Modify) and (operation.has_using or operation.with_graph):
                message = "USING and WITH cannot go with using-graph-uri or using-named-graph-uri"
                raise Error(message, operation.span)

    def changes(self, operation: Operation) -> Changes:
        """For any operation but LOAD. The store's dictionary gains terms, and its data nothing."""
        with self._store.lock:
            match operation:
                case Data("INSERT", quads):
                    ids = self._store.dictionary.encode_all(with_new_blanks(chain(*quads)))
                    return Changes(added=to_add(_columns(ids)))
                case Data("DELETE", quads):
                    terms = map(self._store.respellings.in_data, chain(*quads))
                    return Changes(_known(_columns(self._find(list(terms)))))
                case Modify():
                    return self._modify(operation)
                case Create():
                    return graph_operations.create(operation, self._store)
                case Clear():
                    return graph_operations.clear(operation, self._store)
                case Transfer():
                    return graph_operations.transfer(operation, self._store)
        raise TypeError(operation)

    def apply(self, changes: Changes) -> None:
        self._store.change(False, changes.removed)
        self._store.change(True, changes.added)
        self._warnings.note_removed(changes.removed)

    def finish(self) -> None:
        self._warnings.warn_of_survivors(self._budget)

    def _modify(self, modify: Modify) -> Changes:
        values = self._values_for(modify)
        self._warnings.warn_of_unbound(modify, values)
        instance = prepare_modify(modify, values, self._knowledge.limits)
        warn_of(instance.warnings, self._knowledge.functions)
        program, compiled = instance.prepared.program, instance.prepared.compiled
        snapshot = self._facts(self._dataset or program, modify.where.base, self._budget)
        context, room = snapshot.context(self._budget), self._budget.room
        context.constants, context.slices = instance.constants, instance.slices
        match_respelled(compiled, context, self._store.respellings)
        try:
            rows = compiled.run(snapshot.tables, context)
        except LimitError as error:
            if not instance.constants:
                raise
            raise instance.own_error(error, translate_modify(modify, for_running=True)) from None
        context.failures.report(instance.place)
        self._budget.charge(self._budget.room - room)  # The next operation has no use for it.

        own = context.dictionary
        deleted, inserted = (_rows_of(action, rows, own) for action in ("delete", "insert"))
        is_rdf = _is_rdf(inserted, own)
        self._warnings.warn_of_ill_formed(modify, inserted.take(np.flatnonzero(~is_rdf)), own)
        inserted = inserted.take(np.flatnonzero(is_rdf))
        shared = snapshot.size if snapshot.dictionary is self._store.dictionary else UNDEF_ID + 1
        added = _renumbered(inserted, own, shared, self._store.dictionary.encode_all)
        return Changes(_known(_renumbered(deleted, own, shared, self._find)), to_add(added))

    def _values_for(self, modify: Modify) -> Mapping[Variable, Term]:
        """A value that is matched takes the data's spelling. One that is only inserted does not."""
        if not self._values:
            return {}
        in_data = read_bindings(bindings_in_data(self._bindings, self._store))
        matched = {*mentioned(modify.where.select), *chain(*[q.variables for q in modify.delete])}
        values = {v: in_data[v] if v in matched else term for v, term in self._values.items()}
        find = self._store.dictionary.find
        self._store.respellings.note([term for term in values.values() if find(term) is None])
        return values

    def _find(self, terms: Sequence[Term]) -> Ids:
        found = map(self._store.dictionary.find, terms)
        return np.array([_UNKNOWN if each is None else each for each in found], np.int64)


def _columns(quads: Ids) -> list[Ids]:
    return list(quads.reshape(-1, 4).T.copy())


def _known(columns: Sequence[Ids]) -> DataRows:
    is_known = np.minimum.reduce(columns) != _UNKNOWN
    return to_remove(columns if is_known.all() else [column[is_known] for column in columns])


def _rows_of(action: str, changes: Relation, dictionary: Dictionary) -> Relation:
    rows = np.flatnonzero(changes.columns[0] == dictionary.encode(literal(action)))
    return Relation(changes.columns[1:], changes.size).take(rows)


def _is_rdf(rows: Relation, dictionary: Dictionary) -> NDArray[np.bool_]:
    in_default = well_formed(TRIPLE, Relation(rows.columns[:3], rows.size), dictionary)
    return np.where(rows.columns[3] == UNDEF_ID, in_default, well_formed(QUAD, rows, dictionary))


def _renumbered(
    rows: Relation, own: Dictionary, shared: int, number: Callable[[Sequence[Term]], Ids]
) -> list[Ids]:
    """From the ids of one evaluation to the store's. Those below `shared` are the same in both."""
    ids = np.array(rows.columns, np.int64)
    if (is_own := ids >= shared).any():
        distinct, places = np.unique(ids[is_own], return_inverse=True)
        ids[is_own] = number(own.decode_all(distinct)).take(places)
    return list(ids)
