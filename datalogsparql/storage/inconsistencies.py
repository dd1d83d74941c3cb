"""Contradictions that reasoning has found."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import TypeAlias

import numpy as np
from rdflib.term import Identifier

from datalogsparql.datalog.model import TRIPLE, Atom, Rule
from datalogsparql.datalog.normal_form import is_fact, name_anonymous, names_for
from datalogsparql.datalog.stratification import stratify
from datalogsparql.engine.context import Context
from datalogsparql.engine.equality import SAME_AS, Groups
from datalogsparql.engine.fixpoint import saturate
from datalogsparql.engine.named_graphs import PREMISES, closures
from datalogsparql.engine.reasoning import core_of, gained, groups_of, reasoner_for
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table, Tables
from datalogsparql.engine.rules import GENERALIZED, CompiledRule
from datalogsparql.limits import Budget
from datalogsparql.storage.snapshot import Snapshot
from datalogsparql.terms.conversion import from_python, to_rdflib_many
from datalogsparql.terms.dictionary import Dictionary, Ids
from datalogsparql.terms.model import Term, is_literal, is_triple_term, literal_parts, to_ntriples

_Row: TypeAlias = tuple[int, ...]
_Triple: TypeAlias = tuple[Term, ...]
Clash: TypeAlias = tuple[str, list[_Triple]]
"""The name of a rule, and the triples that it has matched."""

_HEAD = 5
"""The arguments of `inconsistent`: a rule's name, a pair in any order, and two more."""


@dataclass(frozen=True)
class Inconsistency:
    """Triples that cannot all be true, and the name of the W3C rule that says so."""

    rule: str
    triples: tuple[tuple[Identifier, ...], ...]

    def __str__(self) -> str:
        lines = (
            " ".join(to_ntriples(from_python(term)) for term in triple) for triple in self.triples
        )
        return "\n".join([f"{self.rule}:", *(f"  {line} ." for line in lines)])


def find_inconsistencies(snapshot: Snapshot, budget: Budget) -> list[Inconsistency]:
    """Those of the default graph, and of each named graph that is reasoned on by itself."""
    rulebook, context = snapshot.rulebook, snapshot.context(budget)
    checks = reasoner_for(tuple(rulebook.compiled.reasoning)).checks
    graphs = [(snapshot.tables, snapshot.given.get(TRIPLE, EMPTY))]
    if not rulebook.default_union:
        graphs += [(own, own[PREMISES]) for own in closures(snapshot.tables).values()]
    graphs = graphs if checks else []
    return listed(chain(*[_clashes(checks, tables, given, context) for tables, given in graphs]))


def listed(clashes: Iterable[Clash]) -> list[Inconsistency]:
    found: dict[tuple[str, frozenset[_Triple]], list[_Triple]] = {}
    for name, triples in clashes:
        found.setdefault((name, frozenset(triples)), triples)
    return [
        Inconsistency(
            name,
            tuple(
                tuple(t for t in to_rdflib_many(list(triple)) if t is not None)
                for triple in triples
            ),
        )
        for (name, _), triples in found.items()
    ]


def _clashes(
    checks: list[CompiledRule], tables: Tables, given: Table, context: Context
) -> Iterator[Clash]:
    core, groups = core_of(tables), groups_of(tables)
    if groups.members.size:
        # Rows about former representatives would only bring the same clashes in other words.
        current = groups.for_rules(gained({}, core), context)
        core.update({TRIPLE: EMPTY.plus(current), GENERALIZED: EMPTY})
    _derive_helpers([rule for rule in checks if not is_clash(rule)], core, context)
    parts = [rows for rule in filter(is_clash, checks) for rows in _matches(rule, core, context)]
    return worded(parts, given, groups, context.dictionary, context.budget)


def worded(
    parts: list[Relation], given: Table, groups: Groups, dictionary: Dictionary, budget: Budget
) -> Iterator[Clash]:
    """From a graph's `evidence`, each clash once, by the match with the fewest derived triples."""
    if not parts:
        return
    wording = _Wording(given, groups, parts, dictionary)
    best: dict[tuple[int, frozenset[int], int, int], tuple[int, list[_Triple]]] = {}
    for rows in parts:
        for row, same in zip(rows.rows(), groups.represented(rows).rows(), strict=True):
            budget.check_time()
            name, one, other, third, fourth = same[:_HEAD]
            key = (name, frozenset([one, other]), third, fourth)
            way = wording.of(row[_HEAD:], same[_HEAD:])
            if way[1] and (key not in best or way < best[key]):
                best[key] = way
    names = {key[0]: literal_parts(dictionary.decode(key[0]))[0] for key in best}
    yield from sorted((names[key[0]], triples) for key, (_, triples) in best.items())


def is_clash(rule: CompiledRule) -> bool:
    return rule.predicate.endswith(":inconsistent")


def _derive_helpers(rules: list[CompiledRule], tables: dict[str, Table], context: Context) -> None:
    saturate([rule for rule in rules if is_fact(rule.source)], tables, context)
    compiled = {id(rule.source): rule for rule in rules}
    for stratum in chain(*stratify([rule.source for rule in rules], ())):
        saturate([compiled[id(rule)] for rule in stratum.rules], tables, context)


def _matches(check: CompiledRule, tables: Tables, context: Context) -> Iterator[Relation]:
    probe = evidence(check)
    return probe.derive(probe.select_all(tables, context), context)


def evidence(check: CompiledRule) -> CompiledRule:
    """Its rows hold the check's head, and then the terms of each triple of its body."""
    rule = check.source
    names = names_for(rule)
    body = [name_anonymous(item, names) if isinstance(item, Atom) else item for item in rule.body]
    triples = [item for item in body if isinstance(item, Atom) and item.predicate == TRIPLE]
    head = (*rule.head.arguments, *(term for triple in triples for term in triple.arguments))
    return CompiledRule(Rule(Atom("evidence", head), tuple(body)), is_bag=False, is_reasoning=True)


class _Wording:
    """Puts triples about representatives back into the words of the data."""

    def __init__(
        self, given: Table, groups: Groups, matches: list[Relation], dictionary: Dictionary
    ) -> None:
        self._dictionary, self._same_as = dictionary, dictionary.find(SAME_AS)
        subjects = [column for rows in matches for column in rows.columns[_HEAD::3]]
        wanted = groups.representatives(np.concatenate(subjects))
        rows = given.whole(3)
        self._uses = {o: (s, p, o) for s, p, o in _rows_with(rows, rows.columns[2], wanted).rows()}
        rows = _rows_with(rows, groups.representatives(rows.columns[0]), wanted)
        self._given = set(rows.rows())
        self._written = dict(zip(groups.represented(rows).rows(), rows.rows(), strict=True))

    def of(self, matched: _Row, represented: _Row) -> tuple[int, list[_Triple]]:
        """How many of a match's triples are derived, and the triples to show."""
        rows: list[_Row] = []
        names: dict[int, list[int]] = {}
        equalities = []
        for at in range(0, len(matched), 3):
            row, same = matched[at : at + 3], represented[at : at + 3]
            if row[1] == self._same_as and not self._is_literal(row[2]):
                equalities.append((row, same[0]))
                continue
            rows.append(self._as_written(row, same))
            for term, representative in zip(rows[-1], same, strict=True):
                if not self._is_literal(term):
                    names.setdefault(representative, []).append(term)
        # That two names are the same is part of the clash, wherever both are used.
        for first, *others in names.values():
            rows += [self._link(first, other) for other in others if other != first]
        rows += [row for row, group in equalities if len(set(names.get(group, ()))) < 2]
        # RDF cannot say anything about a literal or a triple term, so a triple with it stands in.
        rows = [row if self._is_subject(row[0]) else self._uses.get(row[0], row) for row in rows]
        shown = [row for row in dict.fromkeys(rows) if self._is_subject(row[0])]
        derived = len(set(rows) - self._given)
        return derived, [tuple(map(self._dictionary.decode, row)) for row in shown]

    def _as_written(self, row: _Row, same: _Row) -> _Row:
        written = row if row in self._given else self._written.get(same, row)
        # A name can put two clashing literals into one group. Neither may replace the other.
        is_about_values = self._is_literal(written[2]) or row[1] == self._same_as
        loses_literal = is_about_values and written[2] != row[2] and self._is_literal(row[2])
        return row if loses_literal else written

    def _is_literal(self, term: int) -> bool:
        return is_literal(self._dictionary.decode(term))

    def _is_subject(self, term: int) -> bool:
        return not self._is_literal(term) and not is_triple_term(self._dictionary.decode(term))

    def _link(self, one: int, other: int) -> _Row:
        assert self._same_as is not None
        backwards = (other, self._same_as, one)
        return backwards if backwards in self._given else (one, self._same_as, other)


def _rows_with(rows: Relation, column: Ids, wanted: Ids) -> Relation:
    return rows.take(np.flatnonzero(np.isin(column, wanted)))
