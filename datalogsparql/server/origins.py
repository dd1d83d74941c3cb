"""Pages from other sites: some may read the endpoint (CORS), and none may update it."""

import re
from collections.abc import Sequence
from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from datalogsparql.errors import Error
from datalogsparql.server.replies import RefusalError

_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://(?:[a-z0-9_.-]+|\[[0-9a-f:.]+\])(?::[0-9]+)?|\*")
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_OWNED_BY_NO_SITE = re.compile(r"(?:localhost|[0-9.]+|\[[0-9a-f:.]+\])(?::[0-9]+)?")


def read_origin(text: str) -> str:
    """An origin as a browser spells it.

    >>> read_origin("https://Example.org:443/")
    'https://example.org'
    """
    origin = text.strip().lower().removesuffix("/")
    if not _ORIGIN.fullmatch(origin):
        raise Error(
            f"{text!r} is not an origin; give a scheme and a host without a path, "
            "such as https://example.org or http://localhost:3000, or '*' for every site"
        )
    return origin.removesuffix(_DEFAULT_PORTS.get(origin.partition(":")[0], ""))


def refuse_other_sites(headers: Headers) -> None:
    """Any page can make its visitor's browser post a form here, but the browser says so.

    A site can also point its own name at this server, so an equal name proves nothing.
    """
    host = headers.get("host", "").lower()
    own = [f"http://{host}"] if _OWNED_BY_NO_SITE.fullmatch(host) else []
    if any(origin.lower() not in own for origin in headers.getlist("origin")) or any(
        site not in ("same-origin", "none") for site in headers.getlist("sec-fetch-site")
    ):
        raise RefusalError(
            HTTPStatus.FORBIDDEN,
            "an update that another site's page sends is refused, whatever --cors allows; "
            "send it from a program",
        )


def sharing(app: ASGIApp, path: str, origins: Sequence[str]) -> ASGIApp:
    """Opens just one path to the origins."""
    if not origins:
        return app
    shared = CORSMiddleware(
        app, origins, allow_methods=("GET", "POST"), allow_headers=["*"], expose_headers=["Warning"]
    )

    async def by_path(scope: Scope, receive: Receive, send: Send) -> None:
        await (shared if scope.get("path") == path else app)(scope, receive, send)

    return by_path
