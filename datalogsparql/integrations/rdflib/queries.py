"""The arguments of rdflib's `Graph.query` and `update`, and their answer from a database."""

import re
import sys
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.preparation import parse, prepare_to_run, read_bindings, read_update
from datalogsparql.answering.shapes import Instance
from datalogsparql.errors import Error, warn
from datalogsparql.integrations.rdflib.algebra import query_text, update_text
from datalogsparql.integrations.rdflib.subqueries import exposing
from datalogsparql.limits import Limits
from datalogsparql.results.answer import Answer
from datalogsparql.results.graphs import well_known_prefixes
from datalogsparql.sparql import algebra
from datalogsparql.translation import translate_query

if TYPE_CHECKING:
    from datalogsparql.sparql.updates import Update

_SHORT = 10_000
_SUBQUERY = re.compile(r"\{(?:\s++|#.*+)*+SELECT", re.IGNORECASE)


class Request(NamedTuple):
    text: str
    base: str | None
    prefixes: Mapping[str, Any]
    bindings: Mapping[Any, Any]
    timeout: float | None

    @staticmethod
    def of(
        query: Any, namespaces: Mapping[str, Any] | None, bindings: Any, options: Mapping[str, Any]
    ) -> "Request":
        if options and (unknown := options.keys() - {"base", "timeout", "DEBUG"}):
            raise Error(f"a query has no option {min(unknown)!r}; there are base and timeout")
        if hooks := getattr(sys.modules.get("rdflib.plugins.sparql"), "CUSTOM_EVALS", None):
            warn(
                f"CUSTOM_EVALS ({', '.join(map(str, hooks))}) are hooks into rdflib's evaluator, "
                "which does not answer this query; use register_custom_function"
            )
        text, namespaces, base = _source(query, namespaces)
        prefixes = {**_well_known_for(text), **(namespaces or {})}
        base = base or options.get("base")
        return Request(text, base, prefixes, bindings or {}, options.get("timeout"))

    def reads_named_graphs(self, limits: Limits) -> bool:
        return _has_word(self.text, "graph", "from") and reads_named_graphs(self._parsed(limits))

    def as_update(self, limits: Limits) -> "Update":
        read = _read_update if len(self.text) <= _SHORT else _read_update.__wrapped__
        return read(self.text, self.base, tuple(self.prefixes.items()), limits)

    def prepared(self, limits: Limits) -> Instance | None:
        """None for a text too long to be kept, or if bindings may have to reach a subquery."""
        if len(self.text) > _SHORT or (self.bindings and _SUBQUERY.search(self.text)):
            return None
        return prepare_to_run(self.text, self.base, self.prefixes, self.bindings or None, limits)

    def answer(self, database: KnowledgeBase) -> Answer:
        if self.bindings and _SUBQUERY.search(self.text):
            bindings = read_bindings(self.bindings)
            if query := exposing(self._parsed(database.limits), bindings):
                return database.run(
                    translate_query(query, bindings, for_running=True), self.timeout
                )
        return database.query(
            self.text,
            base=self.base,
            prefixes=self.prefixes,
            bindings=self.bindings or None,
            timeout=self.timeout,
        )

    def _parsed(self, limits: Limits) -> algebra.Query:
        return _parse(self.text, self.base, tuple(self.prefixes.items()), limits)


def reads_named_graphs(query: algebra.Query) -> bool:
    return bool(query.default_graphs or query.named_graphs) or any(
        isinstance(pattern, algebra.Graph) for pattern in algebra.descendants(query.select)
    )


@lru_cache(maxsize=64)
def _parse(text: str, base: str | None, prefixes: Any, limits: Limits) -> algebra.Query:
    return parse(text, base, dict(prefixes), limits)


@lru_cache(maxsize=64)
def _read_update(text: str, base: str | None, prefixes: Any, limits: Limits) -> "Update":
    return read_update(text, base, dict(prefixes), limits)


def _source(query: Any, namespaces: Any) -> tuple[str, Any, str | None]:
    """A query's text, prefixes and base."""
    base = None
    if (original := getattr(query, "_original_args", None)) is not None:
        query, namespaces, base = original
    elif getattr(query, "algebra", None) is not None:
        declared = dict(query.prologue.namespace_manager.namespaces())
        write = update_text if isinstance(query.algebra, list) else query_text
        return write(query.algebra), declared, query.prologue.base
    elif isinstance(query, list) and not query:
        query = ""  # This is what translateUpdate makes of an empty request.
    if isinstance(query, str | bytes):
        return query.decode() if isinstance(query, bytes) else query, namespaces, base
    raise Error(
        "a query must be text, or made by prepareQuery or translateQuery, "
        f"unlike this {type(query).__name__}"
    )


@lru_cache(maxsize=256)
def _well_known_for(text: str) -> Mapping[str, str]:
    """Each prefix costs a little on each run. A graph may need any of them to be written."""
    if _has_word(text, "construct", "describe"):
        return well_known_prefixes()
    return {prefix: name for prefix, name in well_known_prefixes().items() if f"{prefix}:" in text}


def _has_word(text: str, *words: str) -> bool:
    """True whenever a query has one of some keywords, even one that is spelled with escapes."""
    return any(map(text.lower().__contains__, (*words, "\\u")))
