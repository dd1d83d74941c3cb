"""What was loaded or added, as batches of terms, for a dump."""

from collections.abc import Iterator

import numpy as np

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.datalog.model import DATA_ARITIES, QUAD
from datalogsparql.datalog.stated import STATED
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY, Table
from datalogsparql.files.dumps import Dump
from datalogsparql.files.sql_tables import Columns, TermTable
from datalogsparql.storage.rulebook import is_private
from datalogsparql.terms.dictionary import UNDEF_ID, Dictionary

BATCH_SIZE = 1 << 15


def stated_data(knowledge: KnowledgeBase) -> Dump:
    """A predicate that rules read and nothing defines has a table too, so that their SQL runs."""
    store = knowledge.store
    stated, rulebook = store.stated(), store.rulebook
    undefined = rulebook.arities.keys() - rulebook.heads - {STATED}
    names = filter(lambda name: not is_private(name), {*stated, *knowledge.empty, *undefined})
    tables = {}
    for name in dict.fromkeys([*DATA_ARITIES, *sorted(names)]):
        arity, is_bag = rulebook.arities.get(name, 1), name in rulebook.bags
        batches = _batches(name, stated.get(name, EMPTY), arity, is_bag, store.dictionary)
        tables[name] = TermTable(max(arity, 1), batches)
    return Dump(tables, knowledge.prefixes)


def _batches(
    predicate: str, table: Table, arity: int, is_bag: bool, dictionary: Dictionary
) -> Iterator[Columns]:
    rows = table.whole(arity)
    if not arity:
        rows = Relation([np.full(rows.size, UNDEF_ID)], rows.size)
    elif predicate == QUAD:
        rows = rows.take(np.lexsort([rows.columns[at] for at in (2, 1, 0, 3)]))
    if not (is_bag or predicate == QUAD or rows.is_sorted):
        rows = rows.as_set()
    for start in range(0, rows.size, BATCH_SIZE):
        yield [dictionary.decode_all(column[start : start + BATCH_SIZE]) for column in rows.columns]
