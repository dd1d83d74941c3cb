"""Running other tests' bodies with the data in an engine."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from datalogsparql import Database


@contextmanager
def every_database_on(engine):
    """Each is closed at the end."""
    start = Database.__init__

    def started(db, *sources, **options):
        start(db, *sources, **{"engine": engine} | options)
        opened.callback(db.close)

    with ExitStack() as opened, patch.object(Database, "__init__", started):
        yield
