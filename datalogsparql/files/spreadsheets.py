"""Tables in files: CSV as spreadsheets save it, and Soufflé's `.facts`."""

import re
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import PurePath

from datalogsparql.errors import ParseError
from datalogsparql.files.columns import column_terms, is_number, plain_terms
from datalogsparql.files.delimited import Row, split_rows
from datalogsparql.files.documents import Document
from datalogsparql.terms.model import Term

_DELIMITERS = "\t;,|"
_SAMPLE_ROWS = 100
_MAX_TITLE_ROWS = 10
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_TOTAL = re.compile(r"(?:grand )?(?:totale?s?|summe?|sum|gesamt):?", re.IGNORECASE)
_LIKE_AN_ADDRESS = re.compile(r"<?[a-z]+://\S+|[^\s@]+@[\w-]+\.[\w.-]+")


def read_table(document: Document, header: bool | None) -> list[tuple[Term, ...]]:
    """The rows below the header. If `header` is None there is one, except in a `.facts` file."""
    if not header and _has_suffix(document, ".facts"):
        return _souffle_facts(document)
    stated = _STATED_DELIMITER.fullmatch(document.line_text(1))
    delimiter = stated[1] if stated else _delimiter(document, header is not False)
    rows = list(islice(split_rows(document, delimiter), 1 if stated else 0, None))
    if doubt := next((row.doubt for row in rows if row.doubt), None):
        document.warn(doubt)
    names, body = _below_header(document, rows) if rows and header is not False else (None, rows)
    columns = _columns(document, delimiter, names, body).items()
    if names and header is None and (clue := _sign_of_data(names.cells, body)):
        document.warn(
            f"line {names.line} is read as the header and gives no fact, but {clue!r} looks like "
            "data; put a line of column names above it, or in Python pass header=False or True"
        )
    if not names and _header_position(body):
        document.warn(f"line {body[0].line} looks like a title, but is read as a fact")
    if len(body) > 1 and body[-1].width > 1 and _TOTAL.fullmatch(body[-1].cells[0]):
        document.warn(f"line {body[-1].line} looks like a row of totals, but is read as a fact")
    terms = []
    for position, cells in columns:
        name = f"the column {names.cells[position]!r}" if names else f"column {position + 1}"
        terms.append(map(column_terms(document, delimiter, name, cells, body).__getitem__, cells))
    return list(zip(*terms, strict=True))


def _souffle_facts(document: Document) -> list[tuple[Term, ...]]:
    rows = list(split_rows(document, "\t", has_quoting=False))
    columns = _columns(document, "\t", None, rows).values()
    return list(
        zip(*(map(plain_terms(cells).__getitem__, cells) for cells in columns), strict=True)
    )


def _has_suffix(document: Document, suffix: str) -> bool:
    """It may be followed by that of a compression."""
    name = re.sub(r"\.(?:gz|bz2|xz)$", "", (document.name or "").lower())
    return PurePath(name).suffix == suffix


def _below_header(document: Document, rows: list[Row]) -> tuple[Row, list[Row]]:
    position = _header_position(rows)
    header, *body = rows[position:]
    # A spreadsheet pads its titles with empty cells, and a person leaves a blank line.
    if position and len(rows[0].cells) == 1 and header.line == rows[0].line + position:
        document.warn(f"line {header.line} is read as the header, and what is above as a title")
    return header, body


def _columns(
    document: Document, delimiter: str, header: Row | None, body: list[Row]
) -> dict[int, list[str]]:
    """The cells at each position that has a name or, without a header, is within the table."""
    if not body:
        return {}
    first = header or body[0]
    for row in body:
        if len(row.cells) < first.width or row.width > len(first.cells):
            raise document.error(
                f"the {'header' if header else 'row'} on line {first.line} has {first.width} "
                f"cell{'s' * (first.width > 1)}, but this row has {len(row.cells)}; "
                + (
                    "each tab separates two cells"
                    if delimiter == "\t"
                    else f"a cell that holds {delimiter!r} needs double quotes"
                ),
                row.line,
                1,
            )
    width = len(header.cells) if header else max(row.width for row in body)
    columns = {
        position: [row.cells[position] if position < len(row.cells) else "" for row in body]
        for position in range(width)
    }
    return {p: cells for p, cells in columns.items() if not header or header.cells[p] or any(cells)}


def _delimiter(document: Document, has_header: bool) -> str:
    """The character that splits most of the first rows, the header too, into equal numbers."""

    def fit(delimiter: str) -> tuple[int, int]:
        rows: list[Row] = []
        with suppress(ParseError):
            rows.extend(islice(split_rows(document, delimiter), _SAMPLE_ROWS))
        if not rows:
            return 0, 0
        first, *body = rows[_header_position(rows) if has_header else 0 :]
        if len(first.cells) == 1:
            return 0, 0
        # Without names to go by, the commas in `1,5;2,5` would win for making more cells.
        width = first.width if has_header else 0
        return 1 + sum(len(row.cells) == len(first.cells) for row in body), width

    fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    return best if fits[best][0] else "\t" if _has_suffix(document, ".tsv") else ","


def _header_position(rows: list[Row]) -> int:
    """Skips titles: rows of one cell, above a row of names with data below it."""
    for position, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if row.width > 1:
            is_names = not re.fullmatch(r"[\d.,-]+", row.cells[0])
            below = rows[position + 1 : position + _SAMPLE_ROWS]
            is_table = below and 2 * sum(len(other.cells) > 1 for other in below) > len(below)
            return position if is_names and is_table else 0
    return 0


def _sign_of_data(names: list[str], body: list[Row]) -> str | None:
    """A cell of the header that is like the cells below it, unless another is clearly a name."""
    years = [int(name) for name in names if re.fullmatch("(?:19|20)[0-9][0-9]", name)]
    if 1 < len(years) < len(names) and all(abs(b - a) == 1 for a, b in pairwise(years)):
        return None
    everywhere = {cell for row in body for cell in row.cells}
    clues = []
    for position, name in enumerate(names):
        if not name:
            continue
        below = [row.cells[position] for row in body[:_SAMPLE_ROWS] if position < row.width]
        shape = _shape(name)
        if shape == name and any(below) and all(map(is_number, filter(None, below))):
            return None
        if (
            is_number(name)
            or name in everywhere
            or _LIKE_AN_ADDRESS.fullmatch(name)
            or shape in map(_shape, below)
        ):
            clues.append(name)
    return clues[0] if clues else None


def _shape(cell: str) -> str:
    """What dates, or codes such as `n1` and `n25`, have in common."""
    return re.sub("[0-9]+", "\0", cell)
