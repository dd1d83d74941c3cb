"""Pieces of a file of N-Triples or N-Quads, which any process that sees the file can read."""

from __future__ import annotations

import io
import os
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import IO, Any

from datalogsparql.files.documents import Document, open_document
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

    @contextmanager
    def document(self) -> Iterator[Document]:
        with open_document(self.path) as whole:
            window = io.BufferedReader(_Window(whole.stream, self.start, self.end))
            yield Document(window, self.name, "utf-8" if self.start else None)

    def read(self) -> Generator[Quads, None, Flaws]:
        """Raises Irregular, before the first piece, unless each line is a statement by itself."""
        with self.document() as document:
            parser = Parser(document, "nquads", None, None, self.nesting, self.scope)
            last, flaws = parser.parse_lines()
        yield from parser.earlier
        yield last
        return flaws

    def lines_before(self) -> int:
        """Only a message needs this, so nothing counts them earlier."""
        with open_document(self.path) as whole:
            before = _Window(whole.stream, 0, self.start)
            return sum([part.count(b"\n") for part in iter(lambda: before.read(1 << 20), b"")])

    def line_of(self, flaws: Flaws) -> int:
        with self.document() as document:
            parser = Parser(document, "nquads", None, None, self.nesting, self.scope)
            return self.lines_before() + (parser.line_in_lines(flaws) or 1)

    def to_the_end(self) -> LineRange:
        return replace(self, end=os.path.getsize(self.path))

    def and_a_term_more(self) -> LineRange:
        """Whatever starts in this range has ended there."""
        with open_document(self.path) as whole:
            return replace(self, end=_line_end(whole.stream, self.end + _LONGEST_TERM))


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
