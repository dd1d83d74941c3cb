"""`datalogsparql explain`."""

from typing import Annotated

import typer

from datalogsparql.cli.options import (
    DataOption,
    QueryArgument,
    ReasoningOption,
    RulesOption,
    TimeoutOption,
)
from datalogsparql.errors import Error


def explain(
    query: QueryArgument,
    data: DataOption = None,
    rules: RulesOption = None,
    reasoning: ReasoningOption = None,
    why: Annotated[
        int | None, typer.Option(metavar="ROW", help="Prove the row with this number.")
    ] = None,
    why_not: Annotated[
        str | None, typer.Option(metavar="BINDINGS", help="Show where these bindings were lost.")
    ] = None,
    timeout: TimeoutOption = None,
) -> None:
    """Show how a query is evaluated, or why a row is or is not in its result."""
    raise Error("explain is not available yet")
