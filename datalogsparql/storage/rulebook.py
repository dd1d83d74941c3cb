"""The rules that belong to a database."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

from datalogsparql.datalog.model import (
    ANONYMOUS,
    DATA_ARITIES,
    GRAPH,
    QUAD,
    TRIPLE,
    Atom,
    Origin,
    Program,
    Rule,
    own_predicates,
)
from datalogsparql.datalog.normal_form import map_atoms
from datalogsparql.datalog.parser import parse_program
from datalogsparql.datalog.shorthands import without_output
from datalogsparql.datalog.stratification import is_nonmonotonic, stratify
from datalogsparql.datalog.validation import arities, validate
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.engine.strata import CompiledProgram
from datalogsparql.errors import Error, Source
from datalogsparql.expressions.tree import Constant, Variable
from datalogsparql.garbage import without_collections
from datalogsparql.limits import Limits
from datalogsparql.optimizer import optimize
from datalogsparql.optimizer.inlining import inline_predicates
from datalogsparql.optimizer.sets import use_sets
from datalogsparql.optimizer.zero_length import start_from_known_nodes
from datalogsparql.shipped import shipped
from datalogsparql.sparql.parser import parse_query
from datalogsparql.storage.guards import without_guards
from datalogsparql.translation import translate_query

if TYPE_CHECKING:
    from datalogsparql.engine.maintenance import Maintenance

REASONINGS = ("rdfs", "owl-rl", "skos")

_PROLOGUE = r"(?:\s++|\ufeff|#.*+|PREFIX\s[^<]*+<[^>]*+>|BASE\s*+<[^>]*+>)*+"
_QUERY = re.compile(
    _PROLOGUE
    + r"(?:CONSTRUCT|SELECT|ASK|DESCRIBE)(?:\s|#.*+)*+(?:[{?$*<]|(?<=\s)[A-Za-z]|\([^)]*\()",
    re.IGNORECASE,
)


def is_private(predicate: str) -> bool:
    """Helpers of the shipped rules and of CONSTRUCT rules have names that no file can write."""
    return not predicate.isidentifier()


@dataclass(frozen=True)
class RuleText:
    """A rule file or a CONSTRUCT query, as it was given."""

    source: Source
    base: str | None = None


@dataclass(frozen=True)
class Rulebook:
    """Adding rules makes a new rulebook, so a refused addition changes nothing."""

    reasoning: str | None = None
    default_union: bool = False
    reason_per_graph: bool = False
    rules: tuple[Rule, ...] = ()
    bags: frozenset[str] = frozenset()
    arities: Mapping[str, int] = field(default_factory=DATA_ARITIES.copy)
    sources: tuple[RuleText | Program, ...] = ()
    """What the rules were made from, for a store to keep."""

    def with_program(self, program: Program, text: RuleText | None = None) -> Rulebook:
        sources = (*self.sources, text or program)
        if program.default_graphs or program.named_graphs:
            raise Error(
                "rules apply to the default graph of each query, so they cannot have a FROM"
            )
        # Each CONSTRUCT rule has helpers of its own, whatever their names.
        helpers = filter(is_private, own_predicates(program))
        names = {name: name.replace(":", f"{len(self.rules) + 1}:", 1) for name in helpers}
        program = without_output(_renamed(program, names) if names else program)
        known = arities(program, self.arities)
        validate(program)
        rules, bags = self.rules + program.rules, self.bags | program.bags
        return replace(self, rules=rules, bags=bags, arities=known, sources=sources)

    def with_predicate(self, predicate: str, arity: int) -> Rulebook:
        if predicate in self.arities:
            return self
        return replace(self, arities={**self.arities, predicate: arity})

    @cached_property
    def compiled(self) -> CompiledProgram:
        library = reasoning_rules(self.reasoning) if self.reasoning else ()
        rules = with_graph_rules(self.rules, self.default_union)
        return CompiledProgram(rules, self.bags, library, per_graph=self.reason_per_graph)

    @cached_property
    def maintenance(self) -> Maintenance:
        from datalogsparql.engine.maintenance import Maintenance

        return Maintenance(self.compiled)

    @cached_property
    def can_fail(self) -> bool:
        """Whether new facts could lead to an endless recursion, or to a conflict with reasoning."""
        return any(
            rule.invents or (self.reasoning and is_nonmonotonic(rule.source))
            for rule in self.compiled.rules
        )

    @cached_property
    def heads(self) -> frozenset[str]:
        """The predicates that users have written rules or facts for."""
        return frozenset([rule.head.predicate for rule in self.rules])

    @cached_property
    def derived(self) -> frozenset[str]:
        """The predicates that have rules or stated facts."""
        rules = (*self.compiled.rules, *self.compiled.reasoning)
        closed = [QUAD] if self.reason_per_graph else []
        return frozenset([*self.compiled.facts, *(rule.predicate for rule in rules), *closed])


def is_query(text: str) -> bool:
    """Whether a text starts like a query rather than like a rule file."""
    return _QUERY.match(text) is not None


@without_collections()
def read_rules(text: RuleText, limits: Limits) -> Program:
    """A rule file, or a CONSTRUCT query as rules for `triple`."""
    source, base = text.source, text.base
    if not is_query(source.text):
        return parse_program(source.text, base=base, file=source.file, limits=limits)
    query = parse_query(source.text, base=base, file=source.file, limits=limits)
    if query.form != "CONSTRUCT":
        raise Error(f"only a CONSTRUCT query can be a rule, not {query.form}", query.select.span)
    # Counts that nothing needs would stand in the way of recursion.
    translated = translate_query(without_guards(query))
    program = _as_rules_for_triple(inline_predicates(use_sets(translated)))
    try:
        stratify(program.rules, program.bags)
    except Error:
        # A path of length zero reads every triple, unless its start is known.
        return _as_rules_for_triple(optimize(start_from_known_nodes(translated)))
    return program


def _as_rules_for_triple(program: Program) -> Program:
    assert program.output is not None
    names = {name: f"construct:{name}" for name in own_predicates(program)}
    return _renamed(program, {**names, program.output.atom.predicate: TRIPLE})


def with_graph_rules(rules: tuple[Rule, ...], default_union: bool) -> tuple[Rule, ...]:
    """Derived quads, like loaded ones, make their graph exist and belong to the union."""
    heads = [rule.head for rule in rules if rule.head.predicate == QUAD]
    if not heads:
        return rules
    *spo, g = map(Variable, "spog")
    exists = Rule(
        Atom(GRAPH, (g,)),
        (Atom(QUAD, (ANONYMOUS, ANONYMOUS, ANONYMOUS, g)),),
        origin=Origin(comment="a graph exists if it has a quad"),
    )
    # One rule for each shape of head, so that stratification still sees their constants.
    shapes = dict.fromkeys(
        tuple(
            a if isinstance(a, Constant) else v for a, v in zip(head.arguments, spo, strict=False)
        )
        for head in heads
        if default_union
    )
    origin = Origin(comment="the default graph is the union of all graphs")
    unions = (Rule(Atom(TRIPLE, s), (Atom(QUAD, (*s, ANONYMOUS)),), origin=origin) for s in shapes)
    return (*rules, exists, *unions)


@cache
def reasoning_rules(name: str) -> tuple[CompiledRule, ...]:
    path = shipped("rules") / f"{name}.dl"
    program = parse_program(path.read_text(encoding="utf-8"), file=path.name)
    program = _renamed(program, {own: f"{name}:{own}" for own in own_predicates(program)})
    rules = tuple(CompiledRule(rule, is_bag=False, is_reasoning=True) for rule in program.rules)
    for rule in rules:
        rule.invents = False  # They compute one value for each literal, and so come to an end.
    return rules


def _renamed(program: Program, names: Mapping[str, str]) -> Program:
    def rename(atom: Atom) -> Atom:
        return replace(atom, predicate=names.get(atom.predicate, atom.predicate))

    rules = (map_atoms(rule, rename) for rule in program.rules)
    bags = frozenset(names.get(bag, bag) for bag in program.bags)
    return replace(program, rules=tuple(rules), bags=bags)
