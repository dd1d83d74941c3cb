"""From a query's text to its algebra. The methods of `QueryReader` follow grammar.lark."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal, cast

from datalogsparql.errors import ParseError, Source, Span
from datalogsparql.expressions import tree
from datalogsparql.expressions.tree import Constant, Expression, OrderKey, Variable
from datalogsparql.limits import Limits, check_clauses
from datalogsparql.sparql import algebra, mistakes
from datalogsparql.sparql.algebra import BGP, Exists, Node, Pattern, Query, TriplePattern, Values
from datalogsparql.sparql.groups import (
    BindClause,
    Braces,
    Condition,
    Element,
    MinusClause,
    OptionalClause,
    Triples,
    translate_group,
)
from datalogsparql.sparql.modifiers import Column, GroupBy, Modifiers, Projection, translate_select
from datalogsparql.sparql.triples import TripleReader
from datalogsparql.syntax.expressions import Window, refuse_aggregates
from datalogsparql.syntax.grammar import Grammar
from datalogsparql.syntax.signatures import ARITIES
from datalogsparql.syntax.tokens import Token, gap_pattern, token_pattern
from datalogsparql.terms.model import Term

_DEFAULT_LIMITS = Limits()
_MISPLACED = "is an aggregate, which can only stand in SELECT, HAVING or ORDER BY"


def parse_query(
    text: str,
    *,
    base: str | None = None,
    prefixes: Mapping[str, str] | None = None,
    file: str | None = None,
    limits: Limits = _DEFAULT_LIMITS,
) -> Query:
    """Read a query, check its static rules, and translate it as section 18.2 says."""
    return cast(Query, QueryReader(Source(text, file), limits, base, prefixes).read("query"))


@dataclass(frozen=True)
class _Form:
    name: Literal["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
    pattern: Pattern
    start: int
    projection: Projection | None = None
    template: tuple[TriplePattern, ...] = ()
    described: tuple[Node, ...] | None = ()
    """None stands for `DESCRIBE *`."""


class QueryReader(TripleReader):
    gap = gap_pattern("#")
    prefix_line = "PREFIX {}: <{}>"

    @staticmethod
    @cache
    def load_grammar() -> Grammar:
        file = Path(__file__).with_name("grammar.lark")
        return Grammar(file, ["query"], QueryReader, token_pattern(QueryReader.gap))

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._blanks: set[Variable] = set()
        self._hidden: Counter[str] = Counter()
        self._variables: set[str] = set()
        self._width = 0
        """The number of variables of the VALUES block that is being read."""

    def start_afresh(self) -> None:
        """Forget what holds for one operation of an update, and not for the next."""
        for own in (self._blanks, self._variables, self.default_graphs, self.named_graphs):
            own.clear()

    def classify(self, token: Token) -> None:
        terminals, text = self.grammar.terminals, token.text
        if token.type == "SYMBOL":
            token.type = terminals[text]
        elif token.type == "WORD":
            capitals = text.upper()
            spelling = text.lower() if capitals in ("TRUE", "FALSE") or text == "a" else capitals
            if spelling in terminals:
                token.type = terminals[spelling]
            elif capitals in ARITIES or self.follows(token, r"\("):
                token.type = "NAME"

    def diagnose(self, token: Token, expected: set[str]) -> str | None:
        return mistakes.diagnose(self, token, expected)

    def fresh(self, word: str, prefix: str = "") -> Variable:
        self._hidden[word] += 1
        return Variable(f"{prefix}#{word}{self._hidden[word]}")

    # Query forms. A declaration or a FROM clause is noted on the reader, and has the value None.

    def query(self, *parts: object) -> Query:
        form, modifiers, values = cast(tuple[_Form, Modifiers | None, Values | None], parts[-3:])
        span = Span(self.source, form.start, self.previous.end)
        projection = form.projection or Projection()
        select = translate_select(
            form.pattern, projection, modifiers or Modifiers(), values, span, self.fresh
        )
        return Query(
            form.name,
            select,
            self.source,
            template=form.template,
            described=select.projection if form.described is None else form.described,
            default_graphs=tuple(self.default_graphs),
            named_graphs=tuple(self.named_graphs),
            prefixes=self.prefixes,
            base=self.base,
            constants=self.constants,
            version=self.version,
        )

    def _where(self, clauses: tuple[Braces | None, ...]) -> Pattern:
        return clauses[-1].pattern() if clauses and clauses[-1] else BGP((), span=self.span())

    def select_form(self, projection: Projection, *clauses: Braces | None) -> _Form:
        return _Form("SELECT", self._where(clauses), self.span().start, projection)

    def ask_form(self, *clauses: Braces | None) -> _Form:
        return _Form("ASK", self._where(clauses), self.span().start)

    def construct_form(self, template: BGP, *clauses: Braces | None) -> _Form:
        pattern = self._where(clauses)
        return _Form("CONSTRUCT", pattern, self.span().start, template=template.triples)

    def construct_where_form(self, *clauses: BGP | None) -> _Form:
        pattern = cast(BGP, clauses[-1])
        return _Form("CONSTRUCT", pattern, self.span().start, template=pattern.triples)

    def describe_form(self, nodes: tuple[Node, ...] | Token, *clauses: Braces | None) -> _Form:
        described = None if isinstance(nodes, Token) else tuple(dict.fromkeys(nodes))
        return _Form("DESCRIBE", self._where(clauses), self.span().start, described=described)

    def template(self, *parts: Triples) -> BGP:
        triples = tuple(triple for part in parts for triple in part.patterns)
        for triple in triples:
            if not isinstance(triple.predicate, Variable | Constant):
                raise ParseError("a CONSTRUCT template cannot hold a property path", triple.span)
        return BGP(triples, span=self.span())

    # Projection and solution modifiers

    def projection(self, modifier: Token | None, *columns: Column | Token) -> Projection:
        kind = modifier.type if modifier else None
        star = self.at(columns[0]) if isinstance(columns[0], Token) else None
        listed = None if star else cast(tuple[Column, ...], columns)
        return Projection(listed, star, distinct=kind == "DISTINCT", reduced=kind == "REDUCED")

    def plain_column(self, variable: Variable) -> Column:
        return Column(variable, None, self.span())

    def column(self, expression: Expression, variable: Variable) -> Column:
        return Column(variable, expression, self.span())

    def modifiers(
        self,
        group_by: GroupBy | None,
        having: tuple[Condition, ...] | None,
        order: tuple[OrderKey, ...] | None,
        window: Window | None,
    ) -> Modifiers:
        return Modifiers(group_by, having or (), order or (), window)

    def from_having(
        self,
        having: tuple[Condition, ...],
        order: tuple[OrderKey, ...] | None,
        window: Window | None,
    ) -> Modifiers:
        return Modifiers(None, having, order or (), window)

    def from_order(self, order: tuple[OrderKey, ...], window: Window | None) -> Modifiers:
        return Modifiers(order=order, window=window)

    def from_window(self, window: Window) -> Modifiers:
        return Modifiers(window=window)

    def group_by(self, *keys: Column) -> GroupBy:
        return GroupBy(keys, self.span())

    def group_key(self, expression: Expression, alias: Variable | None = None) -> Column:
        refuse_aggregates(expression, _MISPLACED)
        if isinstance(expression, Variable) and alias in (None, expression):
            return self.plain_column(expression)
        return self.column(expression, alias or self.fresh("key"))

    def having_condition(self, expression: Expression) -> Condition:
        return Condition(self.condition(expression), self.span())

    def variable(self, token: Token) -> Variable:
        variable = super().variable(token)
        if variable.name not in self._variables:
            self._variables.add(variable.name)
            check_clauses(len(self._variables), "variables", self.at(token), self.limits)
        return variable

    # Graph patterns

    def group(self, *elements: Element) -> Braces:
        size = sum(len(item.patterns) if isinstance(item, Triples) else 1 for item in elements)
        check_clauses(size, "clauses in this group", self.span(), self.limits)
        return translate_group(elements, self.span(), self._blanks)

    def subquery(
        self,
        projection: Projection,
        where: Braces,
        modifiers: Modifiers | None,
        values: Values | None,
    ) -> Braces:
        pattern, modifiers = where.pattern(), modifiers or Modifiers()
        return Braces(
            translate_select(pattern, projection, modifiers, values, self.span(), self.fresh)
        )

    def union(self, *branches: Braces) -> Pattern:
        patterns = tuple(branch.pattern() for branch in branches)
        return patterns[0] if len(patterns) == 1 else algebra.Union(patterns, span=self.span())

    def optional(self, braces: Braces) -> OptionalClause:
        return OptionalClause(braces, self.span())

    def minus(self, braces: Braces) -> MinusClause:
        inner, span = braces.pattern(), self.span()
        is_enclosed = isinstance(inner, algebra.Select) and inner.span and inner.span.end < span.end
        if self.version == "1.2" and is_enclosed:
            # Inside EXISTS, a group around a subquery adds the outer solution to it.
            braces = Braces(algebra.Join(BGP((), span=span), inner, span=inner.span))
        return MinusClause(braces, span)

    def graph(self, name: Node, braces: Braces) -> Pattern:
        return algebra.Graph(name, braces.pattern(), span=self.span())

    def filter(self, expression: Expression) -> Condition:
        refuse_aggregates(expression, _MISPLACED)
        return Condition(self.condition(expression), self.span())

    def bind(self, expression: Expression, variable: Variable) -> BindClause:
        refuse_aggregates(expression, _MISPLACED)
        return BindClause(expression, variable, self.span())

    def exists(self, braces: Braces) -> Exists:
        pattern = braces.pattern()
        inside = (e for node in algebra.descendants(pattern) for e in algebra.expressions(node))
        return self.measured(Exists(pattern, self.span(), self.version), tuple(inside))

    def not_exists(self, braces: Braces) -> Expression:
        return self.apply("!", (self.exists(braces),))

    # VALUES

    def undef(self) -> Constant:
        return tree.UNDEF

    def one_column(self, variable: Variable, *cells: Constant) -> Values:
        return Values((variable,), tuple((cell.term,) for cell in cells), span=self.span())

    def header(self, *columns: Variable) -> tuple[Variable, ...]:
        for variable, count in Counter(columns).items():
            if count > 1:
                raise ParseError(f"VALUES lists ?{variable.name} twice", self.span())
        self._width = len(columns)
        return columns

    def row(self, *cells: Constant) -> tuple[Term, ...]:
        if len(cells) != self._width:
            raise ParseError(
                f"this row needs one value for each variable of VALUES: {self._width}, "
                f"not {len(cells)}; write UNDEF for a missing one",
                self.span(),
            )
        return tuple([cell.term for cell in cells])

    def values(self, columns: tuple[Variable, ...], *rows: tuple[Term, ...]) -> Values:
        return Values(columns, rows, span=self.span())
