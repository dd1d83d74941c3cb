"""Rewriting a program into one that gives the same output with less work.

Each pass is a function from program to program. None looks at the data: the order of joins is
left to the engine's planner.
"""

from __future__ import annotations

from collections.abc import Callable

from datalogsparql.datalog.model import Program
from datalogsparql.optimizer.demand import restrict_to_demand
from datalogsparql.optimizer.equalities import join_on_equalities
from datalogsparql.optimizer.folding import fold_constants
from datalogsparql.optimizer.inlining import inline_predicates, inline_steps
from datalogsparql.optimizer.limits import push_limit
from datalogsparql.optimizer.separation import separate_uses
from datalogsparql.optimizer.sets import use_sets
from datalogsparql.optimizer.unused import drop_unused_columns, drop_unused_rules

PASSES: tuple[Callable[[Program], Program], ...] = (
    fold_constants,
    use_sets,
    push_limit,
    inline_predicates,
    fold_constants,
    join_on_equalities,
    drop_unused_rules,
    drop_unused_columns,
    separate_uses,
    restrict_to_demand,
    inline_predicates,
    inline_steps,
    fold_constants,
    drop_unused_rules,
)


def optimize(program: Program) -> Program:
    """A program without an output is all output, and is left as it is."""
    if program.output is None:
        return program
    for rewrite in PASSES:
        program = rewrite(program)
    return program
