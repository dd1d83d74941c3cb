"""Processes that do the work of requests.

The engine keeps to its limits by itself, but parsers and compilers cannot be interrupted. A
process can be: it is killed when its time is up or nobody waits for it any more, and on Linux the
kernel bounds its memory. Workers are forked, so they share the loaded data with the server, and
they are used again, so they keep the indexes that they build. Windows has no fork. There a worker
is a thread, which only the engine's own limits can stop.
"""

from __future__ import annotations

import asyncio
import gc
import logging
import os
import pickle
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import TypeAlias

from datalogsparql.errors import Error, InputWarning, LimitError, TimeLimitError
from datalogsparql.limits import guard_recursion
from datalogsparql.server.replies import RefusalError, Reply, failure
from datalogsparql.server.workspace import Workspace

Job: TypeAlias = Callable[[Workspace], Reply]
"""It must be possible to pickle it, as a `partial` of a module's function is."""

MOST_WORKERS = 8
_MOST_WAITING = 256
_GRACE = 1.0
"""Seconds for a worker to stop by itself, which spares starting another."""
_HEADROOM = 3
"""A worker may grow by this many times the engine's limit: there are texts and indexes too."""
_LENGTH_BYTES = 8


@dataclass(frozen=True)
class _Worker:
    process: int | None
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    async def do(self, job: Job) -> tuple[Reply, bool]:
        """The reply, and whether the worker is fit for another job."""
        self.writer.writelines(_framed(job))
        size = int.from_bytes(await self.reader.readexactly(_LENGTH_BYTES))
        outcome: tuple[Reply, bool] = pickle.loads(await self.reader.readexactly(size))
        return outcome

    def stop(self) -> None:
        self.writer.transport.abort()
        if self.process:
            os.kill(self.process, signal.SIGKILL)
            os.waitpid(self.process, 0)


class Workers:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._idle: list[_Worker] = []
        self._places = asyncio.Semaphore(MOST_WORKERS)
        self._waiting = 0

    async def run(self, job: Job, abandoned: Callable[[], Awaitable[None]]) -> Reply:
        """Do a job, or give it up soon after `abandoned` returns."""
        work = asyncio.ensure_future(self._run(job))
        leaving = asyncio.ensure_future(abandoned())
        try:
            await asyncio.wait([work, leaving], return_when=asyncio.FIRST_COMPLETED)
            return await asyncio.wait_for(work, _GRACE)
        except TimeoutError:
            raise Error("the client has left") from None
        finally:
            work.cancel()
            leaving.cancel()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().stop()

    async def _run(self, job: Job) -> Reply:
        await self._wait_for_place()
        timeout, worker, is_fit = self._workspace.timeout, None, False
        try:
            worker = await self._take()
            reply, is_fit = await asyncio.wait_for(worker.do(job), timeout + _GRACE)
        except TimeoutError:
            raise TimeLimitError(f"stopped at the time limit of {timeout:g} s") from None
        except (asyncio.IncompleteReadError, OSError):
            raise LimitError("the work was cut short, probably for lack of memory") from None
        finally:
            if worker and is_fit:
                self._idle.append(worker)
            elif worker:
                worker.stop()
            self._places.release()
        return reply

    async def _wait_for_place(self) -> None:
        self._waiting += 1
        try:
            patience = 2 * (self._workspace.timeout + _GRACE)
            async with asyncio.timeout(patience if self._waiting <= _MOST_WAITING else 0):
                await self._places.acquire()
        except TimeoutError:
            raise LimitError("the server is busy; try again in a moment") from None
        finally:
            self._waiting -= 1

    async def _take(self) -> _Worker:
        # The last one to finish has most of what the next keystroke needs.
        while self._idle:
            if not (worker := self._idle.pop()).reader.at_eof():
                return worker
            worker.stop()
        ours, theirs = socket.socketpair()
        reader, writer = await asyncio.open_connection(sock=ours, limit=1 << 22)
        if not hasattr(os, "fork"):
            threading.Thread(target=_work, args=(theirs, self._workspace), daemon=True).start()
            return _Worker(None, reader, writer)
        with theirs:
            if process := os.fork():
                return _Worker(process, reader, writer)
            try:
                _work_as_process(theirs, self._workspace)
            finally:
                os._exit(0)


def _work_as_process(channel: socket.socket, workspace: Workspace) -> None:
    import resource

    # A collection would write to every object, and so copy the pages that are shared.
    gc.freeze()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # While a worker holds a copy of a client's socket, the server cannot close it.
    for descriptor in map(int, os.listdir("/dev/fd")):
        if descriptor > 2 and descriptor != channel.fileno():
            with suppress(OSError):
                os.close(descriptor)
    start, room = _address_space(), _HEADROOM * workspace.memory
    if start:
        with suppress(ValueError):  # A lower limit is in force already.
            resource.setrlimit(resource.RLIMIT_AS, (start + room, start + room))

    def watched(job: Job) -> tuple[Reply, bool]:
        # The alarm ends a worker whose server has died.
        signal.alarm(int(min(workspace.timeout, 1e8) + 2 * _GRACE) + 1)
        reply = _reply(job, workspace)
        signal.alarm(0)
        return reply, _address_space() <= start + room // 2

    _serve(channel, watched)


def _work(channel: socket.socket, workspace: Workspace) -> None:
    _serve(channel, lambda job: (_reply(job, workspace), True))


def _serve(channel: socket.socket, do: Callable[[Job], tuple[Reply, bool]]) -> None:
    # What is doubtful about a visitor's query does not belong on the server's terminal.
    warnings.simplefilter("ignore", InputWarning)
    with channel, channel.makefile("rb") as incoming, suppress(OSError):
        while size := int.from_bytes(incoming.read(_LENGTH_BYTES)):
            for part in _framed(do(pickle.loads(incoming.read(size)))):
                channel.sendall(part)


def _reply(job: Job, workspace: Workspace) -> Reply:
    try:
        return guard_recursion(job)(workspace)
    except Error as error:
        return failure(error)
    except Exception:
        logging.getLogger(__name__).exception("a request failed")
        message = "this is a bug in datalogsparql; the server's terminal has the details"
        return failure(RefusalError(HTTPStatus.INTERNAL_SERVER_ERROR, message))


def _framed(value: object) -> tuple[bytes, bytes]:
    payload = pickle.dumps(value)
    return len(payload).to_bytes(_LENGTH_BYTES), payload


def _address_space() -> int:
    """This process's size in bytes, or 0 where it is not known."""
    if sys.platform != "linux":
        return 0
    return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
