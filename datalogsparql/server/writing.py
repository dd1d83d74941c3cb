"""A result as bytes, of which there must not be too many."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from datalogsparql.errors import LimitError
from datalogsparql.rdf.prefixes import NUMBER
from datalogsparql.rdf.terms import XSD_STRING, Term, is_iri, is_literal, literal_parts
from datalogsparql.rdf.writing import write_triples
from datalogsparql.results import Result
from datalogsparql.results.formats import write_rows

LARGEST_RESPONSE = 128 << 20
SPREADSHEET = "spreadsheet"

_LIKE_A_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")


def write(result: Result, format: str) -> bytes:
    """All at once, since a status code cannot be taken back halfway through a response."""
    if format == SPREADSHEET:
        return _joined(_spreadsheet(result))
    if result.graph is not None:
        triples = ((s, p, o) for s, p, o in _metered(result))
        return _joined([write_triples(triples, format, dict(result._program.prefixes))])
    return _joined(write_rows(format, result._names, _metered(result), result.askAnswer))


def column_names(result: Result) -> Sequence[str]:
    return result._names if result.graph is None else ("subject", "predicate", "object")


def _metered(result: Result) -> Iterator[tuple[Term, ...]]:
    """Every copy of every row. A few rows with high counts can stand for terabytes."""
    rows, size = result._rows, 0
    _require_room(rows.total() * max(1, len(rows.relation.columns)))
    for row in rows.repeated(rows.as_terms()):
        _require_room(size := size + sum(map(len, row)))
        rows.budget.check_time()
        yield row


def _joined(pieces: Iterable[bytes]) -> bytes:
    written = io.BytesIO()
    for piece in pieces:
        _require_room(written.tell() + len(piece))
        written.write(piece)
    return written.getvalue()


def _require_room(size: int) -> None:
    if size > LARGEST_RESPONSE:
        raise LimitError(
            f"the result would take more than {LARGEST_RESPONSE >> 20} MiB; "
            "ask for less, with LIMIT, DISTINCT or COUNT"
        )


def _spreadsheet(result: Result) -> Iterator[bytes]:
    """CSV in which no text can be taken for a formula. The byte-order mark tells Excel of UTF-8."""
    text = io.StringIO()
    # Where the separator is a semicolon, an unquoted "a;=b" would give a cell that starts with =.
    table = csv.writer(text, quoting=csv.QUOTE_ALL)
    if result.type == "ASK":
        table.writerow([str(result.askAnswer).lower()])
    else:
        table.writerow(column_names(result))
        table.writerows(map(_cell, row) for row in _metered(result))
    yield text.getvalue().encode("utf-8-sig", "backslashreplace")


def _cell(term: Term) -> str:
    text = literal_parts(term)[0] if is_literal(term) else term[1:-1] if is_iri(term) else term
    if not _LIKE_A_FORMULA.match(text):
        return text
    is_number = is_literal(term) and _is_number(term, text)
    return text if is_number else f"'{text}"


def _is_number(term: Term, text: str) -> bool:
    return literal_parts(term)[1] != XSD_STRING and re.fullmatch(NUMBER, text) is not None
