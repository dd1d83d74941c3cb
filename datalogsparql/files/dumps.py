"""Writes a whole database's tables: as one RDF document, or as a folder of SQL tables."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path

from datalogsparql.errors import Error, warn
from datalogsparql.files.destinations import Destination, as_path, format_suffix, write_to
from datalogsparql.files.formats import rdf_format
from datalogsparql.files.sql_tables import (
    TABLE_FORMATS,
    Columns,
    TermTable,
    require_writer,
    write_tables,
)
from datalogsparql.files.writing import Batch, write_graphs
from datalogsparql.terms.model import UNDEF, Term, to_ntriples

_WITH_GRAPHS = ("nquads", "trig", "json-ld")


@dataclass(frozen=True)
class Dump:
    """What an engine hands over. Any order of rows is right, and one by graph and subject neat."""

    tables: Mapping[str, TermTable]
    """`triple`, `quad`, `graph`, and users' predicates."""
    prefixes: Mapping[str, str]

    def counted(self, progress: Callable[[int], None]) -> "Dump":
        """The same, but it tells how many rows have been taken."""
        total = 0

        def counting(batches: Iterable[Columns]) -> Iterator[Columns]:
            nonlocal total
            for columns in batches:
                progress(total := total + len(columns[0]))
                yield columns

        tables = {name: replace(t, batches=counting(t.batches)) for name, t in self.tables.items()}
        return replace(self, tables=tables)


def dump_format(name: object, path: Path | None = None) -> str:
    """Without a name, that of the file tells."""
    if name is None:
        suffix = format_suffix(path).lower() if path else ""
        if (tables := suffix[1:]) in TABLE_FORMATS:
            raise Error(
                f"{tables} is a file for each table; give {tables} as the format, and name a folder"
            )
        return rdf_format(suffix) or "nquads"
    if isinstance(name, str):
        if (format := name.strip().lower().removeprefix(".")) in TABLE_FORMATS:
            require_writer(format)
            return format
        if syntax := rdf_format(name):
            return syntax
    raise Error(
        f"a database cannot be dumped as {name!r}; "
        "use nquads, trig, json-ld, turtle, ntriples, xml, csv or parquet"
    )


def dump(data: Dump, destination: Destination | None, format: str) -> str | None:
    """Without a destination, the text is returned."""
    is_path = isinstance(destination, str | os.PathLike)
    path = as_path(destination) if is_path else None  # type: ignore[arg-type]
    format = dump_format(format)
    if format in TABLE_FORMATS:
        if path is None:
            raise Error(f"{format} is a file for each table; name a folder to write them into")
        write_tables(data.tables, path, format)
        return None
    pieces = write_dump(data, format)
    if destination is None:
        return "".join(pieces)
    write_to(destination, pieces)
    suffix = format_suffix(path).lower() if path else ""
    named = rdf_format(suffix) or suffix[1:]
    if named in ("xml", "json-ld", *TABLE_FORMATS) and named != format:
        warn(f"{path} is named like {named}, but has been written as {format}; choose the format")
    return None


def write_dump(data: Dump, format: str) -> Iterator[str]:
    """The RDF data, in pieces. A format that would lose named graphs is refused at once."""
    quads = (columns for columns in data.tables["quad"].batches if len(columns[0]))
    if format not in _WITH_GRAPHS and (first := next(quads, None)):
        raise Error(
            f"{format} cannot hold named graphs, such as {to_ntriples(first[3][0]):.200}; "
            "use nquads, trig or json-ld"
        )
    return write_graphs(_batches(data, quads, format), format, data.prefixes)


def _batches(data: Dump, quads: Iterator[Columns], format: str) -> Iterator[Batch]:
    for subjects, predicates, objects in data.tables["triple"].batches:
        yield UNDEF, zip(subjects, predicates, objects, strict=True)
    seen: set[Term] = set()
    for columns in quads:
        for graph, rows in groupby(zip(*columns, strict=True), key=itemgetter(3)):
            seen.add(graph)
            yield graph, list(map(itemgetter(0, 1, 2), rows))
    graphs = chain.from_iterable(columns[0] for columns in data.tables["graph"].batches)
    empty = [graph for graph in graphs if graph not in seen]
    if format in ("trig", "json-ld"):
        yield from ((graph, ()) for graph in empty)
    elif empty:
        more = f" and {len(empty) - 1:,} more" if empty[1:] else ""
        warn(f"{format} leaves out the empty graph {to_ntriples(empty[0])}{more}; trig lists them")
