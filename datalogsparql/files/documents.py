"""Files as text: the one place where input is opened, decompressed and decoded."""

import codecs
import importlib
import io
import os
import re
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from datalogsparql.errors import Error, ParseError, warn

_BLOCK_SIZE = 1 << 16
_SPOOL_SIZE = 1 << 24

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
_UNREADABLE = {
    b"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an office document; save it as text or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it, or use gzip, bzip2 or xz",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text (RTF); save it as plain text",
    b"$HDT": "in the binary HDT format; convert it to N-Triples",
}
# A byte-order mark, or else the zero bytes of a first character from the Latin alphabet.
_WIDE_ENCODINGS = {
    rb"\xff\xfe\0\0|[^\0]\0\0\0": "utf-32-le",
    rb"\0\0\xfe\xff|\0\0\0[^\0]": "utf-32-be",
    rb"\xff\xfe|[^\0]\0": "utf-16-le",
    rb"\xfe\xff|\0[^\0]": "utf-16-be",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


@dataclass(frozen=True)
class Document:
    """A text that can be read any number of times, but by one reader at a time."""

    stream: IO[bytes]
    name: str | None = None
    encoding: str | None = None
    """Known beforehand only for what was given as text."""
    location: str | None = None
    """The `file:` IRI of a document that was given as a path. Only it may refer to other files."""

    def blocks(self) -> Iterator[str]:
        """The text in runs of whole lines, without a byte-order mark and with CRLF as LF."""
        unfinished: list[str] = []
        for piece in self._decoded():
            lines, line_break, rest = piece.rpartition("\n")
            if line_break:
                yield _unix_lines("".join([*unfinished, lines, line_break]))
                unfinished.clear()
            unfinished.append(rest)
        # DOS programs end a text with Ctrl-Z.
        if last_line := "".join(unfinished).removesuffix("\x1a"):
            yield last_line

    @property
    def is_plain(self) -> bool:
        """Whether its bytes can be cut at any line break: it is not compressed, or UTF-16."""
        self.stream.seek(0)
        start = _peek(self.stream)
        return not any(re.match(magic, start) for magic in (*_COMPRESSIONS, *_WIDE_ENCODINGS))

    def text(self) -> str:
        return "".join(self.blocks())

    def lines(self) -> Iterator[str]:
        for block in self.blocks():
            yield from io.StringIO(block, newline="")

    def line_text(self, line: int) -> str:
        return next(islice(self.lines(), line - 1, None), "").rstrip("\r\n")

    def error(self, message: str, line: int | None = None, column: int | None = None) -> ParseError:
        line_text = self.line_text(line) if line else None
        return ParseError(message, file=self.name, line=line, column=column, line_text=line_text)

    def warn(self, message: str) -> None:
        warn(f"{self.name}: {message}" if self.name else message)

    def _decoded(self) -> Iterator[str]:
        decoder = None
        for index, chunk in enumerate(self._chunks()):
            if decoder is None:
                encoding = self.encoding or self._detect_encoding(chunk)
                decoder = codecs.getincrementaldecoder(encoding)()
            try:
                piece = decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                raise self._undecodable(error, encoding, index) from None
            yield piece if index else piece.lstrip("\ufeff")

    def _chunks(self) -> Iterator[bytes]:
        """The decompressed bytes. The last chunk is empty."""
        self.stream.seek(0)
        stream: Any = self.stream
        try:
            start = _peek(stream)
            # A server may have compressed a compressed file once more.
            for _ in range(2):
                for magic, module in _COMPRESSIONS.items():
                    if re.match(magic, start):
                        stream = importlib.import_module(module).open(stream)
                        start = _peek(stream)
                        break
            while chunk := stream.read(_BLOCK_SIZE):
                yield chunk
        except Exception as error:  # each decompressor has exception classes of its own
            if stream is self.stream:
                raise Error(f"cannot read the file: {error}", file=self.name) from None
            message = f"the compressed file is damaged or cut short ({error})"
            raise Error(message, file=self.name) from None
        yield b""

    def _detect_encoding(self, start: bytes) -> str:
        for magic, description in _UNREADABLE.items():
            if start.startswith(magic):
                raise Error(f"this file is {description}", file=self.name)
        if start[257:263] in (b"ustar\0", b"ustar "):
            raise Error("this file is a tar archive; unpack it", file=self.name)
        for pattern, encoding in _WIDE_ENCODINGS.items():
            if re.match(pattern, start):
                return encoding
        declaration = _XML_ENCODING.match(start)
        # Wide encodings were ruled out above, whatever the declaration says.
        if not declaration or declaration[1].lower().startswith((b"utf", b"ucs")):
            return "utf-8"
        declared = declaration[1].decode()
        try:
            b"<?xml".decode(declared)
        except (LookupError, ValueError):
            message = f"the declared encoding {declared} is unknown; save the file as UTF-8"
            raise ParseError(message, file=self.name, line=1) from None
        return declared

    def _undecodable(self, error: UnicodeDecodeError, encoding: str, chunks: int) -> ParseError:
        decoder = codecs.getincrementaldecoder(encoding)()
        line, line_start = 1, ""
        for chunk in islice(self._chunks(), chunks):
            *lines, line_start = (line_start + decoder.decode(chunk)).split("\n")
            line += len(lines)
        before = line_start + error.object[: error.start].decode(encoding, "replace")
        line += before.count("\n")
        before = before.rpartition("\n")[2].lstrip("\ufeff")
        after = error.object[error.start :].decode(encoding, "replace").partition("\n")[0]
        message = f"the byte 0x{error.object[error.start]:02X} is not valid {encoding.upper()}"
        if encoding == "utf-8":
            message += "; the file may be in a legacy code page such as Windows-1252 or Latin-1"
        return ParseError(
            f"{message}; save it with the encoding UTF-8",
            file=self.name,
            line=line,
            column=len(before) + 1,
            line_text=before + after.rstrip("\r"),
        )


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n") if "\r" in text else text


def _peek(stream: IO[bytes]) -> bytes:
    start = stream.read(16)
    stream.seek(0)
    return start


def data_document(data: object) -> Document:
    if isinstance(data, str):
        return Document(io.BytesIO(data.encode(errors="surrogatepass")), encoding="utf-8")
    if isinstance(data, bytes | bytearray | memoryview):
        return Document(io.BytesIO(data))
    raise Error(f"data must be str or bytes, not {type(data).__name__}")


@contextmanager
def open_document(source: Any) -> Iterator[Document]:
    """The document at a path, or the rest of an open file, which is left open."""
    if isinstance(source, str | os.PathLike):
        path = local_path(source)
        with _open(path) as stream:
            if stream.seekable():
                yield Document(stream, path, location=source_iri(source))
            else:
                with _copied(stream, path) as document:
                    yield document
    elif hasattr(source, "read"):
        name = getattr(source, "name", None)
        with _copied(source, name if isinstance(name, str) else None) as document:
            yield document
    else:
        hint = "; pass content as data=..." if isinstance(source, bytes) else ""
        raise Error(f"expected a path or an open file, not {reprlib.repr(source)}{hint}")


def source_iri(source: object) -> str | None:
    """The `file:` IRI of a path or an open file, if it has one."""
    if isinstance(source, str | os.PathLike):
        path = local_path(source)
    elif isinstance(name := getattr(source, "name", None), str):
        path = name
    else:
        return None
    return Path(path).resolve().as_uri() if os.path.isfile(path) else None


def local_path(source: str | os.PathLike[str]) -> str:
    path = str(os.fsdecode(source))
    if path[:5].lower() == "file:":
        from urllib.parse import urlsplit
        from urllib.request import url2pathname

        if not re.match(r"//(?!/|localhost/)|////", path[5:]):
            return url2pathname(urlsplit(path).path)
    elif not _URL.match(path):
        return os.path.expanduser(path) if path[:2] == "~/" else path
    raise Error(f"{path} is a URL, and nothing is fetched from a network; download it first")


def _open(path: str) -> IO[bytes]:
    try:
        return open(path, "rb")
    except (OSError, ValueError) as error:
        if re.search(r'[\n{]|<.*>|".*"|:-|\)\s*\.\s*$', path):
            message = f"there is no file {reprlib.repr(path)}; pass content as data=..."
            raise Error(message) from None
        if os.path.isdir(path):
            reason = "this is a directory, not a file"
        elif isinstance(error, FileNotFoundError):
            reason = "no such file"
        else:
            reason = f"cannot open the file: {getattr(error, 'strerror', None) or error}"
        raise Error(reason, file=path) from None


@contextmanager
def _copied(file: IO[Any], name: str | None) -> Iterator[Document]:
    """A copy of a stream, which might not be able to start again."""
    from tempfile import SpooledTemporaryFile

    encoding = None
    with SpooledTemporaryFile(_SPOOL_SIZE) as copy:
        try:
            while chunk := file.read(_BLOCK_SIZE):
                if isinstance(chunk, str):
                    chunk, encoding = chunk.encode(errors="surrogatepass"), "utf-8"
                copy.write(chunk)
        except UnicodeError as error:
            message = f"the file is not in the encoding that it was opened with ({error})"
            raise Error(f"{message}; pass its path instead", file=name) from None
        except Exception as error:  # the stream may be any decompressor
            raise Error(f"cannot read the file: {error}", file=name) from error
        yield Document(copy, name, encoding)
