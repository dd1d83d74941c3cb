"""`datalogsparql serve`."""

from typing import Annotated

import typer

from datalogsparql.cli.options import DataOption, ReasoningOption, RulesOption
from datalogsparql.errors import Error


def serve(
    data: DataOption = None,
    rules: RulesOption = None,
    reasoning: ReasoningOption = None,
    port: Annotated[int, typer.Option(metavar="N", help="The port to listen on.")] = 8000,
) -> None:
    """Start the playground and a SPARQL endpoint."""
    raise Error("serve is not available yet")
