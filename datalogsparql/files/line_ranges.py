"""Pieces of a file of N-Triples or N-Quads, which any process that sees the file can read."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import IO, Any

from datalogsparql.errors import Error
from datalogsparql.files.documents import Document, open_document, source_iri
from datalogsparql.files.formats import detect_format
from datalogsparql.files.parsing import Parser
from datalogsparql.files.quads import Quads
from datalogsparql.files.statements import Flaws

BYTES_PER_PIECE = 1 << 25
_LONGEST_TERM = 1 << 25


@dataclass(frozen=True)
class LineRange:
    """Whole lines, from one byte to another. A compressed file has only one."""

    name: str
    path: str
    start: int
    end: int
    scope: str
    nesting: int

    def read(self) -> Iterator[tuple[Quads, Flaws]]:
        """Raises Irregular, before the first piece, unless each line is a statement by itself."""
        with self._document() as document:
            parser = Parser(document, "nquads", None, None, self.nesting, self.scope)
            last, flaws = parser.parse_lines()
        yield from ((quads, Flaws()) for quads in parser.earlier)
        yield last, flaws

    def read_the_rest(self, base: str | None) -> tuple[Iterable[Quads], Flaws]:
        """From here to the end of the file, in any syntax. All earlier ranges must be regular."""
        whole = replace(self, end=os.path.getsize(self.path))
        try:
            if self.end + _LONGEST_TERM < whole.end:
                self._look_for_error(base)
            return whole._parse(base)
        except Error as error:
            error.line = error.line and error.line + self._lines_before()
            raise

    def line_of(self, flaws: Flaws) -> int:
        with self._document() as document:
            parser = Parser(document, "nquads", None, None, self.nesting)
            return self._lines_before() + (parser.line_in_lines(flaws) or 1)

    def _look_for_error(self, base: str | None) -> None:
        """Mostly there is one, and then the rest of a huge file need not be read."""
        with open_document(self.path) as whole:
            longer = replace(self, end=_line_end(whole.stream, self.end + _LONGEST_TERM))
        try:
            longer._parse(base)
        except Error as error:  # A later one may come from cutting a statement short.
            if error.line and error.line <= self._lines(self.start, self.end):
                raise

    def _parse(self, base: str | None) -> tuple[Iterable[Quads], Flaws]:
        with self._document() as document:
            format = detect_format(document, "nquads" if self.start else None) or "nquads"
            base = base or source_iri(self.path)
            parser = Parser(document, format, base, None, self.nesting, self.scope)
            last, flaws = parser.parse()
            flaws.line = parser.line_of(flaws) if flaws.counts else None
        return chain(parser.earlier, [last]), flaws

    @contextmanager
    def _document(self) -> Iterator[Document]:
        with open_document(self.path) as whole:
            window = io.BufferedReader(_Window(whole.stream, self.start, self.end))
            yield Document(window, self.name, "utf-8" if self.start else None, whole.location)

    def _lines_before(self) -> int:
        """Only a message needs this, so nothing counts them earlier."""
        return self._lines(0, self.start)

    def _lines(self, start: int, end: int) -> int:
        with open_document(self.path) as whole:
            window = _Window(whole.stream, start, end)
            return sum([part.count(b"\n") for part in iter(lambda: window.read(1 << 20), b"")])


def line_ranges(name: str, scope: str, nesting: int) -> list[LineRange]:
    with open_document(name) as document:
        ends, size = [0], document.stream.seek(0, os.SEEK_END)
        step = BYTES_PER_PIECE if document.is_plain else size
        while ends[-1] < size:
            ends.append(_line_end(document.stream, ends[-1] + step))
    pairs = pairwise(ends)
    return [LineRange(name, os.path.abspath(name), *pair, scope, nesting) for pair in pairs]


def _line_end(stream: IO[bytes], least: int) -> int:
    size = stream.seek(0, os.SEEK_END)
    stream.seek(min(least, size))
    while (part := stream.readline(1 << 16)) and not part.endswith(b"\n"):
        pass
    return stream.tell()


class _Window(io.RawIOBase):
    def __init__(self, stream: IO[bytes], start: int, end: int) -> None:
        self._stream, self._start, self._size, self._at = stream, start, end - start, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any, /) -> int:
        self._stream.seek(self._start + self._at)
        data = self._stream.read(max(0, min(len(buffer), self._size - self._at)))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
