"""What an explanation works with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from datalogsparql.engine.context import Context
from datalogsparql.limits import Budget, Limits
from datalogsparql.rdf.prefixes import Prefixes
from datalogsparql.rdf.terms import Term
from datalogsparql.storage.snapshot import Snapshot

_SPARE_MEMORY = 64 << 20
_SPARE_SECONDS = 2.0


@dataclass(frozen=True)
class Setting:
    """A database as it was when the explanation was asked for."""

    database: Snapshot
    snapshot: Snapshot
    """What the program runs on. It differs from `database` where there is a FROM."""
    default_graphs: tuple[Term, ...]
    namespaces: Mapping[str, str]
    limits: Limits
    timeout: float | None = None

    @cached_property
    def prefixes(self) -> Prefixes:
        return Prefixes(self.namespaces)

    def budget(self) -> Budget:
        """For work that was asked for."""
        return Budget(self.limits, self.timeout)

    def spare_context(self, within: Budget | None = None) -> Context:
        """For work that the query itself never does, and that an explanation can do without.

        Plain rules or a lone sub-pattern may cost far more than the whole optimised query.
        """
        memory = min(self.limits.memory or _SPARE_MEMORY, _SPARE_MEMORY)
        seconds = min((within or self.budget()).seconds_left() or _SPARE_SECONDS, _SPARE_SECONDS)
        return self.snapshot.context(Budget(replace(self.limits, memory=memory), seconds))
