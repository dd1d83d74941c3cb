"""The files that a source names: itself, those in a folder, or those that match a pattern."""

import glob
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from datalogsparql.errors import Error, warn
from datalogsparql.files.documents import local_path
from datalogsparql.files.formats import rdf_format, require_format
from datalogsparql.files.parquet import is_parquet, read_here, tables_in
from datalogsparql.files.quads import Quads
from datalogsparql.files.reading import check_arguments, into_graph, quads_from, read
from datalogsparql.terms.conversion import graph_name
from datalogsparql.terms.model import Term

_COMPRESSED = (".gz", ".bz2", ".xz")


@dataclass(frozen=True)
class Sources:
    documents: list[Any] = field(default_factory=list)
    """Paths, or one source of another kind."""
    tables: list[str] = field(default_factory=list)
    """Parquet files."""


def find_sources(source: Any, format: str | None) -> Sources:
    as_tables = isinstance(format, str) and format.strip().lower().lstrip(".") == "parquet"
    if not isinstance(source, str | os.PathLike):
        if as_tables:
            raise Error("Parquet is read from a path, not from data=... or an open file")
        return Sources([source])
    if format is not None and not as_tables:
        require_format(format)
    path, found = local_path(source), Sources()
    # With **, a pattern matches a folder and also what is in it.
    files = [file for each in _matching(path) or [path] for file in _files(each, format)]
    if not files:
        raise Error("there is no RDF or Parquet file in this directory", file=path)
    for file in dict.fromkeys(map(os.path.normpath, files)) if files != [path] else files:
        is_table = as_tables or (format is None and is_parquet(file))
        (found.tables if is_table else found.documents).append(file)
    return found


def read_sources(
    source: Any, *, nesting: int, **options: Any
) -> tuple[list[Quads], dict[str, list[tuple[Term, ...]]]]:
    """All their statements, and the facts of users' predicates. The options are those of `read`."""
    check_arguments(source, options.get("data"), options.get("base"))
    sources, graph = find_sources(source, options.get("format")), graph_name(options.get("graph"))
    pieces, facts = [read(each, nesting=nesting, **options) for each in sources.documents], {}
    for predicate, groups in tables_in(sources.tables, nesting).items():
        if predicate in ("triple", "quad"):
            pieces += [into_graph(cells.as_quads(), graph) for cells in read_here(groups)]
        else:
            facts[predicate] = [row for cells in read_here(groups) for row in cells.rows()]
    if sources.tables:
        names = tuple([name for (name,) in facts.pop("graph", ())])
        pieces.append(into_graph(replace(quads_from(()), graph_names=names), graph))
    return pieces, facts


def is_one_document(path: str) -> bool:
    return not (os.path.isdir(path) or is_parquet(path) or _matching(path))


def named_format(path: str) -> str | None:
    """The RDF format that a file's name promises.

    >>> named_format("a.b.NT.gz"), named_format("notes.txt")
    ('ntriples', None)
    """
    name = PurePath(path.lower())
    return rdf_format((name.with_suffix("") if name.suffix in _COMPRESSED else name).suffix)


def _matching(pattern: str) -> list[str]:
    """A file's own name is never a pattern."""
    is_name = "\0" in pattern or os.path.lexists(pattern)
    return [] if is_name else sorted(glob.glob(pattern, recursive=True))


def _files(path: str, format: str | None) -> list[str]:
    """In a folder, names decide, unless a format is stated."""
    if not os.path.isdir(path):
        return [path]
    files, others = list[str](), list[str]()
    for file in _below(path):
        is_data = format or named_format(file) or file.lower().endswith(".parquet")
        (files if is_data else others).append(file)
    if files and others:
        more = f" and {len(others) - 1:,} more" if others[1:] else ""
        warn(f"left out {others[0]}{more}, as the name is not that of an RDF or Parquet file")
    return files


def _below(folder: str) -> Iterator[str]:
    """Without hidden files, and those that Spark and Hadoop leave beside data, like _SUCCESS."""

    def refuse(error: OSError) -> None:
        raise Error(f"cannot open the directory: {error.strerror}", file=error.filename)

    for place, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = sorted([name for name in folders if name[0] not in "._"])
        yield from (os.path.join(place, name) for name in sorted(files) if name[0] not in "._")
