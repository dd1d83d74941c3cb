"""An open store: reading its last state, and committing the next."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from datalogsparql.datalog.outside import reads_the_outside
from datalogsparql.engine.named_graphs import CLOSURES, Closures
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import Table
from datalogsparql.engine.relations.thinned import Thinned
from datalogsparql.errors import Error
from datalogsparql.storage.disk import runs
from datalogsparql.storage.disk.catalog import PACKS, Catalog, from_json, sync_folder, to_json
from datalogsparql.storage.disk.folding import SECTIONS, Key, fold, tables_of
from datalogsparql.storage.disk.pack import Array, Pack, PackWriter, damaged
from datalogsparql.storage.disk.settings import (
    OPTIONS,
    Contents,
    as_text,
    fingerprint,
    read_rulebook,
    settings_of,
)
from datalogsparql.storage.disk.terms import MappedTerms
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.storage.snapshot import Functions, Snapshot
from datalogsparql.storage.store import Store
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import Term
from datalogsparql.terms.respelling import Respellings

LEAST_LOG = 20_000
_LOG_SHARE = 8
"""The log is folded in when its rows or its terms pass so many, and such a share of the pack's."""
_ATTEMPTS = 20


@dataclass
class _Known:
    """What is on disk, since the last fold."""

    dictionary: Dictionary
    from_rdflib: Array
    packed: list[Relation]
    """The runs of the pack. Those of the log have the numbers after theirs."""
    runs: dict[int, Relation]
    head: dict[str, int] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    rules: dict[int, dict[str, Any]] = field(default_factory=dict)
    tables: dict[Key, Table] = field(default_factory=dict)
    noted: list[Term] = field(default_factory=list)
    rulebook: Rulebook | None = None

    def __post_init__(self) -> None:
        self.packed_terms = len(self.dictionary)


class Folder:
    """Not for several threads at once."""

    def __init__(
        self, path: str | os.PathLike[str], *, read_only: bool, create: bool = True
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise Error(f"a store is named by the path of a folder, not by {path!r}")
        self.path = Path(path).expanduser().absolute()
        self._catalog = Catalog(self.path, read_only=read_only, create=create and not read_only)
        self._known: _Known | None = None
        self._seen = self._revision = 0
        self._has_written = False

    def close(self) -> None:
        self._catalog.close()
        self._known = None

    def is_behind(self) -> bool:
        """Whether the disk may have a state that `read` has not given."""
        if self._catalog.is_new:
            return False
        return self._known is None or self._catalog.revision() != self._revision

    def read(self, functions: Functions, options: Mapping[str, Any]) -> Contents:
        """The last state. `options` take the place of the stored ones."""
        if self._catalog.is_new:
            return Contents(Store(Rulebook(**options), functions), {}, frozenset())
        known = None if self._has_written else self._known
        self._known, self._has_written = None, False
        for attempts_left in reversed(range(_ATTEMPTS)):
            self._revision = self._catalog.revision()
            entries, seen = self._catalog.read(self._seen if known else 0)
            try:
                with self._catalog.explaining("read"):
                    known = self._mapped(entries.pop("pack")) if "pack" in entries else known
                break
            except _Replaced as missing:
                if not attempts_left or self._catalog.revision() == self._revision:
                    raise damaged(self.path, f"{missing} is missing") from None
        try:
            if known is None:
                raise KeyError("pack")
            _take_in(entries, known)
        except (LookupError, ValueError) as error:
            raise damaged(self.path, f"the log lacks an entry ({error})") from None
        contents = _contents(known, functions, options)
        self._known, self._seen = known, seen
        return contents

    def _mapped(self, entry: bytes) -> _Known:
        directory = from_json(entry)
        try:
            pack = Pack(
                self.path / Path(directory["file"]).name, directory["bytes"], directory["checksum"]
            )
        except FileNotFoundError:
            raise _Replaced(directory["file"]) from None
        terms = MappedTerms(pack, directory["terms"])
        packed = [runs.read_run(pack, run) for run in directory["runs"]]
        noted = pack.array(directory["from rdflib"])
        return _Known(terms.overlay(len(terms)), noted, packed, dict(enumerate(packed)))

    def commit(self, contents: Contents, snapshot: Snapshot) -> None:
        """Make durable a state that has come from the last one. After a fold, `read` it again."""
        if (known := self._known) is None:
            self.replace(contents, snapshot)
            return
        if self._catalog.revision() != self._revision:
            raise Error("another writer has changed the store", file=str(self.path))
        tables, live = tables_of(snapshot), {}
        numbers = {id(run): number for number, run in known.runs.items()}
        head, entries = dict(known.head), {}
        listed: dict[Key, list[list[int]]] = {}
        for key, table in tables.items():
            listed[key] = []
            for run in table.runs:
                parts = (run.whole, run.gone) if isinstance(run, Thinned) else (run,)
                for part in parts:
                    if id(part) not in numbers:
                        numbers[id(part)] = head["runs"]
                        head["runs"] += 1
                    live[numbers[id(part)]] = part
                listed[key].append([numbers[id(part)] for part in parts])
        store = contents.store
        if _has_grown(known, live, len(store.dictionary)):
            self.replace(contents, snapshot)
            return

        for number in live.keys() - known.runs.keys():
            entries[f"run/{number}"] = runs.to_bytes(live[number])
        for key in tables.keys() | known.tables.keys():
            if tables.get(key) is not known.tables.get(key):
                entries["/".join(("table", *key))] = to_json(listed.get(key))
        terms = store.dictionary.decode_all(np.arange(head["terms"], len(store.dictionary)))
        noted = list(islice(store.respellings.noted, len(known.noted), None))
        if terms or noted:
            entries[f"terms/{head['batches']}"] = to_json([terms, noted])
            head.update(terms=head["terms"] + len(terms), batches=head["batches"] + 1)
        settings = settings_of(contents)
        if settings != known.settings:
            entries |= _settings_entries(contents, settings, known.settings["rules"])
        if not entries:
            return
        head["tables"] = len(tables)
        dropped = [f"run/{n}" for n in known.runs.keys() - live.keys() if n >= len(known.packed)]
        self._catalog.commit({**entries, "head": to_json(head)}, dropped)
        known.runs = dict(enumerate(known.packed)) | live
        known.head, known.settings, known.tables = head, settings, tables
        known.noted += noted
        self._has_written = True

    def replace(self, contents: Contents, snapshot: Snapshot) -> None:
        """Commit any state, as a new pack and an empty log."""
        self._known = None
        old = list(self.path.glob(PACKS))
        number = 1 + max((int("0" + "".join(filter(str.isdigit, p.stem))) for p in old), default=0)
        file = self.path / PACKS.replace("*", str(number))
        try:
            with self._catalog.explaining("write"):
                self._catalog.prepare()
                with file.open("xb") as opened:
                    pack = PackWriter(opened)
                    directory, tables = fold(
                        pack, snapshot, contents.store.respellings.from_rdflib()
                    )
                    directory |= {"file": file.name, **pack.finish()}
                sync_folder(self.path)
        except BaseException:
            with suppress(OSError):
                file.unlink()
            raise
        head = {"runs": len(directory["runs"]), "tables": len(tables), "batches": 0}
        head["terms"] = directory["terms"]["by hash"][1]
        entries = {"pack": to_json(directory), "head": to_json(head)}
        for key, numbers in tables.items():
            entries["/".join(("table", *key))] = to_json([[number] for number in numbers])
        self._catalog.commit(entries | _settings_entries(contents, settings_of(contents), 0), None)
        for path in old:
            with suppress(OSError):  # Windows keeps a file that a reader has mapped.
                path.unlink()

    def forget(self) -> None:
        """After a failure, only the disk knows which state is the last."""
        self._known = None

    def has_options_of(self, rulebook: Rulebook) -> bool:
        known = self._known
        return bool(known and all(getattr(rulebook, o) == known.settings[o] for o in OPTIONS))

    def is_outdated(self, rulebook: Rulebook) -> bool:
        """Whether the derived facts on disk are those of another release."""
        if self._known is None or not self.has_options_of(rulebook):
            return False
        return bool(self._known.settings["derived by"] != fingerprint(rulebook))


class _Replaced(Exception):
    """The writer may have folded the log while we were reading it."""


def _has_grown(known: _Known, live: Mapping[int, Relation], terms: int) -> bool:
    packed = known.packed
    logged = sum([run.size for number, run in live.items() if number >= len(packed)])
    unused = sum([run.size for number, run in enumerate(packed) if number not in live])
    most_rows = max(LEAST_LOG, sum([run.size for run in packed]) // _LOG_SHARE)
    most_terms = max(LEAST_LOG, known.packed_terms // _LOG_SHARE)
    return logged + unused > most_rows or terms - known.packed_terms > most_terms


def _settings_entries(contents: Contents, settings: dict[str, Any], start: int) -> dict[str, bytes]:
    sources = list(enumerate(contents.store.rulebook.sources))[start:]
    rules = {f"rules/{number}": to_json(as_text(source)) for number, source in sources}
    return {"settings": to_json(settings), **rules}


def _take_in(entries: Mapping[str, bytes], known: _Known) -> None:
    """Bring what is known up to date with the entries that have been written since."""
    kinds: dict[str, dict[str, bytes]] = defaultdict(dict)
    for name, value in entries.items():
        kind, _, rest = name.partition("/")
        kinds[kind][rest] = value
    batches = known.head.get("batches", 0)
    known.head = from_json(entries["head"]) if "head" in entries else known.head
    known.settings = from_json(entries["settings"]) if "settings" in entries else known.settings
    known.rules |= {int(number): from_json(text) for number, text in kinds["rules"].items()}
    terms = []
    for number in range(batches, known.head["batches"]):
        new, noted = from_json(kinds["terms"][str(number)])
        terms += new
        known.noted += noted
    known.dictionary.encode_all(terms)
    known.runs |= {int(number): runs.from_bytes(data) for number, data in kinds["run"].items()}
    shared: dict[bytes, Table] = {}
    for name, value in kinds["table"].items():
        section, _, predicate = name.partition("/")
        if (listed := from_json(value)) is None:
            known.tables.pop((section, predicate), None)
        else:
            parts = ([known.runs[number] for number in numbers] for numbers in listed)
            table = Table(*[Thinned(*each) if len(each) > 1 else each[0] for each in parts])
            known.tables[section, predicate] = shared.setdefault(value, table)
    counts = {"terms": len(known.dictionary), "tables": len(known.tables)}
    if not counts.items() <= known.head.items() or len(known.rules) != known.settings["rules"]:
        raise ValueError("its counts differ")
    live = {
        id(part)
        for table in known.tables.values()
        for run in table.runs
        for part in ((run.whole, run.gone) if isinstance(run, Thinned) else (run,))
    }
    known.runs = {
        n: run for n, run in known.runs.items() if id(run) in live or n < len(known.packed)
    }


def _contents(known: _Known, functions: Functions, options: Mapping[str, Any]) -> Contents:
    settings = known.settings
    stored = {option: settings[option] for option in OPTIONS}
    chosen, rulebook = stored | dict(options), known.rulebook
    if chosen["reasoning"] is None and "reason_per_graph" not in options:
        chosen["reason_per_graph"] = False
    if rulebook is None or len(rulebook.sources) != len(known.rules):
        rulebook = read_rulebook(chosen, [text for _, text in sorted(known.rules.items())])
    elif any(getattr(rulebook, option) != value for option, value in chosen.items()):
        rulebook = replace(rulebook, **chosen)
    for predicate, arity in settings["arities"].items():
        rulebook = rulebook.with_predicate(predicate, arity)
    known.rulebook = rulebook

    sections: dict[str, dict[str, Table]] = defaultdict(dict)
    for (section, predicate), table in known.tables.items():
        sections[section][predicate] = table
    stated, written, given, derived = (sections.pop(section, {}) for section in SECTIONS)
    if sections:
        derived[CLOSURES] = Closures({int(graph): own for graph, own in sections.items()})
    terms = known.dictionary
    store = Store.at(
        Snapshot(rulebook, functions, terms, len(terms), stated, written, given, derived),
        rulebook,
        is_derived=chosen == stored and settings["derived by"] == fingerprint(rulebook),
        distrusts_functions=any(map(reads_the_outside, rulebook.rules)),
    )
    earlier = cache(known.from_rdflib.read) if len(known.from_rdflib.untested) else None
    store.respellings = Respellings(store.dictionary, earlier)
    store.respellings.note(known.noted)
    return Contents(store, settings["prefixes"], frozenset(settings["empty"]))
