"""Values that are known without taking a spelling apart: constants, and what functions give."""

import math
from collections.abc import Callable, Iterable, Sequence

from sqlglot import exp

from datalogsparql.terms import model
from datalogsparql.terms.datetimes import DATE_TIME, DateTimeValue
from datalogsparql.terms.model import XSD, Term, is_literal, is_triple_term, literal_parts
from datalogsparql.terms.numbers import DECIMAL, DOUBLE, INTEGER, NumericType, number_text
from datalogsparql.terms.values import effective_boolean, value_of
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.expressions import either
from datalogsparql.translation.to_sql.origins import Origins, Place, Sort, are_nodes
from datalogsparql.translation.to_sql.printed.folding import (
    EMPTY,
    apply,
    cases,
    fixed,
    is_known,
    joined,
    strict,
    switch,
    when,
)
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.printed.steps import of_parts, part
from datalogsparql.translation.to_sql.printed.values import MOMENT_TYPES, Facet, Value, spelled
from datalogsparql.translation.to_sql.trees import FALSE, NULL, TRUE, Sql

_SMALL = 2**31
"""Arithmetic on a larger constant could overflow SQL's integers."""


def sort_of(term: Term) -> Sort:
    if not is_literal(term):
        return Sort.TRIPLE if is_triple_term(term) else Sort.NODE
    match value_of(term):
        case NumericType(), number if math.isfinite(float(number)):
            return Sort.NUMBER
        case _, bool():
            return Sort.BOOLEAN
        case _, DateTimeValue(year=year) if _type_of(term) in MOMENT_TYPES and 0 < year < 10_000:
            return Sort.MOMENT
    return Sort.OTHER if term.endswith(">") else Sort.STRING


def sorts_of(origins: Origins) -> frozenset[Sort]:
    sorts: set[Sort] = set()
    for origin in origins:
        if isinstance(origin, Place):
            sorts.update([Sort.NODE] if are_nodes(frozenset([origin])) else Sort)
        else:
            sorts.add(origin if isinstance(origin, Sort) else sort_of(origin))
    return frozenset(sorts)


def _type_of(literal: Term) -> str:
    suffix = model.to_ntriples(literal).rpartition('"')[2]
    return suffix.replace(f"^^<{XSD}", "").rstrip(">")


class Known(Value):
    """A constant."""

    def __init__(self, idioms: Idioms, term: Term) -> None:
        given = {"term": spelled(idioms, term)}
        if is_literal(term):
            truth = {True: TRUE, False: FALSE, None: NULL}[effective_boolean(term)]
            given |= {"type": idioms.text(_type_of(term)), "truth": truth, "is_true": truth}
        if (sort := sort_of(term)) is Sort.NUMBER and (value := value_of(term)):
            kind, number = NumericType(int(value[0])), value[1]
            self.is_integer = abs(number) < _SMALL and term == model.integer(int(number))
            numeral = exp.Literal.number(number_text(kind, number))
            given |= {"number": numeral, "numeric_type": fixed(int(kind))}
        super().__init__(idioms, [sort], **given, is_opaque=TRUE)
        self.constant = term

    def read(self, wanted: Facet) -> Sql:
        if wanted.name == "lexical":  # Not before it is needed, as some texts are refused.
            return self.idioms.text(literal_parts(self.constant)[0])
        if wanted.name == "instant" and (value := value_of(self.constant)):
            zone = value[1].zone if value[0] == DATE_TIME else ""
            stamp = value[1]._replace(zone=zone or "Z").text(DATE_TIME)
            return self.idioms.instant(fixed(stamp))
        return super().read(wanted)


class _Computed(Value):
    """`content` is NULL for an error. Where it is, `type` need not be."""

    def __init__(self, idioms: Idioms, sort: Sort, content: Sql, **given: Sql) -> None:
        super().__init__(idioms, [] if content is NULL else [sort], **given)
        self._content = content

    @property
    def is_spelled(self) -> bool:
        return False

    @property
    def is_bound(self) -> Sql:
        return is_known(self._content)

    def read(self, wanted: Facet) -> Sql:
        found = super().read(wanted)
        return when(self.is_bound, found) if wanted.name in ("datatype", "language") else found


class Text(_Computed):
    def __init__(self, idioms: Idioms, text: Sql, tag: Sql = EMPTY) -> None:
        super().__init__(idioms, Sort.STRING, text, lexical=text, type=tag)

    @property
    def term(self) -> Sql:
        return joined(strict(self.idioms.quoted, self.text), self.type)


class Truth(_Computed):
    def __init__(self, idioms: Idioms, truth: Sql) -> None:
        lexical = strict(either, truth, "true", "false")
        super().__init__(
            idioms, Sort.BOOLEAN, truth, truth=truth, lexical=lexical, type=fixed("boolean")
        )

    @property
    def term(self) -> Sql:
        return strict(either, self.truth, model.TRUE, model.FALSE)


class Number(_Computed):
    """Its type is the greatest of `types`. A decimal that `is_whole` is spelled without a point."""

    def __init__(
        self, idioms: Idioms, number: Sql, types: Iterable[Sql] = (), *, is_whole: bool = False
    ) -> None:
        types = list(dict.fromkeys(types))
        least = max([int(each.name) for each in types if isinstance(each, exp.Literal)], default=0)
        unknown = [each for each in types if not isinstance(each, exp.Literal)] * (least < DOUBLE)
        self.types = unknown + [fixed(least)] * bool(least)
        self.is_integer = not self.types
        kind = self.types[0] if self.types else fixed(0)
        kind = apply(idioms.greatest, *self.types) if len(self.types) > 1 else kind

        self._least, self._is_whole, self.idioms = least, is_whole, idioms
        lexical, type = self._spelling(number, kind)
        given = {"number": number, "numeric_type": kind, "lexical": lexical, "type": type}
        super().__init__(idioms, Sort.NUMBER, number, **given)

    def _spelling(self, number: Sql, kind: Sql) -> tuple[Sql, Sql]:
        whole = number if self.is_integer else strict(self.idioms.truncated, number)
        digits = strict(_as_text, whole)
        decimal = digits if self._is_whole else strict(self.idioms.decimal_text, number)
        exact = [(int(INTEGER), digits), (int(DECIMAL), decimal)][self._least :]
        names = [(int(each), each.name.lower()) for each in NumericType][self._least :]
        floating = strict(self.idioms.floating_text, number)
        return switch(kind, *exact, otherwise=floating), switch(kind, *names)

    @property
    def term(self) -> Sql:
        number, kind = part(self.number, "number"), part(self.numeric_type, "type")
        lexical, type = self._spelling(number, kind)
        return of_parts(joined('"', lexical, f'"^^<{XSD}', type, ">"))


class Choice(Value):
    """What IF or COALESCE gives. `choose` takes one piece of SQL for each option."""

    def __init__(self, options: Sequence[Value], choose: Callable[..., Sql], term: Sql) -> None:
        super().__init__(options[0].idioms, {s for each in options for s in each.sorts}, term=term)
        self._options, self._choose = options, choose

    def read(self, wanted: Facet) -> Sql:
        if wanted.name in (
            "sort",
            "sort_text",
        ):  # These suit only the sorts that they are made for.
            return super().read(wanted)
        found = [getattr(option, wanted.name) for option in self._options]
        if all(each is NULL for each in found):
            return NULL
        if self._choose is not trees.coalesce:
            return self._choose(*found)
        *earlier, (_, last) = zip([option.is_bound for option in self._options], found, strict=True)
        return cases(*earlier, otherwise=last)


def _as_text(number: Sql) -> Sql:
    return trees.cast(number, "TEXT")


def types_of(*values: Value) -> list[Sql]:
    """For a `Number` that is computed from some others. There are none if all `is_integer`."""
    types: list[Sql] = []
    for value in values:
        types += value.types if isinstance(value, Number) else [value.numeric_type]
    return types
