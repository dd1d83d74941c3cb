"""Moving a new database into DuckDB or Spark, whose libraries are slow to import and optional."""

from datalogsparql.answering.knowledge_base import KnowledgeBase
from datalogsparql.backends import start_engine


def on_engine(choice: object, empty: KnowledgeBase) -> KnowledgeBase:
    engine = start_engine(choice, empty.limits)  # It says what is not installed.
    from datalogsparql.answering.on_engine import OnEngine

    return OnEngine(engine, empty)
