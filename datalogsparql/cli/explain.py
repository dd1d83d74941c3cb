"""`datalogsparql explain`."""

from enum import StrEnum
from typing import Annotated

import typer

from datalogsparql.answering.preparation import prepare
from datalogsparql.cli.inputs import (
    activity,
    open_database,
    read_argument,
    require_built_in,
    require_one_stdin,
    warn_of_unread_facts,
)
from datalogsparql.cli.options import Inputs, QueryArgument, TimeoutOption, with_inputs
from datalogsparql.cli.terminal import progress, write_text
from datalogsparql.datalog.model import Program
from datalogsparql.datalog.parser import parse_program
from datalogsparql.datalog.validation import validate
from datalogsparql.display.html import as_html
from datalogsparql.display.text import as_text
from datalogsparql.errors import Error, Source
from datalogsparql.limits import Limits


class Format(StrEnum):
    TEXT = "text"
    HTML = "html"
    DOT = "dot"
    SVG = "svg"


@with_inputs
def explain(
    query: QueryArgument,
    inputs: Inputs,
    why: Annotated[
        str | None,
        typer.Option(metavar="ROW", help="Prove the row with this number (from 1), or a fact."),
    ] = None,
    why_not: Annotated[
        str | None, typer.Option(metavar="BINDINGS", help="Show where these bindings were lost.")
    ] = None,
    format: Annotated[
        Format, typer.Option("--format", "-f", help="dot and svg give the dependency graph.")
    ] = Format.TEXT,
    timeout: TimeoutOption = None,
) -> None:
    """Show how a query is evaluated, or why a row is or is not in its result.

    A rule file that ends in .dl can stand in place of the query.

    \b
    Examples:
      datalogsparql explain family.rq -d family.ttl
      datalogsparql explain family.rq -d family.ttl --why 3
      datalogsparql explain family.rq -d family.ttl --why-not '?who=:ada ?born=1815'
    """
    require_built_in(inputs, "explanations and proofs")
    require_one_stdin(query, inputs)
    is_graph = format in (Format.DOT, Format.SVG)
    if is_graph and (why, why_not) != (None, None):
        raise Error(
            f"{format} shows the dependency graph; use text or html with --why or --why-not"
        )
    source, base = read_argument(query)
    subject = _read(source, base, timeout)
    database = open_database(inputs, timeout)
    warn_of_unread_facts(inputs, database, subject if isinstance(subject, Program) else None)
    with progress(activity(inputs)):
        from datalogsparql.explain.explanation import explain as explained

        base = None if isinstance(subject, Program) else base
        explanation = explained(database, subject, base)
        if is_graph:
            graph = explanation.optimized.graph
            text = graph.dot if format == Format.DOT else graph.svg
        else:
            proofs = [] if why is None else [explanation.why(_row(why))]
            losses = [] if why_not is None else [explanation.why_not(why_not)]
            show = as_text if format == Format.TEXT else as_html
            parts = [*proofs, *losses] or [explanation]
            text = "\n\n".join(show(part.blocks()) for part in parts)
    start = '<!doctype html>\n<meta charset="utf-8">\n' if format == Format.HTML else ""
    write_text(f"{start}{text.rstrip()}\n")


def _read(source: Source, base: str | None, timeout: float | None) -> Source | Program:
    """Mistakes show before a long load."""
    if source.file and source.file.endswith(".dl"):
        return validate(parse_program(source.text, base=base, file=source.file))
    prepare(source, base, None, None, Limits(timeout=timeout))
    return source


def _row(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text
