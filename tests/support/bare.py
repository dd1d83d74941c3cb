"""Databases that have the SQL tables and none of our code."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path

import pyoxigraph as ox
import pytest

from datalogsparql.answering.stated_data import stated_data
from datalogsparql.database import knowledge_of
from datalogsparql.files.sql_tables import column_names
from datalogsparql.terms.model import to_ntriples
from tests.support.answers import table
from tests.support.shared import unavailable
from tests.support.spark import start_spark

REFUSAL = "cannot be written in SQL for"
IS_THOROUGH = bool(os.environ.get("DATALOGSPARQL_SLOW"))


class Bare:
    def __init__(self, connection):
        self.connection, self.db = connection, None

    def load(self, db):
        """The tables that `dump` writes, but for `graph`, which no statement may need."""
        if db is not self.db:
            for name, facts in stated_data(knowledge_of(db)).tables.items():
                rows = [row for batch in facts.batches for row in zip(*batch, strict=True)]
                cells = [[to_ntriples(term) or None for term in row] for row in rows]
                if name != "graph":
                    self.create(name, column_names(name, facts.arity), cells)
            self.db = db

    def create(self, name, columns, rows):
        self.connection.execute(f'DROP TABLE IF EXISTS "{name}"')
        self.connection.execute(f'CREATE TABLE "{name}" ({" TEXT, ".join(columns)} TEXT)')
        self.fill(name, columns, rows)

    def execute(self, sql):
        cursor = self.connection.execute(sql)
        return [column[0] for column in cursor.description], cursor.fetchall()

    def rows(self, program, db):
        sql = program.to_sql(self.dialect)
        self.load(db)
        try:
            return self.execute(sql)
        except Exception as error:
            error.add_note(sql)
            raise

    def answer(self, program, db):
        """As `from_result` gives it."""
        names, rows = self.rows(program, db)
        if program.output.form == "ASK":
            ((truth,),) = rows
            return bool(truth)
        if program.output.form == "SELECT" and not program.output.variables:
            return table([], [[] for _ in rows])
        lines = [f"<a:> <a:> {cell} ." for row in rows for cell in row if cell is not None]
        terms = (quad.object for quad in ox.parse("\n".join(lines), ox.RdfFormat.N_TRIPLES))
        return table(names, [[None if c is None else next(terms) for c in row] for row in rows])


class SQLite(Bare):
    dialect = "sqlite"

    def fill(self, name, columns, rows):
        marks = ", ".join("?" * len(columns))
        self.connection.executemany(f'INSERT INTO "{name}" VALUES ({marks})', rows)


class DuckDB(Bare):
    dialect = "duckdb"

    def fill(self, name, columns, rows):
        import pyarrow

        if rows:
            arrays = [pyarrow.array(cells, pyarrow.string()) for cells in zip(*rows, strict=True)]
            self.connection.from_arrow(pyarrow.table(arrays, columns)).insert_into(f'"{name}"')


class Postgres(Bare):
    dialect = "postgres"

    def fill(self, name, columns, rows):
        with self.connection.cursor().copy(f'COPY "{name}" FROM STDIN') as copy:
            for row in rows:
                copy.write_row(row)
        if name == "triple":  # As docs/sql.md advises.
            self.connection.execute("CREATE INDEX ON triple (p, s); CREATE INDEX ON triple (p, o)")
            self.connection.execute("CREATE STATISTICS triple_kinds ON p, o FROM triple")
        self.connection.execute(f'ANALYZE "{name}"')


class Spark(Bare):
    dialect = "spark"

    def create(self, name, columns, rows):
        import pyarrow

        arrays = [pyarrow.array([row[at] for row in rows], "string") for at in range(len(columns))]
        frame = self.connection.createDataFrame(pyarrow.table(arrays, columns))
        frame.createOrReplaceTempView(name)

    def execute(self, sql):
        frame = self.connection.sql(sql)
        return frame.columns, list(map(tuple, frame.collect()))


@contextmanager
def sqlite():
    if sqlite3.sqlite_version_info < (3, 39):
        unavailable("the SQL needs SQLite 3.39")
    with closing(sqlite3.connect(":memory:")) as connection:
        yield SQLite(connection)


@contextmanager
def duckdb():
    import duckdb

    with duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1}) as connection:
        connection.execute("SET TimeZone = 'Asia/Tokyo'")  # No answer may depend on it.
        yield DuckDB(connection)


@contextmanager
def postgres():
    """A server of its own, which listens on nothing but a socket in a private folder."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    if not (any(found) and find_spec("psycopg")):
        unavailable("needs psycopg, and PostgreSQL's initdb on the path")
    import psycopg

    programs = Path(next(filter(None, found))).resolve().parent
    user = "nobody" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:

        def run(program, *arguments):
            command = [programs / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        if user:
            shutil.chown(folder, user)
        # Its order of text is not that of code points, and no answer may depend on that.
        locale = ["--locale=C.UTF-8", "--locale-provider=icu", "--icu-locale=en"]
        run("initdb", "-U", "tests", "-A", "trust", "-E", "UTF8", "--no-sync", *locale)
        settings = f"-k {folder} -c listen_addresses='' -c fsync=off -c TimeZone=Asia/Tokyo"
        run(
            "pg_ctl",
            "start",
            "-w",
            "-l",
            f"{folder}/log",
            "-o",
            f"{settings} -c statement_timeout=60s",
        )
        try:
            with psycopg.connect(
                host=folder, user="tests", dbname="postgres", autocommit=True
            ) as c:
                yield Postgres(c)
        finally:
            run("pg_ctl", "stop", "-w", "-m", "immediate")


@contextmanager
def spark():
    yield Spark(start_spark().newSession())


def _databases(*starts):
    """A fixture for each of some databases."""
    params = [
        pytest.param(start, marks=_MARKS.get(start, ()), id=start.__name__) for start in starts
    ]

    @pytest.fixture(scope="session", params=params)
    def database(request):
        with request.param() as started:
            yield started

    return database


_MARKS = {postgres: pytest.mark.postgres, spark: pytest.mark.spark}
bare = _databases(sqlite, duckdb, postgres)
any_bare = _databases(sqlite, duckdb, postgres, spark)
"""Spark takes seconds for each statement, so only a few tests ask for this."""
quick_bare = _databases(sqlite, *[duckdb] * IS_THOROUGH, postgres)
"""For the large samples."""
