"""Applying an update, one operation after another. The caller's transaction makes it atomic."""

from itertools import chain

from datalogsparql.answering import graph_operations
from datalogsparql.answering.changes import Changes, only_known, to_add, to_remove
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.load_operation import load
from datalogsparql.answering.preparation import Bindings, Prefixes, read_update
from datalogsparql.answering.survivors import warn_of_survivors
from datalogsparql.answering.templates import Templates
from datalogsparql.answering.update_warnings import UpdateWarnings
from datalogsparql.datalog.model import Program
from datalogsparql.errors import Error, Source
from datalogsparql.limits import Budget, guard_recursion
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
from datalogsparql.storage.store import Store
from datalogsparql.terms.blanks import with_new_blanks
from datalogsparql.terms.dictionary import Ids


@guard_recursion
def apply_update(
    knowledge: KnowledgeBase,
    text: str | Source,
    *,
    base: str | None = None,
    prefixes: Prefixes = None,
    bindings: Bindings = None,
    timeout: float | None = None,
) -> None:
    budget = Budget(knowledge.limits, timeout)
    update = read_update(text, base, prefixes, knowledge.limits)
    apply_operations(knowledge, update, budget, bindings=bindings)


def apply_operations(
    knowledge: KnowledgeBase,
    update: Update,
    budget: Budget,
    *,
    bindings: Bindings = None,
    dataset: Program | None = None,
) -> None:
    """The FROM clauses of a `dataset` act as each operation's USING, as the protocol's do."""
    for operation in update.operations if dataset else ():
        if isinstance(operation, Modify) and (operation.has_using or operation.with_graph):
            message = "USING and WITH cannot go with using-graph-uri or using-named-graph-uri"
            raise Error(message, operation.span)
    if not knowledge.is_in_memory:
        from datalogsparql.answering.updates_on_engine import apply_on_engine

        apply_on_engine(knowledge, update, budget, bindings, dataset)
        return
    store, warnings, removed = knowledge.store, UpdateWarnings(update.prefixes), []
    templates = Templates(knowledge, budget, warnings, bindings, dataset)
    for operation in update.operations:
        if isinstance(operation, Load):
            load(operation, knowledge)
        else:
            changes = _changes(operation, store, templates)
            store.change(False, changes.removed)
            store.change(True, changes.added)
            removed.append(changes.removed)
        if isinstance(operation, Clear) and graph_operations.leaves_union(operation, knowledge):
            warnings.warn_of_union(operation)
        budget.check_time()
    warn_of_survivors(removed, store, warnings, budget)


def _changes(operation: Operation, store: Store, templates: Templates) -> Changes:
    """The store's dictionary gains terms, and its data nothing."""
    if isinstance(operation, Modify):
        deleted, inserted = templates.fill(operation, templates.prepare(operation))
        return Changes(to_remove(deleted), to_add(templates.only_rdf(operation, inserted)))
    with store.lock:
        match operation:
            case Data("INSERT", quads):
                ids = store.dictionary.encode_all(with_new_blanks(chain(*quads)))
                return Changes(added=to_add(_columns(ids)))
            case Data("DELETE", quads):
                terms = list(map(store.respellings.in_data, chain(*quads)))
                return Changes(to_remove(only_known(_columns(store.dictionary.find_all(terms)))))
            case Create():
                return graph_operations.create(operation, store)
            case Clear():
                return graph_operations.clear(operation, store)
            case Transfer():
                return graph_operations.transfer(operation, store)
    raise TypeError(operation)


def _columns(quads: Ids) -> list[Ids]:
    return list(quads.reshape(-1, 4).T.copy())
