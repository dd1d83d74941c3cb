"""`datalogsparql load`."""

from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Annotated

import typer

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.transactions import Durable
from datalogsparql.cli.inputs import add_files, require_built_in, require_one_stdin
from datalogsparql.cli.options import Inputs, TimeoutOption, with_inputs
from datalogsparql.cli.output import note_size
from datalogsparql.cli.terminal import progress
from datalogsparql.errors import Error
from datalogsparql.limits import Budget, Limits
from datalogsparql.terms.iris import is_absolute

_RULE_FILES = (".dl", ".rq", ".sparql")


@with_inputs
def load(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE]...", help="RDF files, rule files, or - for standard input."),
    ] = None,
    inputs: Inputs = Inputs(),  # noqa: B008
    graph: Annotated[
        str | None,
        typer.Option(metavar="IRI", help="Put the files' triples into this named graph."),
    ] = None,
    timeout: TimeoutOption = None,
) -> None:
    """Add data, rules and facts to a store, which is made if it is missing.

    All of it is added or, after an error, nothing. The store keeps --reasoning and the like.
    A rule file that is loaded again takes the place of its earlier text.

    \b
    Examples:
      datalogsparql load family.ttl --db family.db
      datalogsparql load ontology.owl staff.nt --db staff.db --reasoning owl-rl
      datalogsparql load --db family.db -r family.dl --facts born.csv
    """
    require_built_in(inputs, "a store on disk")
    if inputs.db is None:
        raise Error("there is nowhere to load into; name a store's folder with --db PATH")
    path, rules = inputs.db, [name for name in files or () if name.lower().endswith(_RULE_FILES)]
    data = [name for name in files or () if name not in rules] + (inputs.data or [])
    inputs = replace(inputs, data=data, rules=rules + (inputs.rules or []))
    if not (inputs.has_files or inputs.chosen):
        raise Error("there is nothing to load; name some files")
    require_one_stdin(None, inputs)
    if graph is not None:
        graph = graph.strip().removeprefix("<").removesuffix(">")
        if not is_absolute(graph):
            raise Error(f"--graph needs a whole IRI, such as http://example.org/g, not {graph!r}")
    empty = KnowledgeBase(limits=Limits(timeout=timeout))
    with closing(Durable(path, empty, inputs.chosen, read_only=False)) as store:
        with ExitStack() as committing, store.changing() as database:
            add_files(database, inputs, graph)
            with progress("reasoning"):
                database.store.snapshot(Budget(database.limits))
            committing.enter_context(progress("writing"))
        note_size(store.current())
