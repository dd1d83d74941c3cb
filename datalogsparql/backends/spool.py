"""An answer that the engine computes while it is read. What has been read waits in a temporary
file, so that it can be read again."""

from __future__ import annotations

import os
import tempfile
import threading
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
        self._coming = work.stream(query)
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

    def _next(self) -> pa.RecordBatch | None:
        if self._failure:
            raise self._failure
        try:
            batch = next(self._coming, None)
        except BaseException as error:
            stopped = Error("reading this answer was interrupted; run the query again")
            self._failure = error if isinstance(error, Error) else stopped
            self._finish()
            raise
        if batch is None:
            self._finish()
        return batch

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        yield from self._first
        for number in count():
            with self._lock:
                if number < len(self._places):
                    start, size = self._places[number]
                    self._file.seek(start)
                    batch = pa.ipc.read_record_batch(self._file.read(size), self._first[0].schema)
                elif (batch := self._next()) is None:
                    return
                else:
                    start = self._file.seek(0, os.SEEK_END)
                    self._places.append((start, self._file.write(batch.serialize())))
            yield batch


def _finish(work: Work, reading: object) -> None:
    work.close(keeps_tables=False)
