"""The dictionary in a pack: all texts in a row, where each starts, and the ids by hash."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from datalogsparql.storage.disk.pack import Pack, PackWriter, Place
from datalogsparql.terms.dictionary import Attribute, Dictionary, Ids
from datalogsparql.terms.model import Term

_ID_BITS = 31
_ID_MASK = (1 << _ID_BITS) - 1
_FEW, _MANY = 8, 1024
_FOUND_KEPT = 4096
_CHUNK = 1 << 16
_SHARE_UNKEPT = 256


def _as_bytes(terms: Sequence[Term]) -> list[bytes]:
    return [term.encode("utf-8", "surrogatepass") for term in terms]


def _hashes(texts: list[bytes]) -> Ids:
    return np.fromiter(map(zlib.crc32, texts), np.int64, len(texts)) << _ID_BITS


def write_terms(
    pack: PackWriter, dictionary: Dictionary, kept: Ids, new_ids: Ids
) -> dict[str, Place]:
    """Write the terms with the ids `kept`. Each goes by its place among them from now on."""
    pieces, lengths, hashes, nested = [], [np.zeros(1, np.int64)], [], []
    for start in range(0, len(kept), _CHUNK):
        ids = kept[start : start + _CHUNK]
        texts = _as_bytes(dictionary.decode_all(ids))
        pieces.append(b"".join(texts))
        lengths.append(np.fromiter(map(len, texts), np.int64, len(texts)))
        hashes.append(_hashes(texts))
        nested.append(ids[dictionary.parts(ids)[:, 0] > 0])
    triple_terms = np.concatenate(nested)
    return {
        "texts": pack.add(b"".join(pieces)),
        "starts": pack.add(np.concatenate(lengths).cumsum()),
        "by hash": pack.add(np.sort(np.concatenate(hashes) | np.arange(len(kept)))),
        "triple terms": pack.add(new_ids.take(triple_terms)),
        "parts": pack.add(new_ids.take(dictionary.parts(triple_terms)).ravel()),
    }


class MappedTerms(Dictionary):
    """It never grows. New terms go into an overlay."""

    def __init__(self, pack: Pack, places: dict[str, Place]) -> None:
        super().__init__()
        self._pack, self._first_byte = pack, places["texts"][0]
        self._starts, self._by_hash = pack.array(places["starts"]), pack.array(places["by hash"])
        self._triple_terms = pack.array(places["triple terms"])
        self._their_parts = pack.array(places["parts"])
        self._found: dict[Term, int | None] = {}
        self._unkept = 0

    def __len__(self) -> int:
        return len(self._by_hash.untested)

    def find(self, term: Term) -> int | None:
        try:
            return self._found[term]
        except KeyError:
            low = zlib.crc32(term.encode("utf-8", "surrogatepass")) << _ID_BITS
        start, end = self._by_hash.range_of(low, low | _ID_MASK)
        ids = (key & _ID_MASK for key in self._by_hash.untested[start:end].tolist())
        found = next((each for each in ids if self.decode(each) == term), None)
        if len(self._found) >= _FOUND_KEPT:
            self._found = {}
        self._found[term] = found
        return found

    def find_all(self, terms: Sequence[Term]) -> Ids:
        hashes, found = _hashes(_as_bytes(terms)), np.full(len(terms), -1)
        rows, places = np.arange(len(terms)), self._by_hash.places_of(hashes)
        while len(rows):  # More than once only where two terms have one hash.
            keys = self._by_hash.take(places)
            is_near = (keys & ~_ID_MASK == hashes.take(rows)) & (places < len(self))
            rows, places, ids = rows[is_near], places[is_near], keys[is_near] & _ID_MASK
            pairs = zip(rows.tolist(), self.decode_all(ids), strict=True)
            is_same = np.array([terms[row] == term for row, term in pairs], np.bool_)
            found[rows[is_same]] = ids[is_same]
            rows, places = rows[~is_same], places[~is_same] + 1
        return found

    def decode(self, term_id: int) -> Term:
        start, end = (self._starts.between(term_id, term_id + 2).read() + self._first_byte).tolist()
        self._pack.test(start, end)
        return self._pack.bytes[start:end].decode("utf-8", "surrogatepass")

    def decode_all(self, ids: Ids) -> list[Term]:
        if len(ids) <= _FEW:
            return list(map(self.decode, ids.tolist()))
        if len(ids) >= _MANY:
            distinct, places = np.unique(ids, return_inverse=True)
            if 2 * len(distinct) < len(ids):
                return list(map(self.decode_all(distinct).__getitem__, places.tolist()))
        starts, ends = (self._starts.take(ids + step) + self._first_byte for step in (0, 1))
        self._pack.test_each(starts, ends)
        data, bounds = self._pack.bytes, zip(starts.tolist(), ends.tolist(), strict=True)
        return [data[start:end].decode("utf-8", "surrogatepass") for start, end in bounds]

    def parts(self, ids: Ids) -> Ids:
        parts, known = np.zeros((len(ids), 3), np.int64), self._triple_terms.read()
        if len(known):
            places = known.searchsorted(ids)
            is_one = known.take(places, mode="clip") == ids
            parts[is_one] = self._their_parts.read().reshape(-1, 3)[places[is_one]]
        return parts

    def look_up(self, attribute: Attribute, ids: Ids) -> NDArray[Any]:
        """Room for a value for each term would cost a first answer more than all the rest."""
        self._unkept += len(ids) + _FEW
        if not len(ids) or self._unkept * _SHARE_UNKEPT > len(self):
            return super().look_up(attribute, ids)
        return attribute.of(self.decode_all(ids))
