"""Changing a database, from any thread."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, groupby
from typing import Any

import numpy as np

from datalogsparql.datalog.model import DATA_ARITIES, QUAD, TRIPLE, Program
from datalogsparql.engine.context import Context
from datalogsparql.engine.failures import Failures
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.errors import Error
from datalogsparql.files.quads import Quads
from datalogsparql.limits import Budget
from datalogsparql.storage.rulebook import Rulebook, RuleText
from datalogsparql.storage.snapshot import Functions, Snapshot, derive, encode, maintain
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import Term, is_blank, is_triple_term, triple_parts, triple_term
from datalogsparql.terms.respelling import Respellings, is_typed

_MOST_PENDING = 1024


class Store:
    """Writers take turns and note their changes. The next reader turns them into a snapshot.

    So a run of small changes is dealt with as one, and rules are evaluated once for all of them.
    """

    def __init__(self, rulebook: Rulebook, functions: Functions) -> None:
        self.rulebook = rulebook
        self._functions = functions
        self.lock = threading.RLock()
        self.dictionary = Dictionary()
        self.respellings = Respellings(self.dictionary)
        self._is_copy = False
        self._failures = Failures()
        self._stated: Tables = {}
        self._pending: list[tuple[bool, dict[str, Relation]]] = []
        """Rows to add (True) or to remove."""
        self._latest: Snapshot | None = None
        """The last snapshot, from which the next one goes on."""
        self._removed: dict[str, Table] = {}
        """The rows that have been removed since."""
        self._distrusts_functions = False
        self._current: Snapshot | None = None

    @staticmethod
    def at(
        start: Snapshot, rulebook: Rulebook, *, is_derived: bool, distrusts_functions: bool = False
    ) -> Store:
        """Starts with a snapshot's tables and their indexes, uncopied. New terms go in an overlay.

        Unless it `is_derived` by these very rules, only what was stated counts.
        """
        store = Store(rulebook, start.functions)
        store.dictionary = start.dictionary.overlay(start.size)
        store.respellings = Respellings(store.dictionary)
        store._stated, store._is_copy = start.stated, True
        store._distrusts_functions = distrusts_functions
        if is_derived:
            store._latest = replace(start, dictionary=store.dictionary)
            store._current = None if distrusts_functions else store._latest
        return store

    def branch(self) -> Store:
        """The same state, to be changed apart. It shares the dictionary, and so the lock."""
        branch = object.__new__(Store)
        with self.lock:
            vars(branch).update(vars(self), _pending=list(self._pending))
        return branch

    def __getstate__(self) -> tuple[Any, ...]:
        """What was stated. Indexes and inferences are made again when they are needed."""
        with self.lock:
            terms = self.dictionary.decode_all(np.arange(len(self.dictionary)))
            runs = {p: [(r.columns, r.size) for r in t.runs] for p, t in self.stated().items()}
            from_rdflib = self.respellings.from_rdflib()
            return replace(self.rulebook), self._functions, terms, runs, from_rdflib

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        rulebook, functions, terms, runs, from_rdflib = state
        Store.__init__(self, rulebook, functions)
        self._is_copy = True
        self.dictionary.encode_distinct(terms)
        self.respellings.note(from_rdflib)
        self._stated = {name: Table(*[Relation(*run) for run in runs[name]]) for name in runs}

    def kept_apart(self, quads: Quads, given: Term) -> Quads:
        """A file's blank nodes have labels that are new in this process. A copy may know others.

        `given` is the graph that the caller named, which stays as it is.
        """

        def fresh(term: Term) -> Term:
            if is_triple_term(term):
                return triple_term(*map(fresh, triple_parts(term)))
            while is_blank(term) and term != given and self.dictionary.find(term) is not None:
                term += f"x{len(self.dictionary)}"  # which an earlier load has hardly tried
            return term

        if not self._is_copy:
            return quads
        names = tuple(map(fresh, quads.graph_names))
        return replace(quads, terms=list(map(fresh, quads.terms)), graph_names=names)

    def sibling(self, *, default_union: bool) -> Store:
        """An empty store with the same rules. It shares the dictionary, and so the lock."""
        rulebook = self.rulebook
        if default_union != rulebook.default_union:
            rulebook = replace(rulebook, default_union=default_union)
        sibling = Store(rulebook, self._functions)
        sibling.dictionary, sibling.lock = self.dictionary, self.lock
        sibling.respellings = self.respellings
        return sibling

    def change(self, adding: bool, rows: dict[str, Relation]) -> None:
        """Add or remove rows of `triple`, `quad` or `graph` whose terms have their ids already."""
        if rows := {predicate: part for predicate, part in rows.items() if part.size}:
            with self.lock:
                self._note(adding, rows)

    def add(self, quads: Quads) -> None:
        with self.lock:
            self._note(True, encode(quads, self.dictionary))

    def remove(self, quads: Quads) -> None:
        with self.lock:
            # In an overlay, terms that are not in the database get ids that match nothing there.
            known = len(self.dictionary)
            rows = encode(quads, overlay := self.dictionary.overlay(known))
            rows = {predicate: rows[predicate] for predicate in (TRIPLE, QUAD) if predicate in rows}
            if any(map(is_typed, quads.terms)):
                rows = {p: self._as_written(p, part, overlay) for p, part in rows.items()}
            self._note(False, {predicate: _known(part, known) for predicate, part in rows.items()})

    def _as_written(self, predicate: str, rows: Relation, dictionary: Dictionary) -> Relation:
        """Beside each statement that is not there, those that rdflib would have respelled as it."""
        others = [
            (s, p, dictionary.encode(written), *graph)
            for s, p, o, *graph in self.stated().get(predicate, EMPTY).lacking(rows).rows()
            for written in self.respellings.as_written(dictionary.decode(o))
        ]
        arity = DATA_ARITIES[predicate]
        return Relation.concatenate([rows, Relation.from_rows(others, arity)], arity)

    def add_facts(self, predicate: str, rows: Sequence[Sequence[Term]]) -> None:
        with self.lock:
            self._note(True, {predicate: self._facts(predicate, rows, self.dictionary)})
            self.rulebook = self.rulebook.with_predicate(predicate, len(rows[0]))

    def remove_facts(self, predicate: str, rows: Sequence[Sequence[Term]]) -> Relation:
        """A bag loses one copy for each row. Returns the rows whose terms are known."""
        with self.lock:
            known = len(self.dictionary)
            wanted = _known(self._facts(predicate, rows, self.dictionary.overlay(known)), known)
            found = self.stated().get(predicate, EMPTY).among(wanted)
            self._note(False, {predicate: found})
            if predicate in self.rulebook.bags:
                debts = Relation(wanted.columns, wanted.size, -wanted.all_counts())
                left = Relation.concatenate([found, debts], len(rows[0])).as_bag()
                copies = np.arange(left.size).repeat(np.maximum(left.all_counts(), 0))
                self._note(True, {predicate: Relation(left.take(copies).columns, len(copies))})
            return wanted

    def _facts(
        self, predicate: str, rows: Sequence[Sequence[Term]], dictionary: Dictionary
    ) -> Relation:
        arity = len(rows[0])
        if (expected := self.rulebook.arities.get(predicate, arity)) != arity:
            raise Error(f"{predicate} has {expected} arguments, but these rows have {arity}")
        ids = dictionary.encode_all(list(chain.from_iterable(rows)))
        return Relation.from_rows(ids.reshape(len(rows), arity), arity)

    def add_rules(self, program: Program, budget: Budget, text: RuleText | None = None) -> None:
        """The rules are evaluated at once, so that they can be refused if that fails."""
        with self.lock:
            rulebook = self.rulebook.with_program(program, text)
            self._derive(rulebook, None, budget)
            self.rulebook = rulebook
            self._failures.report()

    def stated(self) -> Tables:
        """What was loaded or added. Unlike a snapshot, it takes no evaluation of rules."""
        with self.lock:
            self._apply_pending()
            return self._stated

    @property
    def is_derived(self) -> bool:
        return self._current is not None

    def snapshot(self, budget: Budget) -> Snapshot:
        snapshot = self._current
        if snapshot is not None:
            return snapshot
        while not self.lock.acquire(timeout=0.05):
            budget.check_time()
        try:
            self._apply_pending()
            snapshot = self._current or self._derive(self.rulebook, self._latest, budget)
            self._failures.report()
            return snapshot
        finally:
            self.lock.release()

    def _note(self, adding: bool, rows: dict[str, Relation]) -> None:
        self._current = None
        self._pending.append((adding, rows))
        if len(self._pending) > _MOST_PENDING or any(r.size > _MOST_PENDING for r in rows.values()):
            self._apply_pending()

    def _apply_pending(self) -> None:
        if not self._pending:
            return
        stated, removed = dict(self._stated), dict(self._removed)
        for adding, group in groupby(self._pending, key=lambda change: change[0]):
            changes = [rows for _, rows in group]
            for predicate in dict.fromkeys(chain(*changes)):
                parts = [rows[predicate] for rows in changes if predicate in rows]
                rows = Relation.concatenate(parts, len(parts[0].columns))
                table = stated.get(predicate, EMPTY)
                if not adding:
                    rest, taken = table.split(rows)
                    if taken.size:
                        stated[predicate] = rest
                    if taken.size and self._latest:
                        removed[predicate] = removed.get(predicate, EMPTY).plus(taken)
                elif predicate in DATA_ARITIES:
                    stated[predicate] = table.plus_new(rows)
                else:
                    # Repeats are kept, as a later rule file may declare the predicate a bag.
                    stated[predicate] = table.plus(rows)
        self._stated, self._removed, self._pending = stated, removed, []

    def _derive(self, rulebook: Rulebook, previous: Snapshot | None, budget: Budget) -> Snapshot:
        self._apply_pending()
        size = len(self.dictionary)
        context = Context(self.dictionary, budget, self._functions)
        context.failures = self._failures
        try:
            if previous is None:
                snapshot = derive(rulebook, self._stated, self._functions, context)
            else:
                snapshot = maintain(
                    previous,
                    rulebook,
                    self._stated,
                    self._removed,
                    context,
                    self._distrusts_functions,
                )
        except BaseException:
            self.dictionary.truncate(size)
            raise
        self._latest = self._current = snapshot
        self._removed, self._distrusts_functions = {}, False
        return snapshot


def _known(rows: Relation, size: int) -> Relation:
    return rows.keep(np.maximum.reduce(rows.columns) < size) if rows.columns else rows
