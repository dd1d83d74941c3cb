"""An open store: reading its last state, and committing the next."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from datalogsparql.datalog.outside import reads_the_outside
from datalogsparql.engine.named_graphs import CLOSURES, Closures
from datalogsparql.errors import Error
from datalogsparql.storage.disk.catalog import Catalog, from_json
from datalogsparql.storage.disk.folding import SECTIONS, fold
from datalogsparql.storage.disk.layout import Layout, sync_folder
from datalogsparql.storage.disk.log import Log, first_entries
from datalogsparql.storage.disk.pack import Pack, PackWriter, damaged
from datalogsparql.storage.disk.settings import OPTIONS, Contents, fingerprint, read_rulebook
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.storage.snapshot import Functions, Snapshot
from datalogsparql.storage.store import Store
from datalogsparql.terms.respelling import Respellings

LEAST_LOG = 20_000
_LOG_SHARE = 8
"""The log is folded in when its rows or its terms pass so many, and such a share of the pack's."""


class Folder:
    """Not for several threads at once."""

    def __init__(
        self, path: str | os.PathLike[str], *, read_only: bool, create: bool = True
    ) -> None:
        self._layout = Layout(path)
        self.path, self._read_only = self._layout.folder, read_only
        self._catalog = Catalog(self._layout, read_only=read_only, create=create and not read_only)
        self._log: Log | None = None
        """None until it is read, and after a fold or a failure."""
        self._rulebook: Rulebook | None = None
        self._sweep()

    def close(self) -> None:
        self._catalog.close()
        self._log = None

    def is_at(self, path: str | os.PathLike[str]) -> bool:
        with suppress(OSError):
            return self.path.samefile(Layout(path).folder)
        return False

    def is_behind(self) -> bool:
        """Whether the disk may have a state that `read` has not given."""
        if self._log is None:
            return not self._catalog.is_new
        return self._read_only and self._catalog.has_news()

    def read(self, functions: Functions, options: Mapping[str, Any]) -> Contents:
        """The last state. `options` take the place of the stored ones."""
        if self._catalog.is_new:
            return Contents(Store(Rulebook(**options), functions), {}, frozenset())
        log, self._log = self._log, None
        while True:
            entries = self._catalog.read(only_news=log is not None)
            if "pack" not in entries:
                break
            if log := self._mapped(from_json(entries["pack"])):
                self._rulebook = None
                break
        try:
            if log is None:
                raise KeyError("pack")
            log.take_in(entries)
        except (LookupError, ValueError) as error:
            raise damaged(self.path, f"the log lacks an entry ({error})") from None
        self._rulebook = _rulebook(log, options, self._rulebook)
        contents = _contents(log, self._rulebook, functions)
        self._log = log
        return contents

    def _mapped(self, directory: Mapping[str, Any]) -> Log | None:
        """None if the writer has replaced the pack since its name was read."""
        file = self._layout.pack(directory["number"])
        with self._catalog.explaining("read"), suppress(FileNotFoundError):
            return Log(Pack(file, directory["bytes"], directory["checksum"]), directory)
        if not self._catalog.has_news():
            raise damaged(self.path, f"{file.name} is missing")
        return None

    def commit(self, contents: Contents, snapshot: Snapshot) -> None:
        """Make durable a state that has come from the last one. After a fold, `read` it again."""
        log, self._log = self._log, None
        rulebook, stored = contents.store.rulebook, self._rulebook.sources if self._rulebook else ()
        if rulebook.sources[: len(stored)] != stored:  # The log can only add rules.
            log = None
        entries = log.record(contents, snapshot, LEAST_LOG, _LOG_SHARE) if log else None
        if entries is None:
            self.replace(contents, snapshot)
            return
        if entries:
            self._catalog.commit(entries)
        self._log, self._rulebook = log, rulebook

    def replace(self, contents: Contents, snapshot: Snapshot) -> None:
        """Commit any state, as a new pack and an empty log."""
        self._log = None
        from_rdflib = contents.store.respellings.from_rdflib()
        with self._catalog.explaining("write"):
            self._catalog.prepare()
            number = max(self._layout.packs(), default=0) + 1
            file = self._layout.pack(number).open("xb")
            try:
                with file:
                    pack = PackWriter(file)
                    directory, tables = fold(pack, snapshot, from_rdflib)
                    directory |= {"number": number, **pack.finish()}
                sync_folder(self.path)
            except BaseException:
                with suppress(OSError):
                    self._layout.pack(number).unlink()
                raise
        try:
            self._catalog.commit(first_entries(contents, directory, tables), afresh=True)
        finally:
            self._sweep()

    def _sweep(self) -> None:
        """Delete the packs that were replaced, and those of folds that were cut short."""
        with suppress(Error, OSError, LookupError):
            if self._read_only or self._catalog.is_new or len(packs := self._layout.packs()) < 2:
                return
            current = from_json(self._catalog.entry("pack"))["number"]
            is_settled = self._catalog.settle()
            for number in packs if current in packs else ():
                if number < current or (number > current and is_settled):
                    with suppress(OSError):  # Windows keeps a file that a reader has mapped.
                        self._layout.pack(number).unlink()

    def forget(self) -> None:
        """After a failure, only the disk knows which state is the last."""
        self._log = None

    def has_options_of(self, rulebook: Rulebook) -> bool:
        return self._log is not None and _has_options_of(self._log, rulebook)

    def is_outdated(self, rulebook: Rulebook) -> bool:
        """Whether the derived facts on disk are those of another release."""
        log = self._log
        return bool(log and _has_options_of(log, rulebook) and not _is_derived_by(log, rulebook))


def _has_options_of(log: Log, rulebook: Rulebook) -> bool:
    return all(getattr(rulebook, option) == log.settings[option] for option in OPTIONS)


def _is_derived_by(log: Log, rulebook: Rulebook) -> bool:
    return _has_options_of(log, rulebook) and log.settings["derived by"] == fingerprint(rulebook)


def _rulebook(log: Log, options: Mapping[str, Any], earlier: Rulebook | None) -> Rulebook:
    """An earlier one is kept if it will do, and with it its compiled rules."""
    chosen = {option: log.settings[option] for option in OPTIONS} | dict(options)
    if chosen["reasoning"] is None and "reason_per_graph" not in options:
        chosen["reason_per_graph"] = False
    if earlier is None or len(earlier.sources) != len(log.rules):
        rulebook = read_rulebook(chosen, [text for _, text in sorted(log.rules.items())])
    elif any(getattr(earlier, option) != value for option, value in chosen.items()):
        rulebook = replace(earlier, **chosen)
    else:
        rulebook = earlier
    for predicate, arity in log.settings["arities"].items():
        rulebook = rulebook.with_predicate(predicate, arity)
    return rulebook


def _contents(log: Log, rulebook: Rulebook, functions: Functions) -> Contents:
    graphs, terms = dict(log.sections), log.dictionary
    stated, written, given, derived = (graphs.pop(section, {}) for section in SECTIONS)
    if graphs:
        derived = {**derived, CLOSURES: Closures({int(name): t for name, t in graphs.items()})}
    store = Store.at(
        Snapshot(rulebook, functions, terms, len(terms), stated, written, given, derived),
        rulebook,
        is_derived=_is_derived_by(log, rulebook),
        distrusts_functions=any(map(reads_the_outside, rulebook.rules)),
    )
    packed = log.packed_from_rdflib
    store.respellings = Respellings(
        store.dictionary, cache(packed.read) if len(packed.untested) else None
    )
    store.respellings.note(log.from_rdflib.items)
    return Contents(store, log.settings["prefixes"], frozenset(log.settings["empty"]))
