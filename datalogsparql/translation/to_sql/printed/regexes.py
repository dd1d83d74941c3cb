"""REGEX and REPLACE, for the patterns that a dialect's own regular expressions can say."""

import re
from collections.abc import Callable

from sqlglot import exp

from datalogsparql.errors import Span
from datalogsparql.expressions.regexes import replacer, searcher
from datalogsparql.terms.model import Term, literal_parts
from datalogsparql.translation.to_sql.printed import strings
from datalogsparql.translation.to_sql.printed.computed import Text, Truth
from datalogsparql.translation.to_sql.printed.folding import apply, equal, fixed, strict
from datalogsparql.translation.to_sql.printed.idioms import Idioms
from datalogsparql.translation.to_sql.printed.values import Value
from datalogsparql.translation.to_sql.trees import NULL, Sql

_ESCAPED = r"\\[-\\|.?*+(){}\[\]^$/]"
_PLAIN = re.compile(rf"(\^?)((?:[^\\|.?*+(){{}}\[\]^$]|{_ESCAPED})*)(\$?)")
_PIECE = re.compile(
    r"\\[pP]\{\w+\}|\\.|\(\?:|\(\?.|(?:[?*+]|\{[0-9]+(?:,[0-9]*)?\})[?+]?|\[\^?|&&|.", re.DOTALL
)
_AS_IT_IS = re.compile(
    _ESCAPED + r"|\\[nrt]|\(\?:|[^\\{]|(?:[?*+]|\{[0-9]{1,2}(?:,[0-9]{0,2})?\})\??"
)
_CATEGORY = re.compile(r"\\[pP]\{(?:[LMNPSZ][a-z]?)\}")
_CLASSES = {
    "unicode": {r"\s": r" \t\n\r", r"\d": r"\p{Nd}", r"\w": r"\p{L}\p{M}\p{N}\p{S}"},
    "POSIX": {r"\s": r" \t\n\r", r"\d": "0-9"},
}
"""What goes between brackets for each of XPath's classes."""
_SEARCHES: dict[str, Callable[[Sql, Sql], Sql]] = {
    "": strings.contains,
    "^": strings.begins,
    "$": strings.ends,
    "^$": equal,
}


def matches(value: Value, span: Span | None, pattern: Term, flags: Term = '""') -> Value:
    idioms, text = value.idioms, value.text
    if searcher(pattern, flags) is None:
        return Truth(idioms, NULL)
    source, options = literal_parts(pattern)[0], literal_parts(flags)[0]
    if idioms.regex:
        written = idioms.text(_translated(source, options, idioms, span))
        return Truth(idioms, strict(lambda a: exp.RegexpLike(this=a, expression=written), text))
    start, plain, end = _as_plain(source, options, "iqs", idioms, span)
    if "i" in options:
        text, plain = apply("LOWER", text), plain.lower()
    return Truth(idioms, _SEARCHES[start + end](text, idioms.text(plain)))


def replace(
    value: Value, span: Span | None, pattern: Term, replacement: Term, flags: Term = '""'
) -> Value:
    idioms = value.idioms
    if replacer(pattern, replacement, flags) is None:
        return Text(idioms, NULL)
    source, new, options = (literal_parts(term)[0] for term in (pattern, replacement, flags))
    pieces = [new] if "q" in options else _texts_and_groups(new)
    if not idioms.regex:
        start, plain, end = _as_plain(source, options, "qs", idioms, span)
        if start or end or len(pieces) > 1:
            idioms.refuse("REPLACE with ^, $ or a group", span)
        text = apply("REPLACE", value.text, idioms.text(plain), idioms.text(pieces[0]))
        return Text(idioms, text, value.type)
    written = _translated(source, options, idioms, span)
    groups = _PIECE.findall(re.sub(r"\\.|\[(?:\\.|[^\]\\])*\]", "", written)).count("(")
    if any(len(number) > 1 or int(number) > groups for number in pieces[1::2]):
        idioms.refuse(f"the replacement {replacement}", span)
    special, sign = (r"[\\$]", "$") if idioms.regex == "Java" else (r"\\", "\\")
    whole = {"0": "&"} if idioms.regex == "POSIX" else {}
    pieces[::2] = [re.sub(special, r"\\\g<0>", piece) for piece in pieces[::2]]
    pieces[1::2] = [sign + whole.get(number, number) for number in pieces[1::2]]
    arguments = [idioms.text(written), idioms.text("".join(pieces)), *[fixed("g")] * (sign == "\\")]
    return Text(idioms, apply("REGEXP_REPLACE", value.text, *arguments), value.type)


def _texts_and_groups(replacement: str) -> list[str]:
    """In turn, with a text at each end."""
    pieces = [""]
    for group, character in re.findall(r"\$([0-9]+)|\\?(.)", replacement, re.DOTALL):
        pieces[-1:] = [pieces[-1], group, ""] if group else [pieces[-1] + character]
    return pieces


def _as_plain(
    pattern: str, flags: str, allowed: str, idioms: Idioms, span: Span | None
) -> tuple[str, str, str]:
    """Any `^`, the text that is looked for, and any `$`."""
    _require_flags(flags, allowed, idioms, span)
    if "q" in flags:
        return "", pattern, ""
    if not (found := _PLAIN.fullmatch(pattern)):
        idioms.refuse("a regular expression that is more than plain text, ^ and $", span)
    return found[1], re.sub(r"\\(.)", r"\1", found[2]), found[3]


def _require_flags(flags: str, allowed: str, idioms: Idioms, span: Span | None) -> None:
    for flag in sorted(set(flags) - set(allowed)):
        idioms.refuse(f"the flag {flag} of a regular expression", span)


def _translated(pattern: str, flags: str, idioms: Idioms, span: Span | None) -> str:
    _require_flags(flags, "iqs", idioms, span)
    if "q" in flags:
        pattern = re.sub(r"[\\|.?*+(){}\[\]^$]", r"\\\g<0>", pattern)
    is_posix, is_java = idioms.regex == "POSIX", idioms.regex == "Java"
    classes = _CLASSES["POSIX" if is_posix else "unicode"]
    outside = {".": r"(?:[^\n]|\n)" if "s" in flags else r"[^\n\r]", "$": r"\z" if is_java else "$"}
    outside |= {name: f"[{members}]" for name, members in classes.items()}
    outside |= {name.upper(): f"[^{members}]" for name, members in classes.items()}
    written, in_class = ["(?iu)" if is_java else "(?i)"] * ("i" in flags), False
    for piece in _PIECE.findall(pattern):
        if known := (classes if in_class else outside).get(piece):
            written.append(known)
        elif piece[0] == "[" and not in_class:
            written.append(piece)
            in_class = True
        elif (_AS_IT_IS.fullmatch(piece) and piece != "[") or (
            _CATEGORY.fullmatch(piece) and not is_posix
        ):
            written.append(piece)
            in_class &= piece != "]"
        else:
            idioms.refuse(f"{piece} in a regular expression", span)
    return "".join(written)
