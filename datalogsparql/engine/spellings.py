"""Showing a value once, as the data spells it.

A room with `"01"^^xsd:int` beds belongs to the class of things with `1` bed, and from that it
follows that it has `1` bed. Such a copy is used in reasoning, but queries do not see it.

The rule file derives `respelling(?literal, ?other)` for each literal that an axiom can hand out.
"""

from collections.abc import Iterator
from functools import cache

from datalogsparql.datalog.parser import parse_program
from datalogsparql.engine.context import Context
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import Table
from datalogsparql.engine.rules import CompiledRule

RESPELLING = "owl-rl:respelling"

_RULES = """
copy(S, P, O) :- new(S, P, O), respelling(O, Other), shown(S, P, Other) .
copy(S, P, O) :- new(S, P, O), respelling(O, Other), new(S, P, Other), not respelling(Other, _) .
copy(S, P, O) :- new(S, P, O), respelling(O, Other), new(S, P, Other),
    CONCAT(STR(Other), " ", STR(DATATYPE(Other))) < CONCAT(STR(O), " ", STR(DATATYPE(O))) .

twin(S, P, O) :- shown(S, P, O), respelling(O, Other), new(S, P, Other) .
twin(S, P, O) :- shown(S, P, O), respelling(Other, O), new(S, P, Other) .
"""


def copies(new: Table, shown: Table, respelling: Table, context: Context) -> Relation:
    """Those of some derived triples that only say what another says."""
    return Relation.concatenate(list(_derive("copy", new, shown, respelling, context)), 3)


def twins(new: Table, shown: Table, respelling: Table, context: Context) -> Relation:
    """Those of the shown triples that a new one spells differently."""
    return Relation.concatenate(list(_derive("twin", new, shown, respelling, context)), 3)


def _derive(
    head: str, new: Table, shown: Table, respelling: Table, context: Context
) -> Iterator[Relation]:
    tables = {"new": new, "shown": shown, "respelling": respelling}
    for rule in rules():
        if rule.predicate == head:
            yield from rule.derive(rule.select_all(tables, context), context)


@cache
def rules() -> list[CompiledRule]:
    return [CompiledRule(rule, is_bag=False) for rule in parse_program(_RULES).rules]
