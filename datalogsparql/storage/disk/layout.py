"""The files in a store's folder. No other file there is ever written or deleted."""

import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

from datalogsparql.errors import Error
from datalogsparql.storage.disk.pack import damaged

_PACK = re.compile(r"columns-([1-9][0-9]*)\.bin")
_UNFINISHED = re.compile(r"store\.sqlite\.new(-journal|-wal|-shm)?")
_HARMLESS = re.compile(r"writer\.lock(-journal)?|\.DS_Store|Thumbs\.db|desktop\.ini|lost\+found")


class Layout:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
        if not isinstance(name, str) or not name or "\0" in name:
            raise Error(f"a store is named by the path of a folder, not by {path!r}")
        if re.match(r"\w\w+://", name):
            raise Error(f"a store is a folder on this machine; give its path, not {name}")
        self.folder = folder = Path(os.path.expanduser(name)).absolute()
        self.catalog, self.unfinished = folder / "store.sqlite", folder / "store.sqlite.new"
        self.lock, self.receipt = folder / "writer.lock", folder / "last-commit"
        self._made: list[Path] = []
        """The folders that were missing, innermost first."""

    def pack(self, number: int) -> Path:
        return self.folder / f"columns-{number}.bin"

    def packs(self) -> list[int]:
        return [int(found[1]) for found in map(_PACK.fullmatch, os.listdir(self.folder)) if found]

    def check(self, may_create: bool) -> None:
        """Raise unless the folder has a store, or can take one with nothing lost."""
        folder, name = self.folder, str(self.folder)
        if folder.exists() and not folder.is_dir():
            is_inside = (folder.parent / self.catalog.name).exists()
            remedy = "name the folder that it is in" if is_inside else "load it into one"
            raise Error(f"this is a file, and a store is a folder; {remedy}", file=name)
        files = sorted(os.listdir(folder)) if folder.exists() else []
        if self.catalog.name in files:
            return
        if any(map(_PACK.fullmatch, files)) and self.unfinished.name not in files:
            raise damaged(folder, f"{self.catalog.name} is missing")
        for file in files:
            if not any(kind.fullmatch(file) for kind in (_PACK, _UNFINISHED, _HARMLESS)):
                remedy = "; name a new or empty one" if may_create else ""
                raise Error(f"this folder is not a store, and it holds {file}{remedy}", file=name)
        if not may_create:
            raise Error("there is no store here; load some data into it first", file=name)

    def make(self) -> None:
        self._made = [path for path in (self.folder, *self.folder.parents) if not path.exists()]
        self.folder.mkdir(parents=True, exist_ok=True)

    def clear(self) -> None:
        """Delete what there is of a store that has had no commit."""
        if self.catalog.exists():
            raise FileExistsError(f"{self.catalog.name} is there already")
        for number in self.packs():
            self.pack(number).unlink()
        for name in sorted(filter(_UNFINISHED.fullmatch, os.listdir(self.folder)), reverse=True):
            (self.folder / name).unlink()

    def unmake(self) -> None:
        """Likewise, with the lock and the folders that were made for it."""
        self.clear()
        self.lock.unlink()
        for folder in self._made:
            folder.rmdir()

    def sync(self) -> None:
        for folder in (self.folder, *[made.parent for made in self._made or [self.folder]]):
            sync_folder(folder)

    def write_receipt(self, commit: int) -> None:
        """SQLite takes a damaged end of its log for a commit that never finished. This tells them
        apart. It is not synced, so it may be behind, but it is never ahead."""
        with suppress(OSError):
            descriptor = os.open(self.receipt, os.O_WRONLY | os.O_CREAT, 0o666)
            try:
                os.write(descriptor, _receipt(commit))
            finally:
                os.close(descriptor)

    def read_receipt(self) -> int:
        with suppress(OSError, ValueError), self.receipt.open("rb") as file:
            text = file.read(len(_receipt(0)))
            if text == _receipt(commit := int(text.partition(b" ")[0])):
                return commit
        return 0


def _receipt(commit: int) -> bytes:
    digits = b"%020d" % commit
    return b"%s %08x" % (digits, zlib.crc32(digits))


def sync_folder(folder: Path) -> None:
    """A new file's name is durable only once its folder has been synced, where that can be done."""
    if os.name == "posix" and os.access(folder, os.R_OK):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
