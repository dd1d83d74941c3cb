"""The part of a store that is in SQLite: named values that change together, or not at all."""

from __future__ import annotations

import json
import os
import re
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from datalogsparql.errors import Error
from datalogsparql.storage.disk.pack import damaged

VERSION = 1
_APPLICATION = int.from_bytes(b"DLSQ")
_FILE, _UNFINISHED, _LOCK = "store.sqlite", "store.sqlite.new", "writer.lock"
_LEFT_BY_A_KILL = re.compile(r"store\.sqlite\.new(-journal)?|writer\.lock(-journal)?|\.DS_Store")
PACKS = "columns-*.bin"
_SECONDS_OF_PATIENCE = 30


def to_json(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode(
        errors="surrogatepass"
    )


def from_json(data: bytes) -> Any:
    return json.loads(data.decode(errors="surrogatepass"))


class Catalog:
    """A new one is made under another name, which it keeps until its first commit."""

    def __init__(self, folder: Path, *, read_only: bool, create: bool) -> None:
        self.folder, self._read_only, self._may_create = folder, read_only, create
        self._made: list[Path] = []
        """The folders that were missing, innermost first."""
        self._lock: sqlite3.Connection | None = None
        self._database: sqlite3.Connection | None = None
        try:
            with self.explaining("open"):
                self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self._check_folder()
        if (self.folder / _FILE).exists():
            self._connect()  # Before the lock, which would leave a file in someone else's folder.
        if not self._read_only:
            self._made = [path for path in (self.folder, *self.folder.parents) if not path.exists()]
            self.folder.mkdir(parents=True, exist_ok=True)
            self._take_lock()
            if self.is_new and (self.folder / _FILE).exists():
                self._connect()

    @property
    def is_new(self) -> bool:
        return self._database is None

    def _check_folder(self) -> None:
        folder, name = self.folder, str(self.folder)
        if folder.exists() and not folder.is_dir():
            raise Error(
                "this is a file, and a store is a folder; name a new one, and load files into it",
                file=name,
            )
        files = sorted(os.listdir(folder)) if folder.exists() else []
        if _FILE in files:
            return
        packs = [path.name for path in folder.glob(PACKS)]
        if packs and _UNFINISHED not in files:
            raise damaged(folder, f"{_FILE} is missing")
        if others := [f for f in files if not _LEFT_BY_A_KILL.fullmatch(f) and f not in packs]:
            raise Error(
                f"this folder is not a store, and it holds {others[0]}; name a new or empty one",
                file=name,
            )
        if not self._may_create:
            raise Error("there is no store here; load some data into it first", file=name)

    def _take_lock(self) -> None:
        lock = sqlite3.connect(self.folder / _LOCK, 0, check_same_thread=False)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            self._lock = lock
        except sqlite3.DatabaseError as error:
            lock.close()
            if error.sqlite_errorname == "SQLITE_NOTADB":
                raise Error(
                    "the store's lock is damaged; it holds no data, so delete it",
                    file=str(self.folder / _LOCK),
                ) from None
            if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise
            raise Error(
                "the store is locked, as another writer has it open; close that one first. "
                "Only readers can share a store with a writer",
                file=str(self.folder),
            ) from None

    def _connect(self) -> None:
        file = self.folder / _FILE
        options = "mode=rw"
        # Readers register in files beside the database. Where none can be made, nobody writes.
        if self._read_only and not os.access(self.folder, os.W_OK):
            options = "mode=ro" if Path(f"{file}-wal").exists() else "immutable=1"
        self._database = database = sqlite3.connect(
            f"{file.as_uri()}?{options}",
            _SECONDS_OF_PATIENCE,
            isolation_level=None,
            check_same_thread=False,
            uri=True,
        )
        database.execute("PRAGMA trusted_schema = OFF")
        if self._pragma("application_id") != _APPLICATION:
            raise Error("this file is damaged, or is not that of a store", file=str(file))
        if (version := self._pragma("user_version")) > VERSION:
            raise Error(
                f"the store is of version {version}, which is newer than the {VERSION} that this "
                "release reads; upgrade datalogsparql",
                file=str(self.folder),
            )
        if file.stat().st_size % self._pragma("page_size"):
            raise damaged(file, "this file has been cut")
        if self._read_only:
            database.execute("PRAGMA query_only = ON")
        else:
            database.executescript(
                "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; "
                "PRAGMA journal_size_limit = 4194304"
            )

    def _pragma(self, name: str) -> int:
        assert self._database is not None
        return int(self._database.execute(f"PRAGMA {name}").fetchone()[0])

    def revision(self) -> int:
        """A number that changes when another connection has committed."""
        with self.explaining("read"):
            return self._pragma("data_version")

    def read(self, after: int) -> tuple[dict[str, bytes], int]:
        """The values that were written since an earlier read, and what to pass next time."""
        assert self._database is not None
        query = "SELECT number, name, value, checksum FROM entry WHERE number > ? ORDER BY number"
        values = {}
        with self.explaining("read"):
            for after, name, value, checksum in self._database.execute(query, (after,)).fetchall():  # noqa: B020
                is_typed = isinstance(name, str) and isinstance(value, bytes)
                if not is_typed or _checksum(name, value) != checksum:
                    raise damaged(self.folder / _FILE, f"entry {after} of this file has changed")
                values[name] = value
        return values, after

    def commit(self, values: Mapping[str, bytes], dropped: Iterable[str] | None) -> None:
        """Set some values, and drop others, or with None all others."""
        with self.explaining("write"):
            if self._database is None:
                self._create(values)
                return
            _write(self._database, values, dropped)
        if dropped is None:
            with suppress(sqlite3.Error):  # It only gives space back.
                self._database.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint")

    def prepare(self) -> None:
        """Mark a new folder as ours, before any other file goes in."""
        if self.is_new:
            (self.folder / f"{_UNFINISHED}-journal").unlink(missing_ok=True)
            (self.folder / _UNFINISHED).write_bytes(b"")

    def _create(self, values: Mapping[str, bytes]) -> None:
        unfinished = self.folder / _UNFINISHED
        with closing(sqlite3.connect(unfinished, isolation_level=None)) as database:
            database.executescript(
                f"""PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION};
                PRAGMA synchronous = FULL; PRAGMA auto_vacuum = INCREMENTAL; VACUUM;
                CREATE TABLE entry (
                    number INTEGER PRIMARY KEY AUTOINCREMENT,
                    name TEXT NOT NULL UNIQUE, value BLOB NOT NULL, checksum INTEGER NOT NULL
                )"""
            )
            _write(database, values, ())
            database.execute("PRAGMA journal_mode = WAL")
        unfinished.rename(self.folder / _FILE)
        sync_folder(self.folder)
        sync_folder(self.folder.parent)
        self._connect()

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or str(error)
            raise Error(f"cannot {action} the store: {cause}", file=str(self.folder)) from None
        except (sqlite3.Error, UnicodeDecodeError) as error:
            name = getattr(error, "sqlite_errorname", None) or "SQLITE_CORRUPT"
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise damaged(self.folder / _FILE, f"SQLite says: {error}") from None
            raise Error(f"cannot {action} the store: {error}", file=str(self.folder)) from None

    def close(self) -> None:
        """A store that has had no commit leaves nothing behind."""
        if self._database is not None:
            self._database.close()
        if (lock := self._lock) is None:
            return
        self._lock = None
        with closing(lock), suppress(OSError):
            if not (self.folder / _FILE).exists():
                for file in (*self.folder.glob(PACKS), *self.folder.glob(f"{_UNFINISHED}*")):
                    file.unlink()
                (self.folder / _LOCK).unlink()
                for folder in self._made:
                    folder.rmdir()


def _write(
    database: sqlite3.Connection, values: Mapping[str, bytes], dropped: Iterable[str] | None
) -> None:
    database.execute("BEGIN IMMEDIATE")
    try:
        if dropped is None:
            database.execute("DELETE FROM entry")
        database.executemany("DELETE FROM entry WHERE name = ?", [(n,) for n in dropped or ()])
        database.executemany(
            "REPLACE INTO entry (name, value, checksum) VALUES (?, ?, ?)",
            [(name, value, _checksum(name, value)) for name, value in values.items()],
        )
        database.execute("COMMIT")
    finally:
        if database.in_transaction:
            database.execute("ROLLBACK")


def _checksum(name: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(name.encode()))


def sync_folder(folder: Path) -> None:
    """A new file's name is durable only once its folder has been synced, where that can be done."""
    if os.name == "posix" and os.access(folder, os.R_OK):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
