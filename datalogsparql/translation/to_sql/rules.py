"""One rule as a SELECT."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from datalogsparql.datalog.model import Atom, Bind, Filter, Output, Rule, Slice, has_aggregate
from datalogsparql.datalog.normal_form import names_for, normalize
from datalogsparql.expressions.tree import (
    Aggregate,
    Call,
    Expression,
    Variable,
    call,
    rewrite,
    variables_in,
)
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.bodies import match_body
from datalogsparql.translation.to_sql.matches import Matches, Terms
from datalogsparql.translation.to_sql.slices import columns_of, take_slice
from datalogsparql.translation.to_sql.tables import Cell, Column, Kind, Source
from datalogsparql.translation.to_sql.trees import Sql


@dataclass(frozen=True)
class Derivation:
    """A rule's rows. The SELECT is finished once it is known what the columns are to hold."""

    rule: Rule
    matches: Matches
    head: tuple[Expression, ...]
    """Only variables and constants."""

    @property
    def cells(self) -> list[Cell]:
        return list(map(self.matches.cell, self.head))

    def select(
        self, columns: Sequence[Column], *, copies: bool = False, in_order: bool = False
    ) -> exp.Select:
        return self.matches.select(self.head, columns, copies=copies, in_order=in_order)


def derive(
    rule: Rule,
    sources: Sequence[Source | None],
    terms: Terms,
    *,
    is_bag: bool,
    is_flat: bool = False,
) -> Derivation:
    """`sources` has the facts for each of the rule's atoms. A set's rows may still repeat."""
    if rule.has_aggregate:
        return _aggregated(rule, sources, terms)
    normal = normalize(rule)
    head, window = normal.head.arguments, normal.slice
    wanted = variables_in(*head, *(window.expressions if window else ()))
    matches = match_body(
        normal.body, sources, wanted, terms, is_flat=is_flat, draws=rule.is_volatile
    )
    if window:
        take_slice(matches, variables_in(*head), window, not is_bag)
    if not is_bag:
        matches.copies = None
    return Derivation(rule, matches, head)


def derive_output(output: Output, source: Source | None, terms: Terms) -> Derivation:
    """An ASK has one empty row, or none. A graph has its distinct triples."""
    shown = () if output.form == "ASK" else output.variables
    window = Slice(limit=1) if output.form == "ASK" else output.slice or Slice()
    if output.form in ("SELECT", "ASK"):
        rule = Rule(Atom("", shown), (output.atom,), window)
        return derive(rule, [source], terms, is_bag=not output.distinct)
    atom = output.atom
    if output.slice:
        instances = derive(Rule(Atom("", shown), (atom,), window), [source], terms, is_bag=True)
        source, atom = instances.matches.as_source(shown), Atom("instance", shown)
    triple = normalize(Rule(Atom("", output.atom.arguments), (atom,)))
    body = (*triple.body, *only_rdf(triple.head.arguments))
    return derive(Rule(triple.head, body, Slice()), [source], terms, is_bag=False)


def only_rdf(variables: Sequence[Expression]) -> list[Filter]:
    """The conditions on a row of `triple`, `quad` or `graph`."""
    nodes = [Filter(call("||", call("ISIRI", v), call("ISBLANK", v))) for v in variables]
    if len(variables) == 1:
        return nodes
    _, verb, value, *_ = variables
    return [nodes[0], Filter(call("ISIRI", verb)), Filter(call("BOUND", value)), *nodes[3:]]


def _aggregated(rule: Rule, sources: Sequence[Source | None], terms: Terms) -> Derivation:
    normal = normalize(rule)
    names, body, calls = names_for(normal), list(normal.body), dict[Variable, Aggregate]()

    def take_out(node: Expression) -> Expression | None:
        if not isinstance(node, Aggregate):
            return None
        stays = terms.adds_in_place and node.function in ("SUM", "AVG") and not node.distinct
        if isinstance(node.argument, Call) and not stays:
            body.append(Bind(node.argument, argument := names.variable("argument")))
            node = replace(node, argument=argument)
        calls[variable := names.variable(node.function.lower())] = node
        return variable

    head = [rewrite(argument, take_out) for argument in normal.head.arguments]
    keys = variables_in(*[a for a in normal.head.arguments if not has_aggregate(a)])
    inputs = {
        variable: variables_in(each) if each.argument else rule.variables * each.distinct
        for variable, each in calls.items()
    }
    wanted = {*keys, *(variable for own in inputs.values() for variable in own)}
    matches = match_body(body, sources, wanted, terms, draws=rule.is_volatile)
    if any(map(matches.is_computed, wanted)):
        matches.nest(wanted)
    firsts = {
        variable: matches.hidden("first", _is_first(matches, (*keys, *inputs[variable])))
        for variable, each in calls.items()
        if each.distinct and (each.function in ("SUM", "AVG", "GROUP_CONCAT") or not each.argument)
    }
    picks = []
    for variable, each in calls.items():
        if cell := terms.picked(each, columns_of(matches, keys), matches):
            picks.append(matches.hidden(each.function.lower(), cell))
            calls[variable] = Aggregate("SAMPLE", picks[-1])
    if firsts or picks:
        matches.nest({*wanted, *firsts.values(), *picks})
    cells = {key: matches.cell(key) for key in keys}
    for variable, each in calls.items():
        copies = matches.cells[firsts[variable]].sql if variable in firsts else matches.copies
        cells[variable] = _aggregate(each, copies, matches)
    if groups := columns_of(matches, keys):
        matches.clauses["group"] = exp.Group(expressions=groups)
    else:
        # Only a head of nothing but aggregates gives a row without a match.
        is_a_group = not all(map(has_aggregate, rule.head.arguments))
        some = trees.binary(exp.GT, exp.Count(this=exp.Star()), trees.number(0))
        matches.clauses["having"] = exp.Having(this=some) if is_a_group else None
    matches.cells, matches.copies = cells, None
    return Derivation(rule, matches, _computed(head, matches))


def _is_first(matches: Matches, variables: Sequence[Variable]) -> Cell:
    """1 for one of the rows that agree on some variables, and 0 for the others."""
    place = trees.over(exp.RowNumber(), columns_of(matches, variables), [])
    one = trees.number(1)
    return Cell(trees.case((trees.equal(place, one), one), otherwise=trees.number(0)))


def _aggregate(each: Aggregate, copies: Sql | None, matches: Matches) -> Cell:
    cell = matches.terms.value(each.argument, matches) if each.argument else None
    if cell and each.function == "SAMPLE":
        return Cell(exp.Min(this=cell.sql), cell.kind, origins=cell.origins)
    if cell and each.function != "COUNT":
        return matches.terms.aggregate(each, cell, copies, matches)
    if cell and each.distinct:
        return Cell(exp.Count(this=exp.Distinct(expressions=[cell.sql])), Kind.INTEGER, False)
    if copies is None:
        counted = cell.sql if cell and cell.nullable else exp.Star()
        return Cell(exp.Count(this=counted), Kind.INTEGER, False)
    if cell and cell.nullable:
        copies = trees.case((trees.negated(trees.is_null(cell.sql)), copies))
    total = trees.coalesce(exp.Sum(this=copies), trees.number(0))
    return Cell(trees.cast(total, "BIGINT"), Kind.INTEGER, False)


def _computed(head: list[Expression], matches: Matches) -> tuple[Expression, ...]:
    """What a head computes from its aggregates. An error there drops the row."""
    if not (places := [at for at, argument in enumerate(head) if isinstance(argument, Call)]):
        return tuple(head)
    matches.nest()
    for at in places:
        head[at] = matches.hidden("value", matches.terms.value(head[at], matches))
    matches.nest(variables_in(*head))
    for at in places:
        matches.require(matches.terms.condition(call("BOUND", head[at]), matches))
    return tuple(head)
