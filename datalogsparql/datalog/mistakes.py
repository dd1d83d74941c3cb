"""Words for the mistakes that people often make in a rule file."""

import re

from datalogsparql.datalog.model import Atom
from datalogsparql.datalog.words import is_among_literals, is_variable
from datalogsparql.syntax.messages import quoted
from datalogsparql.syntax.reader import Reader
from datalogsparql.syntax.tokens import END, Token

_NOT_A_LITERAL = "this is neither an atom nor a comparison; put a condition in FILTER(...)"
_UPDATE = re.compile(
    r"(?i)(?:INSERT|DELETE|WITH|LOAD|CREATE|CLEAR|DROP|ADD|COPY|MOVE)\b\s*"
    r"(?:\{|<[^\s>]*>|\w*:\w|(?:DATA|WHERE|SILENT|GRAPH|DEFAULT|NAMED|ALL)\b)"
)
_TESTS = re.compile(
    "REGEX|CONTAINS|STR(?:STARTS|ENDS)|BOUND|LANGMATCHES|SAMETERM|IS(?:IRI|URI|BLANK|LITERAL|NUMERIC)"
)


def if_undefined(atom: Atom) -> str | None:
    """What is wrong with an atom of a body, unless the file defines its predicate."""
    name = atom.predicate
    if _TESTS.fullmatch(name):
        return f"nothing here defines {name}; to test the function, write FILTER({name}(...))"
    if is_variable(name) and atom.span and atom.span.text == name:
        return f"{_NOT_A_LITERAL}, and write {name}() for a predicate that is defined elsewhere"
    return None


def diagnose(reader: Reader, token: Token, expected: set[str]) -> str | None:
    text, previous = token.text, reader.previous
    rest = reader.source.text[token.start : token.start + 2]
    gap = reader.source.text[previous.end : previous.end + 40]
    if text == "/*":
        return "this comment is never closed with `*/`"
    if text == "," and reader.brackets and reader.brackets[-1].text == "<<(":
        return "the three parts of a triple term are separated by spaces"
    if "@bag" in expected:
        return _at_start(token)
    if ":-" in expected and previous.text.upper() in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE"):
        return f"this looks like SPARQL; a rule file names its output with @{previous.text.lower()}"
    if ":-" in expected and _UPDATE.match(reader.source.text, previous.start):
        return "this looks like SPARQL Update; `update` applies it, and `translate` gives rules"
    if previous.text.endswith(":") and gap.startswith("//"):
        return f"a full IRI goes in angle brackets, as in <{previous.text}//example.org/>"
    if "/" in expected and re.match(r" *// *[\w?]+ *[,.)]", gap):
        return "the `//` before this starts a comment; write `div` to divide whole numbers"
    if ":-" in expected and (rest in ("<-", "<=", ":=", "::") or text == ":"):
        return "write `:-` between a rule's head and its body"
    if ":-" in expected and text in (";", "|"):
        return "a head cannot hold alternatives; end a fact with `.`"
    if ":-" in expected and text == ".":
        return "several atoms are the heads of a rule, before `:-`; end each fact with `.`"
    if ":-" in expected and text in ("=", "!=", "<", ">", "<=", ">="):
        return "only atoms can stand before `:-` or `?`; a question with a condition starts `?-`"
    if not is_among_literals(reader):
        return None
    if text in ("|", "||") and "," in expected:
        return "the alternatives of a body are separated by `;`"
    if text.upper() in ("&&", "AND") and "," in expected:
        return "the parts of a body are separated by `,`"
    if text in (",", ".", ";") and "=" in expected and text not in expected and not reader.brackets:
        return _NOT_A_LITERAL
    if "." in expected:
        if token.type == END or text.startswith("@") or text == ":-":
            return "missing `.` at the end of the statement before this"
        if token.type == "NAME":
            missing = (
                "`:-` or `.`" if ":-" in expected else "`,` or `.`" if "," in expected else "`.`"
            )
            return f"missing {missing} before {quoted(text)}"
    return None


def _at_start(token: Token) -> str | None:
    text = token.text
    if text == ":-":
        return "a rule needs a head before `:-`"
    if token.type in ("PNAME", "IRIREF"):
        return "a predicate is a word; RDF data is written triple(subject, p, object)"
    if not text.startswith("@"):
        return f"expected a fact, a rule or a directive such as @prefix, but found {quoted(text)}"
    return None
