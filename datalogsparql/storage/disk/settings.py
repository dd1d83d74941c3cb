"""All that a store holds besides its tables and terms."""

from __future__ import annotations

import sys
from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

from datalogsparql.datalog.model import Program
from datalogsparql.errors import Source, warn
from datalogsparql.limits import Limits
from datalogsparql.shipped import shipped
from datalogsparql.storage.rulebook import Rulebook, RuleText, is_private, read_rules
from datalogsparql.storage.store import Store

OPTIONS = ("reasoning", "default_union", "reason_per_graph")
_NO_LIMITS = Limits(text_size=sys.maxsize, nesting=sys.maxsize // 4, clauses=sys.maxsize)
"""The rules were accepted once, under whatever limits held then."""
_DERIVING = (
    *("datalog", "engine", "expressions", "optimizer", "sparql"),
    *("storage", "syntax", "terms", "translation"),
)


@dataclass(frozen=True)
class Contents:
    store: Store
    prefixes: Mapping[str, str]
    empty: frozenset[str]
    """The predicates that were given no rows."""


def settings_of(contents: Contents) -> dict[str, Any]:
    rulebook = contents.store.rulebook
    return {
        **{option: getattr(rulebook, option) for option in OPTIONS},
        "prefixes": dict(contents.prefixes),
        "arities": {name: n for name, n in rulebook.arities.items() if not is_private(name)},
        "empty": sorted(contents.empty),
        "rules": len(rulebook.sources),
        "derived by": fingerprint(rulebook),
    }


def rules_of(rulebook: Rulebook, start: int) -> list[dict[str, str | None]]:
    return list(map(_as_text, rulebook.sources[start:]))


def _as_text(source: RuleText | Program) -> dict[str, str | None]:
    if isinstance(source, Program):
        from datalogsparql.datalog.printer import print_program

        source = RuleText(Source(print_program(source)))
    return {"text": source.source.text, "file": source.source.file, "base": source.base}


def read_rulebook(options: Mapping[str, Any], texts: list[dict[str, Any]]) -> Rulebook:
    rulebook = Rulebook(**options)
    for each in texts:
        text = RuleText(Source(each["text"], each["file"]), each["base"])
        rulebook = rulebook.with_program(read_rules(text, _NO_LIMITS), text)
    return rulebook


def are_new_rules(source: RuleText | Program, rulebook: Rulebook) -> bool:
    """A script that fills a store may be run many times, and a rule's copies would fill a bag."""
    new = _as_text(source)
    texts = [old["text"] for old in rules_of(rulebook, 0) if old["base"] == new["base"]]
    if texts and new["base"] and new["text"] not in texts:
        warn(
            f"{new['file']}: the store keeps its earlier rules from this file too; "
            "the command load puts a file's rules in their place"
        )
    return new["text"] not in texts


def without_rules(store: Store, texts: Container[RuleText]) -> Rulebook:
    """A store's rulebook, as if those had never been added."""
    options = {option: getattr(store.rulebook, option) for option in OPTIONS}
    kept = [_as_text(source) for source in store.rulebook.sources if source not in texts]
    rulebook = read_rulebook(options, kept)
    for predicate in store.stated():
        rulebook = rulebook.with_predicate(predicate, store.rulebook.arities[predicate])
    return rulebook


def fingerprint(rulebook: Rulebook) -> str:
    """Changes with anything in this package that could change what the rules derive."""
    derives = rulebook.rules or rulebook.reasoning or rulebook.default_union
    return _hash_of_sources() if derives else ""


@cache
def _hash_of_sources() -> str:
    package = Path(__file__).parents[2]
    files = [file for name in _DERIVING for file in sorted((package / name).rglob("*.py"))]
    digest = blake2b(digest_size=16)
    for file in [*files, *sorted(shipped("rules").glob("*.dl"))]:
        digest.update(file.read_bytes())
    return digest.hexdigest()
