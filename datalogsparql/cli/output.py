"""Results on standard output, in the format that was asked for."""

import sys
from collections.abc import Mapping, Sequence

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.cli.table import write_table
from datalogsparql.cli.terminal import note, warn, write, write_text
from datalogsparql.datalog.model import QUAD, TRIPLE
from datalogsparql.datalog.normal_form import Names
from datalogsparql.display.spelling import merged_prefixes
from datalogsparql.errors import Error
from datalogsparql.files.formats import rdf_format
from datalogsparql.results.answer import Answer
from datalogsparql.results.formats import MEDIA_TYPES, write_rows
from datalogsparql.results.rows import Rows
from datalogsparql.terms.model import UNDEF, integer
from datalogsparql.terms.prefixes import Prefixes

_MOST_COPIES_ON_A_TERMINAL = 1_000_000


def choose_format(format: str | None, form: str) -> str:
    """The format for a result of SELECT, ASK, CONSTRUCT or DESCRIBE. Ask before the work starts."""
    if form in ("SELECT", "ASK"):
        name = (format or "table").lower()
        if name == "table" or name in MEDIA_TYPES:
            return name
        hint = "; an RDF syntax needs a graph, as CONSTRUCT gives" if rdf_format(name) else ""
        raise Error(f"rows cannot be written as {format!r}; use table, csv, tsv, json or xml{hint}")
    name = (format or "turtle").lower()
    if chosen := name if name in ("table", "csv", "tsv") else rdf_format(name):
        return chosen
    raise Error(
        f"a graph cannot be written as {format!r}; "
        "use turtle, nt, trig, nq, xml, json-ld, table, csv or tsv"
    )


def show_result(answer: Answer, format: str, counts: bool, prefixes: Mapping[str, str]) -> None:
    """`prefixes` are those of the data; the result brings its own."""
    prefixes = merged_prefixes(dict(answer.program.prefixes), prefixes)
    if answer.form == "SELECT":
        rows = answer.merged() if counts else answer.rows
        show_rows(answer.names, rows, format, counts, prefixes)
        return
    if counts:
        warn(f"--counts has no effect, since {answer.form} gives no rows to count")
    if answer.form != "ASK":
        show_graph(answer.rows, format, prefixes)
    elif format == "table":
        write_text(f"{str(answer.boolean).lower()}\n")
    else:
        write(write_rows(format, (), (), answer.boolean))


def show_graph(triples: Rows, format: str, prefixes: Mapping[str, str]) -> None:
    if not rdf_format(format):
        show_rows(("subject", "predicate", "object"), triples, format, False, prefixes)
        return
    from datalogsparql.files.writing import write_graphs

    batches = ((UNDEF, ((s, p, o) for s, p, o in part.as_terms())) for part in triples.pieces())
    pieces = write_graphs(batches, format, prefixes)
    write(piece.encode(errors="backslashreplace") for piece in pieces)


def show_rows(
    names: Sequence[str], rows: Rows, format: str, counts: bool, prefixes: Mapping[str, str]
) -> None:
    """With `counts`, each listed row appears once, so equal ones should have been merged."""
    count_name = Names(names).fresh("count") if counts else None
    is_terminal = sys.stdout.isatty()
    total = rows.total() if is_terminal else 0  # A pipe gets an engine's rows as they come.
    if is_terminal and not counts and total - rows.relation.size > _MOST_COPIES_ON_A_TERMINAL:
        raise Error(
            f"the result has {total:,} rows, with many copies of each; "
            "use --counts, DISTINCT or LIMIT, or send it to a pipe"
        )
    if format == "table":
        write(write_table(names, rows, Prefixes(prefixes), count_name))
        if is_terminal:
            note(f"({total:,} row{'s' * (total != 1)})")
    elif count_name:
        counted = zip(rows.as_terms(), rows.relation.all_counts().tolist(), strict=True)
        write(write_rows(format, (*names, count_name), ((*r, integer(n)) for r, n in counted)))
    else:
        write(write_rows(format, names, rows.repeated(rows.as_terms())))


def note_size(database: KnowledgeBase) -> None:
    """After a change, for someone who is watching."""
    if sys.stderr.isatty():
        total = sum([database.stated_sizes().get(name, 0) for name in (TRIPLE, QUAD)])
        note(f"(the store has {total:,} stated triple{'s' * (total != 1)})")
