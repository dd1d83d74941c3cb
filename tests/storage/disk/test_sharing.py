"""One writer, and any number of readers."""

import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from datalogsparql import Database, Error, InputWarning
from datalogsparql.storage.disk import catalog, folder
from tests.support.stores import (
    CLOSURE,
    E,
    everything,
    exit_code_of,
    files_in,
    start,
    step,
    steps_in,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these tests fork")


def test_a_second_writer_is_refused_until_the_first_has_gone(tmp_path):
    def hold():
        with Database.open(tmp_path) as db:
            step(db, 1)
            is_open.set()
            multiprocessing.Event().wait(60)

    is_open = multiprocessing.Event()
    child = start(hold)
    try:
        assert is_open.wait(60)
        for use in (Database.open, Database().save):
            with pytest.raises(Error, match="locked, as another writer has it open"):
                use(tmp_path)
    finally:
        child.kill()
        child.join()
    with Database.open(tmp_path) as db:
        with pytest.raises(Error, match="locked"):
            Database.open(tmp_path)
        step(db, 2)
    assert steps_in(Database.open(tmp_path)) == 2
    Database.open(tmp_path).close()  # One that is dropped lets go too.


def test_a_writer_whose_lock_was_taken_away_does_no_harm(tmp_path):
    with Database.open(tmp_path) as first:
        assert steps_in(first) == 0
        (tmp_path / "writer.lock").unlink()
        with Database.open(tmp_path) as second:
            step(second, 1)
        with pytest.raises(Error, match="another writer has changed"):
            first.add([(E.a, E.p, E.b)])
        assert steps_in(first) == 1


def test_a_forked_process_cannot_write_or_close_its_parents_store(tmp_path):
    def meddle():
        with pytest.raises(Error, match="only the process that opened"):
            step(db, 2)
        assert steps_in(db) == 1
        db.close()

    with Database.open(tmp_path) as db:
        step(db, 1)
        assert exit_code_of(meddle) == 0
        step(db, 2)
        assert steps_in(Database.open(tmp_path, read_only=True)) == 2


def test_a_reader_that_was_forked_says_that_it_stays_behind(tmp_path):
    def read():
        with pytest.warns(InputWarning, match="open it after the fork"):
            assert steps_in(reader) == 0

    Database().save(tmp_path)
    with Database.open(tmp_path, read_only=True) as reader:
        assert exit_code_of(read) == 0


def test_readers_in_other_processes_see_whole_commits_across_folds(tmp_path, monkeypatch):
    def read(reopens):
        db, seen = Database.open(tmp_path, read_only=True), 0
        ready.release()
        while seen < 25:
            db = Database.open(tmp_path, read_only=True) if reopens else db
            least = max(seen, acknowledged.value)
            seen = steps_in(db)
            assert seen >= least

    monkeypatch.setattr(folder, "LEAST_LOG", 15)
    Database().save(tmp_path)
    acknowledged, ready = multiprocessing.Value("i", 0), multiprocessing.Semaphore(0)
    readers = [start(read, reopens) for reopens in (False, True)]
    try:
        assert all(ready.acquire(timeout=60) for _ in readers)
        with Database.open(tmp_path) as db:
            for number in range(1, 26):
                step(db, number)
                acknowledged.value = number
    finally:
        for reader in readers:
            reader.join(60)
            reader.kill()
    assert [reader.exitcode for reader in readers] == [0, 0]
    assert not (tmp_path / "columns-3.bin").exists()


def test_a_pack_that_is_replaced_while_a_reader_opens_it(tmp_path, monkeypatch):
    def overtaken(*arguments, **keywords):
        monkeypatch.undo()
        found = read(*arguments, **keywords)
        step(db, 1)
        db.save(tmp_path)
        return found

    with Database.open(tmp_path) as db:
        steps_in(db)
        read = catalog.Catalog.read
        monkeypatch.setattr(catalog.Catalog, "read", overtaken)
        assert steps_in(Database.open(tmp_path, read_only=True)) == 1


def test_a_reader_follows_rules_options_and_a_new_save(tmp_path):
    Database().save(tmp_path)
    with Database.open(tmp_path, read_only=True) as reader:
        with Database.open(tmp_path, default_union=True) as db:
            db.add([(E.a, E.next, E.b), (E.b, E.next, E.c)], graph=E.g)
            assert everything(reader) == everything(db)
            db.add_rules(data=CLOSURE)
            assert everything(reader) == everything(db)
        other = Database()
        other.add_rules(data="p(1) .")
        other.save(tmp_path)
        assert everything(reader) == everything(other)


@pytest.mark.parametrize("is_closed", [True, False])
def test_a_reader_changes_nothing(is_closed, tmp_path):
    def write():
        step(db := Database.open(tmp_path), 1)
        db.close() if is_closed else os._exit(0)

    assert exit_code_of(write) == 0
    before = files_in(tmp_path) | {"store.sqlite-shm": None}
    with Database.open(tmp_path, read_only=True) as db:
        for use in (lambda: step(db, 2), lambda: db.update("CLEAR ALL"), lambda: db.save(tmp_path)):
            with pytest.raises(Error, match="read-only"):
                use()
        assert steps_in(db) == 1
    assert files_in(tmp_path) | {"store.sqlite-shm": None} == before


def test_a_folder_that_cannot_be_written_can_be_read(tmp_path, monkeypatch):
    with Database.open(tmp_path) as db:
        step(db, 1)
    monkeypatch.setattr(os, "access", lambda *_: False)
    before = set(tmp_path.iterdir())
    with Database.open(tmp_path, read_only=True) as db:
        assert steps_in(db) == 1 and set(tmp_path.iterdir()) == before


def test_threads_take_turns_and_see_whole_commits(tmp_path, monkeypatch):
    def work(_):
        with db.transaction():
            step(db, number := steps_in(db) + 1)
        return steps_in(db) >= number

    monkeypatch.setattr(folder, "LEAST_LOG", 15)
    with Database.open(tmp_path) as db, ThreadPoolExecutor(4) as threads:
        assert all(threads.map(work, range(20)))
    assert steps_in(Database.open(tmp_path, read_only=True)) == 20


def test_a_transaction_is_seen_by_no_reader_and_cannot_be_closed_in(tmp_path):
    with Database.open(tmp_path) as db, db.transaction():
        step(db, 1)
        assert steps_in(Database.open(tmp_path, read_only=True)) == 0
        for use in (db.close, lambda: db.save(tmp_path)):
            with pytest.raises(Error, match="inside a transaction"):
                use()
    assert steps_in(Database.open(tmp_path, read_only=True)) == 1
