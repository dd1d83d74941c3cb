"""The facts that rules start from: the stated ones, those of rule files, and the union graph."""

from collections.abc import Container, Iterable

from datalogsparql.datalog.model import DATA_ARITIES, QUAD, TRIPLE
from datalogsparql.datalog.stated import STATED
from datalogsparql.engine.relations.change import Change, Changes
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.storage.rulebook import Rulebook

MERGED = "merged triple"
"""In the dataset of a FROM clause, the default graph's triples that were loaded into its graphs."""
_UNION = "union triple"


def has_built_in_stated(rulebook: Rulebook, stated: Container[str]) -> bool:
    is_defined = STATED in stated or STATED in rulebook.heads
    return not is_defined and rulebook.arities.get(STATED, 3) == 3


def given_facts(rulebook: Rulebook, stated: Tables, written: Tables) -> dict[str, Table]:
    """`written` are the facts of the rule files."""
    given = {
        name: table if name in DATA_ARITIES or name in rulebook.bags else _plus(EMPTY, table.runs)
        for name, table in stated.items()
        if name != MERGED
    }
    if rulebook.default_union:
        triples = _as_triples(stated.get(QUAD, EMPTY))
        given[TRIPLE] = given[_UNION] = _plus(given.get(TRIPLE, EMPTY), triples)
    if has_built_in_stated(rulebook, stated):
        given[STATED] = stated.get(MERGED, given.get(TRIPLE, EMPTY))
    for name, table in written.items():
        given[name] = _plus(given.get(name, EMPTY), table.runs, name in rulebook.bags)
    return given


def changes_in_given(
    rulebook: Rulebook, given: Tables, written: Tables, stated: Tables, changes: Changes
) -> dict[str, Change]:
    """What becomes of the `given` facts, now that the `stated` ones have had some changes."""
    found = dict(changes)
    if rulebook.default_union and (TRIPLE in changes or QUAD in changes):
        found[TRIPLE] = found[_UNION] = _in_union(given.get(_UNION, EMPTY), stated, changes)
    shown = found.get(TRIPLE)
    for name, change in found.items():
        if name in written or name not in (*DATA_ARITIES, _UNION):
            table, is_bag = given.get(name, EMPTY), name in rulebook.bags
            found[name] = _follow(table, change, is_bag, written.get(name, EMPTY))
    if shown and has_built_in_stated(rulebook, stated):
        found[STATED] = shown
    return found


def _follow(table: Table, change: Change, is_bag: bool, written: Table) -> Change:
    """The change in a table that has the facts of another, and some written ones."""
    kept, removed, returning = table, EMPTY, []
    if change.lost.size:
        lost = change.lost.whole(len(change.lost.runs[0].columns))
        returning = [source.among(lost) for source in (change.common, written)]
        kept, taken = table.split(lost)
        removed = EMPTY.plus(taken)
    return Change(kept, removed, _plus(kept, [*returning, *change.gained.runs], is_bag))


def _in_union(union: Table, stated: Tables, data: Changes) -> Change:
    changes = [data[name] for name in (TRIPLE, QUAD) if name in data]
    lost = Relation.concatenate(
        [rows for change in changes for rows in _as_triples(change.lost)], 3
    )
    lost = stated.get(TRIPLE, EMPTY).lacking(lost)
    for run in stated.get(QUAD, EMPTY).runs if lost.size else ():
        lost = lost.keep(run.lacks((0, 1, 2), lost.columns, lost.size)) if lost.size else lost
    kept, taken = union.split(lost)
    gained = [rows for change in changes for rows in _as_triples(change.gained)]
    return Change(kept, EMPTY.plus(taken), _plus(kept, gained))


def _as_triples(table: Table) -> list[Relation]:
    return [Relation(run.columns[:3], run.size) for run in table.runs]


def _plus(table: Table, parts: Iterable[Relation], is_bag: bool = False) -> Table:
    if not (parts := [rows for rows in parts if rows.size]):
        return table
    rows = Relation.concatenate(parts, len(parts[0].columns))
    return table.plus(rows) if is_bag else table.plus_new(rows)
