"""SPARQL 1.1, answered by rewriting it into Datalog.

The names below are the public interface. Every submodule is private, and may change.
"""

from typing import TYPE_CHECKING

from datalogsparql.checks import Diagnostic, check
from datalogsparql.database import Database, translate
from datalogsparql.datalog.model import Program
from datalogsparql.errors import Error, InputWarning, LimitError, ParseError, TimeLimitError
from datalogsparql.limits import Limits
from datalogsparql.results import Result

if TYPE_CHECKING:
    from datalogsparql.integrations.rdflib_store import DatalogStore

__all__ = [
    "Database",
    "DatalogStore",
    "Diagnostic",
    "Error",
    "InputWarning",
    "LimitError",
    "Limits",
    "ParseError",
    "Program",
    "Result",
    "TimeLimitError",
    "check",
    "translate",
]


def load_ipython_extension(shell: object) -> None:
    """`%load_ext datalogsparql` calls this, to add the `%%sparql` magic."""
    from datalogsparql.integrations.notebook import register

    register(shell)


def __getattr__(name: str) -> object:
    """The rdflib store is imported only by those who use it."""
    if name == "DatalogStore":
        from datalogsparql.integrations.rdflib_store import DatalogStore

        return DatalogStore
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
