"""Noticing that a new fact takes back something that a rule has already derived."""

from collections.abc import Sequence

from datalogsparql.datalog.model import Atom, Negation, Rule
from datalogsparql.datalog.normal_form import name_anonymous, names_for
from datalogsparql.datalog.stratification import is_nonmonotonic
from datalogsparql.engine.context import Context
from datalogsparql.engine.fixpoint import changes
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import Tables
from datalogsparql.engine.rules import CompiledRule
from datalogsparql.errors import Error
from datalogsparql.terms.model import Term, to_ntriples


class Conflict(Exception):
    """`rule` had counted on `fact` not being there."""

    def __init__(
        self, rule: CompiledRule, predicate: str, fact: Sequence[Term], negated: bool
    ) -> None:
        super().__init__()
        self.rule, self.predicate, self.fact, self.negated = rule, predicate, fact, negated

    def as_error(self, culprit: CompiledRule | None) -> Error:
        terms = ", ".join(to_ntriples(term) or "UNDEF" for term in self.fact)
        fact = f"{self.predicate}({terms})"
        return Error(
            f"{_name(self.rule.source)} {'negated' if self.negated else 'aggregated over'} {fact}, "
            f"which {_name(culprit.source) if culprit else 'reasoning'} derived afterwards, once "
            "reasoning had seen the results of that stratum; derive into a predicate of your own "
            "instead of triple, or into a property or class that reasoning does not lead back "
            "from, or read stated(s, p, o), which holds only the triples that were loaded",
            self.rule.source.origin.span,
        )


def _first(facts: Relation, context: Context) -> list[Term]:
    return [context.dictionary.decode(int(column[0])) for column in facts.columns]


def _name(rule: Rule) -> str:
    name = f"rule {rule.origin.name}" if rule.origin.name else f"the rule for {rule.head.predicate}"
    return f"{name} ({rule.origin.span})" if rule.origin.span else name


def check_assumptions(rule: CompiledRule, before: Tables, now: Tables, context: Context) -> None:
    """Raise a Conflict if what the rule derived from `before` need no longer hold.

    That is so if a new fact blocks a match that there was, or brings an aggregate a new match.
    """
    if is_nonmonotonic(rule.source):
        _check_matches(rule, before, now, context, rule.summarizes)


def check_best_values(
    rules: Sequence[CompiledRule], before: Tables, now: Tables, context: Context
) -> None:
    """Likewise for a recursion through MIN or MAX, where any new fact or match may be better."""
    for rule in rules:
        for predicate, stated in changes(before, now, [rule.predicate]).items():
            raise Conflict(rule, predicate, _first(stated.runs[0], context), negated=False)
        _check_matches(rule, before, now, context, True)


def _check_matches(
    rule: CompiledRule, before: Tables, now: Tables, context: Context, needs_all: bool
) -> None:
    recent, body = changes(before, now, rule.reads), rule.rule.body
    for literal in body:
        negated = isinstance(literal, Negation)
        atom = literal.atom if isinstance(literal, Negation) else literal
        if isinstance(atom, Atom) and atom.predicate in recent and (negated or needs_all):
            # Ask for the new facts with which the body has a match.
            witness = name_anonymous(atom, names_for(rule.rule))
            probe = CompiledRule(Rule(witness, (witness, *body)), is_bag=False)
            relations = probe.select_all(before if negated else now, context)
            relations[0] = probe.select(0, recent, context)
            for facts in probe.derive(relations, context, enough=1):
                raise Conflict(rule, atom.predicate, _first(facts, context), negated)
