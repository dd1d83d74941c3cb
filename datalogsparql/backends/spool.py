"""An answer that the engine computes while it is read. What has been read waits in a temporary
file, so that it can be read again."""

from __future__ import annotations

import os
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator
from itertools import count

import pyarrow as pa

from datalogsparql.backends.work import Work
from datalogsparql.errors import Error
from datalogsparql.translation.to_sql.trees import Sql

_ROWS_IN_MEMORY = 1 << 16


class Spool:
    """It closes the `work` at the end. Until then it keeps `reading`, which has the tables."""

    def __init__(self, query: Sql, work: Work, reading: object) -> None:
        self._engine, self._budget, self._coming = work.engine, work.budget, work.stream(query)
        self._paused = time.monotonic()
        """The clock stands still while the reader has a batch."""
        self._finish = weakref.finalize(self, _finish, work, reading)
        self._lock = threading.Lock()
        self._failure: Error | None = None
        self._first: list[pa.RecordBatch] = []
        self._places: list[tuple[int, int]] = []
        while sum(map(len, self._first)) < _ROWS_IN_MEMORY and (batch := self._next()) is not None:
            self._first.append(batch)
        if not self.is_small:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)

    @property
    def is_small(self) -> bool:
        return not (self._finish.alive or self._places or self._failure)

    def _next(self, *, to_file: bool = False) -> pa.RecordBatch | None:
        """A batch that is lost on its way ends the answer, or a later reader would miss it."""
        if self._failure:
            raise self._failure
        try:
            if self._finish.alive and self._engine.is_closed:
                raise Error(
                    "the database has been closed, and the rest of this answer has gone with it; "
                    "read a large answer before closing"
                )
            self._budget.extend(time.monotonic() - self._paused)
            batch = next(self._coming, None)
            if to_file and batch is not None:
                self._write(batch)
        except BaseException as error:
            stopped = Error("reading this answer was interrupted; run the query again")
            self._failure = error if isinstance(error, Error) else stopped
            self._finish()
            raise
        if batch is None:
            self._finish()
        self._paused = time.monotonic()
        return batch

    def _write(self, batch: pa.RecordBatch) -> None:
        try:
            start = self._file.seek(0, os.SEEK_END)
            size = self._file.write(batch.serialize())
            self._file.flush()
        except OSError as error:
            raise Error(
                f"cannot keep the answer in {tempfile.gettempdir()}: {error.strerror}; "
                "ask for less, or set TMPDIR to a folder with more room"
            ) from None
        self._places.append((start, size))

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        yield from self._first
        for number in count():
            with self._lock:
                if number < len(self._places):
                    start, size = self._places[number]
                    self._file.seek(start)
                    batch = pa.ipc.read_record_batch(self._file.read(size), self._first[0].schema)
                elif (batch := self._next(to_file=True)) is None:
                    return
            yield batch


def _finish(work: Work, reading: object) -> None:
    work.close(keeps_tables=False)
