"""Keeping all that follows up to date when given facts come or go.

components   one group of predicates after the other: delete, rederive, and go on semi-naively
deletion     which facts must go, and which of them come back
core         the same under owl:sameAs
probes       the rules that find that out
"""

import numpy as np

from datalogsparql.datalog.model import QUAD, TRIPLE
from datalogsparql.engine.context import Context
from datalogsparql.engine.maintenance.components import Component
from datalogsparql.engine.named_graphs import CLOSURES, PREMISES, Closures, closures, in_graph
from datalogsparql.engine.relations.change import Change, Changes
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.engine.strata import CompiledProgram


class Maintenance:
    def __init__(self, program: CompiledProgram) -> None:
        self._components = [Component(program, strata) for strata in program.components]
        derived = {name for component in self._components for name in component.own}
        self._only_reasoning = Component(program, [], TRIPLE)
        if TRIPLE in program.reasoned_on and TRIPLE not in derived:
            self._components.insert(0, self._only_reasoning)
            derived.add(TRIPLE)
        self._closes_graphs = QUAD in program.reasoned_on and QUAD not in derived
        self._derived = derived | {QUAD} if self._closes_graphs else derived

    def update(
        self,
        old: Tables,
        given: Tables,
        changes: Changes,
        context: Context,
        *,
        distrusts_functions: bool = False,
    ) -> dict[str, Table]:
        """The tables that follow from `given`, which has had some changes since `old` did."""
        tables = {**old, **{name: given[name] for name in changes if name not in self._derived}}
        changed = dict(changes)
        if self._closes_graphs and QUAD in changed:
            changed[QUAD] = self._update_graphs(tables, changed[QUAD], context)
        for component in self._components:
            if distrusts_functions and component.reads_the_outside:
                found = component.restart(tables, given, context)
            else:
                found = component.update(old, tables, given, changed, context)
            changed = {name: each for name, each in changed.items() if name not in component.own}
            changed.update(found)
        return tables

    def _update_graphs(self, tables: dict[str, Table], quads: Change, context: Context) -> Change:
        """Each named graph is like a database of its own."""
        graphs, went, came = dict(closures(tables)), [], []
        lost, gained = quads.lost.whole(4), quads.gained.whole(4)
        for name in np.union1d(lost.columns[3], gained.columns[3]).tolist():
            old = graphs.get(name, {})
            graphs[name] = own = dict(old)
            kept, taken = old.get(PREMISES, EMPTY).split(lost.where(3, name))
            own[PREMISES] = premises = kept.plus(gained.where(3, name))
            given, changed = {TRIPLE: premises}, {TRIPLE: Change(kept, EMPTY.plus(taken), premises)}
            if old and premises.size:
                found = self._only_reasoning.update(old, own, given, changed, context)
            elif premises.size:
                found = self._only_reasoning.restart(own, given, context)
            else:  # The axioms hold only in a graph that has some triple.
                found = {TRIPLE: Change(EMPTY, graphs.pop(name).get(TRIPLE, EMPTY), EMPTY)}
            for change in found.values():
                went.append(in_graph(change.lost.whole(3), name))
                came.append(in_graph(change.gained.whole(3), name))
        kept, taken = tables.get(QUAD, EMPTY).split(Relation.concatenate(went, 4))
        tables[QUAD], tables[CLOSURES] = kept.plus(Relation.concatenate(came, 4)), Closures(graphs)
        return Change(kept, EMPTY.plus(taken), tables[QUAD])
