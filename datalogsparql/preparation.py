"""From what a caller passes to what the engine runs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

from datalogsparql.datalog.model import Program
from datalogsparql.engine.output import CompiledQuery
from datalogsparql.errors import Error, InputWarning, Source, printable
from datalogsparql.expressions.scalar import is_builtin_iri
from datalogsparql.expressions.tree import Call, Constant, Variable, walk
from datalogsparql.limits import Limits, check_clauses
from datalogsparql.optimizer import optimize
from datalogsparql.rdf.conversion import from_python, to_rdflib_many
from datalogsparql.rdf.terms import UNDEF, Term, iri
from datalogsparql.sparql.algebra import Query
from datalogsparql.sparql.parser import parse_query
from datalogsparql.storage.snapshot import Functions
from datalogsparql.translation import translate_query

Prefixes: TypeAlias = Mapping[str, Any] | None
Bindings: TypeAlias = Mapping[Any, Any] | None

_LONGEST_KEPT = 20_000
"""Longer queries are mostly data, and seldom come twice."""


@dataclass(frozen=True)
class Prepared:
    """A query at each stage on its way to the engine. It holds no facts and no answers."""

    query: Query
    bindings: Mapping[Variable, Term]
    program: Program
    compiled: CompiledQuery
    """The optimised program."""
    calls: tuple[Call, ...]
    """Its calls of users' functions."""


def parse(text: str | Source, base: str | None, prefixes: Prefixes, limits: Limits) -> Query:
    return _parse(*_arguments(text, base, prefixes), limits)


def prepare(
    text: str | Source, base: str | None, prefixes: Prefixes, bindings: Bindings, limits: Limits
) -> Prepared:
    arguments = _arguments(text, base, prefixes)
    values = () if bindings is None else tuple(read_bindings(bindings).items())
    if len(arguments[0]) > _LONGEST_KEPT:
        return _prepare(_parse(*arguments, limits), values, limits)
    return _prepare_once(_parse_once(*arguments, limits), values, limits)


def _arguments(
    text: str | Source, base: str | None, prefixes: Prefixes
) -> tuple[str, str | None, str | None, tuple[tuple[str, str], ...]]:
    text, file = (text.text, text.file) if isinstance(text, Source) else (text, None)
    if not isinstance(text, str):
        raise Error(f"a query must be given as text, not as {type(text).__name__}")
    if base is not None and not isinstance(base, str):
        raise Error(f"the base must be an IRI, as a str, not {type(base).__name__}")
    pairs = () if prefixes is None else _items(prefixes, "prefixes")
    return text, file, base and str(base), tuple([(str(name), str(value)) for name, value in pairs])


def _parse(
    text: str,
    file: str | None,
    base: str | None,
    prefixes: tuple[tuple[str, str], ...],
    limits: Limits,
) -> Query:
    return parse_query(text, base=base, prefixes=dict(prefixes), file=file, limits=limits)


def _prepare(query: Query, values: tuple[tuple[Variable, Term], ...], limits: Limits) -> Prepared:
    program = translate_query(query, dict(values))
    for rule in program.rules:
        check_clauses(len(rule.body), "patterns to join at once", rule.origin.span, limits)
    calls = tuple(function_calls(program))
    return Prepared(query, dict(values), program, CompiledQuery(optimize(program)), calls)


_parse_once = lru_cache(maxsize=256)(_parse)
_prepare_once = lru_cache(maxsize=256)(_prepare)


def _items(mapping: object, name: str) -> list[tuple[Any, Any]]:
    if not isinstance(mapping, Mapping):
        raise Error(f"{name} must be a mapping, such as a dict, not {type(mapping).__name__}")
    return list(mapping.items())


def read_bindings(bindings: object) -> dict[Variable, Term]:
    pairs = (
        (str(name).lstrip("?$"), from_python(value)) for name, value in _items(bindings, "bindings")
    )
    return {Variable(name): term for name, term in pairs if term != UNDEF}


def function_calls(program: Program) -> Iterator[Call]:
    """The calls of functions that are not built in."""
    trees = [
        tree
        for rule in program.rules
        for tree in rule.expressions
        if not isinstance(tree, Variable | Constant)
    ]
    trees += program.output.slice.expressions if program.output and program.output.slice else ()
    for node in (node for tree in trees for node in walk(tree)):
        if (
            isinstance(node, Call)
            and node.function.endswith(">")
            and len(node.function) > 1
            and not is_builtin_iri(node.function)
        ):
            yield node


def warn_of_unknown(calls: Iterable[Call], functions: Functions) -> None:
    for name, call in {call.function: call for call in calls}.items():
        if name not in functions:
            place = f"{call.span}: " if call.span else ""
            message = f"{place}{name} is not a known function, so each call of it is an error"
            warnings.warn(printable(message), InputWarning, stacklevel=3)


def read_functions(functions: object) -> Functions:
    wrapped = {}
    for name, function in [] if functions is None else _items(functions, "functions"):
        if not isinstance(name, str) or not callable(function):
            raise Error(
                f"functions must map IRIs to Python functions, unlike the entry for {name!r}"
            )
        wrapped[iri(name)] = _on_terms(name, function)
    return wrapped


def _on_terms(name: str, function: Callable[..., object]) -> Callable[..., Term]:
    def call(*arguments: Term) -> Term:
        try:
            return from_python(function(*to_rdflib_many(list(arguments))))
        except Exception as error:
            # SPARQL goes on after an error in an expression, but a bug should not pass unseen.
            message = (
                f"the function <{name}> raised {type(error).__name__}, which counts as an error"
            )
            warnings.warn(printable(message), InputWarning, stacklevel=1)
            return UNDEF

    return call
