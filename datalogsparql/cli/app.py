"""The commands, put together."""

from collections.abc import Callable
from typing import Annotated

import typer

from datalogsparql.cli.check import check
from datalogsparql.cli.dump import dump
from datalogsparql.cli.explain import explain
from datalogsparql.cli.infer import infer
from datalogsparql.cli.load import load
from datalogsparql.cli.options import GlobbingCommand
from datalogsparql.cli.query import query
from datalogsparql.cli.run import run
from datalogsparql.cli.serve import serve
from datalogsparql.cli.terminal import reporting
from datalogsparql.cli.translate import translate
from datalogsparql.cli.update import update

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_COMMANDS: list[Callable[..., None]] = [
    query,
    translate,
    run,
    infer,
    explain,
    check,
    load,
    update,
    dump,
    serve,
]
for _command in _COMMANDS:
    app.command(cls=GlobbingCommand)(reporting(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"datalogsparql {version('datalogsparql')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Answer SPARQL queries by rewriting them into Datalog.

    \b
    Examples:
      datalogsparql query family.rq -d family.ttl
      datalogsparql translate family.rq > family.dl
      datalogsparql run family.dl -d family.ttl
    """
