"""LOAD. It reads the files that FROM may, and never a network."""

from dataclasses import replace

import numpy as np

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.errors import Error, LimitError
from datalogsparql.files.quads import Quads
from datalogsparql.files.reading import read
from datalogsparql.sparql.updates import Load
from datalogsparql.storage.from_files import local_file
from datalogsparql.terms.blanks import with_new_blanks
from datalogsparql.terms.model import Term


def load(operation: Load, knowledge: KnowledgeBase) -> None:
    try:
        files = _files(operation, knowledge)
    except Error as error:
        if operation.silent and not isinstance(error, LimitError):
            return
        if error.line is not None:
            raise
        raise type(error)(f"cannot LOAD {operation.document}: {error}", operation.span) from None
    for quads in files:
        knowledge.load(_into(operation.graph, quads))


def _files(operation: Load, knowledge: KnowledgeBase) -> list[Quads]:
    file = local_file(operation.document, operation.base)
    if file and knowledge.load_from_files:
        return [read(file, nesting=knowledge.limits.nesting)]
    if found := knowledge.files.called(operation.document, operation.base):
        return found
    if not file:
        raise Error("nothing is fetched from a network; download the file, and load that")
    if knowledge.files.kept:
        raise Error("no file of that name was loaded, and the disk is not read here")
    raise Error("the disk is not read here; in Python, use load(), or set load_from_files=True")


def _into(graph: Term, quads: Quads) -> Quads:
    """A copy with new blank nodes, in which the file's default graph is `graph`."""
    renamed = with_new_blanks([*quads.terms, *quads.graph_names])
    terms, names = renamed[: len(quads.terms)], renamed[len(quads.terms) :]
    graphs = quads.graphs
    if graph:
        terms += [] if graph in terms else [graph]
        graphs = np.where(graphs == 0, np.int32(terms.index(graph)), graphs)
        names.append(graph)
    return replace(quads, terms=terms, graphs=graphs, graph_names=tuple(dict.fromkeys(names)))
