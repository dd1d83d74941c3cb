"""A program as one statement, with a common table expression for each predicate."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from datalogsparql.datalog.closures import recursive_atoms
from datalogsparql.datalog.model import Atom, Output, Program, Rule
from datalogsparql.datalog.normal_form import is_fact
from datalogsparql.datalog.stratification import Component, stratify
from datalogsparql.errors import printable
from datalogsparql.expressions.tree import Call, Variable
from datalogsparql.optimizer.demand_notes import without_note
from datalogsparql.translation.to_sql import trees
from datalogsparql.translation.to_sql.dialects import POSTGRES, SQLITE
from datalogsparql.translation.to_sql.matches import Matches
from datalogsparql.translation.to_sql.predicates import (
    branches,
    columns_for,
    defining,
    is_linear,
    union_of,
)
from datalogsparql.translation.to_sql.printed.data_tables import DataTables
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.printed.names import TableNames
from datalogsparql.translation.to_sql.printed.terms import PrintedTerms
from datalogsparql.translation.to_sql.printed.value_table import ValueTable
from datalogsparql.translation.to_sql.rules import Derivation, derive, derive_output
from datalogsparql.translation.to_sql.tables import Column, Kind, Source, distinct_names
from datalogsparql.translation.to_sql.trees import Sql

_COMMENT_WIDTH = 92


class Statement:
    """`query` reads `definitions`, each of which reads only earlier ones and itself."""

    def __init__(self, program: Program, output: Output, idioms: Idioms) -> None:
        self._bags, self._idioms = program.bags, idioms
        self._written: dict[str, list[Rule]] = {}
        for rule in program.rules:
            self._written.setdefault(rule.head.predicate, []).append(rule)
        self._readers: dict[str, list[Atom]] = {}
        for atom in (output.atom, *(atom for rule in program.rules for atom in rule.atoms)):
            self._readers.setdefault(atom.predicate, []).append(atom)
        self.names = TableNames(program, output, idioms)
        self._data = DataTables(program, idioms, self.names.fresh)
        values = ValueTable(idioms, self.names.fresh)
        self._terms = PrintedTerms(idioms, values)
        self._sources: dict[str, Source | None] = {}
        self._defined: list[exp.CTE] = []
        self.is_recursive = False

        components = stratify(program.rules, program.bags)
        is_last = bool(components) and _is_shown_as_it_is(output, components[-1])
        for predicate, rules in self._written.items():
            if all(map(is_fact, rules)):
                self._define(predicate)
        for component in components[: -1 if is_last else None]:
            if len(component) == 1 and not component[0].recursive:
                self._define(component[0].rules[0].head.predicate)
            else:
                self._recurse(component)
        self.query = self._answers(output) if is_last else self._output(output)
        self.definitions = [*self._data.definitions, *values.definitions(), *self._defined]

    def _source(self, atom: Atom) -> Source | None:
        if atom.predicate in self._written:
            return self._sources[atom.predicate]
        return self._data.source(atom)

    def _derive(self, rule: Rule, *, is_flat: bool = False) -> Derivation:
        sources, is_bag = list(map(self._source, rule.atoms)), rule.head.predicate in self._bags
        found = derive(rule, sources, self._terms, is_bag=is_bag, is_flat=is_flat)
        found.matches.comment = _comment(rule)
        return found

    def _derived(self, rules: Sequence[Rule]) -> list[Derivation]:
        """Several facts are a table of their own."""
        facts = list(filter(is_fact, rules))
        if len(facts) <= 1:
            return list(map(self._derive, rules))
        predicate = facts[0].head.predicate
        source = self._add(self.names.fresh(f"{predicate}_facts"), self._listed(facts))
        head = Atom(predicate, tuple([Variable(column.name) for column in source.columns]))
        listed = derive(Rule(head, (head,)), [source], self._terms, is_bag=True)
        return [listed, *[self._derive(rule) for rule in rules if not is_fact(rule)]]

    def _listed(self, facts: Sequence[Rule]) -> Source:
        is_bag = facts[0].head.predicate in self._bags
        rows = [Derivation(f, Matches(self._terms), f.head.arguments) for f in facts]
        rows = rows if is_bag else list({row.head: row for row in rows}.values())
        columns = columns_for(rows, self._readers.get(facts[0].head.predicate, ()))
        cells = [[cell.sql for cell in row.cells] or [trees.number(1)] for row in rows]
        select = self._idioms.rows(cells, [column.name for column in columns] or ["holds"])
        select.add_comments(_comment(facts[0]).splitlines())
        return Source(select, columns)

    def _add(self, name: str, source: Source) -> Source:
        self._defined.append(defining(name, (), source.rows))
        return Source(trees.table(name), source.columns)

    def _define(self, predicate: str) -> None:
        rules = self._written[predicate]
        if len(rules) > 1 and all(map(is_fact, rules)):
            source = self._listed(rules)
        else:
            derivations = self._derived(rules)
            columns = columns_for(derivations, self._readers.get(predicate, ()))
            source = union_of(derivations, is_bag=predicate in self._bags, columns=columns)
        self._sources[predicate] = self._add(self.names.of(predicate), source)

    def _recurse(self, component: Component) -> None:
        self._require_linear(component)
        predicate = component[0].rules[0].head.predicate
        rules, name = self._written[predicate], self.names.of(predicate)
        if not (exits := self._derived([rule for rule in rules if not recursive_atoms(rule)])):
            self._sources[predicate] = None
            return
        steps = [rule for rule in rules if recursive_atoms(rule)]
        # PostgreSQL lets a recursion name itself only once.
        is_renamed = self._idioms.dialect is POSTGRES and len(steps) > 1
        recent = self.names.fresh("last_round") if is_renamed else name
        later: list[Derivation] = []
        columns: tuple[Column, ...] | None = None
        while columns != (wider := _as_text(columns_for([*exits, *later]))):
            # Until it is known what the columns can hold.
            self._sources[predicate] = Source(trees.table(recent), columns := wider)
            later = [self._derive(rule, is_flat=True) for rule in steps]
        rounds: list[Sql] = [*branches(later, columns)]
        if len(rounds) > 1 and self._idioms.dialect is not SQLITE:
            whole = trees.union(rounds, distinct=True)
            if is_renamed:
                own = exp.Select(expressions=[exp.Star()], from_=exp.From(this=trees.table(name)))
                whole.set("with_", exp.With(expressions=[defining(recent, (), own)]))
            rounds = [exp.Subquery(this=whole)]
        query = trees.union([*branches(exits, columns), *rounds], distinct=True)
        self._sources[predicate] = self._add(name, Source(query, columns))
        self.is_recursive = True

    def _require_linear(self, component: Component) -> None:
        rules = [rule for stratum in component for rule in stratum.rules]
        names = list(dict.fromkeys([rule.head.predicate for rule in rules]))
        rule = max(rules, key=lambda each: len(recursive_atoms(each)))
        span, refuse = rule.origin.span or rule.head.span, self._idioms.refuse
        advice = "an engine can run it"
        if len(names) > 1:
            refuse(f"the mutual recursion of {' and '.join(names)}", span, advice)
        if len(recursive_atoms(rule)) > 1:
            advice = f"let each rule read {names[0]} only once"
            refuse(f"the non-linear recursion of {names[0]}", span, advice)
        if not is_linear(component):
            refuse(f"the recursion of {names[0]} through an aggregate or a negation", span, advice)
        if any(isinstance(a, Call) for r in rules for x in recursive_atoms(r) for a in x.arguments):
            refuse(f"the recursion of {names[0]} through a triple term", span, advice)
        if not self._idioms.dialect.recurses:
            advice = "it has no recursive UNION, which a cycle needs, but the engine can run it"
            refuse(f"the recursion of {names[0]}", span, advice)

    def _answers(self, output: Output) -> Sql:
        """The rules of the output's predicate are the statement itself."""
        predicate = output.atom.predicate
        derivations = self._derived(self._written[predicate])
        columns = _shown([variable.name for variable in output.variables])
        return union_of(derivations, is_bag=predicate in self._bags, columns=columns).rows

    def _output(self, output: Output) -> Sql:
        rows = derive_output(output, self._source(output.atom), self._terms)
        if output.form == "ASK":
            rows.matches.clauses.pop("limit", None)
            found = exp.Exists(this=rows.select([]))
            return exp.Select(expressions=[trees.named(found, "ask")])
        names = [v.name for v in output.variables] if output.form == "SELECT" else list("spo")
        return rows.select(_shown(names), in_order=True)


def _shown(names: Sequence[str]) -> tuple[Column, ...]:
    return tuple(map(Column, distinct_names(names)))


def _as_text(columns: Sequence[Column]) -> tuple[Column, ...]:
    return tuple([replace(column, kind=Kind.TEXT) for column in columns])


def _is_shown_as_it_is(output: Output, last: Component) -> bool:
    return (
        output.form == "SELECT"
        and not (output.slice or output.distinct or last[0].recursive)
        and output.variables == output.atom.arguments
        and len(last) == 1
        and last[0].rules[0].head.predicate == output.atom.predicate
    )


def _comment(rule: Rule) -> str:
    """Spark would put its settings in the place of `${name}`, even there."""
    own = without_note(rule.origin.comment)
    lines = [printable(line).replace("${", "$ {") for line in own.splitlines()]
    return "\n".join([piece for line in lines for piece in textwrap.wrap(line, _COMMENT_WIDTH)])
