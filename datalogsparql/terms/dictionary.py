"""Integer ids for terms, so that the engine can work on columns of numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, count, repeat
from operator import itemgetter
from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from datalogsparql.terms.model import UNDEF, Term, is_triple_term, triple_parts

Ids: TypeAlias = NDArray[np.int64]

UNDEF_ID: Final = 0
_NO_PARTS: Final[Ids] = np.zeros((1, 3), np.int64)


@dataclass(frozen=True, eq=False)
class Attribute:
    """Something known about each term, such as its numeric value. Worked out once for each id."""

    compute: Callable[[list[Term]], Sequence[Any] | NDArray[Any]]
    dtype: DTypeLike

    def of(self, terms: list[Term]) -> NDArray[Any]:
        values = self.compute(terms)
        if isinstance(values, np.ndarray):
            return values.astype(self.dtype, copy=False)
        return np.fromiter(values, self.dtype, len(terms))


class Dictionary:
    """Numbers terms from 0, which is UNDEF.

    One writer may add terms while any number of overlays read. An overlay sees the terms that
    were there at one moment, and keeps those that it adds to itself.

    A triple term's subject, predicate and object get ids when it does, so that the engine can look
    inside it without reading its text.
    """

    __slots__ = ("_attributes", "_first", "_ids", "_parent", "_parts", "_terms")

    def __init__(self, parent: Dictionary | None = None, first: int = 0) -> None:
        self._parent = parent
        self._first = first
        self._terms: list[Term] = [UNDEF] if parent is None else []
        self._ids: dict[Term, int] = {UNDEF: UNDEF_ID} if parent is None else {}
        self._attributes: dict[Attribute, tuple[NDArray[Any], NDArray[np.bool_]]] = {}
        self._parts = _NO_PARTS
        """A row for each term up to the last triple term, and at least one of UNDEF after it."""

    def overlay(self, size: int) -> Dictionary:
        """A dictionary that starts with the first `size` terms of this one."""
        return Dictionary(self, size)

    def __len__(self) -> int:
        return self._first + len(self._terms)

    def find(self, term: Term) -> int | None:
        if self._parent is not None:
            found = self._parent.find(term)
            if found is not None and found < self._first:
                return found
        return self._ids.get(term)

    def encode(self, term: Term) -> int:
        found = self.find(term)
        if found is None:
            found = len(self)
            self._terms.append(term)
            self._ids[term] = found
            if is_triple_term(term):
                self._note_parts(found)
        return found

    def alias(self, name: Term, term: Term) -> None:
        """Let `name` have the id of another term."""
        self._ids[name] = self.encode(term)

    def encode_all(self, terms: Sequence[Term]) -> Ids:
        if len(terms) < 16:
            return np.array([self.encode(term) for term in terms], np.int64)
        first, ids = len(self), self._number_all(terms)
        self._note_parts(first)
        return ids

    def _number_all(self, terms: Sequence[Term]) -> Ids:
        ids = self.find_all(terms)
        missing = np.flatnonzero(ids < 0)
        unknown = list(map(terms.__getitem__, missing.tolist()))
        first = len(self)
        new = dict(zip(unknown, count(first)))
        if len(new) == len(unknown):
            ids[missing] = np.arange(first, first + len(new))
        else:
            new = dict(zip(new, count(first)))
            ids[missing] = np.fromiter(map(new.__getitem__, unknown), np.int64, len(unknown))
        self._terms.extend(new)
        self._ids.update(new)
        return ids

    def _note_parts(self, first: int) -> None:
        """For the triple terms with ids from `first` on, one level of nesting at a time."""
        start = first - self._first
        try:
            while "(" in (initials := "".join(map(itemgetter(0), self._terms[start:]))):
                places = [at for at, initial in enumerate(initials, start) if initial == "("]
                parts = chain.from_iterable(map(triple_parts, map(self._terms.__getitem__, places)))
                start = len(self._terms)
                if start >= len(self._parts):
                    room = np.zeros((start // 4 + start + 16 - len(self._parts), 3), np.int64)
                    self._parts = np.concatenate((self._parts, room))
                self._parts[places] = self._number_all(list(parts)).reshape(-1, 3)
        except BaseException:
            self.truncate(first)  # No triple term may be left without its parts.
            raise

    def parts(self, ids: Ids) -> Ids:
        """A row for each term: its subject, predicate and object, or UNDEF if it has none."""
        if self._parent is None:
            return self._parts.take(ids, axis=0, mode="clip")
        parts = self._parent.parts(ids)
        if self._terms and len(own := (ids >= self._first).nonzero()[0]):
            parts[own] = self._parts.take(ids.take(own) - self._first, axis=0, mode="clip")
        return parts

    def find_all(self, terms: Sequence[Term]) -> Ids:
        """With -1 for those that are not there."""
        if self._ids:
            own = np.fromiter(map(self._ids.get, terms, repeat(-1)), np.int64, len(terms))
        else:
            own = np.full(len(terms), -1)
        if self._parent is None:
            return own
        inherited = self._parent.find_all(terms)
        return np.where((inherited >= 0) & (inherited < self._first), inherited, own)

    def encode_distinct(self, terms: list[Term]) -> Ids:
        """As `encode_all`, for distinct terms of which the first is UNDEF."""
        if len(self) > 1:
            return self.encode_all(terms)
        self.extend(terms[1:])
        return np.arange(len(terms))

    def extend(self, terms: list[Term]) -> None:
        """Give the next ids, in order, to distinct terms that are known to be new."""
        first = len(self)
        self._terms.extend(terms)
        self._ids.update(zip(terms, count(first)))
        self._note_parts(first)

    def decode(self, term_id: int) -> Term:
        if self._parent is not None and term_id < self._first:
            return self._parent.decode(term_id)
        return self._terms[term_id - self._first]

    def decode_all(self, ids: Ids) -> list[Term]:
        if self._parent is None:
            return list(map(self._terms.__getitem__, ids.tolist()))
        if not self._terms or not len(ids) or ids.max() < self._first:
            return self._parent.decode_all(ids)
        terms, inherited = self._terms, iter(self._parent.decode_all(ids[ids < self._first]))
        return [terms[at] if at >= 0 else next(inherited) for at in (ids - self._first).tolist()]

    def truncate(self, size: int) -> None:
        """Forget the newest terms. No overlay may have seen them."""
        size -= self._first
        for term in self._terms[size:]:
            self._ids.pop(term, None)
        del self._terms[size:]
        self._parts[size:] = UNDEF_ID
        for _, known in list(self._attributes.values()):
            known[size:] = False

    def look_up(self, attribute: Attribute, ids: Ids) -> NDArray[Any]:
        """An attribute of each of the terms."""
        if self._parent is None:
            return self._look_up_own(attribute, ids)
        if not self._terms or not len(ids) or ids.max() < self._first:
            return self._parent.look_up(attribute, ids)
        own = ids >= self._first
        values = self._parent.look_up(attribute, np.where(own, UNDEF_ID, ids))
        values[own] = self._look_up_own(attribute, ids[own] - self._first)
        return values

    def _look_up_own(self, attribute: Attribute, places: Ids) -> NDArray[Any]:
        # Threads may race here. Both then compute the same value, and it is set before `known`.
        values, known = self._room_for(attribute)
        is_known = known.take(places)
        if np.count_nonzero(is_known) < len(places):
            missing = np.sort(places[~is_known])
            missing = missing[np.append(True, missing[1:] != missing[:-1])]
            values[missing] = attribute.of(self.decode_all(missing + self._first))
            known[missing] = True
        return values.take(places)

    def _room_for(self, attribute: Attribute) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        old, size = self._attributes.get(attribute), len(self) - self._first
        if old is not None and len(old[1]) >= size:
            return old
        capacity = size * 5 // 4 + 16
        values, known = np.empty(capacity, attribute.dtype), np.zeros(capacity, np.bool_)
        if old is not None:
            known[: len(old[1])] = old[1]
            values[: len(old[0])] = old[0]
        self._attributes[attribute] = values, known
        return values, known
