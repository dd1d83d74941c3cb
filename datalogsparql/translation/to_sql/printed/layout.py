"""A statement as text for people to read."""

import re
from dataclasses import dataclass, field

from sqlglot import exp

from datalogsparql.translation.to_sql.predicates import defining
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.printed.statement import Statement
from datalogsparql.translation.to_sql.printed.steps import in_steps
from datalogsparql.translation.to_sql.trees import Sql

_WIDTH = 100
_MOST_NODES = 2_000_000
_DEFINITION = re.compile(r"(WITH(?: RECURSIVE)?|\),) (.* AS \()")
_OUR_NAMES = re.compile(r"[a-z][0-9]+|arg[0-9]+|[spog]|triple|quad|term")
"""None of these is a keyword in any dialect. All other names stay in quotes."""


def write(statement: Statement, idioms: Idioms) -> str:
    sizes: dict[int, int] = {}
    if sum(_size(part, sizes) for part in (*statement.definitions, statement.query)) > _MOST_NODES:
        idioms.refuse("an expression that is nested this deeply", None, "give its parts a BIND")
    definitions: list[exp.CTE] = []
    for written in statement.definitions:
        definition = written.copy()  # Now no two parts share a node, so one can be changed.
        definitions += [*in_steps(definition, definition.alias, statement.names.fresh), definition]
    whole = defining("answer", (), statement.query.copy())
    definitions += in_steps(whole, "answer", statement.names.fresh)
    query = whole.this
    if definitions:
        query.set("with_", exp.With(expressions=definitions, recursive=statement.is_recursive))
    for name in query.find_all(exp.Identifier):
        if _OUR_NAMES.fullmatch(name.name):
            name.set("quoted", False)
    text = idioms.dialect.write(query, pretty=True)
    return "\n".join(_filled(_nested(text.split("\n")))) + ";\n"


def _size(root: Sql, known: dict[int, int]) -> int:
    """With each shared node as often as it will be written."""
    waiting = [root]
    while waiting:
        children = list(waiting[-1].iter_expressions())
        if unknown := [child for child in children if id(child) not in known]:
            waiting += unknown
        else:
            known[id(waiting.pop())] = 1 + sum([known[id(child)] for child in children])
    return known[id(root)]


@dataclass
class _Line:
    """With the lines that are indented under it."""

    text: str
    inner: list["_Line"] = field(default_factory=list)

    @property
    def indent(self) -> int:
        return len(self.text) - len(self.text.lstrip(" "))


def _nested(texts: list[str]) -> list[_Line]:
    around = [root := _Line("")]
    for line in map(_Line, texts):
        while len(around) > 1 and around[-1].indent >= line.indent:
            around.pop()
        around[-1].inner.append(line)
        around.append(line)
    return root.inner


def _filled(lines: list[_Line]) -> list[str]:
    """sqlglot gives each column and condition a line. This joins those that fit on one, and so
    changes only the space between tokens: no value or name has a line break in it."""
    phrases: list[list[str]] = []
    margin = ""
    for line in lines:
        text, inner = line.text.strip(), _filled(line.inner)
        if opening := _DEFINITION.fullmatch(line.text):
            phrases += [[opening[1]], [opening[2]], *[[each] for each in inner]]
        elif text.startswith("THEN "):
            phrases[-1] += [(margin := "  ") + each for each in (line.text, *inner)]
            continue
        elif text.startswith((")", "END")) and len(phrases[-1]) > 1:
            phrases[-1] += [margin + each for each in (line.text, *inner)]
            continue
        elif text.endswith(" IN (") and not any(each.inner for each in line.inner):
            phrases.append([line.text, *_flowing(inner)])
        elif text in ("WHERE", "HAVING") and not _opens(inner):
            phrases.append([_joined([line.text, inner[0]]), *inner[1:]])
        else:
            phrases.append([line.text, *inner])
        margin = ""
    return [text for phrase in phrases for text in _fitted(phrase)]


def _opens(texts: list[str]) -> bool:
    return len(texts) > 1 and _Line(texts[1]).indent > _Line(texts[0]).indent


def _flowing(texts: list[str]) -> list[str]:
    filled = texts[:1]
    for text in texts[1:]:
        filled[-1:] = _fitted([filled[-1], text])
    return filled


def _fitted(texts: list[str]) -> list[str]:
    whole = _joined(texts)
    has_comment = any(text.lstrip().startswith("/*") for text in texts)
    return [whole] if len(whole) <= _WIDTH and not has_comment else texts


def _joined(texts: list[str]) -> str:
    whole = texts[0]
    for text in map(str.strip, texts[1:]):
        whole += " " * (not whole.endswith("(") and not text.startswith(")")) + text
    return whole
