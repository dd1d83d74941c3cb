"""Our tables, as folders of Parquet files.

A table has no lineage, so a recursion's plans do not grow, and it is not lost with a worker.
Unlike with Spark's own checkpoints, the planner knows its size, and reads only what it needs.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JError
from pyarrow import parquet

from datalogsparql.errors import Error

_ROWS_PER_FILE = 1 << 21
_ROWS_PER_BATCH = 1 << 16


class Checkpoints:
    """Hadoop's classes reach every file system that the user's Spark does."""

    def __init__(self, context: Any, name: str) -> None:
        shared = context.getCheckpointDir()
        if not (shared or context.master.startswith("local")):
            raise Error(
                "on a cluster, the tables need a folder that all workers can reach; name one "
                'first, as in spark.sparkContext.setCheckpointDir("hdfs:///tmp/checkpoints")'
            )
        self._path = context._jvm.org.apache.hadoop.fs.Path
        self._footer = context._jvm.org.apache.parquet.hadoop
        self._here = tempfile.TemporaryDirectory(prefix="datalogsparql-")
        self._folder = f"{shared or 'file:' + Path(self._here.name).as_posix()}/{name}"
        self._settings = context._jsc.hadoopConfiguration()
        self._files = self._path(self._folder).getFileSystem(self._settings)

    def place(self, name: str) -> str:
        return f"{self._folder}/{name}"

    def write(self, name: str, frame: Any) -> None:
        """The files are in the frame's order, by their names."""
        frame.write.option("maxRecordsPerFile", _ROWS_PER_FILE).parquet(self.place(name))

    def size(self, name: str) -> int:
        """The files' footers say it, which spares a job."""
        total = 0
        for path in self._listed(name):
            file = self._footer.util.HadoopInputFile.fromPath(path, self._settings)
            reader = self._footer.ParquetFileReader.open(file)
            total += reader.getRecordCount()
            reader.close()
        return total

    def upload(self, name: str, batches: Iterable[pa.RecordBatch]) -> int:
        total, numbers = 0, count()
        with tempfile.TemporaryDirectory(dir=self._here.name) as folder:
            draft = Path(folder, "draft")
            for batch in batches:
                parquet.write_table(pa.Table.from_batches([batch]), draft)
                target = self._path(f"{self.place(name)}/part-{next(numbers)}.parquet")
                self._files.copyFromLocalFile(self._path(draft.as_posix()), target)
                total += len(batch)
        return total

    def download(self, name: str) -> Iterator[pa.RecordBatch]:
        with tempfile.TemporaryDirectory(dir=self._here.name) as folder:
            copy = Path(folder, "copy")
            for path in self._listed(name):
                self._files.copyToLocalFile(False, path, self._path(copy.as_posix()), True)
                with parquet.ParquetFile(copy) as file:
                    yield from file.iter_batches(_ROWS_PER_BATCH)

    def _listed(self, name: str) -> list[Any]:
        listed = self._files.listStatus(self._path(self.place(name)))
        paths = {path.getName(): path for path in (status.getPath() for status in listed)}
        names = [name for name in paths if name.startswith("part-")]
        return [paths[name] for name in sorted(names, key=_in_order)]

    def delete(self, name: str) -> None:
        with suppress(Py4JError, ConnectionError):
            self._files.delete(self._path(self.place(name)), True)

    def close(self) -> None:
        self.delete("")
        self._here.cleanup()


def _in_order(name: str) -> tuple[int, int, str]:
    """A name is part-TASK-JOB-cFILE, and either number may outgrow its zeros."""
    return int(name.split("-")[1]), len(name), name
