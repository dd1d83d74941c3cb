"""For tests of the store on disk."""

import multiprocessing
import os
import sqlite3
import sys
from collections import Counter
from contextlib import closing, contextmanager

from rdflib import Literal, Namespace

from datalogsparql import Database
from datalogsparql.database import knowledge_of
from datalogsparql.storage.rulebook import is_private

E = Namespace("http://example.org/")
PREFIX = f"PREFIX : <{E}>\n"
CLOSURE = f"""{PREFIX}
triple(?a, :reaches, ?b) :- triple(?a, :next, ?b) .
triple(?a, :reaches, ?c) :- triple(?a, :next, ?b), triple(?b, :reaches, ?c) .
"""


def everything(db):
    """All that users can see of a database, stated and derived."""
    knowledge = knowledge_of(db)
    names = {*knowledge.store.rulebook.arities, *knowledge.empty}
    facts = {name: Counter(db.facts(name)) for name in names if not is_private(name)}
    return facts, set(db.inferred()), knowledge.prefixes


def stored(path, **options):
    with Database.open(path, read_only=True, **options) as db:
        return everything(db)


def step(db, number):
    """One commit of several parts. `steps_in` tells how many a database has had."""
    with db.transaction():
        db.add([(E.log, E.has, Literal(number)), (E[f"n{number}"], E.text, "x" * 500)])
        db.remove([(E.log, E.last, Literal(number - 1))])
        db.add([(E.log, E.last, Literal(number))])
        db.add_facts("step", [(number,)])


def steps_in(db):
    """Fails unless the database is just as that many steps leave it."""
    knowledge = knowledge_of(db)  # One state, whatever a writer does meanwhile.
    triples = set(knowledge.facts("triple").as_rdflib())
    count = sum(predicate == E.has for _, predicate, _ in triples)
    numbers = range(1, count + 1)
    assert triples == {
        *[(E.log, E.has, Literal(n)) for n in numbers],
        *[(E[f"n{n}"], E.text, Literal("x" * 500)) for n in numbers],
        *[(E.log, E.last, Literal(n)) for n in numbers[-1:]],
    }
    facts = knowledge.facts("step").as_rdflib() if "step" in knowledge.store.stated() else []
    assert sorted(facts) == [(Literal(n),) for n in numbers]
    return count


def entries(path):
    with closing(sqlite3.connect(path / "store.sqlite")) as catalog:
        return dict(catalog.execute("SELECT name, value FROM entry"))


def files_in(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def start(function, *arguments):
    """A forked process, which is quick to start. No store may be open here at the time."""
    child = multiprocessing.get_context("fork").Process(target=function, args=arguments)
    child.start()
    return child


def exit_code_of(function, *arguments):
    child = start(function, *arguments)
    child.join()
    return child.exitcode


_WRITING = {"write", "flush", "fsync", "open", "rename", "unlink", "mkdir", "connect"}
_SQL = {"execute", "executemany", "executescript"}


@contextmanager
def before_disk_call(number, action):
    """Call `action(function)` just before that call, from 0, of a function that uses the disk.

    Yields a list, which is empty if there were not that many.
    """
    calls, done = iter(range(number, -1, -1)), []

    def watch(frame, event, function):
        if event != "c_call" or function.__name__ not in _WRITING | _SQL:
            return
        while frame and f"storage{os.sep}disk" not in frame.f_code.co_filename:
            frame = frame.f_back
        is_ours = frame and not os.path.basename(frame.f_code.co_filename).startswith("test_")
        if is_ours and not next(calls):
            sys.setprofile(None)
            done.append(function)
            action(function)

    sys.setprofile(watch)
    try:
        yield done
    finally:
        sys.setprofile(None)
