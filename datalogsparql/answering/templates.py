"""DELETE and INSERT with a WHERE: the only part of an update that evaluates rules."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain

import numpy as np

from datalogsparql.answering.changes import first_row, only_known
from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.answering.preparation import Bindings, prepare_modify, read_bindings
from datalogsparql.answering.respelled import bindings_in_data, match_respelled
from datalogsparql.answering.shapes import Instance
from datalogsparql.answering.static_warnings import warn_of
from datalogsparql.answering.update_warnings import UpdateWarnings
from datalogsparql.datalog.model import QUAD, TRIPLE, Program
from datalogsparql.engine.derived import well_formed
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.errors import LimitError
from datalogsparql.expressions.tree import Variable
from datalogsparql.limits import Budget
from datalogsparql.sparql.algebra import mentioned
from datalogsparql.sparql.updates import Modify
from datalogsparql.terms.dictionary import UNDEF_ID, Dictionary, Ids
from datalogsparql.terms.model import Term, literal
from datalogsparql.translation.updates import translate_modify


class Templates:
    """Statements come and go as four columns of the store's ids. UNDEF is the default graph."""

    def __init__(
        self,
        knowledge: KnowledgeBase,
        budget: Budget,
        warnings: UpdateWarnings,
        bindings: Bindings = None,
        dataset: Program | None = None,
    ) -> None:
        self._knowledge, self._store, self._budget = knowledge, knowledge.store, budget
        self._warnings, self._bindings, self._dataset = warnings, bindings, dataset
        self._values = {} if bindings is None else read_bindings(bindings)

    def prepare(self, modify: Modify) -> Instance:
        values = self._values_for(modify)
        self._warnings.warn_of_unbound(modify, values)
        return prepare_modify(modify, values, self._knowledge.limits)

    def fill(self, modify: Modify, instance: Instance) -> tuple[list[Ids], list[Ids]]:
        """The statements to delete, and those to insert. Nothing is changed yet."""
        room = self._budget.room
        try:
            rows, own, shared = self._evaluate(instance)
        except LimitError as error:
            if not instance.constants:
                raise
            raise instance.own_error(error, translate_modify(modify, for_running=True)) from None
        self._budget.charge(self._budget.room - room)  # The next operation has no use for it.
        deleted, inserted = (_rows_of(action, rows, own) for action in ("delete", "insert"))
        dictionary = self._store.dictionary
        with self._store.lock:
            return (
                only_known(_renumbered(deleted, own, shared, dictionary.find_all)),
                _renumbered(inserted, own, shared, dictionary.encode_all),
            )

    def _evaluate(self, instance: Instance) -> tuple[Relation, Dictionary, int]:
        """The rows of `change`, their dictionary, and how many of its ids are the store's too."""
        knowledge, prepared = self._knowledge, instance.prepared
        warn_of(instance.warnings, knowledge.functions)
        dataset = self._dataset or prepared.program
        snapshot = knowledge.dataset(dataset, prepared.query.base, self._budget, "USING")
        context = snapshot.context(self._budget)
        context.constants, context.slices = instance.constants, instance.slices
        match_respelled(prepared.compiled, context, self._store.respellings)
        rows = prepared.compiled.run(snapshot.tables, context)
        context.failures.report(instance.place)
        shared = snapshot.size if snapshot.dictionary is self._store.dictionary else UNDEF_ID + 1
        return rows, context.dictionary, shared

    def only_rdf(self, modify: Modify, columns: Sequence[Ids]) -> Sequence[Ids]:
        """Without the statements that RDF does not allow, such as those about a literal."""
        size, dictionary = len(columns[0]), self._store.dictionary
        rows = Relation(columns, size)
        is_rdf = np.where(
            columns[3] == UNDEF_ID,
            well_formed(TRIPLE, Relation(columns[:3], size), dictionary),
            well_formed(QUAD, rows, dictionary),
        )
        if is_rdf.all():
            return columns
        left_out = rows.take(np.flatnonzero(~is_rdf))
        self._warnings.warn_of_ill_formed(modify, first_row(left_out, dictionary), left_out.size)
        return rows.take(np.flatnonzero(is_rdf)).columns

    def _values_for(self, modify: Modify) -> Mapping[Variable, Term]:
        """A value that is matched takes the data's spelling. One that is only inserted does not."""
        if not self._values:
            return {}
        in_data = read_bindings(bindings_in_data(self._bindings, self._store))
        matched = {*mentioned(modify.where.select), *chain(*[q.variables for q in modify.delete])}
        values = {v: in_data[v] if v in matched else term for v, term in self._values.items()}
        find = self._store.dictionary.find
        with self._store.lock:
            self._store.respellings.note([term for term in values.values() if find(term) is None])
        return values


def _rows_of(action: str, changes: Relation, dictionary: Dictionary) -> Relation:
    rows = np.flatnonzero(changes.columns[0] == dictionary.encode(literal(action)))
    return Relation(changes.columns[1:], changes.size).take(rows)


def _renumbered(
    rows: Relation, own: Dictionary, shared: int, number: Callable[[Sequence[Term]], Ids]
) -> list[Ids]:
    """From the ids of one evaluation to the store's. Those below `shared` are the same in both."""
    ids = np.array(rows.columns, np.int64)
    if (is_own := ids >= shared).any():
        distinct, places = np.unique(ids[is_own], return_inverse=True)
        ids[is_own] = number(own.decode_all(distinct)).take(places)
    return list(ids)
