"""A file of arrays that is written once, and mapped into memory.

Each block has a checksum, which is tested when something in the block is first read. So opening
reads next to nothing, and yet no answer rests on a damaged byte.
"""

from __future__ import annotations

import mmap
import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.relations.columns import places_in_ranges
from datalogsparql.errors import Error
from datalogsparql.terms.dictionary import Ids

Place: TypeAlias = list[int]
"""Where an array starts, and how many items it has."""

NUMBER = np.dtype("<i8")
_BLOCK_BITS = 15
_BLOCK = 1 << _BLOCK_BITS
TESTED_AT_ONCE = 1 << 22


def damaged(file: Path, how: str, remedy: str = "") -> Error:
    return Error(f"the store is damaged: {how}; restore it from a copy{remedy}", file=str(file))


class PackWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, 0
        self._checksums: list[int] = []

    def add(self, values: NDArray[Any] | bytes) -> Place:
        place = [self._size, len(values)]
        if isinstance(values, bytes):
            self._write(memoryview(values))
            self._write(memoryview(bytes(-len(values) % NUMBER.itemsize)))
        else:
            self._write(np.ascontiguousarray(values, NUMBER).view(np.uint8).data)
        return place

    def _write(self, data: memoryview) -> None:
        self._file.write(data)
        while len(data):
            used = self._size % _BLOCK
            piece, data = data[: _BLOCK - used], data[_BLOCK - used :]
            self._checksums.append(zlib.crc32(piece, self._checksums.pop() if used else 0))
            self._size += len(piece)

    def finish(self) -> dict[str, int]:
        """Make the file durable. Returns what a reader must be told."""
        checksums = np.array([*self._checksums, 0], "<u4").tobytes()
        self._file.write(checksums)
        self._file.flush()
        os.fsync(self._file.fileno())
        return {"bytes": self._size, "checksum": zlib.crc32(checksums)}


class Pack:
    def __init__(self, path: Path, size: int, checksum: int) -> None:
        self._path, self._size = path, size
        blocks = -(-size // _BLOCK)
        with path.open("rb") as file:
            found, expected = os.fstat(file.fileno()).st_size, size + 4 * (blocks + 1)
            if found != expected:
                raise damaged(path, f"this file has {found:,} bytes, and should have {expected:,}")
            self.bytes = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._view = memoryview(self.bytes)
        if zlib.crc32(self._view[size:]) != checksum:
            raise damaged(path, "the checksums at the end of this file are wrong")
        self._checksums = np.frombuffer(self.bytes, "<u4", blocks, size)
        self._is_tested = np.zeros(blocks + 1, np.bool_)
        self._is_tested[-1] = True
        if size <= TESTED_AT_ONCE:
            self.test(0, size)

    def test(self, start: int, end: int) -> None:
        """Raise unless some bytes are as they were written."""
        for block in range(start >> _BLOCK_BITS, -(-min(end, self._size) // _BLOCK)):
            if not self._is_tested[block]:
                at = block << _BLOCK_BITS
                data = self._view[at : min(at + _BLOCK, self._size)]
                if zlib.crc32(data) != self._checksums[block]:
                    raise damaged(self._path, f"the block at byte {at:,} of this file has changed")
                self._is_tested[block] = True

    def test_each(self, starts: Ids, ends: Ids) -> None:
        first = starts >> _BLOCK_BITS
        blocks = places_in_ranges(first, (ends >> _BLOCK_BITS) - first + 1)
        for block in set(blocks[~self._is_tested.take(blocks)].tolist()):
            self.test(block << _BLOCK_BITS, (block << _BLOCK_BITS) + 1)

    def array(self, place: Place) -> Array:
        start, length = place
        return Array(self, start, np.frombuffer(self.bytes, NUMBER, length, start))


@dataclass(frozen=True, slots=True)
class Array:
    pack: Pack
    start: int
    untested: Ids
    """Good for an estimate, or for a search whose outcome is then tested."""

    def between(self, start: int, end: int) -> Array:
        return Array(self.pack, self.start + 8 * start, self.untested[start:end])

    def read(self) -> Ids:
        self.pack.test(self.start, self.start + self.untested.nbytes)
        return self.untested.astype(np.int64, copy=False)

    def take(self, places: Ids) -> Ids:
        """With the nearest item for a place that is out of range."""
        places = places.clip(0, len(self.untested) - 1)
        self.pack.test_each(at := self.start + 8 * places, at)
        return self.untested.take(places)

    def places_of(self, values: Ids) -> Ids:
        """Where each value would first fit into a sorted array.

        A binary search ends between two items that it has compared. If those are sound, so is it.
        """
        places = self.untested.searchsorted(values)
        self.take(np.concatenate((places - 1, places)))
        return places

    def range_of(self, low: int, high: int) -> tuple[int, int]:
        """Likewise for two values, with the items between them tested too."""
        start, end = (int(self.untested.searchsorted(value)) for value in (low, high))
        self.between(max(min(start, end) - 1, 0), max(start, end) + 1).read()
        return start, end
