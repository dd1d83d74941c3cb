"""Deleting where reasoning works on a core of its own (see `reasoning`), as under owl:sameAs.

The core and the graph that queries see each have a deletion, and each passes its doubts to the
other, under all names. A group of equal terms is dissolved as soon as any of its links is doubted.
The triples about its members that survive then come in again as if they were new, and so join what
is still the same.
"""

from collections.abc import Sequence

import numpy as np

from datalogsparql.datalog.model import TRIPLE
from datalogsparql.engine.context import Context
from datalogsparql.engine.maintenance.deletion import Afresh, Deletion
from datalogsparql.engine.maintenance.probes import Probes
from datalogsparql.engine.reasoning import (
    GRAPH_TABLES,
    core_of,
    groups_of,
    keep_core,
    with_rows_about,
)
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.engine.spellings import RESPELLING


def delete_in_both(
    shown: Deletion,
    rules: Sequence[Probes],
    tables: dict[str, Table],
    given: Tables,
    context: Context,
) -> tuple[dict[str, Table], Relation, list[tuple[Probes, list[Relation]]]]:
    """Finish the deletion of what is `shown`, and apply it and that of the core to the tables.

    Returns what was removed from the shown tables, the triples that must come in again, and what
    the other rules of the reasoning have derived again.
    """
    groups, core = groups_of(tables), core_of(tables)
    hidden = Deletion(rules, dict(core), {}, given, context)
    dissolved = np.empty(0, np.int64)
    while shown.doubted or hidden.doubted:
        doubted = _triples([rows for name in GRAPH_TABLES for rows in shown.doubted.get(name, ())])
        _doubt(hidden, groups.under_all_names(doubted, context))
        _require_one_spelling(doubted, tables)
        shown.step()

        doubted = _triples([rows for name in GRAPH_TABLES for rows in hidden.doubted.get(name, ())])
        members = np.setdiff1d(groups.resting_on(doubted, context.dictionary), dissolved)
        dissolved = np.concatenate((dissolved, members))
        deleted = hidden.step()
        if RESPELLING in deleted:
            raise Afresh
        gone = _triples([deleted[name] for name in GRAPH_TABLES if name in deleted])
        _doubt(shown, with_rows_about(members, tables, groups.under_all_names(gone, context)))

    removed = shown.remove_from(tables)
    lost = [
        each.get(name, EMPTY)
        for each in (removed, hidden.remove_from(core))
        for name in GRAPH_TABLES
    ]
    copies = groups.under_all_names(
        _triples([run for table in lost for run in table.runs]), context
    )
    returning = []
    for state in (tables, core):
        survivors = _triples([state.get(name, EMPTY).among(copies) for name in GRAPH_TABLES])
        returning.append(with_rows_about(dissolved, state, survivors))
    helpers = []
    for probes, derived in hidden.rederived(core):
        if probes.rule.predicate == TRIPLE:
            returning += derived
        else:
            helpers.append((probes, list(derived)))
    own = {name: core[name] for name in (*GRAPH_TABLES, *hidden.deleted)}
    keep_core(own, groups.without(dissolved), tables)
    return removed, _triples(returning), helpers


def _triples(parts: Sequence[Relation]) -> Relation:
    return Relation.concatenate(parts, 3)


def _doubt(deletion: Deletion, triples: Relation) -> None:
    for name in GRAPH_TABLES:
        deletion.doubt(name, triples)


def _require_one_spelling(triples: Relation, tables: Tables) -> None:
    """Which spelling of a value is shown depends on all others that its subject has."""
    for column in tables.get(RESPELLING, EMPTY).whole(2).columns:
        if np.isin(triples.columns[2], column).any():
            raise Afresh
