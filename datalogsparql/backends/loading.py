"""Files and users' tables into an engine, with at most a piece of them in this process.

Where the engine has workers, they read N-Triples, N-Quads and Parquet themselves, by the code
that reads them here. So the terms, the warnings and the errors are the same on every engine.
"""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, TypeAlias

import pyarrow as pa
from sqlglot import exp

from datalogsparql.backends import data as rdf
from datalogsparql.backends import tables as stored
from datalogsparql.backends.tables import EMPTY, Table
from datalogsparql.backends.terms import EngineTerms
from datalogsparql.datalog.model import QUAD, TRIPLE
from datalogsparql.errors import Error, warn
from datalogsparql.files.formats import rdf_format
from datalogsparql.files.gathering import new_scope
from datalogsparql.files.line_ranges import LineRange, line_ranges
from datalogsparql.files.parquet import Cells, RowGroups, read_here, tables_in, warn_of_flaws
from datalogsparql.files.quads import Quads
from datalogsparql.files.reading import check_arguments, into_graph, read_pieces
from datalogsparql.files.sources import find_sources, named_format
from datalogsparql.files.statements import Flaws, Irregular
from datalogsparql.files.tables import column_terms, frame_rows, is_engine_frame, read_rows
from datalogsparql.terms.conversion import graph_name
from datalogsparql.terms.model import Term
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.tables import Column

FEWEST_BYTES_FOR_WORKERS = 1 << 20
"""Less is read here before a job could start."""

_Piece: TypeAlias = LineRange | RowGroups
_Outcome: TypeAlias = Flaws | Error | None
"""None is for lines that are more than N-Quads, or less."""
_Batches: TypeAlias = Callable[[Any], Iterable[pa.RecordBatch]]


@dataclass
class Loaded:
    statements: Table = EMPTY
    graphs: dict[Term, None] = field(default_factory=dict)
    """Those that exist even without a statement."""
    prefixes: dict[str, str] = field(default_factory=dict)
    facts: dict[str, Table] = field(default_factory=dict)
    """From Parquet: those of `graph`, and of users' predicates."""

    def add(self, statements: Table, terms: EngineTerms) -> None:
        self.statements = stored.plus_all(self.statements, statements, terms)

    def upload(self, pieces: Iterable[Quads], terms: EngineTerms) -> None:
        def noted(quads: Quads) -> Quads:
            self.graphs.update(dict.fromkeys(quads.graph_names))
            self.prefixes = {**quads.prefixes, **self.prefixes}
            return quads

        self.add(rdf.upload(map(noted, pieces), terms), terms)


def load(
    source: Any,
    terms: EngineTerms,
    *,
    data: str | bytes | None = None,
    format: str | None = None,
    graph: object = None,
    base: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> Loaded:
    """With the arguments of `Database.load`."""
    check_arguments(source, data, base)
    name, nesting = graph_name(graph), terms.work.budget.limits.nesting
    sources, loaded = find_sources(source, format), Loaded(graphs={name: None} if name else {})
    options: dict[str, Any] = {"data": data, "format": format, "base": base, "progress": progress}

    def streamed(document: Any) -> Iterator[Quads]:
        return read_pieces(document, **options, graph=graph, nesting=nesting, scope=new_scope())

    lines = [each for each in sources.documents if _has_lines(each, format)]
    lines = lines if _is_for_workers(lines, terms) else []
    theirs = set(lines)
    here = [each for each in sources.documents if not (lines and each in theirs)]
    pieces = chain.from_iterable(map(streamed, here))
    if lines:
        ranges = [piece for each in lines for piece in line_ranges(each, new_scope(), nesting)]
        statements, rests = _read_lines(ranges, name, base, terms)
        loaded.add(statements, terms)
        pieces = chain(pieces, (into_graph(quads, name) for quads in rests))

    by_workers = _is_for_workers(sources.tables, terms)
    for predicate, groups in tables_in(sources.tables, nesting).items():
        is_rdf, arity = predicate in (TRIPLE, QUAD), len(groups[0].columns)
        if is_rdf and not by_workers:
            pieces = chain(pieces, (into_graph(c.as_quads(), name) for c in read_here(groups)))
        elif is_rdf:
            loaded.add(_read_rows(groups, rdf.STATEMENTS, partial(_statements, name), terms), terms)
        elif by_workers:
            facts = _read_rows(groups, _columns(arity), _facts, terms)
            loaded.facts[predicate] = _knowing_nulls(facts, terms)
        else:
            rows = chain.from_iterable(cells.rows() for cells in read_here(groups))
            loaded.facts[predicate] = stored.upload(rows, arity, terms)
    loaded.upload(pieces, terms)
    return loaded


def load_facts(rows: Any, header: bool | None, terms: EngineTerms) -> Table:
    """With the arguments of `Database.add_facts`."""
    if is_engine_frame(rows):
        return _load_frame(rows, terms)
    facts = read_rows(rows, header)
    return stored.upload(facts, len(facts[0]), terms) if facts else EMPTY


def _load_frame(frame: Any, terms: EngineTerms) -> Table:
    columns, work = _columns(len(frame.columns)), terms.work
    if not work.engine.can_convert(frame):
        return stored.upload(frame_rows(frame), len(columns), terms)
    part, schema = work.new_part(), _schema(columns)
    part.size = work.run(lambda: work.connection.convert(part.name, schema, frame, _as_terms))
    return _knowing_nulls(stored.as_table(part, columns), terms)


def _has_lines(document: Any, format: str | None) -> bool:
    if not (isinstance(document, str) and os.path.isfile(document)):
        return False
    return (rdf_format(format) if format else named_format(document)) in ("ntriples", "nquads")


def _is_for_workers(paths: Sequence[str], terms: EngineTerms) -> bool:
    sizes = map(os.path.getsize, filter(os.path.isfile, paths))
    return terms.work.engine.has_workers and sum(sizes) >= FEWEST_BYTES_FOR_WORKERS


def _read_lines(
    ranges: list[LineRange], graph: Term, base: str | None, terms: EngineTerms
) -> tuple[Table, Iterator[Quads]]:
    """What the workers have read, and the rest of each file from where they could not."""
    as_batches = partial(_statements, graph)
    table, outcomes = _distribute(ranges, rdf.STATEMENTS, as_batches, terms)
    rests, sound, is_tainted = list[Iterable[Quads]](), list[LineRange](), False
    for _, own in groupby(ranges, attrgetter("name")):
        pieces = list(own)
        good = next((at for at, piece in enumerate(pieces) if not outcomes[piece]), len(pieces))
        found = [outcomes[piece] or Flaws() for piece in pieces[:good]]
        if good < len(pieces):
            rest, flaws = pieces[good].read_the_rest(base)
            rests.append(rest)
            found.append(flaws)
            # Later lines may have looked like statements, and be in a string or a graph.
            is_tainted |= any(outcomes[piece] for piece in pieces[good:])
        sound += pieces[:good]
        if flawed := [(p, flaws) for p, flaws in zip(pieces, found, strict=False) if flaws.counts]:
            (first, flaws), whole = flawed[0], reduce(Flaws.plus, found)
            warn(f"{first.name}: {whole.summary(f'line {first.line_of(flaws)}')}")
    if is_tainted:
        table = _distribute(sound, rdf.STATEMENTS, as_batches, terms)[0] if sound else EMPTY
    return table, chain.from_iterable(rests)


def _read_rows(
    groups: list[RowGroups], columns: Sequence[Column], as_batches: _Batches, terms: EngineTerms
) -> Table:
    table, outcomes = _distribute(groups, columns, as_batches, terms)
    warn_of_flaws([(piece, outcomes[piece] or Flaws()) for piece in groups])
    return table


def _distribute(
    pieces: Sequence[_Piece], columns: Sequence[Column], as_batches: _Batches, terms: EngineTerms
) -> tuple[Table, dict[_Piece, Flaws | None]]:
    """Of several errors, that of the first piece is raised."""
    work, tasks = terms.work, [partial(_task, piece, as_batches) for piece in pieces]
    part, schema = work.new_part(), _schema(columns)
    part.size, outcomes = work.run(lambda: work.connection.distribute(part.name, schema, tasks))
    for outcome in outcomes:
        if isinstance(outcome, Error):
            raise outcome
    return stored.as_table(part, columns), dict(zip(pieces, outcomes, strict=True))


def _task(piece: _Piece, as_batches: _Batches) -> Generator[pa.RecordBatch, None, _Outcome]:
    if not os.path.isfile(piece.path):
        message = f"a worker cannot see this file; all workers need it at {piece.path}"
        return Error(message, file=piece.name)
    flaws = Flaws()
    try:
        for rows, found in piece.read():
            flaws = flaws.plus(found)
            yield from as_batches(rows)
    except Irregular:
        return None
    except Error as error:
        return error
    return flaws


def _statements(graph: Term, rows: Quads | Cells) -> Iterator[pa.RecordBatch]:
    return rdf.as_batches(into_graph(rows.as_quads() if isinstance(rows, Cells) else rows, graph))


def _facts(cells: Cells) -> list[pa.RecordBatch]:
    terms = pa.array([None, *cells.terms[1:]], pa.string())
    schema = _schema(_columns(len(cells.columns)))
    return [pa.record_batch([terms.take(column) for column in cells.columns], schema=schema)]


def _as_terms(values: pa.RecordBatch) -> pa.RecordBatch:
    columns = [[term or None for term in column_terms(c.to_pylist())] for c in values.columns]
    return pa.record_batch(columns, schema=_schema(_columns(len(columns))))


def _columns(arity: int) -> list[Column]:
    return [Column(variable.name, nullable=True) for variable in stored.variables(arity)]


def _schema(columns: Sequence[Column]) -> pa.Schema:
    return pa.schema({column.name: pa.string() for column in columns})


def _knowing_nulls(table: Table, terms: EngineTerms) -> Table:
    """Joins are quicker on a column that is known to have none."""
    if table.source is None:
        return table
    counts = [exp.Count(this=trees.column("t", column.name)) for column in table.columns]
    rows = exp.From(this=trees.aliased(table.source.rows, "t"))
    (found,) = terms.work.rows(exp.Select(expressions=counts, from_=rows))
    pairs = zip(table.columns, found, strict=True)
    return Table(tuple([Column(c.name, nullable=n < table.size) for c, n in pairs]), table.parts)
