"""CREATE, CLEAR, DROP, ADD, COPY and MOVE. They work on stated triples, and match no pattern."""

import numpy as np

from datalogsparql.answering.changes import Changes, DataRows, to_remove
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.datalog.model import DATA_ARITIES, GRAPH, QUAD, TRIPLE
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY
from datalogsparql.errors import Error, did_you_mean
from datalogsparql.sparql.updates import Clear, Create, Transfer
from datalogsparql.storage.from_files import NAMES_SUGGESTED
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.storage.store import Store
from datalogsparql.terms.dictionary import Ids
from datalogsparql.terms.model import Term


def create(operation: Create, store: Store) -> Changes:
    if not operation.silent and _exists(operation.graph, store):
        raise exists_already(operation)
    return Changes(added=_name(operation.graph, store))


def exists_already(operation: Create) -> Error:
    message = f"the graph {operation.graph} exists already; write CREATE SILENT to allow that"
    return Error(message, operation.span)


def clear(operation: Clear, store: Store) -> Changes:
    if operation.target == "GRAPH":
        if not _require(operation.graph, operation, store):
            return Changes()
        removed = to_remove(_statements(operation.graph, store)) | _name(operation.graph, store)
    else:
        wholes = {"DEFAULT": [TRIPLE], "NAMED": [QUAD, GRAPH], "ALL": [TRIPLE, QUAD, GRAPH]}
        removed = {predicate: _whole(predicate, store) for predicate in wholes[operation.target]}
    if operation.verb == "CLEAR":
        removed.pop(GRAPH, None)
    return Changes(removed)


def leaves_union(operation: Clear, knowledge: KnowledgeBase) -> bool:
    """Whether the default graph goes on showing the triples of the named ones."""
    is_union = operation.target == "DEFAULT" and knowledge.rulebook.default_union
    return is_union and knowledge.stated_sizes().get(QUAD, 0) > 0


def transfer(operation: Transfer, store: Store) -> Changes:
    source, target = operation.source, operation.target
    if source == target or not _require(source, operation, store):
        return Changes()
    moved, into = _statements(source, store), store.dictionary.encode(target)
    added = to_remove([*moved[:3], np.full(len(moved[3]), into)]) | _name(target, store)
    if operation.verb == "ADD":
        return Changes(added=added)
    replaced = _statements(target, store)
    if operation.verb == "COPY":
        return Changes(to_remove(replaced), added)
    both = [np.concatenate(pair) for pair in zip(replaced, moved, strict=True)]
    return Changes(to_remove(both) | _name(source, store), added)


def _whole(predicate: str, store: Store) -> Relation:
    return store.stated().get(predicate, EMPTY).whole(DATA_ARITIES[predicate])


def _statements(graph: Term, store: Store) -> list[Ids]:
    """Four columns."""
    name = store.dictionary.encode(graph)
    if graph:
        runs = store.stated().get(QUAD, EMPTY).runs
        triples = Relation.concatenate([run.where(3, name) for run in runs], 3)
    else:
        triples = _whole(TRIPLE, store)
    return [*triples.columns, np.full(triples.size, name)]


def _name(graph: Term, store: Store) -> DataRows:
    """The row that makes a graph exist. The default graph always does."""
    return {GRAPH: Relation.from_rows([[store.dictionary.encode(graph)]], 1)} if graph else {}


def _exists(graph: Term, store: Store) -> bool:
    if (name := store.dictionary.find(graph)) is None:
        return False
    graphs = store.stated().get(GRAPH, EMPTY)
    return not graph or not graphs.lacking(Relation.from_rows([[name]], 1)).size


def _require(graph: Term, operation: Clear | Transfer, store: Store) -> bool:
    """Whether the graph exists. If not, that is an error unless the operation is SILENT."""
    if (exists := _exists(graph, store)) or operation.silent:
        return exists
    names = store.dictionary.decode_all(_whole(GRAPH, store).columns[0][:NAMES_SUGGESTED])
    raise no_such_graph(graph, operation, names, store.rulebook)


def no_such_graph(
    graph: Term, operation: Clear | Transfer, others: list[Term], rulebook: Rulebook
) -> Error:
    kind = "stated graph" if QUAD in rulebook.derived else "graph"
    advice = f"; write {operation.verb} SILENT to allow that{did_you_mean(graph, others)}"
    return Error(f"there is no {kind} {graph}{advice}", operation.span)
