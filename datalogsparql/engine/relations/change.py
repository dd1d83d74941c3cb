"""The difference between two states of a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeAlias

from datalogsparql.caching import lazy
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table


class Change:
    """The rows `removed` left a table, so that it was `kept`. With further rows it is `now`.

    A row that went and came back as it was is no change. So to its readers, the earlier state is
    `common` and `lost`, and the later one, `after`, is `common` and then `gained`.
    """

    def __init__(self, kept: Table, removed: Table, now: Table) -> None:
        self._split: Callable[[], tuple[Table, Table]] = lambda: (kept, removed)
        self.now = now

    @staticmethod
    def after_removing(old: Table, rows: Table, now: Table) -> Change:
        """Which of the rows the old state had is found out only if someone asks."""

        def split() -> tuple[Table, Table]:
            kept, taken = old.split(rows.whole(len(rows.runs[0].columns)))
            return now if kept.size == now.size else kept, EMPTY.plus(taken)

        change = Change(old, EMPTY, now)
        if rows.size:
            change._split = split
        return change

    @staticmethod
    def between(old: Table, now: Table, rows: Relation) -> Change:
        """For two states that differ at most in some rows."""
        kept, present = now.split(rows)
        return Change(kept, EMPTY.plus(old.among(rows)), kept.plus(present))

    @lazy
    def _net(self) -> tuple[Table, Table, Table]:
        kept, removed = self._split()
        if not removed.size or self.now.size == kept.size:
            return kept, removed, self.now
        arity = len(removed.runs[0].columns)
        went, came = removed.whole(arity), self.now.since(kept).whole(arity)
        debts = Relation(went.columns, went.size, -went.all_counts())
        balance = Relation.concatenate([came, debts], arity).as_bag()
        differing = balance.keep(balance.all_counts() != 0)
        common = kept.plus(Table(differing).lacking(came))
        lost, gained = (Table(rows).among(differing) for rows in (went, came))
        return common, EMPTY.plus(lost), common.plus(gained)

    @property
    def common(self) -> Table:
        return self._net[0]

    @property
    def lost(self) -> Table:
        return self._net[1]

    @property
    def after(self) -> Table:
        return self._net[2]

    @lazy
    def gained(self) -> Table:
        return self.after.since(self.common)

    @lazy
    def differing(self) -> Table:
        return Table(*self.lost.runs, *self.gained.runs)


Changes: TypeAlias = Mapping[str, Change]
"""By predicate. One that is left out is as it was."""
