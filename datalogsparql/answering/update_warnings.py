"""Where an update does less than it says. Each kind of warning is given once for a request."""

from collections.abc import Container, Mapping, Sequence

from datalogsparql.answering.changes import DataRows
from datalogsparql.datalog.model import DATA_ARITIES, QUAD, TRIPLE
from datalogsparql.display.spelling import merged_prefixes
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table
from datalogsparql.errors import did_you_mean, warn
from datalogsparql.expressions.tree import Variable
from datalogsparql.limits import Budget
from datalogsparql.sparql.algebra import is_hidden
from datalogsparql.sparql.updates import Modify
from datalogsparql.storage.store import Store
from datalogsparql.terms.dictionary import Dictionary
from datalogsparql.terms.model import Term, is_blank, is_iri
from datalogsparql.terms.prefixes import Prefixes

_LONGEST_TERM = 120


class UpdateWarnings:
    def __init__(self, store: Store, prefixes: Mapping[str, str]) -> None:
        self._store, self._prefixes = store, prefixes
        self._removed: dict[str, list[Relation]] = {}
        self._said: set[str] = set()

    def warn_of_unbound(self, modify: Modify, given: Container[Variable]) -> None:
        """A misspelt variable would let DELETE do its part, and INSERT not."""
        bound = modify.where.select.variables
        for quad in (*modify.delete, *modify.insert):
            for variable in quad.variables:
                if not (variable in bound or variable in given or is_hidden(variable)):
                    close = did_you_mean(variable.name, [other.name for other in bound], "?")
                    message = f"WHERE never binds ?{variable.name}, so this triple is left out"
                    self._once("unbound", f"{quad.span}: {message}{close}")

    def warn_of_ill_formed(self, modify: Modify, rows: Relation, dictionary: Dictionary) -> None:
        if not rows.size:
            return
        subject, predicate, value, _ = example = _first(rows, dictionary)
        if not (is_iri(subject) or is_blank(subject)):
            reason = "a subject must be an IRI or a blank node"
        elif not is_iri(predicate):
            reason = "a predicate must be an IRI"
        elif not value:
            reason = "its triple term cannot be made of these values"
        else:
            reason = "a graph's name must be an IRI or a blank node"
        left_out = self._described(example, rows.size)
        self._once("ill-formed", f"{modify.span}: INSERT leaves out {left_out}, as {reason}")

    def note_removed(self, rows: DataRows) -> None:
        rulebook = self._store.rulebook
        for predicate in (TRIPLE, QUAD):
            is_union = rulebook.default_union and predicate == TRIPLE
            may_survive = is_union or predicate in rulebook.derived
            if may_survive and predicate in rows and rows[predicate].size:
                self._removed.setdefault(predicate, []).append(rows[predicate])

    def warn_of_survivors(self, budget: Budget) -> None:
        """Of triples that were to be deleted, and that queries still see without being stated."""
        for predicate, parts in self._removed.items():
            snapshot = self._store.snapshot(budget)
            rows = Relation.concatenate(parts, DATA_ARITIES[predicate]).as_set()
            rows = snapshot.stated.get(predicate, EMPTY).lacking(rows)
            gone = snapshot.tables.get(predicate, EMPTY).lacking(rows)
            if gone.size < rows.size:
                rows = EMPTY.plus(gone).lacking(rows)
                shown = self._described(_first(rows, snapshot.dictionary), rows.size)
                reason = self._why_there(rows, snapshot.stated.get(QUAD, EMPTY))
                self._once("survivor", f"after DELETE, queries still see {shown}: {reason}")

    def _why_there(self, rows: Relation, quads: Table) -> str:
        row = next(rows.between(0, 1).rows())
        for run in quads.runs if self._store.rulebook.default_union and len(row) == 3 else ():
            for value in row:
                run = run.where(0, value)
            if run.size:
                graph = self._shown(_first(run, self._store.dictionary)[0])
                return (
                    f"the default graph is the union of all graphs, and {graph} still holds it; "
                    "delete it there, with GRAPH"
                )
        return (
            "it is still derived, and only stated triples can be deleted; "
            "delete what it follows from, which `why` shows"
        )

    def _described(self, example: Sequence[Term], count: int) -> str:
        text = " ".join(map(self._shown, example[:3]))
        text += f" in {self._shown(example[3])}" if example[3:] and example[3] else ""
        return text if count == 1 else f"{text} (and {count - 1:,} more)"

    def _shown(self, term: Term) -> str:
        text = Prefixes(merged_prefixes(self._prefixes)).shorten(term)
        return text if len(text) <= _LONGEST_TERM else text[:_LONGEST_TERM] + "..."

    def _once(self, kind: str, message: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            warn(message)


def _first(rows: Relation, dictionary: Dictionary) -> list[Term]:
    return [dictionary.decode(int(column[0])) for column in rows.columns]
