"""Tables and terms in a pack give what those in memory do, and only what is needed is read."""

import warnings
import zlib
from collections import Counter
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from datalogsparql import Database, Error
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.thinned import among
from datalogsparql.storage.disk import pack, runs
from tests.support.seeded import for_random_seeds
from tests.support.stores import PREFIX, E

PEOPLE = 30_000
LOOK_UPS = [
    "SELECT * { :n7 ?p ?o }",
    "SELECT * { ?s ?p :n7 }",
    "SELECT * { ?s :knows :n7 }",
    "SELECT * { ?s :name 'N7' }",
    "SELECT * { :n7 :knows/:knows/^:knows/:name ?name }",
    "SELECT * { :n7 :knows ?o FILTER NOT EXISTS { ?o :knows :n7 } }",
    "SELECT * { GRAPH :g7 { ?s ?p ?o } }",
    "SELECT * { ?s :knownBy :n7 . :n7 :knows ?s }",
    "SELECT * { ?s ?p ?o } LIMIT 1",
]


def mapped(run, holds_rdf, file):
    with file.open("wb") as out:
        writer = pack.PackWriter(out)
        written, end = runs.write_run(writer, run, holds_rdf), writer.finish()
    return runs.read_run(pack.Pack(file, end["bytes"], end["checksum"]), written)


def listed(relation):
    return list(zip(relation.rows(), relation.all_counts().tolist(), strict=True))


@for_random_seeds(30)
def test_a_mapped_run_is_searched_like_any_other(tmp_path_factory, seed):
    random, numbers = Random(seed), np.random.default_rng(seed)
    holds_rdf, size = random.random() < 0.5, random.choice([5, 700, 3000])
    arity = random.randint(3, 4) if holds_rdf else random.randint(1, 3)
    spaces = [random.choice([3, 40, 2000]) for _ in range(arity)]
    run = Relation([numbers.integers(0, space, size) for space in spaces], size)
    run = random.choice([run, run.as_set(), run if holds_rdf else run.as_bag()])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runs, "ROWS_PER_SEARCH", random.choice([1, 50]))
        ours = mapped(run, holds_rdf, tmp_path_factory.mktemp("pack") / "pack")
        if holds_rdf and random.random() < 0.5:
            ours, run = ours.where(1, 2), run.where(1, 2)
            del spaces[1]
    for _ in range(12):
        count = random.choice([0, 1, 5, 40])
        rows = Relation([numbers.integers(0, space + 1, count) for space in spaces], count)
        at = tuple(sorted(random.sample(range(len(spaces)), random.randint(1, len(spaces)))))
        keys, value = [rows.columns[each] for each in at], random.randint(0, spaces[at[0]])
        assert listed(ours.where(at[0], value)) == listed(run.where(at[0], value))
        assert ours.lacks(at, keys, count).tolist() == run.lacks(at, keys, count).tolist()
        indexes = [each.index_for(at, keys, count) for each in (ours, run)]
        assert np.array_equal(*[each.weights()[each.groups(keys, count)] for each in indexes])
        assert Counter(listed(among(ours, rows))) == Counter(listed(among(run, rows)))
        bounds = sorted(random.choices(range(run.size + 1), k=2))
        assert listed(ours.between(*bounds)) == listed(run.between(*bounds))
    assert listed(ours) == listed(run)


@pytest.fixture(scope="module")
def society(tmp_path_factory):
    lines = (
        f'<{E}n{n}> <{E}knows> <{E}n{n * 7 % PEOPLE}> .\n<{E}n{n}> <{E}name> "N{n}" .\n'
        f"<{E}n{n}> <{E}likes> <{E}n{n // 3}> <{E}g{n // 5}> .\n"
        for n in range(PEOPLE)
    )
    db = Database()
    db.load(data="".join(lines), format="nquads")
    db.add_rules(data=PREFIX + "triple(B, :knownBy, A) :- triple(A, :knows, B) .")
    db.save(path := tmp_path_factory.mktemp("society"))
    return db, path


@pytest.mark.parametrize("query", LOOK_UPS)
def test_a_look_up_reads_no_column_and_no_dictionary_whole(society, query, monkeypatch):
    def read(array):
        assert len(array.untested) < PEOPLE // 4
        return whole(array)

    def crc32(data, *start):
        tested.append(len(data))
        return zlib.crc32(data, *start)

    (in_memory, path), whole, tested = society, pack.Array.read, []
    monkeypatch.setattr(pack.Array, "read", read)
    monkeypatch.setattr(pack, "zlib", SimpleNamespace(crc32=crc32))
    with Database.open(path) as db:
        assert Counter(db.query(PREFIX + query)) == Counter(in_memory.query(PREFIX + query))
    assert 0 < sum(tested) < (path / "columns-1.bin").stat().st_size / 8


def test_no_answer_rests_on_a_damaged_block(society, tmp_path):
    in_memory, path = society
    answers = [Counter(in_memory.query(PREFIX + query)) for query in LOOK_UPS]
    for file in path.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    data, outcomes = np.memmap(tmp_path / "columns-1.bin", np.uint8), Counter()
    for start in range(0, len(data), step := len(data) // 25):
        data[start : start + step // 2] ^= 1
        for query, answer in zip(LOOK_UPS, answers, strict=True):
            try:
                with Database.open(tmp_path) as db, warnings.catch_warnings(action="error"):
                    assert Counter(db.query(PREFIX + query)) == answer
                outcomes["right"] += 1
            except Error as error:
                assert "the store is damaged" in str(error)
                outcomes["refused"] += 1
        data[start : start + step // 2] ^= 1
    assert outcomes["right"] and outcomes["refused"]


def test_terms_with_the_same_hash_stay_apart(tmp_path, monkeypatch):
    few_hashes = SimpleNamespace(crc32=lambda text: zlib.crc32(text) % 3)
    monkeypatch.setattr("datalogsparql.storage.disk.terms.zlib", few_hashes)
    triples = [(E[f"s{n}"], E.p, E[f"o{n}"]) for n in range(40)]
    with Database.open(tmp_path) as db:
        db.add(triples[:30])
        db.save(tmp_path)
        db.add(triples[10:])
        db.remove(triples[:1])
        assert sorted(db.facts("triple")) == sorted(triples[1:])
