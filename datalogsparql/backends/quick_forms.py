"""Common tests and orders in plain SQL, which is many times as quick as our evaluator.

Each is exact for the usual terms, and NULL for all others. Only those rows go to the evaluator.
"""

import re

from sqlglot import exp

from datalogsparql.backends.functions import EXPONENTS, OrderText
from datalogsparql.datalog.model import Rule
from datalogsparql.expressions.strings import simple_text
from datalogsparql.expressions.tree import Call, Constant, Expression, Variable, call, walk
from datalogsparql.terms.model import XSD, Term, integer
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.expressions import TERM_TESTS
from datalogsparql.translation.to_sql.matches import INTEGER_SUFFIX, Matches
from datalogsparql.translation.to_sql.tables import Cell, Kind
from datalogsparql.translation.to_sql.trees import Sql

_COMPARISONS = {"=": exp.EQ, "!=": exp.NEQ, "<": exp.LT, ">": exp.GT, "<=": exp.LTE, ">=": exp.GTE}
_SEARCHES = {"STRSTARTS": exp.StartsWith, "STRENDS": exp.EndsWith, "CONTAINS": exp.Contains}
_IN_SQL = {*_COMPARISONS, *_SEARCHES, *TERM_TESTS, "&&", "||", "!", "BOUND", "SAMETERM", "COALESCE"}
_IN_SQL |= {"LANG", "LANGMATCHES"}
_SUFFIX = '"\\^\\^<' + XSD.replace(".", "[.]")
_SHORT_INTEGER = f'^"[+-]?[0-9]{{1,18}}{_SUFFIX}integer>$'
_SHORT_DECIMAL = f'^"[+-]?[0-9]{{1,15}}([.][0-9]{{1,6}})?{_SUFFIX}decimal>$'
EXACT = "DECIMAL(24, 6)"
"""Holds all of those. Both engines widen its sums to 38 digits, and refuse what passes that."""


def quick_test(expression: Expression, matches: Matches) -> Sql | None:
    match expression:
        case Call(test, (left, right)) if test in _COMPARISONS:
            ways = [_by_identity(test, left, right, matches)]
            for value in (_number, _string):
                if (one := value(left, matches)) and (other := value(right, matches)):
                    ways.append(trees.binary(_COMPARISONS[test], one, other))
            return trees.coalesce(*found) if (found := list(filter(None, ways))) else None
        case Call(test, (left, right)) if test in _SEARCHES:
            whole = _string(call("STR", left) if isinstance(left, Variable) else left, matches)
            if whole and (part := _string(right, matches)):
                if isinstance(left, Variable):  # Of an IRI, only STR has a text.
                    whole = trees.case(
                        (matches.terms.condition(_is("LITERAL", left), matches), whole)
                    )
                return _SEARCHES[test](this=whole, expression=part)
        case Call("LANGMATCHES", (left, Constant(term))):
            wanted = simple_text(term) or ""
            if re.fullmatch("[A-Za-z]+", wanted) and (tag := _lang(left, matches)):
                parts = trees.concatenate(tag, _text("-"))
                return exp.StartsWith(this=parts, expression=_text(f"{wanted.lower()}-"))
    return None


def quick_order(text: Sql) -> Sql:
    """What `OrderText` gives for IRIs, strings and counts. It shows us how, by a sample of each."""

    def like(sample: Term, its_part: str, part: Sql) -> Sql:
        first, *others = (OrderText(False)([[sample]])[0] or "").split(its_part)
        return trees.concatenate(_text(first), *[x for rest in others for x in (part, _text(rest))])

    def fits(pattern: str) -> Sql:
        return exp.RegexpLike(this=text, expression=_text(pattern))

    characters = _inside(text, trees.number(1))
    digits = _inside(text, trees.number(len(INTEGER_SUFFIX)))
    exponent = trees.binary(exp.Add, exp.Length(this=digits), trees.number(EXPONENTS - 1))
    shortest = exp.Trim(this=digits, expression=_text("0"), position="TRAILING")
    number = trees.concatenate(trees.cast(exponent, "TEXT"), shortest)
    return trees.case(
        (fits(r"^<[^\x00\x01]*>\z"), like("<sample>", "sample", characters)),
        (fits(r'^"[^\x00\x01]*"\z'), like('"sample"', "sample", characters)),
        (
            fits(f'^"[1-9][0-9]{{0,14}}{_SUFFIX}integer>$'),
            like(integer(7), f"{EXPONENTS}7", number),
        ),
    )


def is_certain(expression: Expression, matches: Matches) -> bool:
    """Whether a quick test leaves no row to the evaluator."""
    return isinstance(expression, Call) and all(
        isinstance(side, Variable | Constant)
        and ((cell := matches.cell(side)).kind is Kind.INTEGER or _is_short(cell.term or ""))
        for side in expression.arguments
    )


def _by_identity(test: str, left: Expression, right: Expression, matches: Matches) -> Sql | None:
    """An IRI or a blank node equals only itself."""
    if not (test in ("=", "!=") and isinstance(left, Variable) and isinstance(right, Variable)):
        return None
    is_node = call("||", _is("IRI", left), _is("BLANK", left))
    same = matches.terms.condition(call("SAMETERM", left, right), matches)
    answer = same if test == "=" else trees.negated(same)
    return trees.case((matches.terms.condition(is_node, matches), answer))


def _number(expression: Expression, matches: Matches) -> Sql | None:
    if not isinstance(expression, Variable | Constant):
        return None
    value = short_number(matches.cell(expression), matches)
    return None if value is trees.NULL else value


def short_number(cell: Cell, matches: Matches) -> Sql:
    """The value of an integer or a decimal that SQL can hold exactly, and otherwise NULL."""
    if cell.kind is Kind.INTEGER:
        return cell.sql
    if cell.term is not None:
        digits = _text(cell.term[1 : -len(INTEGER_SUFFIX)])
        return trees.cast(digits, EXACT) if _is_short(cell.term) else trees.NULL
    text = matches.text(cell)
    is_short = exp.RegexpLike(this=text, expression=_text(f"{_SHORT_INTEGER}|{_SHORT_DECIMAL}"))
    # The names of the two datatypes are equally long.
    return trees.cast(
        trees.case((is_short, _inside(text, trees.number(len(INTEGER_SUFFIX))))), EXACT
    )


def _is_short(term: Term) -> bool:
    return any(re.fullmatch(pattern, term) for pattern in (_SHORT_INTEGER, _SHORT_DECIMAL))


def _string(expression: Expression, matches: Matches) -> Sql | None:
    """The characters of a value that is a string without a language."""
    match expression:
        case Constant(term) if (characters := simple_text(term)) is not None:
            matches.terms.spelled(term)  # It refuses what SQL cannot hold.
            return matches.terms.dialect.text(characters)
        case Variable():
            text = matches.text(matches.cell(expression))
            return trees.case((_ends(text, '"'), _inside(text, trees.number(1))))
        case Call("STR", (Variable() as variable,)):
            text = matches.text(matches.cell(variable))
            is_iri = matches.terms.condition(_is("IRI", variable), matches)
            after = trees.binary(exp.Add, exp.Length(this=_tag(text)), trees.number(2))
            return trees.case(
                (trees.any_of([is_iri, _ends(text, '"')]), _inside(text, trees.number(1))),
                (_is_tagged(variable, matches), _inside(text, after)),
            )
    return _lang(expression, matches)


def _lang(expression: Expression, matches: Matches) -> Sql | None:
    match expression:
        case Call("LANG", (Variable() as variable,)):
            tag = _tag(matches.text(matches.cell(variable)))
            without_direction = trees.function("SPLIT_PART", tag, _text("--"), trees.number(1))
            return trees.case(
                (_is_tagged(variable, matches), without_direction),
                (matches.terms.condition(_is("LITERAL", variable), matches), _text("")),
            )
    return None


def _is_tagged(variable: Variable, matches: Matches) -> Sql:
    text = matches.text(matches.cell(variable))
    is_literal = matches.terms.condition(_is("LITERAL", variable), matches)
    return trees.all_of([is_literal, *[trees.negated(_ends(text, last)) for last in '">']])


def _is(sort: str, variable: Variable) -> Expression:
    return call(f"IS{sort}", variable)


def _tag(text: Sql) -> Sql:
    return trees.function("SPLIT_PART", text, _text('"@'), trees.number(-1))


def _inside(text: Sql, after: Sql) -> Sql:
    """Without the first character, and so many at the end."""
    rest = trees.binary(exp.Sub, exp.Length(this=text), trees.number(1))
    return exp.Substring(
        this=text, start=trees.number(2), length=trees.binary(exp.Sub, rest, after)
    )


def _ends(text: Sql, last: str) -> Sql:
    return exp.EndsWith(this=text, expression=_text(last))


def _text(value: str) -> Sql:
    return exp.Literal.string(value)


def calls_the_evaluator(rule: Rule) -> bool:
    """Whether a rule has a function with no form in SQL, and so is slow on many rows."""
    nodes = (node for tree in rule.expressions for node in walk(tree))
    return any(isinstance(node, Call) and node.function not in _IN_SQL for node in nodes)
