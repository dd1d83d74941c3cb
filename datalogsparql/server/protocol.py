"""The query and update operations of the SPARQL 1.1 Protocol (sections 2.1 and 2.2)."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.message import Message
from http import HTTPStatus
from urllib.parse import parse_qs

from datalogsparql.answering.preparation import prepare_to_run, read_update
from datalogsparql.answering.updates import apply_operations
from datalogsparql.datalog.model import Program
from datalogsparql.errors import Error, LimitError
from datalogsparql.files.writing import write_triples
from datalogsparql.limits import Budget
from datalogsparql.results.formats import MEDIA_TYPES
from datalogsparql.server.accept import negotiate
from datalogsparql.server.description import PREFIXES, description
from datalogsparql.server.replies import RefusalError, Reply
from datalogsparql.server.workspace import Workspace
from datalogsparql.server.writing import write
from datalogsparql.terms.iris import is_absolute
from datalogsparql.terms.model import Term, iri

_FORM, _QUERY = "application/x-www-form-urlencoded", "application/sparql-query"
_UPDATE = "application/sparql-update"
_DIRECT = {_QUERY: "query", _UPDATE: "update"}
_READ_ONLY = "this endpoint takes no updates, as the server was started without --allow-update"
_UPDATE_FIELD = re.compile(
    b"&" + b"".join(b"(?:%c|(?i:%%%x))" % (letter, letter) for letter in b"update") + b"[=&]"
)

_ROW_FORMATS = {media_type: name for name, media_type in MEDIA_TYPES.items()} | {
    "application/json": "json",
    "application/xml": "xml",
    "text/xml": "xml",
}
_GRAPH_FORMATS = {
    "text/turtle": "turtle",
    "application/n-triples": "ntriples",
    "application/rdf+xml": "xml",
    "application/ld+json": "json-ld",
    "application/trig": "trig",
    "application/n-quads": "nquads",
    "application/x-turtle": "turtle",
    "text/n3": "turtle",
    "text/plain": "ntriples",
    "application/json": "json-ld",
    "application/xml": "xml",
}


@dataclass(frozen=True)
class Operation:
    """A request as it arrived. Even decoding it is left to a worker."""

    query_string: bytes
    accept: str
    content_type: str
    body: bytes | None
    """None for GET."""
    endpoint: str | None = None
    """The address that the request was sent to, which is the base of its text."""
    takes_updates: bool = False

    @property
    def is_update(self) -> bool:
        """Whether it is meant as one, and so for the worker that writes."""
        if self.body is None:
            return False
        media_type = _header(self.content_type).get_content_type()
        fields = (b"", self.query_string, self.body if media_type == _FORM else b"", b"")
        return media_type == _UPDATE or _UPDATE_FIELD.search(b"&".join(fields)) is not None


def update(operation: Operation, workspace: Workspace) -> Reply:
    """The caller's transaction commits it."""
    parameters = _parameters(operation)
    if len(updates := parameters.get("update", [])) != 1:
        raise Error(f"give exactly one update, as the parameter `update`; there are {len(updates)}")
    if "query" in parameters:
        raise Error("give a query or an update, and not both")
    if _dataset(parameters, "default-graph-uri", "named-graph-uri"):
        raise Error(
            "default-graph-uri and named-graph-uri are for queries; an update reads "
            "using-graph-uri and using-named-graph-uri, and writes where WITH or GRAPH says"
        )
    dataset = _dataset(parameters, "using-graph-uri", "using-named-graph-uri")
    budget = Budget(workspace.limits)
    with _for_good():
        request = read_update(updates[0], operation.endpoint, None, workspace.limits)
    apply_operations(workspace.shared, request, budget, dataset=dataset)
    workspace.shared.store.snapshot(budget)  # What follows from it is the request's work too.
    return Reply(b"", "text/plain", HTTPStatus.NO_CONTENT)


def answer(operation: Operation, workspace: Workspace) -> Reply:
    parameters = _parameters(operation)
    if not parameters and operation.body is None and (reply := _described(operation, workspace)):
        return reply
    if "update" in parameters:
        raise Error("an update must be sent with POST" if operation.takes_updates else _READ_ONLY)
    if len(queries := parameters.get("query", [])) != 1:
        raise Error(f"give exactly one query, as the parameter `query`; there are {len(queries)}")
    dataset = _dataset(parameters, "default-graph-uri", "named-graph-uri")
    with _for_good():
        prepared = prepare_to_run(
            queries[0], operation.endpoint, None, None, workspace.limits
        ).prepared
    offers = _ROW_FORMATS if prepared.query.form in ("SELECT", "ASK") else _GRAPH_FORMATS
    if (media_type := negotiate(operation.accept, offers)) is None:
        message = f"the result of {prepared.query.form} is available as {', '.join(offers)}"
        raise RefusalError(HTTPStatus.NOT_ACCEPTABLE, message)
    result = workspace.shared.query(queries[0], base=operation.endpoint, dataset=dataset)
    try:
        return _reply(write(result, offers[media_type]), media_type)
    except Error as error:
        if isinstance(error, LimitError):
            raise
        # Only XML has terms that it cannot hold.
        others = {offer: format for offer, format in offers.items() if format != "xml"}
        if (media_type := negotiate(operation.accept, others)) is None:
            reason = error.message.rpartition("; use ")[0] or error.message
            message = f"{reason}; ask for another format, as in Accept: {next(iter(others))}"
            raise RefusalError(HTTPStatus.NOT_ACCEPTABLE, message) from None
        return _reply(write(result, others[media_type]), media_type)


@contextmanager
def _for_good() -> Iterator[None]:
    """Where a text is past a limit, sending it again will not help."""
    try:
        yield
    except LimitError as error:
        raise Error(str(error)) from None


def _described(operation: Operation, workspace: Workspace) -> Reply | None:
    """None for a client that takes no RDF, and so must have meant to send a query."""
    media_type = negotiate(operation.accept, _GRAPH_FORMATS)
    if media_type is None or operation.endpoint is None:
        return None
    triples = description(operation.endpoint, workspace.rulebook, operation.takes_updates)
    return _reply(write_triples(triples, _GRAPH_FORMATS[media_type], PREFIXES), media_type)


def _reply(body: bytes, media_type: str) -> Reply:
    return Reply(body, media_type, headers={"Vary": "Accept"})


def _parameters(operation: Operation) -> dict[str, list[str]]:
    try:
        if operation.body is None:
            return _fields(operation.query_string)
        if (media_type := _body_type(operation)) == _FORM:
            return _fields(operation.query_string + b"&" + operation.body)
        fields, name = _fields(operation.query_string), _DIRECT[media_type]
        return {**fields, name: [*fields.get(name, []), operation.body.decode("utf-8-sig")]}
    except UnicodeDecodeError:
        raise Error("the request is not in UTF-8") from None


def _fields(encoded: bytes) -> dict[str, list[str]]:
    return parse_qs(encoded.decode(), keep_blank_values=True, errors="strict")


def _header(content_type: str) -> Message:
    header = Message()
    header["Content-Type"] = content_type
    return header


def _body_type(operation: Operation) -> str:
    header = _header(operation.content_type)
    media_type = header.get_content_type()
    if media_type == _UPDATE and not operation.takes_updates:
        message = _READ_ONLY
    elif media_type not in (_FORM, *_DIRECT):
        direct = ", ".join(_DIRECT) if operation.takes_updates else _QUERY
        message = f"the Content-Type of a POST must be {direct} or {_FORM}"
    elif header.get_content_charset("utf-8") not in ("utf-8", "utf8", "us-ascii"):
        message = "the charset must be UTF-8"
    else:
        return media_type
    raise RefusalError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, message)


def _dataset(parameters: dict[str, list[str]], *names: str) -> Program | None:
    default, named = (_graphs(parameters, name) for name in names)
    return Program(default_graphs=default, named_graphs=named) if default or named else None


def _graphs(parameters: dict[str, list[str]], name: str) -> tuple[Term, ...]:
    """These only ever name loaded graphs. Forms send a field that was left empty, too."""
    values = dict.fromkeys(filter(None, parameters.get(name, [])))
    if not all(map(is_absolute, values)):
        raise Error(f"{name} must be an absolute IRI, without angle brackets")
    return tuple(map(iri, values))
