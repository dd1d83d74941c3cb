"""Processes that do the work of requests.

The engine keeps to its limits by itself, but parsers and compilers cannot be interrupted. A
process can be: it is killed when its time is up or nobody waits for it any more, and on Linux the
kernel bounds its memory. Workers are forked, so they share the loaded data with the server, and
they are used again, so they keep the indexes that they build. Windows has no fork. There a worker
is a thread, which only the engine's own limits can stop.

The limits hold for the request's own work. Catching up with a store and writing to it are the
server's, and take what they need: otherwise a large store could never fold its log in.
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
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import TypeAlias

from datalogsparql.errors import Error, InputWarning, LimitError, TimeLimitError
from datalogsparql.limits import guard_recursion
from datalogsparql.server.replies import RefusalError, Reply, failure
from datalogsparql.server.served import Served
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

    def stop(self) -> bool:
        """Returns whether its own alarm had ended it already."""
        self.writer.transport.abort()
        if not self.process:
            return False
        os.kill(self.process, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(self.process, 0)[1]) == -signal.SIGALRM


class Workers:
    """With `writes` there is just one, which is always there, so that it holds the store's lock."""

    def __init__(self, served: Served, *, writes: bool = False) -> None:
        self._served, self._writes = served, writes
        self._idle: list[_Worker] = []
        self._places = asyncio.Semaphore(1 if writes else MOST_WORKERS)
        self._waiting = 0

    async def start(self) -> None:
        if self._writes and not self._idle:
            with suppress(LimitError):  # The next request will say so.
                self._idle.append(await self._take())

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
        self._served.close()

    async def _run(self, job: Job) -> Reply:
        await self._wait_for_place()
        try:
            return await self._do(job, await self._take())
        finally:
            try:
                await self.start()
            finally:
                self._places.release()

    async def _do(self, job: Job, worker: _Worker) -> Reply:
        timeout = self._served.timeout
        try:
            # A process keeps its own time, also if the server has died.
            async with asyncio.timeout(None if worker.process else timeout + _GRACE):
                reply, is_fit = await worker.do(job)
        except (asyncio.IncompleteReadError, OSError) as error:
            if worker.stop() or isinstance(error, TimeoutError):
                raise TimeLimitError(f"stopped at the time limit of {timeout:g} s") from None
            doubt = "; the update was made whole or not at all" if self._writes else ""
            raise LimitError(
                f"the work was cut short, probably for lack of memory{doubt}"
            ) from None
        except BaseException:
            worker.stop()
            raise
        # A writer that has run out of memory must not commit again from the state that it has.
        if is_fit and not (self._writes and reply.status >= HTTPStatus.INTERNAL_SERVER_ERROR):
            self._idle.append(worker)
        else:
            worker.stop()
        return reply

    async def _wait_for_place(self) -> None:
        self._waiting += 1
        try:
            patience = 2 * (self._served.timeout + _GRACE)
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
        try:
            reader, writer = await asyncio.open_connection(sock=ours, limit=1 << 22)
        except BaseException:
            theirs.close()
            raise
        if not hasattr(os, "fork"):
            threading.Thread(target=_work, args=(theirs, self._served), daemon=True).start()
            return _Worker(None, reader, writer)
        with theirs:
            try:
                process = os.fork()
            except OSError as error:
                writer.transport.abort()
                raise LimitError(f"no worker can be started: {error.strerror}") from None
            if process:
                return _Worker(process, reader, writer)
            try:
                _work_as_process(theirs, self._served)
            finally:
                os._exit(0)


def _work_as_process(channel: socket.socket, served: Served) -> None:
    import resource

    # A collection would write to every object, and so copy the pages that are shared.
    gc.freeze()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    _let_go_of_files(channel)
    start, room = _address_space(), 0
    usual, highest = resource.getrlimit(resource.RLIMIT_AS)

    @contextmanager
    def limited(workspace: Workspace) -> Iterator[None]:
        nonlocal room
        room = _HEADROOM * workspace.memory
        if start and (usual == resource.RLIM_INFINITY or start + room < usual):
            resource.setrlimit(resource.RLIMIT_AS, (start + room, highest))
        signal.setitimer(signal.ITIMER_REAL, min(workspace.timeout, 1e7) + _GRACE)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            resource.setrlimit(resource.RLIMIT_AS, (usual, highest))

    _serve(channel, served, limited, lambda: _address_space() <= start + room // 2)


def _let_go_of_files(channel: socket.socket) -> None:
    """While a worker holds a copy of a client's socket, the server cannot close it.

    The numbers stay taken, or an inherited object might close a file of the store in their place.
    """
    inherited = set(map(int, os.listdir("/dev/fd")))
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in inherited - {0, 1, 2, channel.fileno(), nothing}:
        with suppress(OSError):
            os.dup2(nothing, descriptor)


def _work(channel: socket.socket, served: Served) -> None:
    _serve(channel, served, nullcontext, lambda: True)


def _serve(
    channel: socket.socket,
    served: Served,
    limited: Callable[[Workspace], AbstractContextManager[object]],
    is_fit: Callable[[], bool],
) -> None:
    @guard_recursion
    def do(job: Job) -> Reply:
        with served.visit() as workspace, limited(workspace):
            return job(workspace)

    # What is doubtful about a visitor's query does not belong on the server's terminal.
    warnings.simplefilter("ignore", InputWarning)
    with suppress(Error), served.visit():
        pass  # The writer takes its lock now.
    with channel, channel.makefile("rb") as incoming, suppress(OSError):
        while size := int.from_bytes(incoming.read(_LENGTH_BYTES)):
            reply = _reply(do, pickle.loads(incoming.read(size)))
            for part in _framed((reply, is_fit())):
                channel.sendall(part)


def _reply(do: Callable[[Job], Reply], job: Job) -> Reply:
    try:
        return do(job)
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
