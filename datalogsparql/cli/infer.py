"""`datalogsparql infer`."""

from typing import Annotated

import typer

from datalogsparql.cli.inputs import open_database, require_one_stdin, warn_of_unread_facts
from datalogsparql.cli.options import Inputs, TimeoutOption, with_inputs
from datalogsparql.cli.output import choose_format, show_graph
from datalogsparql.cli.terminal import note, progress, warn
from datalogsparql.datalog.model import TRIPLE
from datalogsparql.display.spelling import merged_prefixes
from datalogsparql.errors import Error
from datalogsparql.terms.conversion import from_python
from datalogsparql.terms.prefixes import Prefixes

_NOTHING_TO_INFER_WITH = "there is nothing to infer with; give rules with -r, or --reasoning"


@with_inputs
def infer(
    inputs: Inputs,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            "-f",
            metavar="FORMAT",
            help="turtle (the default), nt, trig, nq, xml, json-ld, table, csv or tsv.",
        ),
    ] = None,
    timeout: TimeoutOption = None,
) -> None:
    """Write the triples that rules derive from the data.

    Contradictions that reasoning finds are listed on standard error.

    \b
    Examples:
      datalogsparql infer -d family.ttl -r family.dl
      datalogsparql infer -d ontology.owl staff.nt --reasoning owl-rl --format nt > inferred.nt
    """
    if not inputs.derives and inputs.db is None:
        raise Error(_NOTHING_TO_INFER_WITH)
    require_one_stdin(None, inputs)
    format = choose_format(format, "CONSTRUCT")
    database = open_database(inputs, timeout)
    warn_of_unread_facts(inputs, database)
    rulebook = database.rulebook
    if not (rulebook.reasoning or rulebook.sources):
        raise Error(_NOTHING_TO_INFER_WITH)
    if not rulebook.reasoning and TRIPLE not in rulebook.derived:
        warn("no rule has triple(...) as its head; the command run shows other predicates")
    with progress("reasoning"):
        triples, inconsistencies = database.inferred(), database.inconsistencies()
    prefixes = merged_prefixes(database.prefixes)
    show_graph(triples, format, prefixes)
    shorten = Prefixes(prefixes).shorten
    for found in inconsistencies:
        warn(f"these triples contradict each other, by rule {found.rule}:")
        for triple in found.triples:
            note(f"  {' '.join(shorten(from_python(term)) for term in triple)} .")
