"""A database that is changed at random, beside a plain record of what it has been told."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import pytest
from rdflib import Literal, URIRef

from datalogsparql import Database
from datalogsparql.database import knowledge_of
from datalogsparql.engine.maintenance import deletion
from datalogsparql.engine.maintenance.components import Component
from datalogsparql.engine.relations import relation, table, thinned
from datalogsparql.limits import Budget, Limits
from datalogsparql.storage.disk import folder, runs
from datalogsparql.storage.rulebook import is_private
from datalogsparql.terms.conversion import to_rdflib_many
from datalogsparql.terms.model import to_ntriples
from tests.explain.test_proof_properties import check
from tests.support.random_programs import NAMESPACE
from tests.support.reasoning import PREFIXES

GRAPHS = URIRef(NAMESPACE + "g1"), URIRef(NAMESPACE + "g2")


def shrink_thresholds(patch, random):
    """Let a few rows take the ways that are meant for many. Says if a deletion may give up."""
    few, scanned = random.choice([(1, 4), (4, 16), (relation.FEW_ROWS, relation.SCANNED_FROM)])
    for module in (relation, table, thinned):
        patch.setattr(module, "FEW_ROWS", few)
    for module in (relation, runs):
        patch.setattr(module, "SCANNED_FROM", scanned)
    patch.setattr(relation, "ROWS_PER_SEARCH", few)
    patch.setattr(folder, "LEAST_LOG", random.choice([10, 300, 3000]))
    patch.setattr(deletion, "FIRST_TRIES", random.choice([1, deletion.FIRST_TRIES]))
    may_give_up = random.random() < 1 / 8
    patch.setattr(deletion, "LEAST_ALLOWANCE", 100 if may_give_up else 10**9)
    return may_give_up


def forbid_starting_afresh(patch):
    patch.setattr(Component, "restart", lambda *_: pytest.fail("the rules started afresh"))


@dataclass
class Told:
    """A statement is a predicate and a row. Those of `quad` have None for the default graph."""

    statements: Counter = field(default_factory=Counter)
    graphs: set = field(default_factory=set)
    rules: str = ""

    def copy(self):
        return Told(self.statements.copy(), set(self.graphs), self.rules)

    def rows(self, predicate):
        return [row for name, row in self.statements.elements() if name == predicate]

    def add(self, predicate, row):
        self.statements[predicate, row] += 1
        if predicate == "quad" and row[3]:
            self.graphs.add(row[3])

    def remove(self, predicate, row, is_bag=False):
        left = self.statements.pop((predicate, row), 0) - 1
        if is_bag and left > 0:
            self.statements[predicate, row] = left

    def afresh(self, options):
        db = Database(**options)
        for graph in (None, *self.graphs):
            db.add([row[:3] for row in self.rows("quad") if row[3] == graph], graph=graph)
        for graph in self.graphs - {row[3] for row in self.rows("quad")}:
            db.update(f"CREATE SILENT GRAPH <{graph}>")
        for predicate in {name for name, _ in self.statements} - {"quad"}:
            db.add_facts(predicate, self.rows(predicate))
        if self.rules:
            db.add_rules(data=PREFIXES + self.rules)
        return db


class Undone(Exception):
    pass


class History:
    """`draw` gives some statements, each as a predicate and a row of rdflib terms.

    A triple is of the predicate "triple". `rules` are texts to be added in their order.
    """

    def __init__(self, random, draw, rules, options, path=None, note=print):
        self.random, self.draw, self.options, self.path = random, draw, options, path
        self.rules, self.note = rules, note
        self.uses_graphs = options.get("default_union") or options.get("reason_per_graph")
        self.uses_graphs = self.uses_graphs or random.random() < 0.2
        self.told = Told()
        self.db = Database.open(path, **options) if path else Database(**options)
        note(f"{options}, {'on disk' if path else 'in memory'}")

    def close(self):
        self.db.close()

    def run(self, start, steps):
        with self.db.transaction():
            self.add(start)
            for _ in range(self.random.choice([1, len(self.rules), len(self.rules)])):
                self.add_rules()
        self.compare()
        for _ in range(steps):
            for _ in range(self.random.choice([1, 1, 1, 2, 4])):
                self.change()
            if self.path and self.random.random() < 0.3:
                self.note("reopen")
                self.db.close()
                self.db = Database.open(self.path)
            self.compare()

    def change(self, depth=0):
        roll = self.random.random()
        if roll < 0.4:
            self.remove()
        elif roll < 0.7:
            self.add(self.draw())
        elif roll < 0.8:
            self.update()
        elif roll < 0.82:
            self.move_graph()
        elif roll < 0.87:
            self.add_rules()
        elif depth < 2:
            self.transaction(depth)

    def placed(self, statements):
        graph = self.random.choice([None, *GRAPHS, GRAPHS[0]]) if self.uses_graphs else None
        return [
            ("quad", (*row, graph)) if name == "triple" else (name, row) for name, row in statements
        ]

    def add(self, statements):
        for predicate, row in self.placed(statements):
            self.note(f"add {predicate} {words(row)}")
            self.told.add(predicate, row)
            if predicate == "quad":
                self.db.add([row[:3]], graph=row[3])
            else:
                self.db.add_facts(predicate, [row])

    def remove(self):
        """Mostly what is there, but also what is absent or only derived."""
        there = list(self.told.statements)
        chosen = self.random.sample(there, min(len(there), self.random.choice([1, 1, 1, 2, 5])))
        rulebook = knowledge_of(self.db).store.rulebook
        for predicate, row in chosen + self.placed(self.draw()[: self.random.randrange(2)]):
            self.note(f"remove {predicate} {words(row)}")
            self.told.remove(predicate, row, predicate in rulebook.bags)
            if predicate == "quad":
                self.db.remove([row[:3]], graph=row[3])
            elif predicate in rulebook.arities:
                self.db.remove_facts(predicate, [row])

    def add_rules(self):
        if text := next((text for text in self.rules if text not in self.told.rules), None):
            self.note(text)
            self.told.rules += text + "\n"
            self.db.add_rules(data=PREFIXES + text)

    def update(self):
        """Move the default graph's triples of one subject and property to another property."""
        stated = [row for row in self.told.rows("quad") if row[3] is None]
        if not stated:
            return
        (s, p, _, _), (_, q, _, _) = self.random.choices(stated, k=2)
        old, new = f"<{s}> <{p}> ?o", f"<{s}> <{q}> ?o"
        seen = self.db.query(f"SELECT ?o {{ {old} }}")
        self.note(text := f"DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ {old} }}")
        self.db.update(text)
        for (o,) in seen:
            self.told.remove("quad", (s, p, o, None))
        for (o,) in seen:
            self.told.add("quad", (s, q, o, None))

    def move_graph(self):
        source, target = self.random.sample(GRAPHS, 2)
        if source not in self.told.graphs:
            return
        self.note(text := f"MOVE <{source}> TO <{target}>")
        self.db.update(text)
        rows = [row for row in self.told.rows("quad") if row[3]]
        for row in rows:
            self.told.remove("quad", row)
        for row in rows:
            if row[3] == source:
                self.told.add("quad", (*row[:3], target))
        self.told.graphs = {target}

    def transaction(self, depth):
        before = self.told.copy()
        self.note("begin")
        with suppress(Undone), self.db.transaction():
            for _ in range(self.random.randint(1, 3)):
                self.change(depth + 1)
            if self.random.random() < 0.5:
                self.compare()
            if self.random.random() < 0.6:
                self.note("roll back")
                self.told = before
                raise Undone
            self.note("commit")

    def compare(self):
        self.note("read")
        afresh = self.told.afresh(self.options)
        ours, expected = all_facts(self.db), all_facts(afresh)
        assert ours == expected, f"extra: {ours - expected}, missing: {expected - ours}"
        if self.options.get("reasoning") and self.random.random() < 0.3:
            assert clashes(self.db) == clashes(afresh)
        own = sorted(fact for fact in ours if fact[1] and NAMESPACE in fact[1][0])
        if own and self.random.random() < 0.3:
            self.prove(*self.random.choice(own), ours)

    def prove(self, predicate, terms, facts):
        def has_match(name, pattern):
            rows = (row for other, row in facts if other == name)
            return any(
                all(p in (None, t) for p, t in zip(pattern, row, strict=True)) for row in rows
            )

        def is_loaded(name, terms):
            row = tuple(to_rdflib_many(list(terms)))
            if name == "graph":
                return row[0] in self.told.graphs
            if name in ("triple", "stated"):
                graphs = (None, *GRAPHS) if self.options.get("default_union") else (None,)
                return any(("quad", (*row, graph)) in self.told.statements for graph in graphs)
            return (name, row) in self.told.statements

        if "<<( _" in self.told.rules:  # `check` cannot match such a pattern.
            return
        self.note(atom := f"{predicate}({', '.join(to_ntriples(t) or 'UNDEF' for t in terms)})")
        proof, rulebook = self.db.why(atom), knowledge_of(self.db).store.rulebook
        assert proof.count == facts[predicate, terms]
        rules = [way.rule for step in proof.steps() for way in step.derivations]
        check(proof, rules, rulebook.bags, is_loaded, has_match)


def all_facts(db):
    """Those that users can read, with their counts."""
    snapshot = knowledge_of(db).store.snapshot(Budget(Limits()))
    facts = Counter()
    for predicate, rows in snapshot.tables.items():
        for run in () if is_private(predicate) else rows.runs:
            columns = map(snapshot.dictionary.decode_all, run.columns)
            for count, *row in zip(run.all_counts().tolist(), *columns, strict=True):
                facts[predicate, tuple(row)] += count
    return facts


def clashes(db):
    """Which triples are shown for a clash is a matter of choice."""
    return Counter(clash.rule for clash in db.inconsistencies())


def words(row):
    return " ".join(
        t.n3() if isinstance(t, Literal) else t.rpartition("/")[2] for t in row if t is not None
    )
