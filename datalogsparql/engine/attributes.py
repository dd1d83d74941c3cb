"""What the engine needs to know about terms, as arrays beside their ids."""

from __future__ import annotations

from decimal import Decimal
from itertools import pairwise
from math import nan

import numpy as np
from numpy.typing import NDArray

from datalogsparql.engine.columns import factorize
from datalogsparql.rdf.dictionary import Attribute, Dictionary, Ids
from datalogsparql.rdf.terms import Term
from datalogsparql.rdf.values import NumericType, equality_class, numeric_value, sort_key

UNBOUND, BLANK, IRI, STRING, TAGGED_STRING, OTHER_LITERAL = range(6)
_KIND_BY_START = {"": UNBOUND, "_": BLANK, "<": IRI}
_LITERAL_BY_END = {'"': STRING, ">": OTHER_LITERAL}

EXACT_BELOW = 10**15
"""Doubles tell apart, and order rightly, all numbers of up to 15 digits."""


def _kinds(terms: list[Term]) -> list[int]:
    return [
        _LITERAL_BY_END.get(term[-1], TAGGED_STRING)
        if term[:1] == '"'
        else _KIND_BY_START[term[:1]]
        for term in terms
    ]


def _number(term: Term) -> float:
    """A number that compares with others just as its double does. For all else, NaN."""
    match numeric_value(term) if term[-1:] == ">" else None:
        case (NumericType.INTEGER, value) if -EXACT_BELOW < value < EXACT_BELOW:
            return float(value)
        case (NumericType.DECIMAL, Decimal() as value):
            if len(value.as_tuple().digits) <= 15 and -100 < value.adjusted() < 15:
                return float(value)
        case (NumericType.DOUBLE, value):
            return float(value)
    return nan


def _numeric_type(term: Term) -> int:
    number = numeric_value(term) if term[-1:] == ">" else None
    return -1 if number is None else number[0]


def _equality_hash(term: Term, *, single_precision: bool) -> int:
    group = equality_class(term)
    if group is None:
        return 0
    number = None if single_precision else numeric_value(term)
    if number is not None and -(10**300) < number[1] < 10**300:
        group = float(number[1])
    # Above every id. The tuple stirs the bits, as a number is otherwise its own hash.
    return 1 << 31 | hash((group,)) & (1 << 31) - 1


KIND = Attribute(_kinds, np.int8)
NUMBER = Attribute(lambda terms: list(map(_number, terms)), np.float64)
NUMERIC_TYPE = Attribute(lambda terms: list(map(_numeric_type, terms)), np.int8)
_EQUALITY_HASHES = {
    False: Attribute(lambda ts: [_equality_hash(t, single_precision=False) for t in ts], np.int64),
    True: Attribute(lambda ts: [_equality_hash(t, single_precision=True) for t in ts], np.int64),
}


def has_floats(ids: Ids, dictionary: Dictionary) -> bool:
    return bool((dictionary.look_up(NUMERIC_TYPE, ids) == NumericType.FLOAT).any())


def equality_keys(ids: Ids, dictionary: Dictionary, *, single_precision: bool) -> Ids:
    """Keys that are the same for all terms that `=` could find equal, like 1 and 1.0.

    A number is rounded to be compared with an xsd:float, so where there are such, all keys are.
    """
    hashes = dictionary.look_up(_EQUALITY_HASHES[single_precision], ids)
    return np.where(hashes == 0, ids, hashes)


def ranks(ids: Ids, dictionary: Dictionary) -> NDArray[np.float64]:
    """Numbers that are in the order that ORDER BY gives the terms."""
    distinct, positions = factorize(ids, len(dictionary))
    kinds = dictionary.look_up(KIND, distinct)
    ranked = np.zeros(len(distinct))
    if np.all((kinds == OTHER_LITERAL) | (kinds == UNBOUND)):
        numbers = dictionary.look_up(NUMBER, distinct)
        if np.array_equal(np.isfinite(numbers), kinds != UNBOUND):
            ranked[:] = np.where(kinds == UNBOUND, -np.inf, numbers)
            return ranked.take(positions)
    terms = dictionary.decode_all(distinct)
    present = set(kinds.tolist()) - {UNBOUND}
    if present in ({IRI}, {STRING}):
        texts = [term[:-1] for term in terms]
        ranked[sorted(range(len(texts)), key=texts.__getitem__)] = np.arange(len(texts))
    else:
        keys = list(map(sort_key, terms))
        order = sorted(range(len(keys)), key=keys.__getitem__)
        ranked[order[1:]] = np.cumsum([keys[a] != keys[b] for a, b in pairwise(order)])
    return ranked.take(positions)
