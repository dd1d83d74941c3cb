"""`datalogsparql update`."""

from contextlib import closing
from typing import Annotated

import typer

from datalogsparql.cli.inputs import open_transactions, read_argument
from datalogsparql.cli.options import Inputs, StoreOption, TimeoutOption
from datalogsparql.cli.output import note_size
from datalogsparql.cli.terminal import progress
from datalogsparql.errors import Error


def update(
    update: Annotated[
        str,
        typer.Argument(
            metavar="UPDATE", help="A file, the update's text, or - for standard input."
        ),
    ],
    db: StoreOption = None,
    timeout: TimeoutOption = None,
) -> None:
    """Apply a SPARQL update to a store: all of it or, after an error, nothing.

    \b
    Examples:
      datalogsparql update births.ru --db family.db
      datalogsparql update 'DROP GRAPH <http://example.org/old>' --db family.db
    """
    from datalogsparql.answering.updates import apply_update

    if db is None:
        raise Error("an update needs a store to change; name one with --db PATH")
    source, base = read_argument(update)
    with closing(open_transactions(Inputs(db=db), timeout, writable=True)) as store:
        with progress("updating"), store.changing() as database:
            apply_update(database, source, base=base)
        note_size(store.current())
