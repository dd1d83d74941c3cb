"""Where workers find the served data.

Data that can change is in a store on disk, which each worker opens for itself. One of them writes,
and the others look for new commits before each request. So all see an update once it has been
acknowledged, and a worker can be killed at any moment.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any, TypeAlias

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.transactions import Durable
from datalogsparql.errors import Error
from datalogsparql.server.lessons import Lesson
from datalogsparql.server.replies import RefusalError
from datalogsparql.server.workspace import Workspace
from datalogsparql.storage.from_files import NamedFiles


@dataclass(frozen=True)
class InMemory:
    """Data that never changes, which workers inherit."""

    workspace: Workspace

    @property
    def timeout(self) -> float:
        return self.workspace.timeout

    @contextmanager
    def visit(self) -> Iterator[Workspace]:
        yield self.workspace

    def close(self) -> None:
        """There is nothing to give back."""


@dataclass
class OnDisk:
    """A store. It is opened at the first visit, as SQLite's connections do not survive a fork."""

    path: str
    timeout: float
    lessons: Sequence[Lesson]
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those that take the place of the store's own."""
    files: NamedFiles = field(default_factory=NamedFiles)
    read_only: bool = True

    def __post_init__(self) -> None:
        self._lock = threading.Lock()
        self._store: Durable | None = None
        self._latest: tuple[KnowledgeBase, Workspace] | None = None

    @contextmanager
    def visit(self) -> Iterator[Workspace]:
        """The last state. For the writer it is a transaction, which ends with the block."""
        with ExitStack() as transaction:
            with self._lock, _as_unavailable():
                store = self._store = self._store or self._open()
                if not self.read_only:
                    transaction.enter_context(store.transaction())
                knowledge = store.current()
                if self._latest is None or self._latest[0] is not knowledge:
                    self._latest = knowledge, Workspace(knowledge, self.timeout, self.lessons)
                workspace = self._latest[1]
            yield workspace
            with _as_unavailable():
                transaction.close()

    def close(self) -> None:
        if self._store:
            self._store.close()

    def _open(self) -> Durable:
        empty = KnowledgeBase()
        empty.files = self.files
        return Durable(self.path, empty, self.options, read_only=self.read_only, create=False)


Served: TypeAlias = InMemory | OnDisk


@contextmanager
def _as_unavailable() -> Iterator[None]:
    """A store that is locked, full or damaged is not the client's fault, nor its path theirs."""
    try:
        yield
    except Error as error:
        raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, error.message) from None
