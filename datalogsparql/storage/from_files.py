"""What FROM, USING and LOAD can name: a loaded graph, a file that was kept, or one on the disk."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import filterfalse, starmap
from pathlib import Path, PurePath
from urllib.parse import quote, unquote, urlsplit

import numpy as np

from datalogsparql.datalog.model import GRAPH
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY
from datalogsparql.errors import did_you_mean, warn
from datalogsparql.files.quads import Quads
from datalogsparql.files.reading import read
from datalogsparql.limits import Budget
from datalogsparql.storage.snapshot import Snapshot
from datalogsparql.terms.iris import resolve
from datalogsparql.terms.model import Term, iri

NAMES_SUGGESTED = 1000
"""So many graphs are compared with a name that is not found."""


@dataclass(frozen=True)
class NamedFiles:
    """Files that are in memory. `<file:data.ttl>` finds one by its name, wherever it came from."""

    kept: tuple[tuple[PurePath, Quads], ...] = ()
    _latest: dict[object, Snapshot] = field(default_factory=dict, repr=False, compare=False)
    """Queries tend to name the same files again, and a dataset is costly to make."""

    def plus(self, name: str, quads: Quads) -> "NamedFiles":
        return NamedFiles((*self.kept, (PurePath(name), quads)))

    def dataset(
        self,
        snapshot: Snapshot,
        default: Sequence[Term],
        named: Sequence[Term],
        base: str | None,
        from_disk: bool,
        budget: Budget,
        keyword: str = "FROM",
    ) -> Snapshot:
        """`base` is the query's. The disk is read only with `from_disk`."""

        def names() -> list[Term]:
            graphs = snapshot.tables.get(GRAPH, EMPTY).whole(1).columns[0][:NAMES_SUGGESTED]
            return snapshot.dictionary.decode_all(graphs)

        key = (snapshot, tuple(default), tuple(named))
        is_loaded = partial(_is_loaded, snapshot=snapshot)
        kept, read_now = self.find(
            default, named, is_loaded, names, base, from_disk, budget, keyword
        )
        if (dataset := self._latest.get(key)) is None:
            if not (files := list(kept)):
                return snapshot.with_dataset(default, named, read_now, budget)
            dataset = snapshot.with_dataset(default, named, files, budget)
            self._latest.clear()
            self._latest[key] = dataset
        return dataset

    def find(
        self,
        default: Sequence[Term],
        named: Sequence[Term],
        is_loaded: Callable[[Term], bool],
        names: Callable[[], list[Term]],
        base: str | None,
        from_disk: bool,
        budget: Budget,
        keyword: str = "FROM",
    ) -> tuple[Iterator[Quads], list[Quads]]:
        """For the graphs that are not loaded: the kept files, and those read from the disk.

        `names` gives some of the loaded graphs, for a suggestion.
        """
        kept: list[tuple[Quads, Term]] = []
        read_now = []
        for graph in filterfalse(is_loaded, dict.fromkeys((*default, *named))):
            if from_disk and (file := local_file(graph, base)):
                read_now.append(read(file, graph=graph[1:-1], nesting=budget.limits.nesting))
            elif found := self.called(graph, base):
                kept += [(quads, graph) for quads in found]
            else:
                clause = keyword if graph in default else f"{keyword} NAMED"
                warn(
                    f"{clause} {graph} names nothing that is loaded, so it adds no triples"
                    + self._advice(graph, names(), keyword)
                )
        return starmap(_as_graph, kept), read_now

    def called(self, graph: Term, base: str | None) -> list[Quads]:
        """Among files of one name, the folders decide, as far as they can."""
        parts = PurePath(unquote(_path(graph) or _relative_to(base, graph))).parts
        for start in range(len(parts)):
            end = parts[start:]
            if found := [quads for name, quads in self.kept if name.parts[-len(end) :] == end]:
                return found
        return []

    def _advice(self, graph: Term, loaded: list[Term], keyword: str) -> str:
        files = [iri(f"file:{quote(name.name)}") for name, _ in self.kept]
        if close := did_you_mean(graph, files + loaded):
            return close
        if files:
            return f"; the files are {', '.join(files[:5])}{', ...' * (len(files) > 5)}"
        reader = "the query" if keyword == "FROM" else "WHERE"
        return f"; without {keyword}, {reader} reads the default graph"


def local_file(graph: Term, base: str | None) -> str | None:
    """The IRI of the file that a name stands for: beside the query, or in the working directory."""
    if (path := _path(graph)) is None:
        return None
    return resolve(base if base and base.startswith("file:/") else Path.cwd().as_uri() + "/", path)


def _path(graph: Term) -> str | None:
    """The path in a name such as `<data.ttl>` or `<file:data.ttl>`."""
    name = graph[1:-1]
    is_file = urlsplit(name.partition("//")[0]).scheme in ("", "file")
    return name.removeprefix("file:") if is_file else None


def _relative_to(base: str | None, graph: Term) -> str:
    """What was written for a name that a base, such as the endpoint's, has made absolute."""
    folder, name = resolve(base, "./"), graph[1:-1]
    return name.removeprefix(folder) if name.startswith(folder) else ""


def _as_graph(quads: Quads, name: Term) -> Quads:
    """A copy, in which the file's default graph has a name."""
    terms = quads.terms if name in quads.terms else [*quads.terms, name]
    graphs = np.where(quads.graphs == 0, np.int32(terms.index(name)), quads.graphs)
    return replace(quads, terms=terms, graphs=graphs, graph_names=(*quads.graph_names, name))


def _is_loaded(graph: Term, snapshot: Snapshot) -> bool:
    found = snapshot.dictionary.find(graph)
    graphs = snapshot.tables.get(GRAPH, EMPTY)
    return found is not None and not graphs.lacking(Relation.from_rows([[found]], 1)).size
