"""Words for the mistakes that people often make in a query or an update."""

from datalogsparql.sparql.detection import UPDATE_VERBS
from datalogsparql.syntax.messages import KINDS, quoted
from datalogsparql.syntax.reader import Reader
from datalogsparql.syntax.tokens import END, Token

_FORMS = {"SELECT", "ASK", "CONSTRUCT", "DESCRIBE"}
_LONG_FORM = "DELETE { ... } INSERT { ... } WHERE { ... }"
_CLAUSES = {"GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET"}
_OPERATORS = {"+", "-", "*", "/", "=", "!=", "<", ">", "<=", ">=", "&&", "||"}
_TERMS = {"VAR", "IRIREF", "PNAME", "BLANK", "STRING", "NUMBER"}


def diagnose(reader: Reader, token: Token, expected: set[str]) -> str | None:
    word = token.text.upper()
    if word == "SERVICE":
        return "SERVICE is not supported: nothing is fetched from a network; load the data instead"
    if "ASK" in expected:
        return _in_prologue(reader, token, word)
    if reader.previous.type == "PREFIX":
        return "expected a prefix and its colon, as in PREFIX eg: <http://example.org/>"
    if "WHERE" in expected or reader.previous.type in ("SELECT", "DISTINCT", "REDUCED"):
        return _in_projection(token, word, expected)
    if "AS" in expected and word == ")":
        return "this expression needs a name: add AS and a variable, as in (COUNT(*) AS ?n)"
    if token.type == "IRIREF" and "<" in expected:
        return f"{quoted(token.text)} reads as an IRI; put spaces around `<` to compare"
    if word == "{" and "/" in expected and "|" in expected:
        return "SPARQL 1.1 has no {n,m} in paths; use `*`, `+` and `?`, or repeat the step with `/`"
    if word == "=" and reader.previous.text == "=":
        return "equality is written with a single `=`"
    if word in ("AND", "OR") and "&&" in expected:
        return f"write `{'&&' if word == 'AND' else '||'}` for {word}"
    if "OPTIONAL" in expected:
        return _in_group(token, word, expected)
    if word in _CLAUSES | {"FILTER"} and KINDS[END] in expected:
        if word == "FILTER":
            return "FILTER belongs inside the braces of WHERE"
        return f"{word} is out of place; the order is GROUP BY, HAVING, ORDER BY, LIMIT and OFFSET"
    if word == "," and "LIMIT" in expected:
        return "keys are separated by spaces, not commas"
    if reader.previous.type in ("ASC", "DESC"):
        return f"{reader.previous.type} stands before its key, as in {reader.previous.type}(?x)"
    return None


def diagnose_update(reader: Reader, token: Token, expected: set[str]) -> str | None:
    word, previous = token.text.upper(), reader.previous.type
    if "LOAD" in expected:
        if word in _FORMS:
            return f"{word} starts a query, and an update is expected here; use `query`"
        if word == ";":
            return "an operation is missing before this `;`"
        return _as_in_turtle(reader, word, "an update")
    if not reader.brackets:
        if message := _in_operation(token, word, previous, expected):
            return message
    elif "OPTIONAL" not in expected and "}" in expected:
        if word == "GRAPH":
            return "one GRAPH cannot stand inside another here; close the first with `}`"
        if word in ("FILTER", "OPTIONAL", "BIND", "VALUES", "MINUS", "SELECT"):
            return f"only triples and GRAPH can stand here; {word} needs {_LONG_FORM}"
        if word in ("@PREFIX", "@BASE", "PREFIX", "BASE"):
            return f"{word.lstrip('@')} lines go before the operation, without `@` and `.`"
        if token.type in _TERMS and "." in expected:
            return f"missing `.` between two triples, before {quoted(token.text)}"
    return diagnose(reader, token, expected) if reader.brackets or previous == "PREFIX" else None


def _in_operation(token: Token, word: str, previous: str, expected: set[str]) -> str | None:
    if previous == "INSERT" and word == "WHERE":
        return "INSERT needs a template: INSERT { ... } WHERE { ... }"
    if word == "DATA" and previous in ("INSERT", "DELETE"):
        return (
            "DATA takes no WITH and no second template; name the graph with GRAPH inside the "
            "braces, and put `;` between operations"
        )
    if word in ("INTO", "FROM") and "{" in expected:
        return "name the graph inside the braces: { GRAPH <name> { ... } }"
    if "USING" in expected:
        if word == "FROM":
            return "an update writes USING for FROM"
        if word == "DELETE":
            return "DELETE comes before INSERT: DELETE { ... } INSERT { ... } WHERE { ... }"
        if token.type == END or word == ";":
            return "WHERE is missing; for fixed triples, write INSERT DATA or DELETE DATA"
    if previous == "DELETE" and word == "WHERE":
        return f"DELETE WHERE takes no WITH; name the graph with GRAPH, or write {_LONG_FORM}"
    if "GRAPH" in expected and token.type in ("IRIREF", "PNAME"):
        return f"write GRAPH before the name: GRAPH {token.text[:200]}"
    if ";" in expected:
        if word in (*UPDATE_VERBS, "PREFIX", "BASE"):
            return f"missing `;` between two operations, before {word}"
        if word == "WHERE":
            return f"this operation is complete without WHERE; for a pattern, write {_LONG_FORM}"
        if word in _CLAUSES:
            return f"an update has no {word}; use a subquery: WHERE {{ SELECT ... {word} ... }}"
    return None


def _in_prologue(reader: Reader, token: Token, word: str) -> str | None:
    if word in UPDATE_VERBS:
        return f"{word} belongs to SPARQL Update, and a query is expected here; use `update`"
    if word == "FROM":
        return "FROM comes after SELECT and its variables: SELECT ?x FROM <graph> WHERE { ... }"
    if token.type == END and not reader.previous.text:
        return "the query is empty; expected SELECT, ASK, CONSTRUCT or DESCRIBE"
    return _as_in_turtle(reader, word, "a query")


def _as_in_turtle(reader: Reader, word: str, request: str) -> str | None:
    if word in ("@PREFIX", "@BASE"):
        return f"{request} writes {word[1:]}, with no `@` before it and no `.` after it"
    if word == "." and reader.previous.type == "IRIREF":
        return f"in {request}, PREFIX and BASE lines do not end with `.`"
    return None


def _in_projection(token: Token, word: str, expected: set[str]) -> str | None:
    if "a variable" not in expected:
        return None
    if word == ",":
        return "these variables are separated by spaces, not commas"
    if token.type == "NAME":
        inside = "*" if word == "COUNT" else "..."
        return f"{word} needs brackets and a name here: ({word}({inside}) AS ?name)"
    if word == "AS" or word in _OPERATORS:
        return "an expression in SELECT needs brackets and a name, as in (?x + 1 AS ?y)"
    return None


def _in_group(token: Token, word: str, expected: set[str]) -> str | None:
    if word == "SELECT":
        return "a subquery needs braces of its own: { SELECT ... }"
    if word == "UNION":
        return "UNION needs braces on both sides: { ... } UNION { ... }"
    if word in ("NOT", "EXISTS"):
        return "EXISTS is a condition; write FILTER EXISTS { ... } or FILTER NOT EXISTS { ... }"
    if word in _CLAUSES:
        return f"missing `}}` before {word}"
    if token.type in _TERMS and "." in expected:
        return f"missing `.` between two triple patterns, before {quoted(token.text)}"
    return None
