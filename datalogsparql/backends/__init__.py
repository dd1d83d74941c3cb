"""Evaluating rules inside DuckDB or Spark, by the SQL of `translation.to_sql`.

queries      a program with an output, from its rules to a stream of rows
strata       a database's rules, in full
reasoning    RDFS, OWL 2 RL and SKOS, in one graph or in each
best         recursions through MIN or MAX
equi_joins   conditions that an engine could only test on all pairs of rows
fixpoint     semi-naive evaluation, a statement a round
loading      files and users' tables, a piece at a time
tables       facts in the engine, which never change
terms        expressions and aggregates, exactly
quick_forms  common tests in plain SQL
functions    our own evaluator, as the engine calls it on batches
numbering    statements as ids, without a join for each column
dictionary   the ids of terms, for an engine that is quicker with those
work         one evaluation's statements, its clock and its temporary tables
engine       all that an engine must offer; `duckdb` and `spark` do
"""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from datalogsparql.errors import Error, did_you_mean
from datalogsparql.limits import Limits

if TYPE_CHECKING:
    from datalogsparql.backends.engine import Engine

_LIBRARIES = {"duckdb": "duckdb", "spark": "pyspark"}


def start_engine(choice: object, limits: Limits) -> Engine:
    """`choice` is an engine's name, a DuckDB connection or a SparkSession."""
    name = choice if isinstance(choice, str) else _name_of(choice)
    if name not in _LIBRARIES:
        raise Error(
            f"there is no engine {choice!r}; "
            'use "duckdb", "spark", a DuckDB connection or a SparkSession'
            + did_you_mean(str(name).lower(), _LIBRARIES)
        )
    for library in (_LIBRARIES[name], "sqlglot", "pyarrow"):
        if find_spec(library) is None:
            raise Error(
                f"the {name} engine needs {library}; install it with: "
                f"pip install 'datalogsparql[{name}]'"
            )
    given = None if isinstance(choice, str) else choice
    if name == "duckdb":
        from datalogsparql.backends.duckdb import DuckDB

        return DuckDB(given, limits)
    from datalogsparql.backends.spark.engine import Spark

    return Spark(given, limits)


def _name_of(choice: object) -> str | None:
    classes = {each.__name__ for each in type(choice).__mro__}
    return "duckdb" if "DuckDBPyConnection" in classes else "spark" * ("SparkSession" in classes)
