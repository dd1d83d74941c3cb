"""Finding the triples that an update has deleted, and that queries see all the same."""

from datalogsparql.answering.changes import DataRows, first_row
from datalogsparql.answering.update_warnings import UpdateWarnings, may_survive
from datalogsparql.datalog.model import DATA_ARITIES, QUAD, TRIPLE
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY
from datalogsparql.limits import Budget
from datalogsparql.storage.snapshot import Snapshot
from datalogsparql.storage.store import Store
from datalogsparql.terms.model import UNDEF, Term


def warn_of_survivors(
    removed: list[DataRows], store: Store, warnings: UpdateWarnings, budget: Budget
) -> None:
    for predicate in (TRIPLE, QUAD):
        parts = [rows[predicate] for rows in removed if predicate in rows and rows[predicate].size]
        if parts and may_survive(predicate, store.rulebook):
            snapshot = store.snapshot(budget)
            rows = Relation.concatenate(parts, DATA_ARITIES[predicate]).as_set()
            rows = snapshot.stated.get(predicate, EMPTY).lacking(rows)
            gone = snapshot.tables.get(predicate, EMPTY).lacking(rows)
            if gone.size < rows.size:
                rows = EMPTY.plus(gone).lacking(rows)
                example = first_row(rows, snapshot.dictionary)
                warnings.warn_of_survivor(example, rows.size, _holder(rows, snapshot))


def _holder(rows: Relation, snapshot: Snapshot) -> Term:
    """A named graph through which the first row is in the default graph."""
    row = next(rows.between(0, 1).rows())
    is_merged = snapshot.rulebook.default_union and len(row) == 3
    for run in snapshot.stated.get(QUAD, EMPTY).runs if is_merged else ():
        for value in row:
            run = run.where(0, value)
        if run.size:
            return first_row(run, snapshot.dictionary)[0]
    return UNDEF
