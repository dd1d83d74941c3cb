"""The facts of one predicate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from datalogsparql.engine.relations.relation import FEW_ROWS, Relation
from datalogsparql.engine.relations.thinned import (
    LOOKED_UP_SINGLY,
    among,
    listings,
    thinned,
    without,
)
from datalogsparql.terms.dictionary import Ids

_PLACE_BITS = 48


class Table:
    """Facts in order of arrival, cut into runs that each have indexes of their own.

    Each run is several times longer than the next, so there are few of them, and adding or removing
    a few facts leaves the long runs' indexes alone. A table never changes: adding gives a new one
    that shares its runs. So an earlier state costs nothing to keep, and `since` tells what is new.
    """

    __slots__ = ("runs", "size")

    def __init__(self, *runs: Relation) -> None:
        self.runs = runs
        self.size = sum([run.size for run in runs])

    def plus(self, rows: Relation) -> Table:
        if not rows.size:
            return self
        runs, tail, size = list(self.runs), [rows], rows.size
        while runs and runs[-1].size < max(4 * size, FEW_ROWS):
            tail.insert(0, runs.pop())
            size += tail[0].size
        return Table(*runs, Relation.concatenate(tail, len(rows.columns)))

    def since(self, earlier: Table) -> Table:
        """The facts that were added to an earlier state of this table."""
        runs, skip = [], earlier.size
        for run in self.runs:
            if skip < run.size:
                runs.append(run.between(skip, run.size) if skip > 0 else run)
            skip -= run.size
        return Table(*runs)

    def lacking(self, rows: Relation) -> Relation:
        """Those of some rows that are not in the table."""
        if rows.size <= LOOKED_UP_SINGLY:
            absent = [not any(listings(run, row)[1] for run in self.runs) for row in rows.rows()]
            return rows if all(absent) else rows.keep(np.array(absent))
        for run in self.runs:
            if rows.size:
                rows = without(rows, run)
        return rows

    def plus_new(self, rows: Relation) -> Table:
        """Add, once each, the rows that are not there yet."""
        if rows.size == 1 or self.size + rows.size > FEW_ROWS:
            return self.plus(self.lacking(rows.as_set()))
        new = set(rows.rows()).difference(*[run.rows() for run in self.runs])
        return self.plus(Relation.from_rows(sorted(new), len(rows.columns)))

    def minus(self, rows: Relation) -> Table:
        return self.split(rows)[0]

    def split(self, rows: Relation) -> tuple[Table, Relation]:
        """Take out every copy of some rows: what is left, and what was taken.

        If they are few, the runs keep their indexes.
        """
        taken = [among(run, rows) for run in self.runs]
        gone = Relation.concatenate([part for part in taken if part.size], len(rows.columns))
        if not gone.size:
            return self, gone
        pairs = zip(self.runs, taken, strict=True)
        runs = [thinned(run, part) if part.size else run for run, part in pairs]
        return Table(*[run for run in runs if run.size]), gone

    def among(self, rows: Relation) -> Relation:
        """The copies that the table has of some rows."""
        return Relation.concatenate([among(run, rows) for run in self.runs], len(rows.columns))

    def ranks(self, rows: Relation) -> Ids:
        """For each of some rows, a number that grows with the time of its arrival, or -1."""
        ranks = np.full(rows.size, -1)
        for number, run in enumerate(self.runs):
            places = run.places(rows)
            ranks = np.where(places < 0, ranks, places + (number << _PLACE_BITS))
        return ranks

    def whole(self, arity: int) -> Relation:
        return Relation.concatenate(self.runs, arity)


EMPTY = Table()

Tables: TypeAlias = Mapping[str, Table]
"""The facts of each predicate. One that is left out has none."""
