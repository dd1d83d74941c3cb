"""The functions that make IRIs, typed literals and triple terms, or take those apart."""

from collections.abc import Callable
from functools import partial

from sqlglot import exp

from datalogsparql.terms.model import RDF_DIR_LANG_STRING, RDF_LANG_STRING, XSD_STRING, iri
from datalogsparql.translation.to_sql.origins import Sort
from datalogsparql.translation.to_sql.printed.computed import Truth
from datalogsparql.translation.to_sql.printed.folding import (
    all_hold,
    among,
    any_holds,
    apply,
    cases,
    equal,
    first,
    joined,
    negated,
    operate,
    position,
    starts,
    strict,
    when,
)
from datalogsparql.translation.to_sql.printed.values import LITERALS, Value
from datalogsparql.translation.to_sql.trees import NULL, Sql

_NOT_IN_IRI = '\x01- <>"{}|^`\\\\'


def _node(like: Value, term: Sql) -> Value:
    return Value(like.idioms, [Sort.NODE], term=term)


def _make_iri(value: Value) -> Value:
    """Of an absolute one."""
    text = value.plain_text
    is_absolute = operate(exp.GT, position(":", text), 1)
    is_one = all_hold(is_absolute, negated(value.idioms.has_any(text, _NOT_IN_IRI)))
    kept = when(value.is_a("ISIRI"), value.term) if Sort.NODE in value.sorts else NULL
    return _node(value, first(kept, when(is_one, joined("<", text, ">"))))


def _with_datatype(value: Value, datatype: Value) -> Value:
    needs_tag = among(datatype.term, iri(RDF_LANG_STRING), iri(RDF_DIR_LANG_STRING))
    suffix = cases(
        (equal(datatype.term, iri(XSD_STRING)), ""),
        (all_hold(datatype.is_a("ISIRI"), negated(needs_tag)), joined("^^", datatype.term)),
    )
    quoted = strict(value.idioms.quoted, value.plain_text)
    return Value(value.idioms, LITERALS, term=joined(quoted, suffix))


def _make_triple(subject: Value, predicate: Value, object: Value) -> Value:
    is_node = any_holds(subject.is_a("ISIRI"), subject.is_a("ISBLANK"))
    term = joined("<<( ", subject.term, " ", predicate.term, " ", object.term, " )>>")
    is_rdf = all_hold(is_node, predicate.is_a("ISIRI"))
    return Value(subject.idioms, [Sort.TRIPLE], term=when(is_rdf, term))


def _triple_part(index: int, triple: Value) -> Value:
    """Neither a subject nor a predicate has a space in it."""
    term = triple.term if Sort.TRIPLE in triple.sorts else NULL
    rest = apply("SUBSTR", term, 5, operate(exp.Sub, apply("LENGTH", term), 8))
    for _ in range(index):
        rest = apply("SUBSTR", rest, operate(exp.Add, position(" ", rest), 1))
    if index < 2:
        rest = apply("SUBSTR", rest, 1, operate(exp.Sub, position(" ", rest), 1))
    sorts = [Sort.NODE] if index < 2 else Sort
    return Value(triple.idioms, sorts, term=when(starts(term, "<<"), rest))


def _strict_boolean(value: Value) -> Value:
    nonzero, filled = operate(exp.NEQ, value.number, 0), operate(exp.NEQ, value.plain_text, "")
    return Truth(value.idioms, first(value.truth, nonzero, filled))


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "IRI": _make_iri,
    "DATATYPE": lambda value: _node(value, value.datatype),
    "STRDT": _with_datatype,
    "TRIPLE": _make_triple,
    "SUBJECT": partial(_triple_part, 0),
    "PREDICATE": partial(_triple_part, 1),
    "OBJECT": partial(_triple_part, 2),
    "EBV": _strict_boolean,
}
