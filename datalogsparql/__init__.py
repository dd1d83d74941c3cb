"""SPARQL 1.1, answered by rewriting it into Datalog.

The names below are the public interface. Every submodule is private, and may change.
"""

from datalogsparql.database import Database, translate
from datalogsparql.datalog.model import Program
from datalogsparql.errors import Error, InputWarning, LimitError, ParseError, TimeLimitError
from datalogsparql.limits import Limits
from datalogsparql.results import Result

__all__ = [
    "Database",
    "Error",
    "InputWarning",
    "LimitError",
    "Limits",
    "ParseError",
    "Program",
    "Result",
    "TimeLimitError",
    "translate",
]
