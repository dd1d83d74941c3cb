"""Writing a whole state into one pack."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from datalogsparql.datalog.model import DATA_ARITIES, QUAD, TRIPLE
from datalogsparql.engine.named_graphs import CLOSURES, closures
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.storage.disk.pack import PackWriter
from datalogsparql.storage.disk.runs import write_run
from datalogsparql.storage.disk.terms import write_terms
from datalogsparql.storage.snapshot import Snapshot
from datalogsparql.terms.dictionary import UNDEF_ID, Dictionary
from datalogsparql.terms.model import Term

Key: TypeAlias = tuple[str, str]
"""A table's section and predicate. The section of a named graph's own tables is its id."""
SECTIONS = ("stated", "written", "given", "derived")


def sections_of(snapshot: Snapshot) -> dict[str, Tables]:
    derived = {name: table for name, table in snapshot.tables.items() if name != CLOSURES}
    parts = (snapshot.stated, snapshot.written, snapshot.given, derived)
    graphs = {str(graph): own for graph, own in closures(snapshot.tables).items()}
    return dict(zip(SECTIONS, parts, strict=True)) | graphs


def fold(
    pack: PackWriter, snapshot: Snapshot, from_rdflib: list[Term]
) -> tuple[dict[str, Any], dict[Key, list[int]]]:
    """Returns where all is in the pack, and the numbers of each table's runs."""
    tables, dictionary = _tidied(sections_of(snapshot)), snapshot.dictionary
    runs = list({id(run): run for own in tables.values() for run in own}.values())
    is_used = _used(runs, list(closures(snapshot.tables)), dictionary)
    new_ids = is_used.cumsum() - 1  # They keep their order, and so does a sorted run.
    as_rdf = {id(run) for (_, name), own in tables.items() if name in (TRIPLE, QUAD) for run in own}
    written = []
    for run in runs:
        renumbered = Relation(
            [new_ids.take(column) for column in run.columns], run.size, run.counts
        )
        renumbered.is_sorted = run.is_sorted
        written.append(write_run(pack, renumbered, id(run) in as_rdf))
    noted = dictionary.find_all(from_rdflib)
    noted = noted[(noted > 0) & is_used.take(noted, mode="clip")]
    directory = {
        "runs": written,
        "terms": write_terms(pack, dictionary, is_used.nonzero()[0], new_ids),
        "from rdflib": pack.add(np.unique(new_ids.take(noted))),
    }
    numbers = {id(run): number for number, run in enumerate(runs)}
    return directory, {
        (section if section in SECTIONS else str(new_ids[int(section)]), predicate): [
            numbers[id(run)] for run in own
        ]
        for (section, predicate), own in tables.items()
    }


def _tidied(sections: Mapping[str, Tables]) -> dict[Key, list[Relation]]:
    """Each table as one run, and sorted if it is stated data.

    Derived facts keep their order, which deletions rely on. Given triples need nothing before them,
    so they can come first, and be shared.
    """
    tidied: dict[Key, list[Relation]] = {}
    seen: dict[int, list[Relation]] = {}
    tables = {(name, p): table for name, own in sections.items() for p, table in own.items()}
    for (section, predicate), table in tables.items():
        if id(table) not in seen:
            rows, start = table.whole(len(table.runs[0].columns) if table.runs else 0), []
            if table.size and predicate in DATA_ARITIES:
                if section in ("stated", "given") and not rows.is_sorted:
                    rows = rows.as_set()
                elif section == "derived":
                    start = tidied.get(("given", predicate), [])
                    rows = Table(*start).lacking(rows)
            seen[id(table)] = [*start, *EMPTY.plus(rows).runs]
        tidied[section, predicate] = seen[id(table)]
    return tidied


def _used(runs: list[Relation], graphs: list[int], dictionary: Dictionary) -> NDArray[np.bool_]:
    is_used = np.zeros(len(dictionary), np.bool_)
    is_used[[UNDEF_ID, *graphs]] = True
    for run in runs:
        for column in run.columns:
            is_used[column] = True
    ids = is_used.nonzero()[0]
    while len(ids):  # The parts of triple terms, a level of nesting at a time.
        parts = dictionary.parts(ids).ravel()
        ids = np.unique(parts[~is_used.take(parts)])
        is_used[ids] = True
    return is_used
