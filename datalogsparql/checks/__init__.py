"""Finding what is legal in a query or a rule file, but probably not what was meant.

scoping     variables that are not bound where they are used
products    parts of a query that nothing connects
extensions  what a query uses that SPARQL 1.1 does not have
queries     the other checks of queries and updates
rules       the checks of rule files
regexes     constant regular expressions, in both
"""

from datalogsparql.checks.diagnostic import Diagnostic, from_error
from datalogsparql.errors import Error, LimitError, Source
from datalogsparql.limits import guard_recursion

__all__ = ["Diagnostic", "check", "check_source"]


def check(text: str, *, language: str = "sparql") -> list[Diagnostic]:
    """The likely mistakes in a query or update, or with `language="datalog"` in rules, by place.

    A text that cannot be read gives a diagnostic too.

    >>> [found.code for found in check("SELECT ?nmae { ?person ?property ?name }")]
    ['never-bound']
    """
    if not isinstance(text, str):
        raise Error(f"check needs text, not {type(text).__name__}")
    if language not in ("sparql", "datalog"):
        raise Error(f'there is no language called {language!r}; use "sparql" or "datalog"')
    return check_source(Source(text), language, None)


def check_source(source: Source, language: str, base: str | None) -> list[Diagnostic]:
    from datalogsparql.checks.queries import check_query
    from datalogsparql.checks.rules import check_rules

    try:
        found = guard_recursion(check_query if language == "sparql" else check_rules)(source, base)
    except Error as error:
        error.file = source.file
        return [from_error("limit" if isinstance(error, LimitError) else "syntax-error", error)]
    return sorted(dict.fromkeys(found), key=lambda item: (item.line, item.column))
