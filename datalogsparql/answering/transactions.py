"""Changes that are made whole or not at all, in memory and on disk."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from copy import copy
from typing import TYPE_CHECKING, Any

from datalogsparql.answering.knowledge_base import KnowledgeBase, check_options
from datalogsparql.answering.static_warnings import static_warnings, warn_of
from datalogsparql.datalog.model import Program
from datalogsparql.errors import Error, warn
from datalogsparql.limits import Budget

if TYPE_CHECKING:
    from datalogsparql.storage.disk.folder import Folder
    from datalogsparql.storage.disk.settings import Contents


class Transactions:
    """A transaction changes a branch of the database, which only its thread sees. To commit is to
    put that branch in the place of the state that all others see. Writers take turns."""

    def __init__(self, knowledge: KnowledgeBase) -> None:
        self._committed = knowledge
        self._turn = threading.RLock()
        self._open: tuple[int, KnowledgeBase] | None = None
        """The thread that is in a transaction, and its innermost branch."""

    def current(self) -> KnowledgeBase:
        """The state that this thread is to read."""
        transaction = self._open
        if transaction is not None and transaction[0] == threading.get_ident():
            return transaction[1]
        return self._last_committed()

    def transaction(self) -> AbstractContextManager[None]:
        """One inside another is undone by itself, and committed with the outer one."""
        return contextmanager(self._begin_and_end)()

    def change(self, work: Callable[[KnowledgeBase], object]) -> None:
        """One call's change. Ctrl-C can skip the exit of a `with`, and leave a transaction open."""
        steps = self._begin_and_end()
        try:
            for _ in steps:
                work(self.current())
        finally:
            steps.close()

    def _begin_and_end(self) -> Generator[None, None, None]:
        with self._turn:
            outer = self._open
            try:
                self._open = threading.get_ident(), self._start().branch()
                yield
                finished = self._open
            finally:
                self._open = outer
            if outer is None:
                self._commit(finished[1])
            else:
                self._open = finished

    @contextmanager
    def changing(self) -> Iterator[KnowledgeBase]:
        """A transaction, and its branch."""
        with self.transaction():
            yield self.current()

    def _start(self) -> KnowledgeBase:
        return self.current()

    def _last_committed(self) -> KnowledgeBase:
        return self._committed

    def _commit(self, branch: KnowledgeBase) -> None:
        self._committed = branch

    def save(self, path: str | os.PathLike[str]) -> None:
        from datalogsparql.storage.disk.folder import Folder

        knowledge = self.current()
        snapshot = knowledge.store.snapshot(Budget(knowledge.limits))
        with closing(Folder(path, read_only=False)) as folder, knowledge.store.lock:
            folder.replace(_contents_of(knowledge), snapshot)

    def close(self) -> None:
        self._committed.close()


class Durable(Transactions):
    """`empty` has the functions and limits. The `chosen` options replace the stored ones.

    Nothing is written before the first commit, not even those options or a new store.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        empty: KnowledgeBase,
        chosen: Mapping[str, Any],
        *,
        read_only: bool,
        create: bool = True,
    ) -> None:
        from datalogsparql.storage.disk.folder import Folder

        super().__init__(empty)
        self._chosen, self._read_only, self._is_closed = chosen, read_only, False
        self._reading = threading.RLock()
        self._process = os.getpid()
        self._folder: Folder = Folder(path, read_only=read_only, create=create)
        try:
            self._read()
            # Facts that an earlier process derived with a function are about to go without it.
            found = static_warnings(Program(self._committed.store.rulebook.rules))
            warn_of([warning for warning in found if warning.function], empty.functions)
        except BaseException:
            self._folder.close()
            raise

    @property
    def is_outdated(self) -> bool:
        """Whether the derived facts on disk are those of another release."""
        return self._folder.is_outdated(self._committed.store.rulebook)

    def settle(self) -> None:
        """Make a new store exist, or store the chosen options, or this release's derived facts."""
        if self._read_only:
            return
        if not self._folder.has_options_of(self._committed.store.rulebook):
            self._commit(self._committed)
        elif self.is_outdated:
            with suppress(Error):  # It only spares later readers the work.
                self._commit(self._committed)

    def _read(self) -> None:
        try:
            contents = self._folder.read(self._committed.functions, self._chosen)
            knowledge = copy(self._committed)
            knowledge.store, knowledge.empty = contents.store, contents.empty
            knowledge.prefixes, knowledge.is_on_disk = dict(contents.prefixes), True
            rulebook = contents.store.rulebook
            check_options(rulebook.reasoning, rulebook.reason_per_graph)
            self._committed = knowledge
        except BaseException:
            self._folder.forget()
            raise

    def _last_committed(self) -> KnowledgeBase:
        """A reader follows the writer. The writer's own threads do not wait for its commit."""
        if self._is_closed:
            raise Error("the store has been closed; open it again", file=str(self._folder.path))
        if self._process != os.getpid():  # SQLite's connections do not survive a fork.
            if self._read_only:
                warn(f"{self._folder.path}: later changes are not seen; open it after the fork")
        elif self._reading.acquire(blocking=self._read_only):
            try:
                if self._folder.is_behind():
                    self._read()
            finally:
                self._reading.release()
        return self._committed

    def _start(self) -> KnowledgeBase:
        if self._read_only:
            raise Error(
                "the store is open read-only; open it without read_only=True to change it",
                file=str(self._folder.path),
            )
        if self._process != os.getpid():
            raise Error(
                "only the process that opened a store can write it", file=str(self._folder.path)
            )
        with self._reading:
            return self.current()

    def _commit(self, branch: KnowledgeBase) -> None:
        """What follows is stored too, so a change that the rules fail on is refused."""
        snapshot = branch.store.snapshot(Budget(branch.limits))
        with self._reading:
            try:
                with branch.store.lock:
                    self._folder.commit(_contents_of(branch), snapshot)
                self._committed = branch
            except BaseException:
                self._folder.forget()
                raise

    def save(self, path: str | os.PathLike[str]) -> None:
        if self._folder.is_at(path):
            self._fold()
        else:
            super().save(path)

    def _fold(self) -> None:
        with self._turn, self._reading:
            self._require_no_transaction("saved")
            knowledge = self._start()
            snapshot = knowledge.store.snapshot(Budget(knowledge.limits))
            with knowledge.store.lock:
                self._folder.replace(_contents_of(knowledge), snapshot)

    def close(self) -> None:
        if self._process != os.getpid():
            return
        with self._turn, self._reading:
            self._require_no_transaction("closed")
            self._is_closed = True
            self._folder.close()

    def _require_no_transaction(self, action: str) -> None:
        if self._open is not None:
            raise Error(f"a store cannot be {action} inside a transaction; leave the block first")


def open_store(
    path: str | os.PathLike[str],
    empty: KnowledgeBase,
    *,
    read_only: bool,
    create: bool = True,
    **options: Any,
) -> Durable:
    """An option that is `...` stays as it was stored."""
    chosen: dict[str, Any] = {
        name: value if name == "reasoning" else bool(value)
        for name, value in options.items()
        if value is not ...
    }
    if "reasoning" in chosen:
        check_options(chosen["reasoning"], chosen.get("reason_per_graph", False))
    store = Durable(path, empty, chosen, read_only=read_only, create=create)
    try:
        store.settle()
    except BaseException:
        store.close()
        raise
    return store


def _contents_of(knowledge: KnowledgeBase) -> Contents:
    from datalogsparql.storage.disk.settings import Contents

    return Contents(knowledge.store, knowledge.prefixes, knowledge.empty)
