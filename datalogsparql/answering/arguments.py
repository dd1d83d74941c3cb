"""Reading what users pass as rules and as facts."""

from collections.abc import Sequence
from typing import Any

from datalogsparql.datalog.model import DATA_ARITIES, Program
from datalogsparql.errors import Error, Source
from datalogsparql.files.documents import data_document
from datalogsparql.files.reading import read_text, source_iri
from datalogsparql.limits import Limits
from datalogsparql.storage.rulebook import RuleText, is_private, read_rules
from datalogsparql.terms.model import Term


def read_program(
    source: Any, data: str | bytes | None, limits: Limits
) -> tuple[RuleText | None, Program]:
    if (source is None) == (data is None):
        raise Error("give either a source (a path, an open file or a Program) or data=...")
    if isinstance(source, Program):
        return None, source
    if data is None:
        text = RuleText(read_text(source), source_iri(source))
    else:
        text = RuleText(Source(data if isinstance(data, str) else data_document(data).text()))
    return text, read_rules(text, limits)


def check_predicate(predicate: str) -> None:
    if not isinstance(predicate, str) or is_private(predicate) or predicate[0] == "_":
        raise Error(f"{predicate!r} cannot name a predicate; use a word that starts with a letter")
    if predicate in DATA_ARITIES:
        raise Error(f"{predicate} holds the RDF data; use add(), remove() or load() for that")


def read_facts(predicate: str, rows: Any, header: bool | None) -> Sequence[Sequence[Term]]:
    from datalogsparql.files.tables import read_rows

    check_predicate(predicate)
    return read_rows(rows, header)
