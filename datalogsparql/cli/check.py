"""`datalogsparql check`."""

import sys
from enum import StrEnum
from pathlib import PurePath
from typing import Annotated

import typer

from datalogsparql.checks import check_source
from datalogsparql.cli.inputs import read_argument
from datalogsparql.cli.terminal import note, write_text
from datalogsparql.errors import Error, Source
from datalogsparql.sparql.detection import is_update
from datalogsparql.storage.rulebook import is_query

_FOUND_SOMETHING, _UNREADABLE = 1, 2


class Language(StrEnum):
    SPARQL = "sparql"
    DATALOG = "datalog"


_EXTENSIONS = dict.fromkeys((".rq", ".ru", ".sparql"), Language.SPARQL) | {".dl": Language.DATALOG}


def check(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="Queries, updates and rule files, or - for standard input."
        ),
    ],
    language: Annotated[
        Language | None,
        typer.Option(case_sensitive=False, help="By default, told by extension or content."),
    ] = None,
) -> None:
    """Find likely mistakes in queries, updates and rule files.

    Exits with 0 if there are none, 1 if there are, and 2 if a file cannot be read.

    \b
    Examples:
      datalogsparql check family.rq family.dl
      datalogsparql check queries/*.rq
    """
    status = 0
    for name in files:
        try:
            source, base = read_argument(name)
        except Error as error:
            note(f"error: {error}")
            status = _UNREADABLE
            continue
        for diagnostic in check_source(source, language or _language_of(source), base):
            write_text(f"{diagnostic}\n")
            status = max(status, _FOUND_SOMETHING)
    sys.exit(status)


def _language_of(source: Source) -> Language:
    if language := _EXTENSIONS.get(PurePath(source.file or "").suffix.lower()):
        return language
    # Rules have no braces, so a text with some and without `:-` is a query with a bad start.
    is_broken_query = "{" in source.text and ":-" not in source.text and '"' not in source.text
    is_sparql = is_query(source.text) or is_update(source.text) or is_broken_query
    return Language.SPARQL if is_sparql else Language.DATALOG
