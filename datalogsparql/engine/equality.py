"""Groups of terms that owl:sameAs makes equal.

The eq-* rules copy each triple to every name of its terms, and all other rules then work on every
copy. It is enough to reason about one *representative* of each group, and to copy at the end.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from datalogsparql.engine.context import Context
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.vectorized.attributes import BLANK, IRI, KIND
from datalogsparql.terms.dictionary import UNDEF_ID, Dictionary, Ids
from datalogsparql.terms.model import Term, iri

SAME_AS = iri("http://www.w3.org/2002/07/owl#sameAs")


@dataclass(frozen=True)
class Groups:
    members: Relation
    """Each term that has another name, and its representative."""
    speakers: Relation
    """Those rows whose term the rules must see. Besides the representatives, they are the literals,
    which rules test, and the terms that rules mention, such as rdf:type."""

    def representatives(self, ids: Ids) -> Ids:
        if not self.members.size:
            return ids
        index = self.members.index((0,))
        found = index.groups([ids], len(ids))
        rows = np.flatnonzero(found != index.missing)
        replaced = ids.copy()
        replaced[rows] = index.column(1).take(index.starts.take(found.take(rows)))
        return replaced

    def represented(self, rows: Relation) -> Relation:
        return Relation(list(map(self.representatives, rows.columns)), rows.size)

    def links(self, triples: Relation, terms: Dictionary) -> Relation:
        """The pairs of representatives that some triples newly make the same.

        Two literals are never linked by themselves: they have one value already, or they clash.
        """
        same = triples.take(np.flatnonzero(triples.columns[1] == (terms.find(SAME_AS) or -1)))
        left, right = map(self.representatives, same.columns[::2])
        has_resource = np.minimum(terms.look_up(KIND, left), terms.look_up(KIND, right)) <= IRI
        return Relation([left, right], same.size).take(
            np.flatnonzero((left != right) & has_resource)
        )

    def joined(self, triples: Relation, mentioned: Iterable[Term], terms: Dictionary) -> Groups:
        """The groups once some triples hold too. `mentioned` are the terms in the rules."""
        links = self.links(triples, terms)
        if not links.size:
            return self
        sources, targets = Relation.concatenate([links, self.members], 2).columns
        names = np.union1d(sources, targets)
        kinds = terms.look_up(KIND, names)
        # The first of a group stands for it: an IRI if there is one, and never a literal.
        order = np.argsort(np.where(kinds == BLANK, IRI + 0.5, kinds), kind="stable")
        place = np.argsort(order)
        sources, targets = (place.take(names.searchsorted(ids)) for ids in (sources, targets))
        heads = names.take(order.take(_first_connected(len(names), sources, targets).take(place)))
        members = Relation([names, heads], len(names))
        known = [found for found in map(terms.find, mentioned) if found]
        speaks = (names == heads) | (kinds > IRI) | np.isin(names, known)
        return Groups(members, members.take(np.flatnonzero(speaks)))

    def grown_since(self, earlier: Groups) -> Ids:
        """All the members of the groups that have gained some."""
        names, heads = self.members.columns
        if self.members is earlier.members:
            return names[:0]
        return names[np.isin(heads, heads[earlier.representatives(names) != heads])]

    def resting_on(self, triples: Relation, terms: Dictionary) -> Ids:
        """All the members of the groups that some triples may have helped to make."""
        names, heads = self.members.columns
        same_as = self.representatives(np.array([terms.find(SAME_AS) or UNDEF_ID]))
        links = triples.keep(self.representatives(triples.columns[1]) == same_as[0])
        if not links.size:
            return names[:0]
        return names[np.isin(heads, self.representatives(np.concatenate(links.columns[::2])))]

    def without(self, names: Ids) -> Groups:
        if not len(names):
            return self
        parts = self.members, self.speakers
        return Groups(*[rows.keep(~np.isin(rows.columns[0], names)) for rows in parts])

    def for_rules(self, rows: Relation, context: Context) -> Relation:
        """Triples as the rules should see them."""
        return self._copied(rows, self.speakers, context)

    def under_all_names(self, rows: Relation, context: Context) -> Relation:
        return self._copied(rows, self.members, context)

    def _copied(self, rows: Relation, names: Relation, context: Context) -> Relation:
        if not names.size or not rows.size:
            return rows
        rows, index = self.represented(rows).as_set(), names.index((1,))
        for position in range(len(rows.columns)):
            found = index.groups([rows.columns[position]], rows.size)
            copies = np.maximum(index.sizes.take(found), 1)
            context.budget.check_time()
            context.budget.require(rows.footprint // rows.size * int(copies.sum()))
            source = np.arange(rows.size).repeat(copies)
            within = np.arange(len(source)) - (copies.cumsum() - copies).take(source)
            rows, found = rows.take(source), found.take(source)
            grouped = np.flatnonzero(found != index.missing)
            places = index.starts.take(found.take(grouped)) + within.take(grouped)
            rows.columns[position][grouped] = index.column(0).take(places)
        return rows


NO_GROUPS = Groups(Relation.concatenate([], 2), Relation.concatenate([], 2))


def _first_connected(size: int, sources: Ids, targets: Ids) -> Ids:
    """For each node of a graph, the lowest node that it is connected with: union-find on arrays."""
    parent = np.arange(size)
    while len(sources):
        np.minimum.at(parent, np.maximum(sources, targets), np.minimum(sources, targets))
        while ((grandparent := parent.take(parent)) != parent).any():
            parent = grandparent
        sources, targets = parent.take(sources), parent.take(targets)
        apart = sources != targets
        sources, targets = sources[apart], targets[apart]
    return parent
