"""The questions that maintenance asks about one rule. Each is a rule too, and is run like any."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from datalogsparql.caching import lazy
from datalogsparql.datalog.model import ANONYMOUS, Atom, Literal, Negation, Rule
from datalogsparql.datalog.normal_form import (
    matched_variables,
    name_anonymous,
    names_for,
    normalize,
)
from datalogsparql.datalog.outside import reads_the_outside
from datalogsparql.engine.context import Context
from datalogsparql.engine.relations.pending import Facts
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.selection import ASSUMED, Selection
from datalogsparql.engine.relations.table import Table, Tables
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.expressions.tree import UNDEF, Constant, Expression, Variable

_GUARD = "the keys"


@dataclass(frozen=True)
class Used:
    """The facts that one atom has matched, a row for each match."""

    predicate: str
    rows: Relation
    is_recursive: bool


class Probes:
    """A rule's facts are taken back and derived again in *groups* that share a *key*.

    For most rules the key is the whole fact. For an aggregate it is the group's key, for a slice
    its PER, and for a rule that draws values or calls the outside, what the head has from atoms.
    `own` are the predicates that are maintained together with the rule's. Their atoms count as
    recursive, unless it is known which ones are.
    """

    def __init__(
        self, rule: CompiledRule, own: Collection[str], recursive: Collection[Atom] | None = None
    ) -> None:
        source = _assuming(rule.source, own)
        self.rule = rule if source == rule.source else self._compile(source, rule, rule.is_bag)
        self._normal, atoms = normalize(source), rule.rule.atoms
        self._uses = {
            at: recursive is None or atoms[at] in recursive
            for at in rule.positive
            if atoms[at].predicate in own
        }
        """For each atom whose facts may be deleted along with the head's, if it is recursive."""
        self._is_repeatable = not (source.is_volatile or reads_the_outside(source))
        arguments = self._normal.head.arguments
        keys = {argument for argument in arguments if isinstance(argument, Variable)}
        keys &= set(source.slice.per) if source.slice else keys
        keys &= keys if self._is_repeatable else matched_variables(source.body)
        self._pattern = Atom(
            rule.predicate,
            tuple([a if a in keys or isinstance(a, Constant) else ANONYMOUS for a in arguments]),
        )
        self.keys_are_facts = ANONYMOUS not in self._pattern.arguments
        self.negated = [at for at in range(len(rule.selections)) if at not in rule.positive]
        self._touching: dict[int | None, CompiledRule] = {}

    @staticmethod
    def _compile(rule: Rule, original: CompiledRule, is_bag: bool = False) -> CompiledRule:
        return CompiledRule(
            rule, is_bag=is_bag, is_reasoning=original.is_reasoning, written=original.written
        )

    @lazy
    def _heads(self) -> Selection:
        return Selection.of(self._pattern)

    @lazy
    def _guard(self) -> Atom:
        return Atom(_GUARD, tuple([Variable(name) for name in self._heads.variables if name]))

    def keys_of(self, facts: Table, context: Context) -> Relation | None:
        """The keys of those facts that the rule could have derived, if there are any."""
        runs = self._heads.apply(facts, context.find, context.dictionary)
        if not runs:
            return None
        rows = Relation.concatenate(runs, len(self._heads.variables))
        named = zip(rows.columns, self._heads.variables, strict=True)
        return Relation([column for column, name in named if name], rows.size).as_set()

    def touched(
        self, atom: int, changed: list[Relation], positive: list[Facts], context: Context
    ) -> Iterator[Relation]:
        """The heads of the matches in which an atom, negated or not, reads a changed fact.

        What is no key is UNDEF in them. Negations are not tested, which only gives more heads.
        """
        relations = list(positive)
        if atom in self.negated:
            relations.insert(0, changed)
        else:
            relations[self.rule.positive.index(atom)] = changed
        return self._touching_rule(atom if atom in self.negated else None).derive(
            relations, context
        )

    def _touching_rule(self, negated: int | None) -> CompiledRule:
        if negated not in self._touching:
            rule, heads = self._normal, self._pattern.arguments
            body: list[Literal] = [] if negated is None else [rule.atoms[negated]]
            for literal in rule.body:
                is_repeated = self._is_repeatable and not isinstance(literal, Negation)
                body += [literal] if isinstance(literal, Atom) or is_repeated else []
            head = Atom(self.rule.predicate, tuple([UNDEF if a == ANONYMOUS else a for a in heads]))
            touching = Rule(head, tuple(body), origin=rule.origin)
            self._touching[negated] = self._compile(touching, self.rule)
        return self._touching[negated]

    def groups(self, keys: Relation, tables: Tables, context: Context) -> Iterator[Relation]:
        """All the facts that have one of some keys."""
        facts = self._groups.select(1, tables, context)
        return self._groups.derive([[keys], facts], context)

    @lazy
    def _groups(self) -> CompiledRule:
        atom = name_anonymous(self._pattern, names_for(self._normal))
        return self._compile(Rule(atom, (self._guard, atom)), self.rule)

    def again(self, keys: Relation, relations: list[Facts], context: Context) -> Iterator[Relation]:
        """What the rule derives for some keys."""
        return self._guarded.derive([[keys], *relations], context)

    @lazy
    def _guarded(self) -> CompiledRule:
        guarded = replace(self._normal, body=(self._guard, *self._normal.body))
        return self._compile(guarded, self.rule, self.rule.is_bag)

    @lazy
    def shows_grounds(self) -> bool:
        """Only facts of one table can be compared by age."""
        rule = self.rule
        compared = {rule.selections[at].predicate for at in self._uses if self._uses[at]}
        is_plain = self._is_repeatable and not (rule.summarizes or rule.is_bag)
        return is_plain and compared <= {rule.predicate}

    def grounds(
        self, keys: Relation, relations: list[Facts], context: Context
    ) -> Iterator[tuple[Relation, list[Used]]]:
        """The derivations of some facts: the fact, and those that it uses and that may go."""
        atoms = self._normal.atoms
        for rows in self._grounds.derive([[keys], *relations], context, keys.size):
            columns = iter(rows.columns)
            facts, used = Relation(list(islice(columns, self.rule.arity)), rows.size), []
            for at, is_recursive in self._uses.items():
                matched = Relation(list(islice(columns, len(atoms[at].arguments))), rows.size)
                used.append(Used(atoms[at].predicate, matched, is_recursive))
            yield facts, used

    @lazy
    def _grounds(self) -> CompiledRule:
        rule, names = self._normal, names_for(self._normal)
        shown: list[Expression] = list(rule.head.arguments)
        body = list(rule.body)
        places = [at for at, literal in enumerate(body) if isinstance(literal, Atom | Negation)]
        for at in self._uses:
            body[places[at]] = named = name_anonymous(rule.atoms[at], names)
            shown += named.arguments
        head = Atom(rule.head.predicate, tuple(shown))
        return self._compile(Rule(head, (self._guard, *body), origin=rule.origin), self.rule)


def _assuming(rule: Rule, own: Collection[str]) -> Rule:
    """What must be complete before the rule runs is read from a state that stands still."""

    def assumed(atom: Atom) -> Atom:
        return replace(atom, predicate=ASSUMED + atom.predicate) if atom.predicate in own else atom

    def read(literal: Literal) -> Literal:
        if isinstance(literal, Negation):
            return Negation(assumed(literal.atom))
        return assumed(literal) if isinstance(literal, Atom) and rule.summarizes else literal

    return replace(rule, body=tuple(map(read, rule.body)))
