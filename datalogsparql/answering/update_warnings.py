"""Where an update does less than it says. Each kind of warning is given once for a request."""

from collections.abc import Container, Mapping, Sequence

from datalogsparql.datalog.model import TRIPLE
from datalogsparql.display.spelling import merged_prefixes
from datalogsparql.errors import did_you_mean, warn
from datalogsparql.expressions.tree import Variable
from datalogsparql.sparql.algebra import is_hidden
from datalogsparql.sparql.updates import Clear, Modify
from datalogsparql.storage.rulebook import Rulebook
from datalogsparql.terms.model import Term, is_blank, is_iri
from datalogsparql.terms.prefixes import Prefixes

_LONGEST_TERM = 120


def may_survive(predicate: str, rulebook: Rulebook) -> bool:
    """Whether queries could still see a deleted row of `triple` or `quad`."""
    return predicate in rulebook.derived or (rulebook.default_union and predicate == TRIPLE)


class UpdateWarnings:
    """Each warning shows one statement as an `example`, of `count` in all."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self._prefixes = prefixes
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

    def warn_of_ill_formed(self, modify: Modify, example: Sequence[Term], count: int) -> None:
        subject, predicate, value, _ = example
        if not (is_iri(subject) or is_blank(subject)):
            reason = "a subject must be an IRI or a blank node"
        elif not is_iri(predicate):
            reason = "a predicate must be an IRI"
        elif not value:
            reason = "its triple term cannot be made of these values"
        else:
            reason = "a graph's name must be an IRI or a blank node"
        left_out = self._described(example, count)
        self._once("ill-formed", f"{modify.span}: INSERT leaves out {left_out}, as {reason}")

    def warn_of_union(self, clear: Clear) -> None:
        self._once(
            "survivor",
            f"{clear.span}: after {clear.verb} DEFAULT, queries still see the named graphs, "
            f"as the default graph is their union; {clear.verb} ALL empties those too",
        )

    def warn_of_survivor(self, example: Sequence[Term], count: int, holder: Term) -> None:
        """Queries still see a deleted triple. `holder` is a graph of the union that has it."""
        if holder:
            reason = (
                f"the default graph is the union of all graphs, and {self._shown(holder)} still "
                "holds it; delete it there, with GRAPH"
            )
        else:
            reason = (
                "it is still derived, and only stated triples can be deleted; "
                "delete what it follows from, which `why` shows"
            )
        shown = self._described(example, count)
        self._once("survivor", f"after the update, queries still see {shown}: {reason}")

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
