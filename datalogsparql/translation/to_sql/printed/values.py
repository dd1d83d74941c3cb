"""A term as SQL sees it: a number, a text, a truth value and so on, each NULL for other terms.

A value knows which sorts of term it can be, so that the SQL has only the facets that can matter.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sqlglot import exp

from datalogsparql.terms import model
from datalogsparql.terms.model import RDF_DIR_LANG_STRING, RDF_LANG_STRING, XSD, XSD_STRING, iri
from datalogsparql.terms.numbers import NUMBER_READERS, NumericType
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.origins import Sort
from datalogsparql.translation.to_sql.printed.folding import (
    EMPTY,
    all_hold,
    among,
    apply,
    cases,
    equal,
    first,
    is_known,
    joined,
    negated,
    operate,
    starts,
    strict,
    switch,
    trimmed,
    when,
)
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.trees import FALSE, NULL, TRUE, Sql

LITERALS = frozenset(Sort) - {Sort.NODE, Sort.TRIPLE}
MOMENT_TYPES = ("dateTime", "date", "gYear")
_NUMERIC_TYPES = [datatype.removeprefix(XSD) for datatype in NUMBER_READERS]


@dataclass(frozen=True)
class Facet:
    """One thing that some sorts of term have. As an attribute of a `Value`, it is its SQL."""

    sorts: frozenset[Sort]
    define: Callable[[Any], Sql]

    @property
    def name(self) -> str:
        return self.define.__name__

    def __get__(self, value: Value, owner: type) -> Sql:
        return NULL if self.sorts.isdisjoint(value.sorts) else value.read(self)


def facet(*sorts: Sort) -> Callable[[Callable[[Any], Sql]], Facet]:
    return lambda define: Facet(frozenset(sorts or Sort), define)


class Value:
    """Taken apart from its spelling, except for the facets that are `given`."""

    def __init__(self, idioms: Idioms, sorts: Iterable[Sort], **given: Sql) -> None:
        self.idioms, self.sorts, self._given = idioms, frozenset(sorts), given

    is_integer = False
    """Whether `number` is sure to be one of SQL's integers, and to say all about the term."""

    def read(self, wanted: Facet) -> Sql:
        if wanted.name not in self._given:
            self._given[wanted.name] = wanted.define(self)
        return self._given[wanted.name]

    @property
    def is_spelled(self) -> bool:
        """Whether `term` costs nothing."""
        return True

    @property
    def term(self) -> Sql:
        return self._given.get("term", NULL)

    @property
    def is_bound(self) -> Sql:
        return is_known(self.term)

    def is_a(self, test: str) -> Sql:
        """For ISIRI, ISBLANK, ISLITERAL and ISTRIPLE."""
        sorts = {"ISLITERAL": LITERALS, "ISTRIPLE": {Sort.TRIPLE}}.get(test, {Sort.NODE})
        if self.sorts.isdisjoint(sorts):
            return when(self.is_bound, FALSE)
        if self.sorts <= sorts and Sort.NODE not in sorts:
            return when(self.is_bound, TRUE)
        initial = {"ISIRI": "<", "ISBLANK": "_", "ISLITERAL": '"', "ISTRIPLE": "<<"}[test]
        if test == "ISIRI" and Sort.TRIPLE in self.sorts:
            return trees.all_of([starts(self.term, "<"), negated(starts(self.term, "<<"))])
        return starts(self.term, initial)

    def _if_literal(self, value: Sql) -> Sql:
        return value if self.sorts <= LITERALS else when(starts(self.term, '"'), value)

    @property
    def _quoted(self) -> Sql:
        """Up to the last quote."""
        return trimmed(self.term, apply("REPLACE", self.term, '"', ""), "TRAILING")

    @property
    def _suffix(self) -> Sql:
        return apply("SUBSTR", self.term, operate(exp.Add, apply("LENGTH", self._quoted), 1))

    @facet(*LITERALS)
    def lexical(self) -> Sql:
        return self._if_literal(strict(self.idioms.unquoted, self._quoted))

    @facet(*LITERALS)
    def type(self) -> Sql:
        """Like 'integer' for XSD's datatypes. A string has '', or its language, like '@en'."""
        if self.sorts == {Sort.STRING}:
            return self._suffix
        short = apply("REPLACE", self._suffix, f"^^<{XSD}", "")
        return self._if_literal(trimmed(short, ">", "TRAILING"))

    @facet(*LITERALS)
    def datatype(self) -> Sql:
        return cases(
            (equal(self.type, ""), iri(XSD_STRING)),
            (operate(exp.Like, self.type, "@%--%"), iri(RDF_DIR_LANG_STRING)),
            (starts(self.type, "@"), iri(RDF_LANG_STRING)),
            (starts(self.type, "^^"), joined(apply("SUBSTR", self.type, 3), ">")),
            otherwise=joined(f"<{XSD}", self.type, ">"),
        )

    @facet(*LITERALS)
    def language(self) -> Sql:
        tag = apply("SUBSTR", self.type, 2)
        language = apply("REPLACE", apply("REPLACE", tag, "--ltr", ""), "--rtl", "")
        return cases((starts(self.type, "@"), language), (is_known(self.type), ""))

    @facet(Sort.STRING)
    def text(self) -> Sql:
        is_string = among(apply("SUBSTR", self.type, 1, 1), "", "@")
        return self.lexical if len(self.sorts) == 1 else when(is_string, self.lexical)

    @property
    def plain_text(self) -> Sql:
        """That of a string without a language."""
        return when(equal(self.type, ""), self.text) if Sort.STRING in self.sorts else NULL

    @property
    def iri_text(self) -> Sql:
        return (
            when(self.is_a("ISIRI"), trimmed(self.term, "<>")) if Sort.NODE in self.sorts else NULL
        )

    @property
    def string(self) -> Sql:
        """What STR gives."""
        return first(self.lexical, self.iri_text)

    @facet(Sort.NUMBER)
    def number(self) -> Sql:
        if len(self.sorts) == 1:
            return strict(self.idioms.number_in, self.term)
        return when(among(self.type, *_NUMERIC_TYPES), strict(self.idioms.number, self.lexical))

    @facet(Sort.NUMBER)
    def numeric_type(self) -> Sql:
        """A `NumericType`. It means nothing where `number` is NULL."""
        wider = [(kind.name.lower(), trees.number(int(kind))) for kind in NumericType if kind]
        if len(self.sorts) > 1:
            return switch(self.type, *wider, otherwise=trees.number(0))
        tests = [(operate(exp.Like, self.term, f"%#{name}>"), kind) for name, kind in wider]
        return cases(*tests, otherwise=0)

    @facet(Sort.BOOLEAN)
    def truth(self) -> Sql:
        if len(self.sorts) == 1:
            return among(apply("SUBSTR", self.term, 2, 1), "t", "1")
        return when(equal(self.type, "boolean"), truth_in(self.lexical))

    @facet(Sort.MOMENT)
    def instant(self) -> Sql:
        """For years of four digits. A time without a zone is in UTC, and so is any date."""
        lexical = self.lexical
        lacks_zone = operate(exp.Like, trimmed(lexical, "0123456789:.", "TRAILING"), "%T")
        after_year = trimmed(lexical, "0123456789", "LEADING")
        stamp = switch(
            when(equal(after_year, apply("SUBSTR", lexical, 5)), self.type),
            ("dateTime", joined(lexical, cases((lacks_zone, "Z"), otherwise=""))),
            ("date", joined(apply("SUBSTR", lexical, 1, 10), "T00:00:00Z")),
            ("gYear", joined(apply("SUBSTR", lexical, 1, 4), "-01-01T00:00:00Z")),
        )
        return when(strict(self.idioms.is_instant, stamp), strict(self.idioms.instant, stamp))

    @facet(Sort.OTHER)
    def is_opaque(self) -> Sql:
        """A literal whose value is not known, and so might equal that of another."""
        known = (self.number, self.text, self.truth, self.instant)
        return all_hold(is_known(self.type), *[negated(is_known(each)) for each in known])

    @facet(*LITERALS)
    def is_true(self) -> Sql:
        """The effective boolean value."""
        is_flawed = (
            among(self.type, "boolean", *_NUMERIC_TYPES) if Sort.OTHER in self.sorts else NULL
        )
        nonzero, filled = operate(exp.NEQ, self.number, 0), operate(exp.NEQ, self.text, EMPTY)
        return first(self.truth, nonzero, filled, when(is_flawed, FALSE))

    @facet()
    def sort(self) -> Sql:
        """ORDER BY puts the sorts of term one after the other."""
        if self.sorts == {Sort.NODE}:
            return self.is_a("ISIRI")
        values = [self.number, self.truth, self.instant, self.text]
        tests = [self.is_a("ISBLANK"), self.is_a("ISIRI"), *map(is_known, values)]
        tests += [self.is_a("ISLITERAL"), self.is_bound]
        return cases(*[(test, place) for place, test in enumerate(tests, 1)])

    @facet(Sort.NODE, Sort.STRING, Sort.OTHER, Sort.TRIPLE)
    def sort_text(self) -> Sql:
        values = [self.number, self.truth, self.instant]
        has_no_value = all_hold(*[negated(is_known(value)) for value in values])
        return first(self.text, when(has_no_value, trimmed(self.term, ">", "TRAILING")))

    def sort_keys(self) -> list[Sql]:
        """In the order of ORDER BY, where terms with the same value tie."""
        sort = NULL if len(self.sorts) == 1 and Sort.NODE not in self.sorts else self.sort
        text = self.text if self.sorts == {Sort.STRING} else self.sort_text
        values = [self.number, self.truth, self.instant, strict(self.idioms.by_code_point, text)]
        return [key for key in (sort, *values) if key is not NULL]


def truth_in(text: Sql) -> Sql:
    return cases((among(text, "true", "1"), TRUE), (among(text, "false", "0"), FALSE))


def spelled(idioms: Idioms, term: model.Term) -> Sql:
    return idioms.text(model.to_ntriples(term))
