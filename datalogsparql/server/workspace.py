"""The database that the server was started with, and each visitor's branch of it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.datalog.model import QUAD, TRIPLE
from datalogsparql.errors import Error
from datalogsparql.files.quads import Quads
from datalogsparql.files.reading import read
from datalogsparql.limits import Budget, Limits
from datalogsparql.server.lessons import Lesson, load_lessons
from datalogsparql.server.problems import noting, place
from datalogsparql.storage.from_files import NamedFiles
from datalogsparql.storage.rulebook import REASONINGS
from datalogsparql.storage.store import Store

_LEAST_MEMORY = 512 << 20
_MEMORY_PER_TRIPLE = 256
_BRANCHES_KEPT = 4


@dataclass(frozen=True)
class World:
    """All that a visitor's query runs on."""

    data: str = ""
    rules: str = ""
    reasoning: str | None = None
    shared: bool = False
    """Whether the server's own data and rules come first."""
    file: str = ""
    """The name by which FROM finds `data`."""


class Workspace:
    """One state of the served data. Only an update changes `shared`, in the worker that writes."""

    def __init__(
        self, database: KnowledgeBase, timeout: float, lessons: Sequence[Lesson] = ()
    ) -> None:
        self.timeout, self.lessons = timeout, lessons or load_lessons()
        # The server's own rules are evaluated now, and may take as long as they need.
        self._snapshot = snapshot = database.store.snapshot(Budget(Limits()))
        self.size = sum(snapshot.stated[p].size for p in (TRIPLE, QUAD) if p in snapshot.stated)
        self.memory = max(_LEAST_MEMORY, self.size * _MEMORY_PER_TRIPLE)
        self.limits = Limits(timeout=timeout, memory=self.memory)
        self.rulebook = snapshot.rulebook
        self.shared = copy(database)
        self.shared.limits, self.shared.load_from_files = self.limits, False
        # Most keystrokes change only the query. Equal worlds hold nothing that the other lacks.
        self.open = lru_cache(maxsize=_BRANCHES_KEPT)(self._open)

    def _open(self, world: World) -> tuple[KnowledgeBase, tuple[dict[str, object], ...]]:
        """A world's database, and the warnings that loading it gave."""
        if world.reasoning not in (None, *REASONINGS):
            raise Error(f"there is no reasoning called {world.reasoning!r}")
        if world == World(reasoning=self.rulebook.reasoning, shared=True):
            return self.shared, ()
        if world.shared:
            database = copy(self.shared)
            is_same = world.reasoning == self.rulebook.reasoning
            rulebook = (
                self.rulebook if is_same else replace(self.rulebook, reasoning=world.reasoning)
            )
            database.store = Store.at(self._snapshot, rulebook, is_derived=is_same)
        else:
            database = KnowledgeBase(reasoning=world.reasoning, limits=self.limits)
        with noting("data") as warnings, place("data"):
            database.load(read(None, data=world.data), kept_as=world.file)
        if world.rules:
            with place("rules"):
                database.add_rules(data=world.rules)
        return database, tuple(warnings)

    def on_other_data(self, world: World, quads: Quads) -> KnowledgeBase:
        """A world's rules on some statements, which stand in for each of its files."""
        original, _ = self.open(world)
        database = copy(original)
        database.store = Store(original.store.rulebook, original.functions)
        database.files = NamedFiles(tuple((name, quads) for name, _ in original.files.kept))
        database.load(quads)
        return database
