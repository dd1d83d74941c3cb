"""Renaming blank nodes, also inside triple terms."""

import secrets
from collections.abc import Callable, Iterable

from datalogsparql.terms.model import Term, blank, is_blank, triple_term, unnest


def map_blanks(term: Term, rename: Callable[[Term], Term]) -> Term:
    levels, last = unnest(term)
    term = rename(last) if is_blank(last) else last
    for subject, predicate in reversed(levels):
        term = triple_term(rename(subject) if is_blank(subject) else subject, predicate, term)
    return term


def with_new_blanks(terms: Iterable[Term]) -> list[Term]:
    """The new labels are random, so that no other process or earlier run has used them."""
    stem = f"u{secrets.token_hex(12)}n"
    labels: dict[Term, Term] = {}

    def rename(old: Term) -> Term:
        return labels.setdefault(old, blank(f"{stem}{len(labels)}"))

    return [map_blanks(term, rename) if term.startswith(("_", "(")) else term for term in terms]
