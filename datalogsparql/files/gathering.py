"""Gathers a document's statements in bounded memory, by putting them aside a piece at a time.

They cannot be handed on as they come, because a parser may have to start again by another route.
"""

import pickle
import secrets
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO

from datalogsparql.files.quads import Quads
from datalogsparql.files.statements import Flaws, Statements
from datalogsparql.terms.model import Term

STATEMENTS_PER_PIECE = 1 << 19


def new_scope() -> str:
    """For the labels of blank nodes. It is random, as other processes may read into a database."""
    return f"f{secrets.token_hex(8)}"


class Gathering:
    """Without a `scope`, which blank nodes need to stay the same, all is one piece."""

    def __init__(
        self,
        term_of: Callable[[str], Term],
        restore: Callable[[list[str]], list[str]],
        progress: Callable[[int], None] | None,
        nesting: int,
        scope: str | None,
    ) -> None:
        self._term_of, self._restore, self._scope = term_of, restore, scope
        self._count = 0
        """Of the statements in finished pieces."""
        counting = (lambda count: progress(self._count + count)) if progress else None
        self._start = partial(Statements, counting, nesting)
        self._statements, self._flaws = self._start(), Flaws()
        self._aside: IO[bytes] | None = None
        self.has_graphs = False

    def add(self, tokens: Sequence[object], width: int) -> None:
        self._with_room().add(tokens, width)

    def add_lines(self, texts: Iterator[str]) -> None:
        def while_there_is_room(first: str) -> Iterator[str]:
            yield first
            while not self._is_full and (text := next(texts, None)) is not None:
                yield text

        for first in texts:
            self._with_room().add_lines(while_there_is_room(first))

    @property
    def _is_full(self) -> bool:
        return self._scope is not None and self._statements.count >= STATEMENTS_PER_PIECE

    def _with_room(self) -> Statements:
        if self._is_full:
            if self._aside is None:
                self._aside = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._aside.close)
            pickle.dump(self.finish()[0], self._aside, pickle.HIGHEST_PROTOCOL)
            self._statements = self._start()
        return self._statements

    def finish(self) -> tuple[Quads, Flaws]:
        """The last piece, and the flaws of all."""
        quads, flaws = self._statements.finish(self._term_of, self._restore, self._scope)
        flaws.statement += self._count
        self._count += len(quads.subjects)
        self._flaws = self._flaws.plus(flaws)
        self.has_graphs |= bool(quads.graphs.any())
        return quads, self._flaws

    def earlier(self) -> Iterator[Quads]:
        """The pieces before the last, to be read once."""
        if self._aside is not None:
            with self._aside as file:
                end = file.tell()
                file.seek(0)
                while file.tell() < end:
                    yield pickle.load(file)
