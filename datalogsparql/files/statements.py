"""Collects parsed statements as numbers, and turns their distinct spellings into terms.

A file has several times as many tokens as distinct ones. So tokens are only split off and
looked up, which runs in C, and all the checking is done once for each distinct token.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, count, islice
from operator import not_
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyoxigraph import NamedNode

from datalogsparql.files import triple_terms
from datalogsparql.files.plain_lines import Numbering, split_lines
from datalogsparql.files.quads import Quads
from datalogsparql.limits import Limits
from datalogsparql.terms.iris import is_absolute
from datalogsparql.terms.model import (
    RDF_DIR_LANG_STRING,
    RDF_LANG_STRING,
    UNDEF,
    XSD,
    XSD_STRING,
    Term,
    iri,
    literal,
    literal_parts,
)
from datalogsparql.terms.values import READERS

ODD_IRI = "invalid IRI"
ILL_TYPED = "ill-typed literal"
ODD_LANGUAGE = "malformed language tag"

# Patterns that split lines at the right places if the lines are valid, and check little else.
_NODE = "<[^>]*+>|_:[^ ]++"
_THREE = rf'^({_NODE})[ \t](<[^>]*+>)[ \t](<[^>]*+>|".*"[^ \n]*+|_:[^ ]++|<<\(.*\)>>)'
_TRIPLE = re.compile(rf"{_THREE}[ \t]?\.\n", re.MULTILINE)
_QUAD = re.compile(rf"{_THREE}(?:[ \t]({_NODE}))?[ \t]?\.\n", re.MULTILINE)
_NOTHING = re.compile(r'(?:[ \t\n]|#[^\r\n]*+|VERSION "[\w.-]*+")*+')

# Most tokens are valid, and are spelled just as their term is.
_SAFE = r"[\w/.~:@!$&'()*+,;=?\xa0-\u024f-]*+"
_PATH = rf"{_SAFE}(?:%[0-9A-Fa-f]{{2}}{_SAFE})*+"
_READY = re.compile(
    rf"<https?://[\w.-]++(?:/{_PATH})?(?:#{_PATH})?>"
    r'|"[^"\\\r]*+"(?:@[a-z]{1,8}+(?:-[a-z0-9]{1,8}+)*+)?'
    rf'|"-?[0-9]++"\^\^<{re.escape(XSD)}integer>'
    rf'|"-?[0-9]++(?:\.[0-9]++)?"\^\^<{re.escape(XSD)}(?:decimal|double|float)>'
    rf'|"(?:0|[1-9][0-9]{{0,8}})"\^\^<{re.escape(XSD)}(?:int|long|nonNegativeInteger)>',
    re.ASCII,
)
_IRI = r"<((?:[^<>\\\r\n]++|\\[uU])*+)>"
_STRING = r'"((?:[^"\\\r]++|\\.)*+)"'
_LANGUAGE = re.compile("[a-zA-Z]+(?:-[a-zA-Z0-9]+)*(?:--ltr|--rtl)?")
_LONG_SUBTAG = re.compile("[a-z0-9]{9}")
_TOKEN = re.compile(rf"{_IRI}|{_STRING}(?:@({_LANGUAGE.pattern})|\^\^{_IRI})?")
_BLANK_NODE = re.compile(r"_:\w[\w.-]*+(?<!\.)")
_PRINTED_LITERAL = re.compile(rf"{_STRING}(?:@(.*)|\^\^<(.*)>)?", re.DOTALL)
_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|(.))")
_ESCAPED = dict(zip("tbnrf\"'\\", "\t\b\n\r\f\"'\\", strict=True))

# Blank node labels must differ between all reads, since their terms may meet in one database.
_reads = count(1)


class Irregular(Exception):
    """Input that takes a real parser to read, or to explain."""


@dataclass
class Flaws:
    """The distinct terms of each kind that are wrong but usable, and the first of them all."""

    counts: dict[str, int] = field(default_factory=dict)
    term: Term = UNDEF
    statement: int = 0
    line: int | None = None
    """Known only for a flaw in the syntax around a term."""
    is_sum: bool = False
    """Whether the counts are of several pieces, which may have flawed terms in common."""

    def plus(self, later: "Flaws") -> "Flaws":
        if not (self.counts and later.counts):
            return self if self.counts else later
        return replace(self, counts=Counter(self.counts) + Counter(later.counts), is_sum=True)

    def summary(self, place: str | None) -> str:
        most = "up to " * self.is_sum
        kinds = [f"{most}{n:,} {kind}{'s' * (n > 1)}" for kind, n in self.counts.items()]
        term = self.term if len(self.term) <= 200 else self.term[:200] + "..."
        return (
            f"loaded {' and '.join(kinds)}; the first is {f'on {place}: ' if place else ''}{term}"
        )


class Statements:
    """Rows of three or four tokens. A missing graph is None."""

    def __init__(
        self, progress: Callable[[int], None] | None = None, nesting: int = Limits.nesting
    ) -> None:
        self.count = 0
        self._progress = progress
        self._nesting = nesting
        self._numbers: defaultdict[Any, int] = defaultdict(count(1).__next__, {None: 0})
        self._batches: list[NDArray[np.int32]] = []
        self._unusual: list[int] = []
        self._checked = 1

    def add(self, tokens: Sequence[object], width: int) -> None:
        self._add_rows(self._number(tokens).reshape(-1, width))

    def _number(self, tokens: Sequence[object]) -> NDArray[np.int32]:
        return np.fromiter(map(self._numbers.__getitem__, tokens), np.int32, len(tokens))

    def _add_rows(self, rows: NDArray[np.int32]) -> None:
        self._batches.append(rows)
        self.count += len(rows)
        if self._progress:
            self._progress(self.count)

    def add_lines(self, texts: Iterator[str]) -> None:
        """Add N-Triples or N-Quads that are laid out as programs write them."""
        numbering = Numbering(self._number)
        for text in texts:
            known = len(self._numbers)
            if lines := split_lines(text):
                self._add_rows(numbering.rows(lines))
            else:
                self._add_by_patterns(text)
            # Now, the new tokens are still in the processor's cache.
            new = list(islice(reversed(self._numbers), len(self._numbers) - known))
            self._unusual += _unusual(reversed(new), known)
            self._checked = len(self._numbers)

    def _add_by_patterns(self, text: str) -> None:
        for pattern in (_TRIPLE, _QUAD):
            tokens = pattern.split(text)
            between = slice(None, None, pattern.groups + 1)
            if _NOTHING.fullmatch("".join(tokens[between])):
                del tokens[between]
                self.add(tokens, pattern.groups)
                return
        raise Irregular

    def take(self) -> tuple[list[Any], NDArray[np.int32]]:
        """Hand over the distinct tokens, and four columns of positions among them."""
        tokens = list(self._numbers)
        tokens[0] = UNDEF
        self._numbers.clear()
        columns = np.zeros((4, self.count), np.int32)
        start = 0
        for batch in self._batches:
            columns[: batch.shape[1], start : start + len(batch)] = batch.T
            start += len(batch)
        self._batches.clear()
        return tokens, columns

    def finish(
        self,
        term_of: Callable[[str], Term],
        restore: Callable[[list[str]], list[str]] = lambda tokens: tokens,
        scope: str | None = None,
    ) -> tuple[Quads, Flaws]:
        """The statements, with fresh blank nodes and with `term_of` each unusual token.

        Within a `scope`, a label gives the same blank node in every read.
        """
        tokens, columns = self.take()
        terms = restore(tokens)
        start, unusual = (self._checked, self._unusual) if terms is tokens else (1, [])
        unusual += _unusual(terms[start:], start)
        blank_nodes, flawed, respelled = [], {}, terms is not tokens
        nested: dict[int, list[int]] = {}
        if holders := [n for n in unusual if terms[n].startswith(triple_terms.OPENING)]:
            size = len(terms)
            terms, nested = self._with_leaves(terms, holders)
            unusual = [n for n in unusual if n not in nested] + _unusual(terms[size:], size)
        for number in unusual:
            term = term_of(terms[number])
            if term[0] == "_":
                blank_nodes.append(number)
                continue
            if flaw := _flaw(term):
                flawed[number] = flaw
                term = _mend_language(term) if flaw == ODD_LANGUAGE else term
            if term != terms[number]:
                terms[number], respelled = term, True
        if blank_nodes:
            read = next(_reads)
            for label, number in enumerate(blank_nodes):
                terms[number] = _scoped(terms[number], scope) if scope else f"_:f{read}b{label}"
        for number, leaves in nested.items():
            terms[number], respelled = triple_terms.from_leaves(terms, leaves), True
        flaws = _summed_up(flawed, terms, columns, nested) if flawed else Flaws()
        return merged(terms, columns) if respelled else Quads(terms, *columns), flaws

    def _with_leaves(
        self, tokens: list[str], holders: list[int]
    ) -> tuple[list[str], dict[int, list[int]]]:
        """The tokens followed by those inside triple terms, and each triple term's leaves."""
        numbers = defaultdict(count(len(tokens)).__next__, zip(tokens, count()))
        known, number_of = len(numbers), numbers.__getitem__
        nested = {
            holder: list(map(number_of, triple_terms.leaves(tokens[holder], self._nesting)))
            for holder in holders
        }
        if any(len(leaves) == 1 for leaves in nested.values()):
            raise Irregular
        return [*tokens, *islice(numbers, known, None)], nested


def _scoped(node: Term, scope: str) -> Term:
    """Only a label in ASCII comes back from rdflib as it was."""
    label = node[2:]
    return f"_:{scope}b{label}" if label.isascii() else f"_:{scope}x{label.encode().hex()}"


def _unusual(tokens: Iterable[str], start: int) -> list[int]:
    """The numbers, counted from `start`, of the tokens that may not be ready for use as terms."""
    return list(compress(count(start), map(not_, map(_READY.fullmatch, tokens))))


def _summed_up(
    flawed: dict[int, str],
    terms: list[Term],
    columns: NDArray[np.int32],
    nested: dict[int, list[int]],
) -> Flaws:
    # Tokens are numbered as they come, but a leaf comes with the triple term that holds it.
    places = [(number, number) for number in flawed]
    places += [(holder, n) for holder, leaves in nested.items() for n in leaves if n in flawed]
    place, first = min(places)
    statement = int((columns == place).any(axis=0).argmax())
    return Flaws(dict(Counter(flawed.values())), terms[first], statement)


def merged(terms: list[Term], columns: NDArray[np.int32]) -> Quads:
    """Statements over a list of terms in which a term may occur twice."""
    if len(set(terms)) < len(terms):
        numbers: defaultdict[Term, int] = defaultdict(count().__next__)
        renumbered = np.fromiter(map(numbers.__getitem__, terms), np.int32, len(terms))
        for column in columns:
            column[:] = renumbered[column]
        terms = list(numbers)
    return Quads(terms, *columns)


def ntriples_term(token: str, *, allows_relative: bool = False) -> Term:
    """The term of a token in N-Triples, which may well be no valid token."""
    if _BLANK_NODE.fullmatch(token):
        return token
    if not (match := _TOKEN.fullmatch(token)):
        raise Irregular
    reference, lexical, language, datatype = match.groups()
    spelled = _unescape if allows_relative else _absolute
    if reference is not None:
        return iri(spelled(reference))
    datatype = XSD_STRING if datatype is None else spelled(datatype)
    return literal(_unescape(lexical), datatype, language or "")


def printed_term(token: str) -> Term:
    """The term of a token as Oxigraph prints it: valid, but with nothing in IRIs escaped."""
    if not (match := _PRINTED_LITERAL.fullmatch(token)):
        return token
    lexical, language, datatype = match.groups()
    return literal(_unescape(lexical), datatype or XSD_STRING, language or "")


def _absolute(reference: str) -> str:
    if not is_absolute(reference):
        raise Irregular
    return _unescape(reference)


def _unescape(text: str) -> str:
    return _ESCAPE.sub(_character, text) if "\\" in text else text


def _character(escape: re.Match[str]) -> str:
    if escape[3] in _ESCAPED:
        return _ESCAPED[escape[3]]
    code = int(escape[1] or escape[2] or "-1", 16)
    if 0 <= code < 0xD800 or 0xDFFF < code <= 0x10FFFF:
        return chr(code)
    raise Irregular


def _flaw(term: Term) -> str | None:
    if term[0] == "<":
        return None if is_valid_iri(term[1:-1]) else ODD_IRI
    lexical, datatype, language = literal_parts(term)
    if language:
        is_sound = _LANGUAGE.fullmatch(language) and not _LONG_SUBTAG.search(language)
        return None if is_sound else ODD_LANGUAGE
    if datatype in (RDF_LANG_STRING, RDF_DIR_LANG_STRING):
        return ILL_TYPED
    if datatype in READERS:
        return None if READERS[datatype](lexical) else ILL_TYPED
    return None if is_valid_iri(datatype) else ODD_IRI


def is_valid_iri(text: str) -> bool:
    try:
        NamedNode(text)
    except ValueError:
        return False
    return True


def _mend_language(term: Term) -> Term:
    """Turn a tag such as en_US, which RDF/XML lets through, into one that every syntax allows."""
    lexical, _, language = literal_parts(term)
    direction = language[-5:] if language.endswith(("--ltr", "--rtl")) else ""
    tag = "-".join(re.findall("[a-z0-9]+", language.removesuffix(direction)))
    tag = tag if _LANGUAGE.fullmatch(tag) else f"x-{tag or 'none'}"
    return literal(lexical, language=tag + direction)
