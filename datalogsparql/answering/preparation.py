"""From what a caller passes to what the engine runs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

from datalogsparql.answering.shapes import Instance, Prepared, Shape
from datalogsparql.datalog.model import Program
from datalogsparql.engine.output import CompiledQuery
from datalogsparql.errors import Error, Source, warn
from datalogsparql.expressions.tree import Variable
from datalogsparql.garbage import without_collections
from datalogsparql.limits import Limits, check_clauses
from datalogsparql.optimizer import optimize
from datalogsparql.sparql.algebra import Query
from datalogsparql.sparql.detection import is_update
from datalogsparql.sparql.parser import parse_query
from datalogsparql.sparql.skeleton import split
from datalogsparql.storage.snapshot import Functions
from datalogsparql.terms.conversion import from_python, to_rdflib_many
from datalogsparql.terms.model import UNDEF, Term, iri
from datalogsparql.translation import translate_query

if TYPE_CHECKING:
    from datalogsparql.sparql.updates import Modify, Update

Prefixes: TypeAlias = Mapping[str, Any] | None
Bindings: TypeAlias = Mapping[Any, Any] | None
_Arguments: TypeAlias = tuple[str, str | None, str | None, tuple[tuple[str, str], ...]]
"""A text, its file, its base and the prefixes that come with it."""
_Values: TypeAlias = tuple[tuple[Variable, Term], ...]

_LONGEST_KEPT = 20_000
"""Longer queries are mostly data, and seldom come twice."""
_SKELETONS_KEPT, _SHAPES_KEPT = 256, 16
_shapes: dict[tuple[object, ...], tuple[Shape, ...]] = {}
"""For each skeleton, the latest shapes. Threads may race here, and at worst compile twice."""


def parse(text: str | Source, base: str | None, prefixes: Prefixes, limits: Limits) -> Query:
    return _parse(_arguments(text, base, prefixes), limits)


def read_update(text: str | Source, base: str | None, prefixes: Prefixes, limits: Limits) -> Update:
    from datalogsparql.sparql.update_parser import parse_update

    text, file, base, declared = _arguments(text, base, prefixes, "an update")
    return parse_update(text, base=base, prefixes=dict(declared), file=file, limits=limits)


def translated(
    text: str | Source, base: str | None, prefixes: Prefixes, *, for_running: bool = False
) -> Program:
    """The rules for a query or an update."""
    if not is_update(_arguments(text, base, prefixes)[0]):
        return translate_query(parse(text, base, prefixes, Limits()), for_running=for_running)
    from datalogsparql.translation.updates import translate_update

    return translate_update(read_update(text, base, prefixes, Limits()), for_running=for_running)


def prepare(
    text: str | Source, base: str | None, prefixes: Prefixes, bindings: Bindings, limits: Limits
) -> Prepared:
    arguments = _arguments(text, base, prefixes)
    values = () if bindings is None else tuple(read_bindings(bindings).items())
    is_kept = len(arguments[0]) <= _LONGEST_KEPT
    return (_prepare_once if is_kept else _prepare)(arguments, values, limits)


def prepare_to_run(
    text: str | Source, base: str | None, prefixes: Prefixes, bindings: Bindings, limits: Limits
) -> Instance:
    """As `prepare`, but a query of the same shape that was prepared before will do."""
    arguments = _arguments(text, base, prefixes)
    values = () if bindings is None else tuple(read_bindings(bindings).items())
    if len(arguments[0]) <= min(_LONGEST_KEPT, limits.text_size):
        return _instance(arguments, values, limits)
    prepared = _prepare(arguments, values, limits)
    return Instance(prepared, prepared.query.source)


@lru_cache(maxsize=256)
def _instance(arguments: _Arguments, values: _Values, limits: Limits) -> Instance:
    source = Source(arguments[0].removeprefix("\ufeff"), arguments[1])
    setting = (arguments[1:], limits)
    return _of_shape(source, setting, values, lambda: _prepare_once(arguments, values, limits))


def prepare_modify(modify: Modify, bindings: Mapping[Variable, Term], limits: Limits) -> Instance:
    """As `prepare_to_run`, for an operation of an update."""
    from datalogsparql.sparql.updates import LONGEST_SHAPE
    from datalogsparql.translation.updates import translate_modify

    def prepared() -> Prepared:
        program = translate_modify(modify, bindings, for_running=True)
        return _compiled(modify.where, bindings, program, limits)

    where = modify.where
    if modify.number is None or len(where.source.text) > LONGEST_SHAPE:
        return Instance(prepared(), where.source)
    setting = (modify.number, where.source.file, where.base, *where.prefixes.items(), limits)
    return _of_shape(where.source, setting, tuple(bindings.items()), prepared)


def _of_shape(
    source: Source, setting: object, values: _Values, prepare_anew: Callable[[], Prepared]
) -> Instance:
    """`setting` is all but the text and the bindings that the program depends on."""
    skeleton, tokens = split(source.text)
    key = (skeleton, setting, *[variable.name for variable, _ in values])
    shapes = _shapes.get(key, ())
    for shape in shapes:
        if instance := shape.instance(source, tokens, [term for _, term in values]):
            return instance
    prepared = prepare_anew()
    if len(_shapes) >= _SKELETONS_KEPT:
        for oldest in list(_shapes)[: _SKELETONS_KEPT // 4]:
            _shapes.pop(oldest, None)
    _shapes[key] = (Shape(prepared, skeleton, tokens), *shapes[: _SHAPES_KEPT - 1])
    return Instance(prepared, prepared.query.source)


def _arguments(
    text: str | Source, base: str | None, prefixes: Prefixes, what: str = "a query"
) -> _Arguments:
    text, file = (text.text, text.file) if isinstance(text, Source) else (text, None)
    if not isinstance(text, str):
        raise Error(f"{what} must be given as text, not as {type(text).__name__}")
    if base is not None and not isinstance(base, str):
        raise Error(f"the base must be an IRI, as a str, not {type(base).__name__}")
    pairs = () if prefixes is None else _items(prefixes, "prefixes")
    if any(value is None for _, value in pairs):
        raise Error("each of the prefixes needs an IRI, not None")
    declared = tuple([(str(name).removesuffix(":"), str(value)) for name, value in pairs])
    return text, file, base and str(base), declared


def _parse(arguments: _Arguments, limits: Limits) -> Query:
    text, file, base, prefixes = arguments
    return parse_query(text, base=base, prefixes=dict(prefixes), file=file, limits=limits)


@without_collections()
def _prepare(arguments: _Arguments, values: _Values, limits: Limits) -> Prepared:
    query = _parse(arguments, limits)
    program = translate_query(query, dict(values), for_running=True)
    return _compiled(query, dict(values), program, limits)


def _compiled(
    query: Query, bindings: Mapping[Variable, Term], program: Program, limits: Limits
) -> Prepared:
    for rule in program.rules:
        check_clauses(len(rule.body), "patterns to join at once", rule.origin.span, limits)
    return Prepared(query, bindings, program, CompiledQuery(optimize(program)))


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
            value = function(*to_rdflib_many(list(arguments)))
        except Exception as error:
            return failed(f"raised {type(error).__name__}")
        try:
            return from_python(value)
        except Error:
            return failed(f"returned a {type(value).__name__}, which is no RDF term")

    def failed(how: str) -> Term:
        """SPARQL goes on after an error in an expression, but a bug should not pass unseen."""
        warn(f"the function <{name}> {how}; that counts as an error")
        return UNDEF

    return call
