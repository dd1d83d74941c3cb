"""Reading the local files that a FROM clause names."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import urlsplit

from datalogsparql.datalog.model import GRAPH
from datalogsparql.engine.relation import Relation
from datalogsparql.engine.table import EMPTY
from datalogsparql.rdf.iris import resolve
from datalogsparql.rdf.quads import Quads
from datalogsparql.rdf.reading import read
from datalogsparql.rdf.terms import Term
from datalogsparql.storage.snapshot import Snapshot


def read_named_files(graphs: Iterable[Term], base: str | None, snapshot: Snapshot) -> list[Quads]:
    """Each graph that is not loaded and is a file, such as `<data.ttl>` or `<file:data.ttl>`."""
    if base is None or not base.startswith("file:/"):
        base = Path.cwd().as_uri() + "/"
    files = []
    for graph in dict.fromkeys(graphs):
        name = graph[1:-1]
        if urlsplit(name.partition("//")[0]).scheme in ("", "file") and not _is_loaded(
            graph, snapshot
        ):
            files.append(read(resolve(base, name.removeprefix("file:")), graph=name))
    return files


def _is_loaded(graph: Term, snapshot: Snapshot) -> bool:
    found = snapshot.dictionary.find(graph)
    graphs = snapshot.tables.get(GRAPH, EMPTY)
    return found is not None and not graphs.lacking(Relation.from_rows([[found]], 1)).size
