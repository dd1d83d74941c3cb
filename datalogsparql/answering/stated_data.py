"""What was loaded or added, as batches of terms, for a dump."""

from collections.abc import Iterator

import numpy as np

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.datalog.model import DATA_ARITIES
from datalogsparql.datalog.stated import STATED
from datalogsparql.files.dumps import Dump
from datalogsparql.files.sql_tables import Columns, TermTable
from datalogsparql.storage.rulebook import is_private
from datalogsparql.terms.dictionary import UNDEF_ID

BATCH_SIZE = 1 << 15


def stated_data(knowledge: KnowledgeBase) -> Dump:
    """A predicate that rules read and nothing defines has a table too, so that their SQL runs."""
    rulebook = knowledge.rulebook
    undefined = rulebook.arities.keys() - rulebook.heads - {STATED}
    stated = {*knowledge.stated_sizes(), *knowledge.empty, *undefined}
    names = [*DATA_ARITIES, *sorted(name for name in stated if not is_private(name))]
    tables = {
        name: TermTable(max(rulebook.arities.get(name, 1), 1), _batches(knowledge, name))
        for name in dict.fromkeys(names)
    }
    return Dump(tables, knowledge.prefixes)


def _batches(knowledge: KnowledgeBase, predicate: str) -> Iterator[Columns]:
    for piece in knowledge.stated_rows(predicate).pieces():
        rows = piece.relation
        if rows.counts is not None:
            rows = rows.take(np.arange(rows.size).repeat(rows.counts.astype(np.int64)))
        columns = rows.columns or [np.full(rows.size, UNDEF_ID)]
        for start in range(0, rows.size, BATCH_SIZE):
            yield [piece.dictionary.decode_all(ids[start : start + BATCH_SIZE]) for ids in columns]
