"""Quads of ids that can be added, removed and looked up one at a time.

One call of NumPy costs as much as a whole look-up should, so these are Python's dictionaries.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager
from itertools import chain, islice
from typing import TypeAlias
from weakref import ref

import numpy as np

from datalogsparql.terms.dictionary import Ids

Triple: TypeAlias = tuple[int, int, int]
Change: TypeAlias = tuple[tuple[Triple, int], bool]
"""A triple and its graph, and whether it came (True) or went."""
Step: TypeAlias = tuple[Triple | None, int, bool]
"""As a change. Without a triple, it is the graph that came or went."""
_Leaf: TypeAlias = Triple | dict[Triple, None]
"""The triples that share two terms. Most are alone, and a dictionary for each would be large."""
_Index: TypeAlias = dict[int, dict[int, _Leaf]]

_SHORTEST_JOURNAL = 1024
_FEW = 16
_CHUNK = 4096


class _Scan:
    """What is left of a long match."""

    def __init__(self, rest: Iterator[Triple]) -> None:
        self.rest = rest


class QuadSet:
    """Triples by any two of their terms, in order of arrival, and the graphs that hold them.

    In a pattern, None matches anything. Callers hold the lock, except to read what `match` gave.
    """

    def __init__(self, lock: AbstractContextManager[object]) -> None:
        self._lock = lock
        self._by_subject: _Index = {}
        self._by_predicate: _Index = {}
        self._by_object: _Index = {}
        self.graphs_of: dict[Triple, dict[int, None]] = {}
        self._alone: dict[int, dict[int, None]] = {}
        """For each graph, a value of `graphs_of` that all triples share which are only there."""
        self._members: dict[int, dict[Triple, None]] = {}
        self._journal: list[Change] | None = None
        self.history: list[Step] | None = None
        """While it is a list, it gets every change, so that they can be undone or saved."""
        self._scans: set[ref[_Scan]] = set()
        """Those that still read from the indexes. One that its reader drops leaves by itself."""

    def add(self, triple: Triple, graph: int) -> None:
        members = self._members.get(graph)
        if members is None:
            members = self._members[graph] = {}
            self._alone[graph] = {graph: None}
        elif triple in members:
            return
        if self._scans or self._journal is not None or self.history is not None:
            self._announce(triple, graph, True)
        members[triple] = None
        if graphs := self.graphs_of.get(triple):
            if len(graphs) == 1:
                graphs = self.graphs_of[triple] = graphs.copy()
            graphs[graph] = None
            return
        self.graphs_of[triple] = self._alone[graph]
        for index, first, second in self._places(triple):
            leaves = index.get(first)
            if leaves is None:
                index[first] = {second: triple}
            elif (leaf := leaves.setdefault(second, triple)) is not triple:
                if isinstance(leaf, dict):
                    leaf[triple] = None
                else:
                    leaves[second] = {leaf: None, triple: None}

    def remove(self, triple: Triple, graph: int) -> None:
        """The graph must hold the triple."""
        self._announce(triple, graph, False)
        del self._members[graph][triple]
        if len(graphs := self.graphs_of[triple]) > 1:
            del graphs[graph]
            return
        del self.graphs_of[triple]
        for index, first, second in self._places(triple):
            leaves = index[first]
            if isinstance(leaf := leaves[second], dict) and len(leaf) > 1:
                del leaf[triple]
            elif len(leaves) > 1:
                del leaves[second]
            else:
                del index[first]

    def _places(self, triple: Triple) -> tuple[tuple[_Index, int, int], ...]:
        s, p, o = triple
        return (self._by_subject, s, p), (self._by_predicate, p, o), (self._by_object, o, s)

    def _announce(self, triple: Triple, graph: int, added: bool) -> None:
        """Before a change, finish the scans that it would disturb, and note it for the views."""
        if self._scans:
            for reference in self._scans.copy():
                if scan := reference():
                    scan.rest = iter(list(scan.rest))
            self._scans.clear()
        if self.history is not None:
            self.history.append((triple, graph, added))
        if (journal := self._journal) is not None:
            journal.append(((triple, graph), added))
            if len(journal) > _SHORTEST_JOURNAL + len(self.graphs_of) // 8:
                self._journal = None

    def journal(self) -> list[Change]:
        """A list that grows with each change, until a new one takes its place."""
        if self._journal is None:
            self._journal = []
        return self._journal

    def triples(self, graph: int | None) -> Collection[Triple]:
        """Those of one graph, or of the union of all."""
        return self.graphs_of if graph is None else self._members.get(graph, ())

    def match(
        self, s: int | None, p: int | None, o: int | None, graph: int | None
    ) -> Iterable[Triple]:
        """The triples that match now. Later changes do not disturb the reader."""
        members = self.graphs_of if graph is None else self._members.get(graph, ())
        if s is not None and o is None:
            leaves, second = self._by_subject.get(s), p
        elif p is not None:
            if s is not None and o is not None:
                return [triple] if (triple := (s, p, o)) in members else ()
            leaves, second = self._by_predicate.get(p), o
        elif o is not None:
            leaves, second = self._by_object.get(o), s
        else:
            return self._scan(iter(members))
        if leaves is None:
            return ()
        if second is None:
            return self._scan(filter(members.__contains__, _all_in(leaves)))
        leaf = leaves.get(second)
        if not isinstance(leaf, dict):
            return [leaf] if leaf and leaf in members else ()
        found = filter(members.__contains__, leaf)
        return list(found) if len(leaf) <= _FEW else self._scan(found)

    def _scan(self, triples: Iterator[Triple]) -> Iterable[Triple]:
        """Read a little ahead at a time, as many readers want only the first triple."""
        first = list(islice(triples, _FEW))
        if len(first) < _FEW:
            return first
        scan = _Scan(triples)
        self._scans.add(ref(scan, self._scans.discard))
        return chain(first, chain.from_iterable(self._chunks(scan)))

    def _chunks(self, scan: _Scan) -> Iterator[list[Triple]]:
        size = _FEW
        while True:
            with self._lock:
                chunk = list(islice(scan.rest, size := min(4 * size, _CHUNK)))
            if not chunk:
                return
            yield chunk

    def matrix(self, graph: int | None = None) -> Ids:
        """The quads of one graph or of all, one in each row."""
        parts = {g: self.triples(g) for g in (self._members if graph is None else [graph])}
        sizes = np.array([len(triples) for triples in parts.values()], np.int64)
        terms = np.fromiter(chain.from_iterable(chain(*parts.values())), np.int64, 3 * sizes.sum())
        return np.column_stack((terms.reshape(-1, 3), np.array([*parts], np.int64).repeat(sizes)))


def _all_in(leaves: dict[int, _Leaf]) -> Iterator[Triple]:
    for leaf in leaves.values():
        if isinstance(leaf, dict):
            yield from leaf
        else:
            yield leaf
