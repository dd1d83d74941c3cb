"""Matching a query's literals with those of the data, where rdflib has respelled one side."""

from collections.abc import Mapping
from functools import lru_cache

from rdflib import URIRef

from datalogsparql.answering.preparation import Bindings
from datalogsparql.engine.context import Context
from datalogsparql.engine.output import CompiledQuery
from datalogsparql.expressions.tree import Constant, walk
from datalogsparql.storage.store import Store
from datalogsparql.terms.conversion import from_python, to_rdflib
from datalogsparql.terms.model import Term
from datalogsparql.terms.respelling import Respellings, is_typed


def match_respelled(compiled: CompiledQuery, context: Context, respellings: Respellings) -> None:
    """Let the constants that the data has in rdflib's spelling go by the ids of those terms."""
    for own in _typed_constants(compiled) if respellings.has_any else ():
        term = context.constants.get(own, own)
        if (in_data := respellings.in_data(term)) != term:
            context.dictionary.alias(term, in_data)


@lru_cache(maxsize=256)
def _typed_constants(compiled: CompiledQuery) -> frozenset[Term]:
    rules = compiled.program.rules
    trees = [tree for rule in rules for tree in rule.expressions]
    trees += [argument for rule in rules for atom in rule.atoms for argument in atom.arguments]
    nodes = (node for tree in trees for node in walk(tree))
    return frozenset(n.term for n in nodes if isinstance(n, Constant) and is_typed(n.term))


def bindings_in_data(bindings: Bindings, store: Store) -> Bindings:
    """A value that the data only has as a file spelled it takes that spelling."""

    def in_data(value: object) -> object:
        if type(value) is URIRef or store.dictionary.find(term := from_python(value)) is not None:
            return value
        if not is_typed(term):
            return value
        with store.lock:
            return next(map(to_rdflib, store.respellings.as_written(term)), value)

    if not bindings or not isinstance(bindings, Mapping):
        return bindings
    return {name: in_data(value) for name, value in bindings.items()}
