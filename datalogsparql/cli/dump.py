"""`datalogsparql dump`."""

import sys
from contextlib import nullcontext
from typing import Annotated

import typer

from datalogsparql.cli.inputs import open_database, require_one_stdin
from datalogsparql.cli.options import Inputs, with_inputs
from datalogsparql.cli.terminal import progress, write
from datalogsparql.errors import Error
from datalogsparql.files.destinations import as_path


@with_inputs
def dump(
    inputs: Inputs,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            "-f",
            metavar="FORMAT",
            help="nq (the default, unless the output's name tells), trig, json-ld, turtle, nt or "
            "xml; or csv or parquet for the SQL tables.",
        ),
    ] = None,
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A file, or for csv and parquet a folder."
        ),
    ] = "-",
) -> None:
    """Write the stated data, without what was derived, as RDF or as SQL tables.

    \b
    Examples:
      datalogsparql dump --db family.db > family.nq
      datalogsparql dump --db family.db -o family.trig.gz
      datalogsparql dump -d family.ttl -f csv -o tables
    """
    from datalogsparql.answering.stated_data import stated_data
    from datalogsparql.files import dumps
    from datalogsparql.files.sql_tables import TABLE_FORMATS
    from datalogsparql.storage.disk.removal import has_store

    if inputs.db is None and not inputs.has_files:
        raise Error("there is nothing to dump; name a store with --db, or a file with -d")
    require_one_stdin(None, inputs)
    format = dumps.dump_format(format, as_path(output))
    if format in TABLE_FORMATS and output == "-":
        raise Error(f"{format} is a file for each table; name a folder for them with -o")
    if output != "-" and has_store(as_path(output).resolve().parent):
        raise Error("this is inside a store, whose folder is its own; write elsewhere", file=output)
    data = stated_data(open_database(inputs))
    is_shown = output == "-" and sys.stdout.isatty()
    with nullcontext(None) if is_shown else progress("writing") as update:
        data = data.counted(update) if update else data
        if output == "-":
            write(
                piece.encode(errors="backslashreplace") for piece in dumps.write_dump(data, format)
            )
        else:
            dumps.dump(data, output, format)
