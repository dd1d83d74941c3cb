"""What one operation of an update does to the stated data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from datalogsparql.datalog.model import GRAPH, QUAD, TRIPLE
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.terms.dictionary import UNDEF_ID, Dictionary, Ids
from datalogsparql.terms.model import Term

DataRows: TypeAlias = dict[str, Relation]
"""Rows of `triple`, `quad` and `graph`, in the ids of the store's dictionary."""


@dataclass(frozen=True)
class Changes:
    """Rows are removed first. A removed one need not be there, and an added one may be."""

    removed: DataRows = field(default_factory=dict)
    added: DataRows = field(default_factory=dict)


def only_known(columns: Sequence[Ids]) -> list[Ids]:
    """Without the statements in which the dictionary has not found some term."""
    is_known = np.minimum.reduce(columns) >= 0
    return list(columns) if is_known.all() else [column[is_known] for column in columns]


def to_remove(columns: Sequence[Ids]) -> DataRows:
    """From the four columns of some statements. UNDEF is the default graph."""
    size = len(columns[3])
    is_named = columns[3] != UNDEF_ID
    if not (named := np.count_nonzero(is_named)):
        return {TRIPLE: Relation(columns[:3], size)}
    if named == size:
        return {QUAD: Relation(columns, size)}
    return {
        TRIPLE: Relation(columns[:3], size).take(np.flatnonzero(~is_named)),
        QUAD: Relation(columns, size).take(np.flatnonzero(is_named)),
    }


def to_add(columns: Sequence[Ids]) -> DataRows:
    """As `to_remove`, but a statement also makes its graph exist."""
    rows = to_remove(columns)
    if QUAD in rows:
        rows[GRAPH] = Relation(rows[QUAD].columns[3:], rows[QUAD].size).as_set()
    return rows


def first_row(rows: Relation, dictionary: Dictionary) -> list[Term]:
    return [dictionary.decode(int(column[0])) for column in rows.columns]
