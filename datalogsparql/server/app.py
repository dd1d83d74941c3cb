"""The routes, and what every request must pass. Only `/` and `/sparql` are public."""

from __future__ import annotations

import asyncio
import json
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from ipaddress import ip_address
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from datalogsparql.errors import Error
from datalogsparql.files.statements import is_valid_iri
from datalogsparql.server import playground, protocol
from datalogsparql.server.origins import refuse_other_sites, sharing
from datalogsparql.server.problems import with_warnings
from datalogsparql.server.replies import RefusalError, Reply, failure
from datalogsparql.server.served import Served
from datalogsparql.server.workers import Job, Workers
from datalogsparql.server.workspace import Workspace

LARGEST_REQUEST = 8 << 20
_SECONDS_TO_SEND = 60
_ENDPOINT = "/sparql"
_PRIVATE = "/_private"
_FILE_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        b"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-cache"),
]
_HOST = re.compile(r"(?:\[(?P<address>[^]]+)\]|(?P<name>[^:]+))(?::[0-9]*)?")


def create_app(
    served: Served, writable: Served | None, local_name: str | None, origins: Sequence[str] = ()
) -> ASGIApp:
    """Updates go to `writable`. With a `local_name`, requests must be addressed to it or to
    loopback. Pages from `origins` may read the endpoint."""
    readers = Workers(served)
    writer = Workers(writable, writes=True) if writable else None

    async def delegate(request: Request, job: Job, workers: Workers = readers) -> Reply:
        async def abandoned() -> None:
            while (await request.receive())["type"] != "http.disconnect":
                pass

        return await workers.run(job, abandoned)

    async def sparql(request: Request) -> Reply:
        body = await _body(request)
        operation = protocol.Operation(
            request.scope["query_string"],
            ",".join(request.headers.getlist("accept")),
            request.headers.get("content-type", ""),
            body if request.method == "POST" else None,
            _endpoint(request),
            takes_updates=writer is not None,
        )
        if writer is None or not operation.is_update:
            job = partial(with_warnings, partial(protocol.answer, operation))
            return await delegate(request, job)
        refuse_other_sites(request.headers)
        job = partial(with_warnings, partial(protocol.update, operation))
        return await delegate(request, job, writer)

    async def start(request: Request) -> Reply:
        return await delegate(request, _start)

    async def ask(action: str, request: Request) -> Reply:
        # A page from elsewhere cannot send this type without a permission that it never gets.
        if request.headers.get("content-type", "").partition(";")[0] != "application/json":
            raise RefusalError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send application/json")
        return await delegate(request, partial(playground.answer, action, await _body(request)))

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        if writer:
            await writer.start()
        yield
        for workers in filter(None, (readers, writer)):
            workers.close()

    routes = [_route(_ENDPOINT, sparql, "GET", "POST"), _route(f"{_PRIVATE}/start", start, "GET")]
    routes += [_route(f"{_PRIVATE}/{a}", partial(ask, a), "POST") for a in playground.ACTIONS]
    routes += [_route(path, partial(_fixed, r), "GET") for path, r in _files().items()]
    app = Starlette(routes=routes, lifespan=lifespan)
    return _guarded(sharing(app, _ENDPOINT, origins), local_name)


def _endpoint(request: Request) -> str | None:
    address = f"http://{request.headers.get('host') or 'localhost'}{_ENDPOINT}"
    return address if is_valid_iri(address) else None


def _route(path: str, handle: Callable[[Request], Awaitable[Reply]], *methods: str) -> Route:
    async def endpoint(request: Request) -> Response:
        try:
            return _response(await handle(request))
        except Error as error:
            return _response(failure(error))

    return Route(path, endpoint, methods=methods)


def _response(reply: Reply) -> Response:
    return Response(reply.body, reply.status, reply.headers, reply.media_type)


async def _fixed(reply: Reply, _: Request) -> Reply:
    return reply


def _files() -> dict[str, Reply]:
    """All are read now, so no request ever leads to a file."""
    files = {
        f"{_PRIVATE}/{path.name}": Reply(path.read_bytes(), _FILE_TYPES[path.suffix])
        for path in Path(__file__).with_name("static").iterdir()
        if path.suffix in _FILE_TYPES
    }
    files["/"] = files.pop(f"{_PRIVATE}/index.html")
    return files


def _start(workspace: Workspace) -> Reply:
    start = {
        "lessons": [lesson.for_page() for lesson in workspace.lessons],
        "triples": workspace.size,
        "rules": len(workspace.rulebook.rules),
        "reasoning": workspace.rulebook.reasoning or "",
        "prefixes": workspace.shared.prefixes,
        "largestRequest": LARGEST_REQUEST,
    }
    return Reply(json.dumps(start).encode(), "application/json")


async def _body(request: Request) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_SECONDS_TO_SEND):
            async for chunk in request.stream():
                body += chunk
                if len(body) > LARGEST_REQUEST:
                    message = f"a request may have at most {LARGEST_REQUEST >> 20} MiB"
                    raise RefusalError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message)
    except (TimeoutError, ClientDisconnect):
        raise RefusalError(HTTPStatus.REQUEST_TIMEOUT, "the request was never finished") from None
    return bytes(body)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _guarded(app: ASGIApp, local_name: str | None) -> ASGIApp:
    """Any site can point a name of its own at 127.0.0.1, and then read what is served there."""

    def is_welcome(scope: Scope) -> bool:
        found = _HOST.fullmatch(Request(scope).headers.get("host", "").lower())
        host = (found["address"] or found["name"]) if found else ""
        return local_name is None or host == local_name.lower() or is_loopback(host)

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        target = app
        if scope["type"] == "http" and not is_welcome(scope):
            message = "this server answers only to localhost; see --host"
            target = _response(failure(RefusalError(HTTPStatus.FORBIDDEN, message)))
        await target(scope, receive, send_with_headers)

    return guarded
