"""A language's LALR tables, built by lark when first needed and kept in the user's cache."""

import os
import re
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias, cast

import lark
from lark.parsers.lalr_analysis import Shift
from lark.parsers.lalr_parser_state import ParserState

from datalogsparql.garbage import without_collections
from datalogsparql.syntax.tokens import END, Token

_Move: TypeAlias = int | tuple[int, Callable[[list[Any]], Any], str]
"""A state to shift to, or a reduction: minus its length, its builder and its name."""

current_reader: ContextVar[object] = ContextVar("current_reader")
"""Whose methods the parser calls. The tables are shared by all threads, and a reader is not."""


class Grammar:
    @without_collections()
    def __init__(
        self, file: Path, starts: list[str], reader: type, tokens: str, *extended: Path
    ) -> None:
        parts = (file, *extended, Path(__file__).with_name("shared.lark"))
        text = "\n".join(part.read_text("utf-8") for part in parts)
        self.lark = lark.Lark(
            text,
            parser="lalr",
            lexer="basic",
            start=starts,
            transformer=_Dispatcher(reader),
            cache=_cache_file(file.parent.name, text) or False,
        )
        self.match_token = re.compile(tokens).match
        self.terminals = {terminal.pattern.value: terminal.name for terminal in self.lark.terminals}
        """The name that lark gave to each keyword and symbol."""
        self.spellings = {name: spelling for spelling, name in self.terminals.items()}
        self._moves: dict[int, dict[str, _Move]] = defaultdict(dict)

    def feed(self, state: ParserState[Any], token: Token) -> None:
        """Make the reductions that the token calls for, and shift it. lark's own loop does the
        same, but spends half its time on hashing the rules."""
        states, values, moves = state.state_stack, state.value_stack, self._moves
        while True:
            move = moves[states[-1]].get(token.type) or self._learn_move(state, token)
            if isinstance(move, int):
                states.append(move)
                values.append(token)
                return
            cut, build, name = move
            parts = values[cut:] if cut else []
            if cut:
                del states[cut:], values[cut:]
            value = build(parts)
            states.append(state.parse_conf.states[states[-1]][name][1])
            values.append(value)
            if states[-1] == state.parse_conf.end_state and token.type == END:
                return

    def _learn_move(self, state: ParserState[Any], token: Token) -> _Move:
        choices = state.parse_conf.states[state.position]
        if token.type not in choices:
            raise lark.UnexpectedToken(token, set())  # type: ignore[no-untyped-call]
        action, move = choices[token.type]
        if action is not Shift:
            move = -len(move.expansion), state.parse_conf.callbacks[move], str(move.origin.name)
        self._moves[state.position][token.type] = move
        return cast(_Move, move)


class _Dispatcher:
    """Hands each reduction to the current reader as it happens, so no parse tree is ever built."""

    def __init__(self, reader: type) -> None:
        self._reader = reader

    def __getattr__(self, rule: str) -> Callable[[list[Any]], Any]:
        if rule.startswith("_") or rule.isupper():
            raise AttributeError(rule)
        method, reader = getattr(self._reader, rule), current_reader.get
        return lambda children: method(reader(), *children)


def _cache_file(language: str, grammar: str) -> str | None:
    """lark unpickles this file, so it must lie where nobody else can write."""
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "")
        folder = (root if root.is_absolute() else Path.home() / ".cache") / "datalogsparql"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    if sys.platform != "win32" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    version = zlib.crc32(f"{grammar}{lark.__version__}{sys.version_info[:2]}".encode())
    return str(folder / f"{language}-{version:08x}.lalr")
