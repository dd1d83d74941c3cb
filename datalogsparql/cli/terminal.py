"""Standard output for results, standard error for all else, and how a command ends."""

from __future__ import annotations

import io
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec

from datalogsparql.errors import Error, printable
from datalogsparql.limits import guard_recursion

_Arguments = ParamSpec("_Arguments")

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141
"""Exit codes. The last two are what a shell reports for SIGINT and SIGPIPE."""

_CLEAR_LINE = "\r\x1b[K"
_PATIENCE, _TICK = 0.7, 0.1


def reporting(command: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Make a command end with a message and an exit code instead of a traceback."""

    @wraps(command)
    def reported(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> None:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn(str(message))
                guard_recursion(command)(*arguments, **keywords)
            sys.stdout.flush()
        except Error as error:
            note(f"error: {error}")
            sys.exit(FAILED)
        except KeyboardInterrupt:
            note("interrupted")
            sys.exit(INTERRUPTED)
        except BrokenPipeError:
            _discard_output()
            sys.exit(PIPE_CLOSED)
        except OSError as error:
            note(f"error: {printable(str(error))}")
            _discard_output()
            sys.exit(FAILED)

    return reported


def clean_up_when_ended() -> None:
    """Being told to end, or losing the terminal, then leaves no temporary folder behind."""
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda received, _: sys.exit(128 + received))


def _discard_output() -> None:
    """Python flushes once more as it exits, which would fail again, and loudly."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def write(pieces: Iterable[bytes]) -> None:
    """Results, in UTF-8. Files get them exactly; a terminal gets no control characters."""
    is_terminal = sys.stdout.isatty()
    sys.stdout.flush()
    for piece in pieces:
        if is_terminal:
            lines = piece.decode().replace("\r\n", "\n").split("\n")
            piece = "\n".join(map(printable, lines)).encode()
        sys.stdout.buffer.write(piece)
    sys.stdout.buffer.flush()


def write_text(text: str) -> None:
    write([text.encode(errors="backslashreplace")])


def note(text: str) -> None:
    print(_CLEAR_LINE * _can_redraw() + text, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"warning: {printable(message)}")


def _can_redraw() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


@contextmanager
def progress(activity: str) -> Iterator[Callable[[int], None]]:
    """On a terminal, a spinner for work that lasts. What is yielded takes a number of triples."""
    started, done, count = time.monotonic(), threading.Event(), 0

    def update(triples: int) -> None:
        nonlocal count
        count = triples

    def spin() -> None:
        if done.wait(_PATIENCE):
            return
        while not done.wait(_TICK):
            seconds = time.monotonic() - started
            frame = "|/-\\"[int(seconds / _TICK) % 4]
            amount = f"{count:,} triples, " if count else ""
            line = f"{frame} {printable(activity)} ({amount}{seconds:.0f} s)"
            # A line that wraps could not be drawn over.
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(_CLEAR_LINE + line[: width - 1], end="", file=sys.stderr, flush=True)
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    if not _can_redraw():
        yield update
        return
    spinner = threading.Thread(target=spin, daemon=True)
    spinner.start()
    try:
        yield update
    finally:
        done.set()
        spinner.join()
