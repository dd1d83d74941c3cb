"""`datalogsparql translate`."""

import sys
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import numpy as np
import typer

from datalogsparql import optimizer
from datalogsparql.answering.preparation import parse, translated
from datalogsparql.answering.program import for_users
from datalogsparql.cli.inputs import open_database, read_argument, read_data, require_one_stdin
from datalogsparql.cli.options import (
    DataOption,
    DefaultUnionOption,
    Inputs,
    QueryArgument,
    StoreOption,
)
from datalogsparql.cli.terminal import write_text
from datalogsparql.datalog.model import DATA_ARITIES, GRAPH, QUAD, TRIPLE, Program
from datalogsparql.datalog.parser import parse_program
from datalogsparql.datalog.printer import print_program
from datalogsparql.datalog.validation import validate
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY
from datalogsparql.errors import Error, Source
from datalogsparql.files.quads import Quads
from datalogsparql.limits import Budget, Limits
from datalogsparql.optimizer.demand_notes import note_demand
from datalogsparql.sparql.detection import is_update
from datalogsparql.storage.rulebook import is_query
from datalogsparql.terms.model import UNDEF


class Target(StrEnum):
    RULES = "rules"
    ALGEBRA = "algebra"
    PYDATALOG = "pydatalog"
    SPARQL = "sparql"
    SQL = "sql"
    FILTER_SAFE = "filter-safe"
    SPARQL_1_0 = "sparql-1.0"


class Dialect(StrEnum):
    DUCKDB = "duckdb"
    SQLITE = "sqlite"
    POSTGRES = "postgres"
    SPARK = "spark"


def translate(
    query: QueryArgument,
    optimize: Annotated[
        bool, typer.Option("--optimize", help="Show the rules as `query` runs them.")
    ] = False,
    to: Annotated[
        Target, typer.Option(case_sensitive=False, help="What to translate the query into.")
    ] = Target.RULES,
    dialect: Annotated[
        Dialect | None,
        typer.Option(case_sensitive=False, help="Whose SQL to write. The default is DuckDB's."),
    ] = None,
    data: DataOption = None,
    default_union: DefaultUnionOption = False,
    db: StoreOption = None,
) -> None:
    """Show the Datalog program for a query or update, the query for a program, SQL or a rewriting.

    \b
    Examples:
      datalogsparql translate family.rq
      datalogsparql translate family.rq --optimize > family.dl
      datalogsparql translate family.rq --to pydatalog -d family.ttl > family.py
      datalogsparql translate family.rq --to filter-safe
      datalogsparql translate ancestors.dl --to sparql
      datalogsparql translate family.rq --to sql --dialect sqlite
    """
    if (data or db) and to != Target.PYDATALOG:
        raise Error("only --to pydatalog takes data; the rules are the same for all data")
    if default_union and not (data or db):
        raise Error("--default-union changes the data, not the rules; use it with -d")
    if dialect and to != Target.SQL:
        raise Error("--dialect chooses a kind of SQL; use it with --to sql")
    if optimize and to != Target.RULES:
        raise Error(f"--optimize works on the rules, and cannot be used with --to {to}")
    require_one_stdin(query, Inputs(data))
    source, base = read_argument(query)
    if to == Target.SPARQL:
        write_text(for_users(_rules(source, base)).to_sparql())
        return
    if to == Target.RULES:
        program = translated(source, base, None, for_running=optimize)
        show_rules(print_program(note_demand(optimizer.optimize(program)) if optimize else program))
        return
    if is_update(source.text):
        raise Error(f"--to {to} is for queries; an update can be shown as rules", file=source.file)
    if to == Target.SQL:
        write_text(for_users(_rules(source, base)).to_sql((dialect or Dialect.DUCKDB).value))
        return
    parsed = parse(source, base, None, Limits())
    if to in (Target.FILTER_SAFE, Target.SPARQL_1_0):
        from datalogsparql.sparql.query_text import print_query
        from datalogsparql.translation.rewriting import rewrite_query

        write_text(print_query(rewrite_query(parsed, to.value)))
    elif to == Target.ALGEBRA:
        from datalogsparql.sparql.printer import print_algebra

        write_text(print_algebra(parsed).rstrip("\n") + "\n")
    else:
        from datalogsparql.integrations.pydatalog import to_pydatalog

        files = [read_data(name) for name in data or ()]
        if db is not None:
            files = _with_store(db, files)
        if default_union:
            files += [replace(quads, graphs=quads.graphs * 0) for quads in files]
        write_text(to_pydatalog(parsed, files))


def _with_store(path: str, files: list[Quads]) -> list[Quads]:
    """The export has no rules but the query's, so it gets all that follows in the store."""
    database = open_database(Inputs(db=path)).branch()
    for file in files:
        database.load(database.store.kept_apart(file, UNDEF))
    snapshot = database.store.snapshot(Budget(database.limits))
    triples, quads, graphs = (
        snapshot.tables.get(name, EMPTY).whole(DATA_ARITIES[name]) for name in (TRIPLE, QUAD, GRAPH)
    )
    in_default = Relation([*triples.columns, np.zeros(triples.size, np.int64)], triples.size)
    s, p, o, g = [c.astype(np.int32) for c in Relation.concatenate([in_default, quads], 4).columns]
    terms = snapshot.dictionary.decode_all(np.arange(snapshot.size))
    names = tuple(snapshot.dictionary.decode_all(graphs.columns[0]))
    return [Quads(terms, s, p, o, g, names, database.prefixes)]


def _rules(source: Source, base: str | None) -> Program:
    """A rule file, or the rules of a query or an update."""
    if is_query(source.text) or is_update(source.text):
        return translated(source, base, None)
    return validate(parse_program(source.text, base=base, file=source.file))


def show_rules(text: str) -> None:
    if sys.stdout.isatty():
        from datalogsparql.cli.highlighting import print_highlighted

        print_highlighted(text)
    else:
        write_text(text)
