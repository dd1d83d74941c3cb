"""A state as a pack and the changes since, which are the catalog's entries.

The writer `record`s a state, and readers `take_in` what it wrote. Both cost in proportion to what
has changed.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np

from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import Table, Tables
from datalogsparql.engine.relations.thinned import Thinned
from datalogsparql.storage.disk import runs
from datalogsparql.storage.disk.catalog import Entries, from_json, to_json
from datalogsparql.storage.disk.folding import Key, sections_of
from datalogsparql.storage.disk.pack import Pack
from datalogsparql.storage.disk.settings import Contents, rules_of, settings_of
from datalogsparql.storage.disk.terms import MappedTerms
from datalogsparql.storage.snapshot import Snapshot
from datalogsparql.terms.model import Term

_Listing: TypeAlias = list[list[int]]
"""For each run of a table its number, and that of the rows which are gone from it, if any are."""
_LONG_TERM = 200


class Log:
    def __init__(self, pack: Pack, directory: Mapping[str, Any]) -> None:
        terms = MappedTerms(pack, directory["terms"])
        packed = [runs.read_run(pack, run) for run in directory["runs"]]
        self.dictionary = terms.overlay(len(terms))
        self.packed_from_rdflib = pack.array(directory["from rdflib"])
        self.from_rdflib = _GrowingList("from rdflib")
        self.settings: dict[str, Any] = {}
        self.rules: dict[int, dict[str, Any]] = {}
        self.sections: dict[str, Tables] = {}
        self._terms = _GrowingList("terms")
        self._packed_terms, self._packed_bytes = len(terms), directory["bytes"]
        self._packed_runs = self._next_run = len(packed)
        self._packed_rows = self._stray_rows = sum([run.size for run in packed])
        """Stray rows are those of the log's runs, and those of the pack's that no table has."""
        self._runs = dict(enumerate(packed))
        self._numbers = {id(run): number for number, run in self._runs.items()}
        self._listings: dict[Key, _Listing] = {}
        self._uses: Counter[int] = Counter()

    def take_in(self, entries: Mapping[str, bytes]) -> None:
        """Entries that were written since the last call. Raises if some must be missing."""
        kinds: dict[str, dict[str, bytes]] = defaultdict(dict)
        for name, value in entries.items():
            kind, _, rest = name.partition("/")
            kinds[kind][rest] = value
        if "settings" in entries:
            self.settings = from_json(entries["settings"])
        self.rules |= {int(number): from_json(text) for number, text in kinds["rules"].items()}
        self.dictionary.extend(self._terms.take_in(kinds["terms"]))
        self.from_rdflib.take_in(kinds["from rdflib"])
        for number, data in kinds["run"].items():
            self._add_run(int(number), runs.from_bytes(data))

        changed: dict[str, dict[str, Table]] = {}
        listings: dict[Key, _Listing | None] = {}
        shared: dict[bytes, Table] = {}
        for name, value in kinds["table"].items():
            section, _, predicate = name.partition("/")
            if section not in changed:
                changed[section] = dict(self.sections.get(section, {}))
            listings[section, predicate] = listing = from_json(value)
            if listing is None:
                changed[section].pop(predicate, None)
            else:
                changed[section][predicate] = shared.setdefault(value, self._table(listing))
        self.sections = {name: own for name, own in (self.sections | changed).items() if own}
        self._relist(listings)
        head = from_json(entries["head"])
        self._next_run = head["runs"]
        if head != self._head() or len(self.rules) != self.settings["rules"]:
            raise ValueError("its counts differ")

    def _table(self, listing: _Listing) -> Table:
        parts = ([self._runs[number] for number in numbers] for numbers in listing)
        return Table(*[Thinned(*each) if len(each) > 1 else each[0] for each in parts])

    def _head(self) -> dict[str, int]:
        logged = len(self._terms.items), len(self.from_rdflib.items)
        return _head(self._next_run, len(self._listings), *logged)

    def record(
        self, contents: Contents, snapshot: Snapshot, least: int, share: int
    ) -> Entries | None:
        """What to write for a state that has come from the last one. It counts as written.

        None if the log's rows or terms would pass both `least` and that `share` of the pack's, or
        its text likewise. This object is then of no more use.
        """
        store, first_new, sections = contents.store, self._next_run, sections_of(snapshot)
        listings = {
            key: None if table is None else self._listing(table)
            for key, table in _changes(self.sections, sections)
        }
        unused = self._relist(listings)
        self.sections = sections
        if self._stray_rows > max(least, self._packed_rows // share):
            return None
        if len(store.dictionary) - self._packed_terms > max(least, self._packed_terms // share):
            return None

        entries: Entries = {f"run/{number}": None for number in unused}
        ids = np.arange(self._packed_terms + len(self._terms.items), len(store.dictionary))
        entries |= self._terms.record(store.dictionary.decode_all(ids))
        if self._terms.characters > max(least * _LONG_TERM, self._packed_bytes // share):
            return None
        noted = store.respellings.noted
        newest = islice(reversed(noted), len(noted) - len(self.from_rdflib.items))
        entries |= self.from_rdflib.record(list(newest)[::-1])
        for number in range(first_new, self._next_run):
            entries[f"run/{number}"] = runs.to_bytes(self._runs[number])
        entries |= {_table_name(key): to_json(listing) for key, listing in listings.items()}
        if (settings := settings_of(contents)) != self.settings:
            entries |= _settings_entries(contents, settings, self.settings["rules"])
            self.settings = settings
        return entries and entries | {"head": to_json(self._head())}

    def _listing(self, table: Table) -> _Listing:
        parts = [(r.whole, r.gone) if isinstance(r, Thinned) else (r,) for r in table.runs]
        for run in chain(*parts):
            if id(run) not in self._numbers:
                self._add_run(self._next_run, run)
                self._next_run += 1
        return [[self._numbers[id(run)] for run in each] for each in parts]

    def _add_run(self, number: int, run: Relation) -> None:
        self._runs[number], self._numbers[id(run)] = run, number

    def _relist(self, listings: Mapping[Key, _Listing | None]) -> list[int]:
        """Set some tables' runs. Returns those of the log that no table has any more."""
        changes: Counter[int] = Counter()
        for key, listing in listings.items():
            changes.subtract(chain(*self._listings.pop(key, ())))
            if listing is not None:
                self._listings[key] = listing
                changes.update(chain(*listing))
        unused = []
        for number, change in changes.items():
            before, is_logged = self._uses[number], number >= self._packed_runs
            self._uses[number] = now = before + change
            if bool(before) != bool(now):
                self._stray_rows += self._runs[number].size * (1 if is_logged == bool(now) else -1)
            if is_logged and not now:
                del self._uses[number], self._numbers[id(self._runs.pop(number))]
                unused.append(number)
        return unused


def first_entries(
    contents: Contents, directory: Mapping[str, Any], tables: Mapping[Key, list[int]]
) -> Entries:
    """Those of a new pack, with the numbers of each table's runs."""
    entries: Entries = {"pack": to_json(directory)}
    entries |= {_table_name(key): to_json([[n] for n in own]) for key, own in tables.items()}
    entries |= _settings_entries(contents, settings_of(contents), 0)
    return entries | {"head": to_json(_head(len(directory["runs"]), len(tables), 0, 0))}


def _head(runs: int, tables: int, terms: int, from_rdflib: int) -> dict[str, int]:
    return {"runs": runs, "tables": tables, "terms": terms, "from rdflib": from_rdflib}


def _table_name(key: Key) -> str:
    return "/".join(("table", *key))


def _settings_entries(contents: Contents, settings: dict[str, Any], start: int) -> Entries:
    rules = enumerate(rules_of(contents.store.rulebook, start), start)
    return {"settings": to_json(settings), **{f"rules/{n}": to_json(text) for n, text in rules}}


def _changes(
    before: Mapping[str, Tables], now: Mapping[str, Tables]
) -> Iterator[tuple[Key, Table | None]]:
    for section in {**now, **before}:
        if (old := before.get(section, {})) is not (new := now.get(section, {})):
            for predicate in {**new, **old}:
                if new.get(predicate) is not old.get(predicate):
                    yield (section, predicate), new.get(predicate)


class _GrowingList:
    """Terms in a few entries, each named for its first place. Like a table's runs, each entry is
    several times longer than the next, so any number of commits leaves few of them to read."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._starts: list[int] = []
        self.items: list[Term] = []
        self.characters = 0

    def take_in(self, entries: Mapping[str, bytes]) -> list[Term]:
        """Returns the terms that are new."""
        known = len(self.items)
        for start in sorted(map(int, entries)):
            if start > len(self.items):
                raise KeyError(f"{self._kind}/{len(self.items)}")
            self._append(from_json(entries[str(start)])[len(self.items) - start :])
            self._starts = [*(each for each in self._starts if each < start), start]
        return self.items[known:]

    def record(self, new: Sequence[Term]) -> Entries:
        if not new:
            return {}
        start, merged = len(self.items), []
        self._append(new)
        while self._starts and start - self._starts[-1] < 4 * (len(self.items) - start):
            merged.append(start := self._starts.pop())
        self._starts.append(start)
        entries: Entries = {f"{self._kind}/{each}": None for each in merged}
        return entries | {f"{self._kind}/{start}": to_json(self.items[start:])}

    def _append(self, terms: Sequence[Term]) -> None:
        self.items += terms
        self.characters += sum(map(len, terms))
