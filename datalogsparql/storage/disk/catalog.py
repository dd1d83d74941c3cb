"""The part of a store that is in SQLite: named values that change together, or not at all."""

from __future__ import annotations

import json
import os
import sqlite3
import weakref
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from datalogsparql.errors import Error
from datalogsparql.storage.disk.layout import Layout, sync_folder
from datalogsparql.storage.disk.pack import damaged

Entries: TypeAlias = dict[str, bytes | None]
"""Values to set. With None, the entry is dropped."""

VERSION = 1
_APPLICATION = int.from_bytes(b"DLSQ")
_SECONDS_OF_PATIENCE = 30
_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


def to_json(value: object) -> bytes:
    return _ENCODER.encode(value).encode(errors="surrogatepass")


def from_json(data: bytes) -> Any:
    return json.loads(data.decode(errors="surrogatepass"))


class Catalog:
    """Entries are numbered as they are written, so the highest number names the last commit.

    A new catalog is made under another name, which it keeps until its first commit.
    """

    def __init__(self, layout: Layout, *, read_only: bool, create: bool) -> None:
        self._layout, self._read_only = layout, read_only
        self._lock: sqlite3.Connection | None = None
        self._connection: sqlite3.Connection | None = None
        self._seen = 0
        """The last commit that was read or written."""
        try:
            with self.explaining("open"):
                self._open(create)
        except BaseException:
            self.close()
            raise

    def _open(self, create: bool) -> None:
        layout = self._layout
        layout.check(create)
        if layout.catalog.exists():
            self._connect()  # Before the lock, which would leave a file in someone else's folder.
        if not self._read_only:
            layout.make()
            self._take_lock()
            if self.is_new and layout.catalog.exists():
                self._connect()
        if not self.is_new:
            acknowledged, self._seen = layout.read_receipt(), self._last_commit()
            if self._seen < acknowledged:
                how = f"its last commits are gone, as {layout.catalog.name}-wal was cut or lost"
                remedy = f", or delete {layout.receipt.name} to go on without them"
                raise damaged(layout.folder, how, remedy)

    @property
    def is_new(self) -> bool:
        return self._connection is None

    @property
    def _database(self) -> sqlite3.Connection:
        assert self._connection is not None
        return self._connection

    def _take_lock(self) -> None:
        lock = sqlite3.connect(self._layout.lock, 0, check_same_thread=False)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            self._lock = lock
            weakref.finalize(self, lock.close)  # By itself, it waits for the garbage collector.
        except sqlite3.DatabaseError as error:
            lock.close()
            if error.sqlite_errorname == "SQLITE_NOTADB":
                message = "the store's lock is damaged; it holds no data, so delete it"
                raise Error(message, file=str(self._layout.lock)) from None
            if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise
            raise Error(
                "the store is locked, as another writer has it open; close that one first. "
                "Only readers can share a store with a writer",
                file=str(self._layout.folder),
            ) from None

    def _connect(self) -> None:
        file = self._layout.catalog
        self._connection = sqlite3.connect(
            f"{file.as_uri()}?{self._mode()}",
            _SECONDS_OF_PATIENCE,
            isolation_level=None,
            check_same_thread=False,
            uri=True,
        )
        self._database.execute("PRAGMA trusted_schema = OFF")
        version = self._scalar("PRAGMA user_version")
        if self._scalar("PRAGMA application_id") != _APPLICATION or version < 1:
            raise Error("this file is damaged, or is not that of a store", file=str(file))
        if version > VERSION:
            raise Error(
                f"the store is of version {version}, which is newer than the {VERSION} that this "
                "release reads; upgrade datalogsparql",
                file=str(self._layout.folder),
            )
        if file.stat().st_size % self._scalar("PRAGMA page_size") and not self._has_wal():
            raise damaged(file, "this file has been cut")
        self._database.executescript(
            "PRAGMA query_only = ON"
            if self._read_only
            else "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; "
            "PRAGMA journal_size_limit = 4194304"
        )

    def _mode(self) -> str:
        """SQLite has files of its own beside an open database. A reader must leave those of a
        writer alone, and needs the right to write only to take away those that it has made."""
        if not self._read_only:
            return "mode=rw"
        if self._has_wal():
            return "mode=ro"
        can_write = all(os.access(p, os.W_OK) for p in (self._layout.folder, self._layout.catalog))
        return "mode=rw" if can_write else "immutable=1"

    def _has_wal(self) -> bool:
        return Path(f"{self._layout.catalog}-wal").exists()

    def _scalar(self, query: str) -> Any:
        return self._database.execute(query).fetchall()[0][0]

    def _last_commit(self) -> int:
        return int(self._scalar("SELECT max(number) FROM entry") or 0)

    def has_news(self) -> bool:
        with self.explaining("read"):
            return self._last_commit() != self._seen

    def read(self, *, only_news: bool) -> dict[str, bytes]:
        """All entries, or those that were written since the last call."""
        rows = self._select("number > ? ORDER BY number", self._seen if only_news else 0)
        self._seen = rows[-1][0] if rows else 0
        return {name: value for _, name, value in rows}

    def entry(self, name: str) -> bytes:
        return self._select("name = ?", name)[0][2]

    def _select(self, condition: str, parameter: object) -> list[tuple[int, str, bytes]]:
        query = f"SELECT number, name, value, checksum FROM entry WHERE {condition}"
        with self.explaining("read"):
            rows = self._database.execute(query, (parameter,)).fetchall()
        for number, name, value, checksum in rows:
            is_typed = isinstance(name, str) and isinstance(value, bytes)
            if not is_typed or _checksum(name, value) != checksum:
                raise damaged(self._layout.catalog, f"entry {number} of this file has changed")
        return [row[:3] for row in rows]

    def commit(self, entries: Entries, *, afresh: bool = False) -> None:
        """With `afresh`, all other entries are dropped."""
        try:
            with self.explaining("write"):
                if self.is_new:
                    self._create(entries)
                else:
                    self._write(self._database, entries, afresh)
        except Error:
            self.settle()
            raise
        self._layout.write_receipt(self._seen)
        if afresh:
            with suppress(sqlite3.Error):  # It only gives space back.
                self._database.executescript("PRAGMA incremental_vacuum")

    def _write(self, database: sqlite3.Connection, entries: Entries, afresh: bool) -> None:
        dropped = [(name,) for name, value in entries.items() if value is None]
        rows = [
            (n, value, _checksum(n, value)) for n, value in entries.items() if value is not None
        ]
        try:
            database.execute("BEGIN IMMEDIATE")
            if not self.is_new and self._last_commit() != self._seen:
                raise Error("another writer has changed the store", file=str(self._layout.folder))
            if afresh:
                database.execute("DELETE FROM entry")
            database.executemany("DELETE FROM entry WHERE name = ?", dropped)
            database.executemany(
                "REPLACE INTO entry (name, value, checksum) VALUES (?, ?, ?)", rows
            )
            number = database.execute("SELECT last_insert_rowid()").fetchall()[0][0]
            database.execute("COMMIT")
            self._seen = number
        finally:
            if database.in_transaction:
                database.execute("ROLLBACK")

    def settle(self) -> bool:
        """Empty SQLite's own log, if that can be done now. A commit whose sync has failed may be
        whole in there, and a crash would bring it back."""
        with suppress(sqlite3.Error):
            if not self.is_new:
                self._database.execute("PRAGMA busy_timeout = 1000")
                try:
                    return not self._scalar("PRAGMA wal_checkpoint(TRUNCATE)")
                finally:
                    self._database.execute(f"PRAGMA busy_timeout = {_SECONDS_OF_PATIENCE * 1000}")
        return False

    def prepare(self) -> None:
        """Mark a new folder as ours, before any other file goes in."""
        if self.is_new:
            self._layout.clear()
            self._layout.unfinished.touch()
            sync_folder(self._layout.folder)

    def _create(self, entries: Entries) -> None:
        layout = self._layout
        with closing(sqlite3.connect(layout.unfinished, isolation_level=None)) as database:
            database.executescript(
                f"""PRAGMA auto_vacuum = INCREMENTAL; PRAGMA synchronous = FULL; BEGIN;
                PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION};
                CREATE TABLE entry (
                    number INTEGER PRIMARY KEY AUTOINCREMENT,
                    name TEXT NOT NULL UNIQUE, value BLOB NOT NULL, checksum INTEGER NOT NULL
                ); COMMIT"""
            )
            self._write(database, entries, afresh=False)
            database.execute("PRAGMA journal_mode = WAL")
        layout.unfinished.rename(layout.catalog)
        try:
            layout.sync()
            self._connect()
        except BaseException:
            self._disconnect()
            layout.catalog.rename(layout.unfinished)
            raise

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        folder = str(self._layout.folder)
        try:
            yield
        except OSError as error:
            cause = error.strerror or str(error)
            raise Error(f"cannot {action} the store: {cause}", file=folder) from None
        except (sqlite3.Error, UnicodeDecodeError) as error:
            name = getattr(error, "sqlite_errorname", None) or "SQLITE_CORRUPT"
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise damaged(self._layout.catalog, f"SQLite says: {error}") from None
            raise Error(f"cannot {action} the store: {error}", file=folder) from None

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def delete(self) -> None:
        """Make the store one that has had no commit, which `close` then clears away."""
        layout = self._layout
        self._disconnect()
        with self.explaining("delete"):
            layout.receipt.unlink(missing_ok=True)
            for suffix in ("-wal", "-shm"):
                Path(f"{layout.catalog}{suffix}").unlink(missing_ok=True)
            layout.catalog.rename(layout.unfinished)

    def close(self) -> None:
        """A store that has had no commit leaves nothing behind."""
        lock, self._lock = self._lock, None
        if lock:
            self.settle()  # SQLite would leave that to the last reader, who may never do it.
        self._disconnect()
        if lock:
            with closing(lock), suppress(OSError):
                self._layout.unmake()


def _checksum(name: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(name.encode()))
