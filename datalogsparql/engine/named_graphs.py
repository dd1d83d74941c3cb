"""Reasoning on each named graph, as if it were the only one."""

from collections.abc import Mapping

import numpy as np

from datalogsparql.datalog.model import QUAD, TRIPLE
from datalogsparql.engine.context import Context
from datalogsparql.engine.reasoning import Reasoner, shows_a_copy
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables

PREMISES = "premise triple"
"""Among a graph's tables, the triples that did not come from reasoning."""
CLOSURES = "closed graphs"


class Closures(Table):
    """Has no rows. It carries each graph's own tables along with the state that they belong to."""

    __slots__ = ("graphs",)

    def __init__(self, graphs: Mapping[int, Tables]) -> None:
        super().__init__()
        self.graphs = graphs


def closures(tables: Tables) -> Mapping[int, Tables]:
    """The tables that reasoning ended with in each named graph, by the id of its name."""
    found = tables.get(CLOSURES)
    return found.graphs if isinstance(found, Closures) else {}


def close_named_graphs(
    reasoner: Reasoner, tables: dict[str, Table], context: Context, before: Tables | None
) -> None:
    """Add to `quad` what follows in the graphs that have gained quads since `before`."""
    quads = tables.get(QUAD, EMPTY)
    new = quads.since(before.get(QUAD, EMPTY) if before else EMPTY).whole(4)
    if not new.size:
        return
    graphs, derived = dict(closures(tables)), []
    for name in np.unique(new.columns[3]).tolist():
        earlier = graphs.get(name)
        graphs[name] = own = dict(earlier or {})
        for predicate in (TRIPLE, PREMISES):
            own[predicate] = own.get(predicate, EMPTY).plus(new.where(3, name))
        start = own[TRIPLE]
        reasoner.close(own, context, earlier)
        triples = own[TRIPLE].since(start).whole(3)
        derived.append(in_graph(triples, name))
    rows = Relation.concatenate(derived, 4)
    context.budget.charge(rows.footprint)
    tables[QUAD], tables[CLOSURES] = quads.plus(rows), Closures(graphs)


def in_graph(triples: Relation, name: int) -> Relation:
    return Relation([*triples.columns, np.full(triples.size, name)], triples.size)


def some_graph_shows_a_copy(before: Tables, now: Tables, context: Context) -> bool:
    earlier = closures(before)
    return any(
        shows_a_copy(earlier[name], own, own[PREMISES], context)
        for name, own in closures(now).items()
        if earlier.get(name, own) is not own
    )
