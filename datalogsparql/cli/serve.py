"""`datalogsparql serve`."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from datalogsparql.cli.inputs import open_transactions, require_built_in, require_one_stdin
from datalogsparql.cli.options import Inputs, with_inputs
from datalogsparql.cli.terminal import clean_up_when_ended, note, progress, warn
from datalogsparql.database import Database
from datalogsparql.errors import Error
from datalogsparql.limits import Limits

if TYPE_CHECKING:
    from datalogsparql.server.lessons import Lesson
    from datalogsparql.server.served import Served


@with_inputs
def serve(
    inputs: Inputs,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes any free one.")
    ] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other machines in.")
    ] = "127.0.0.1",
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop a request that takes longer than this.")
    ] = 10,
    lessons: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder of your own lessons.")
    ] = None,
    cors: Annotated[
        list[str] | None,
        typer.Option(metavar="ORIGIN", help="Let pages from this site read the endpoint."),
    ] = None,
    allow_update: Annotated[
        bool, typer.Option("--allow-update", help="Take SPARQL updates. They last only with --db.")
    ] = False,
) -> None:
    """Start the playground, with its lessons, and a SPARQL endpoint.

    \b
    Examples:
      datalogsparql serve
      datalogsparql serve -d family.ttl -r family.dl --port 8080
      datalogsparql serve -d mondial.n3 --lessons sheets
      datalogsparql serve --db family.db --allow-update
    """
    if missing := [name for name in ("starlette", "uvicorn") if find_spec(name) is None]:
        raise Error(
            f"serve needs {' and '.join(missing)}; install datalogsparql with its extra `serve`, "
            "or run: pip install starlette uvicorn"
        )
    from datalogsparql.server.lessons import load_lessons
    from datalogsparql.server.listening import is_local, listen, prepare_server, url
    from datalogsparql.server.origins import read_origin

    # A wrong argument or a port that is taken should show before a long load.
    require_built_in(inputs, "the playground and the endpoint")
    Limits(timeout=timeout)
    require_one_stdin(None, inputs)
    origins = [read_origin(origin) for origin in cors or ()]
    course = load_lessons(lessons) if lessons else ()
    with listen(host, port) as listener, ExitStack() as cleanup:
        scratch = cleanup.enter_context(_scratch()) if allow_update and inputs.db is None else None
        served, writable, size = _prepare(inputs, timeout, course, allow_update, scratch)
        server = prepare_server(served, writable, host if is_local(listener) else None, origins)
        if not is_local(listener):
            rights = "read and change" if allow_update else "read"
            warn(f"whoever can reach this machine can {rights} the data; there is no password")
        note(f"playground       {url(listener)}")
        note(f"SPARQL endpoint  {url(listener)}sparql ({size:,} triples)")
        if allow_update:
            kept = "until the server stops; --db keeps them" if scratch else f"in {inputs.db}"
            note(f"updates are kept {kept}")
        elif inputs.db and inputs.has_files:
            warn("with files beside the store, its later changes are not served")
        if "*" in origins:
            warn("every site that is open in a browser here can read the data")
        note("Ctrl-C stops the server.")
        server.run([listener])


@contextmanager
def _scratch() -> Iterator[str]:
    """A folder that is removed again, also when the server is told to end or loses its terminal."""
    clean_up_when_ended()
    with TemporaryDirectory(prefix="datalogsparql-", ignore_cleanup_errors=True) as folder:
        yield folder


def _prepare(
    inputs: Inputs, timeout: float, course: Sequence["Lesson"], writes: bool, scratch: str | None
) -> tuple["Served", "Served | None", int]:
    """What queries read, what updates change, and the number of triples.

    Without a store of the user's, updates go to one in `scratch`.
    """
    from datalogsparql.server.listening import warm_up
    from datalogsparql.server.proofreading import proofread
    from datalogsparql.server.served import InMemory, OnDisk
    from datalogsparql.server.workspace import Workspace

    if writes and inputs.db and not (inputs.has_files or inputs.chosen):
        Database.open(inputs.db).close()  # It is made if it is missing.
    opened = open_transactions(inputs, load_from_files=False, writable=writes)
    with closing(opened), progress("reasoning" if inputs.derives else "starting"):
        workspace = Workspace(opened.current(), timeout, course)
        for lesson in course:
            proofread(lesson, workspace)
        warm_up(workspace)
        if scratch:
            opened.save(scratch)
    if not (path := scratch or (None if inputs.has_files else inputs.db)):
        return InMemory(workspace), None, workspace.size
    served = OnDisk(path, timeout, workspace.lessons, inputs.chosen, workspace.shared.files)
    return served, replace(served, read_only=False) if writes else None, workspace.size
