"""What is not a sound store gets a clear error, and is left as it is."""

import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from datalogsparql import Database, Error
from datalogsparql.storage.disk import pack
from tests.support.shared import ROOT
from tests.support.stores import E, exit_code_of, files_in, step, steps_in

STEPS = 8
PLACES = int(os.environ.get("DATALOGSPARQL_EXAMPLES", 12))


def fill(path, then):
    db = Database.open(path)
    for number in range(1, STEPS + 1):
        step(db, number)
        if number == STEPS // 2:
            db.save(path)
    then(db)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Stores with a pack and a log: one that was closed, and one whose writer died."""
    stores = {name: tmp_path_factory.mktemp(name) for name in ("closed", "killed")}
    fill(stores["closed"], Database.close)
    assert exit_code_of(fill, stores["killed"], lambda _: os._exit(0)) == 0
    return stores


def damaged_versions(data):
    yield from (None, b"", data + b"junk", bytes(len(data)))
    for place in [*range(1, len(data), len(data) // PLACES + 1), len(data) - 1] if data else ():
        yield data[:place]
        yield data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]
        yield data[:place] + bytes(len(data[place : place + 512])) + data[place + 512 :]


@pytest.mark.parametrize(
    ("store", "name", "is_needed"),
    [
        ("closed", "columns-2.bin", True),
        ("closed", "store.sqlite", True),
        ("closed", "last-commit", False),
        ("closed", "writer.lock", False),
        ("killed", "store.sqlite-wal", True),
        ("killed", "store.sqlite-shm", False),
    ],
)
def test_damage_is_an_error_or_does_no_harm(sound, store, name, is_needed, tmp_path, monkeypatch):
    monkeypatch.setattr(pack, "TESTED_AT_ONCE", 0)
    errors = 0
    for number, data in enumerate(damaged_versions((sound[store] / name).read_bytes())):
        path = shutil.copytree(sound[store], tmp_path / str(number))
        (path / name).unlink()
        if data is not None:
            (path / name).write_bytes(data)
        try:
            with Database.open(path, read_only=number % 2 or not is_needed) as db:
                assert steps_in(db) == STEPS
        except Error as error:
            assert "damaged" in str(error) or "newer" in str(error)
            assert str(path) in str(error) and (name.startswith("col") or any(path.glob("col*")))
            errors += 1
    assert errors > PLACES if is_needed else not errors


def test_a_store_that_has_lost_its_last_commits_can_be_used_on_request(sound, tmp_path):
    path = shutil.copytree(sound["killed"], tmp_path / "copy")
    wal = path / "store.sqlite-wal"
    wal.write_bytes(wal.read_bytes()[:-100])
    with pytest.raises(Error, match=r"last commits are gone.*delete last-commit"):
        Database.open(path)
    (path / "last-commit").unlink()
    with Database.open(path) as db:
        assert steps_in(db) == STEPS - 1


@pytest.mark.parametrize("name", ["pack", "head", "settings", "terms/0", "table/stated/triple"])
def test_a_missing_entry(sound, name, tmp_path):
    path = shutil.copytree(sound["closed"], tmp_path / "copy")
    with closing(sqlite3.connect(path / "store.sqlite")) as catalog, catalog:
        assert catalog.execute("DELETE FROM entry WHERE name = ?", [name]).rowcount == 1
    with pytest.raises(Error, match="damaged"):
        Database.open(path)


def test_a_large_pack_is_tested_as_it_is_read_and_damage_is_not_copied(tmp_path, monkeypatch):
    monkeypatch.setattr(pack, "TESTED_AT_ONCE", 0)
    db = Database()
    db.add([(E[f"s{n}"], E.p, f"{n:0100}") for n in range(2000)])
    db.save(tmp_path)
    file = tmp_path / "columns-1.bin"
    file.write_bytes(file.read_bytes().replace(b"%0100d" % 1000, b"9" * 100))
    with Database.open(tmp_path) as db:
        assert len(list(db.query(f"SELECT * {{ <{E.s1}> ?p ?o }}"))) == 1
        for use in (db.dump, lambda: db.save(tmp_path)):
            with pytest.raises(Error, match=r"columns-1.bin: the store is damaged"):
                use()
    assert list(tmp_path.glob("columns-*")) == [file]


def test_a_newer_version(sound, tmp_path):
    path = shutil.copytree(sound["closed"], tmp_path / "copy")
    with closing(sqlite3.connect(path / "store.sqlite")) as catalog:
        catalog.execute("PRAGMA user_version = 2")
    before = files_in(path)
    for use in (Database.open, Database().save, lambda p: Database.open(p, read_only=True)):
        with pytest.raises(Error, match=r"version 2, which is newer.*upgrade"):
            use(path)
    assert files_in(path) == before


@pytest.mark.parametrize("name", ["notes.txt", ".git", "store.sqlite", "columns-1.bin", "other"])
def test_a_folder_that_is_not_a_store_is_left_alone(name, tmp_path):
    if name == "other":
        with closing(sqlite3.connect(tmp_path / "store.sqlite")) as other:
            other.execute("CREATE TABLE entry (mine)")
    else:
        (tmp_path / name).write_text("mine")
    before = files_in(tmp_path)
    for use in (Database.open, Database().save, lambda p: Database.open(p, read_only=True)):
        with pytest.raises(Error, match=r"not a store|not that of a store|damaged"):
            use(tmp_path)
        with pytest.raises(Error, match="this is a file"):
            use(next(tmp_path.iterdir()))
    assert files_in(tmp_path) == before


def test_other_files_in_a_store_stay(tmp_path):
    Database().save(tmp_path)
    (tmp_path / "columns-old.bin").write_text("mine")
    Database().save(tmp_path)
    assert {file.name for file in tmp_path.glob("col*")} == {"columns-2.bin", "columns-old.bin"}


@pytest.mark.parametrize("path", ["", None, 3, b"x", "a\0b", "https://example.org/store"])
def test_what_is_no_path(path):
    for use in (Database.open, Database().save):
        with pytest.raises(Error, match="a store is"):
            use(path)


@pytest.mark.parametrize("name", ["a b#?%41é", "~/store"])
def test_odd_paths(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    with Database.open(name) as db:
        step(db, 1)
        db.save(name)
    with Database.open(tmp_path / name.replace("~", "home"), read_only=True) as db:
        assert steps_in(db) == 1


@pytest.mark.parametrize(
    "options", [{"read_only": True}, {"reasoning": "owl"}, {"reason_per_graph": True}]
)
def test_a_refused_opening_makes_no_folder(options, tmp_path):
    with pytest.raises(Error):
        Database.open(tmp_path / "a" / "b", **options)
    assert not list(tmp_path.iterdir())


def test_nothing_in_a_store_is_loaded_as_code():
    for file in (ROOT / "datalogsparql/storage/disk").glob("*.py"):
        for word in ("pickle", "marshal", "np.load", "eval(", "exec(", "import_module"):
            assert word not in file.read_text("utf-8")
