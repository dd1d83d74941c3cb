"""Kills and failed writes leave the last committed state, from which a writer can go on."""

import errno
import os
import re
import shutil
import signal
import sqlite3
import time
from contextlib import suppress
from itertools import count
from random import Random

import pytest

from datalogsparql import Database, Error
from datalogsparql.storage.disk import folder
from tests.support.seeded import for_random_seeds
from tests.support.stores import before_disk_call, exit_code_of, start, step, steps_in

resource = pytest.importorskip("resource", reason="these tests fork, and send signals")
STRIDE = 1 if "DATALOGSPARQL_EXAMPLES" in os.environ else 4
"""A long run stops before every use of the disk."""


def go_on(path, allowed):
    """Check a store that was left behind, as a reader and as a writer."""
    with Database.open(path, read_only=True) as reader:
        done = steps_in(reader)
        assert done in allowed
        with Database.open(path) as db:
            assert len(list(path.glob("columns-*"))) == 1
            step(db, done + 1)
        assert steps_in(reader) == done + 1
    return done + 1


def prepared(path, work):
    """A store and the steps that it has had, before a `work` that ends with one step more."""
    if work == "create":
        return 0
    with Database.open(path) as db:
        step(db, 1)
    return 1


def saved_steps(number):
    db = Database()
    for each in range(1, number + 1):
        step(db, each)
    return db


@for_random_seeds(2)
def test_a_writer_that_is_killed_at_random_loses_nothing(tmp_path_factory, seed):
    def write(done, acknowledgements):
        folder.LEAST_LOG = least
        with Database.open(path) as db:
            os.write(acknowledgements, b"!")
            for number in count(done + 1):
                step(db, number)
                os.write(acknowledgements, b".")

    random, path, done = Random(seed), tmp_path_factory.mktemp("store"), 0
    for least in (0, 30, 1000, 0):  # noqa: B007
        reading, writing = os.pipe()
        child = start(write, done, writing)
        os.close(writing)
        with open(reading, "rb", buffering=0) as pipe:
            assert pipe.read(1) == b"!"
            time.sleep(random.uniform(0, 0.06))
            child.kill()
            child.join()
            done += len(pipe.read())
        assert child.exitcode == -signal.SIGKILL
        done = go_on(path, (done, done + 1))


@pytest.mark.parametrize("work", ["create", "append", "fold"])
def test_a_kill_before_any_use_of_the_disk(work, tmp_path):
    def write(path, number):
        folder.LEAST_LOG = 0 if work == "fold" else 1000
        with before_disk_call(number, lambda _: os.kill(os.getpid(), signal.SIGKILL)):
            if work == "create":
                saved_steps(1).save(path)
            else:
                with Database.open(path) as db:
                    step(db, 2)

    outcomes = set()
    for number in count(0, STRIDE):
        before = prepared(path := tmp_path / str(number), work)
        code = exit_code_of(write, path, number)
        assert code in (0, -signal.SIGKILL)
        if not (path / "store.sqlite").exists():
            with pytest.raises(Error, match="there is no store here"):
                Database.open(path, read_only=True)
            Database.open(path).close()
        outcomes.add(go_on(path, (before + 1, before) if code else (before + 1,)) - 1)
        if not code:
            break
    assert outcomes == {before, before + 1}


def fail(function):
    if function.__name__.startswith("execute") or function is sqlite3.connect:
        error = sqlite3.OperationalError("disk I/O error")
        error.sqlite_errorname = "SQLITE_IOERR"
        raise error
    raise OSError(errno.EIO, os.strerror(errno.EIO))


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("action", [fail, interrupt])
@pytest.mark.parametrize("least", [0, 1000])
def test_a_failure_at_any_use_of_the_disk(action, least, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LEAST_LOG", least)
    done, failures = 0, 0
    with Database.open(tmp_path) as db, Database.open(tmp_path, read_only=True) as reader:
        for number in count():
            allowed = (done + 1,)
            try:
                with before_disk_call(number, action) as reached:
                    step(db, done + 1)
            except Error as error:
                assert re.search("cannot (read|write) the store", str(error))
                allowed, failures = (done,), failures + 1
            except KeyboardInterrupt:
                allowed, failures = (done, done + 1), failures + 1
            done = steps_in(db)
            assert done in allowed and steps_in(reader) == done
            if not reached:
                break
    assert failures > 4
    go_on(tmp_path, (done,))


def test_a_store_that_could_not_be_made_is_not_there(tmp_path):
    db = saved_steps(1)
    for number in count(0, STRIDE):
        path, is_saved = tmp_path / "new" / "store", False
        with before_disk_call(number, fail) as reached, suppress(Error):
            db.save(path)
            is_saved = True
        if is_saved:
            go_on(path, (1,))
        else:
            assert {file.name for file in path.glob("*")} <= {"writer.lock"}
        shutil.rmtree(path.parent, ignore_errors=True)
        if not reached:
            break
    assert number > 10


@pytest.mark.parametrize(("least", "room"), [(1000, 40_000), (1000, 5_000), (0, 40_000), (0, 100)])
def test_a_full_disk(least, room, tmp_path):
    def write():
        folder.LEAST_LOG = least
        _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
        with Database.open(tmp_path) as db:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, most))
            with pytest.raises(Error, match="cannot write the store"):
                for number in range(1, 200):
                    step(db, number)
            assert steps_in(db) == number - 1
            resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
            with Database.open(tmp_path, read_only=True) as reader:
                assert steps_in(reader) == number - 1
            step(db, number)
            assert steps_in(db) == number

    assert exit_code_of(write) == 0
    go_on(tmp_path, range(1, 200))
