"""The socket, and the server on it."""

import errno
import json
import socket
from collections.abc import Sequence
from ipaddress import ip_address

import uvicorn

from datalogsparql.errors import Error
from datalogsparql.server import playground
from datalogsparql.server.app import create_app, is_loopback
from datalogsparql.server.served import Served
from datalogsparql.server.workspace import Workspace

_LONGEST_HEAD = 1 << 20
"""A GET has its query in the address."""


def listen(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise Error(f"port {port} is in use; choose another with --port") from None
        reason = getattr(error, "strerror", None) or "that is not a host name"
        raise Error(f"cannot listen on {host!r}, port {port}: {reason}") from None
    # Otherwise each response's body waits until its headers have been acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def is_local(listener: socket.socket) -> bool:
    return is_loopback(listener.getsockname()[0])


def url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ip_address(host).is_unspecified:
        host = "localhost"
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def prepare_server(
    served: Served, writable: Served | None, local_name: str | None, origins: Sequence[str]
) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(served, writable, local_name, origins),
        loop="asyncio",
        http="h11",
        ws="none",
        h11_max_incomplete_event_size=_LONGEST_HEAD,
        log_level="warning",
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    return uvicorn.Server(config)


def warm_up(workspace: Workspace) -> None:
    """Build the parsers and do the slow imports once, so that no worker has to."""
    question = {
        "data": "<a:a> <a:p> <a:b> .",
        "rules": "p(X) :- triple(X, _, _) .",
        "query": 'SELECT * { ?x <a:p>+ ?y FILTER REGEX(STR(?y), "b") }',
    }
    for action in ("translation", "answers", "proof"):
        playground.answer(action, json.dumps(question).encode(), workspace)
