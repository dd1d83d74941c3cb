"""Where output goes: an open file, or a path, whose earlier file is kept until all is written."""

import importlib
import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from datalogsparql.errors import Error

Destination: TypeAlias = str | os.PathLike[str] | IO[Any]

_COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


def write_to(destination: Destination, pieces: Iterable[str]) -> None:
    """In UTF-8, unless the file is open for text. A path such as `data.nq.gz` is compressed."""
    encoded = (piece.encode(errors="backslashreplace") for piece in pieces)
    if isinstance(destination, str | os.PathLike):
        path = as_path(destination)
        opener = importlib.import_module(_COMPRESSIONS.get(path.suffix.lower(), "io")).open
        with replacing(path) as draft, opener(draft, "wb") as file:
            file.writelines(encoded)
        return
    if not hasattr(destination, "write"):
        raise Error(f"a destination is a path or an open file, not {type(destination).__name__}")
    # Temporary files are wrapped, and only their encoding shows that they take text.
    is_text = isinstance(destination, io.TextIOBase) or hasattr(destination, "encoding")
    for piece in encoded:
        try:
            destination.write(piece.decode() if is_text else piece)
        except UnicodeEncodeError as error:
            message = f"cannot write in {error.encoding}; open the file as UTF-8, or give its path"
            raise Error(message) from None
        except ValueError as error:
            raise Error(f"cannot write: the file is not open for that ({error})") from None


def as_path(name: str | os.PathLike[str]) -> Path:
    if not os.fspath(name) or "\0" in str(name):
        raise Error(f"{name!r} is not a path")
    return Path(os.path.expanduser(name))


def format_suffix(path: Path) -> str:
    """
    >>> format_suffix(Path("data.2024.ttl.gz"))
    '.ttl'
    """
    return (path.with_suffix("") if path.suffix.lower() in _COMPRESSIONS else path).suffix


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` if the block ends without an error."""
    with explaining(path):
        if path.exists() and not path.is_file():  # A pipe or a device, which has nothing to lose.
            yield path
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.part")
        try:
            draft.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Error(f"cannot write: {error.strerror or error}", file=str(path)) from None
