"""Tables against lists of rows."""

import random
from unittest.mock import patch

import numpy as np

from datalogsparql.engine.relations.index import Index
from datalogsparql.engine.relations.relation import Relation
from datalogsparql.engine.relations.table import EMPTY
from tests.support.seeded import for_random_seeds


def relation(rows):
    return Relation.from_rows(rows, 3)


def selected(table, *steps):
    runs = table.runs
    for position, value in steps:
        runs = [run.where(position, value) for run in runs]
    rows = [row for run in runs for row in run.rows()]
    assert len(rows) == sum(run.size for run in runs)
    return sorted(rows)


@for_random_seeds(6)
def test_changes_leave_earlier_states_alone(seed):
    rng = random.Random(seed)
    subjects = rng.choice([2, 40, 400])

    def some(count):
        return [
            (rng.randrange(subjects), rng.randrange(3), rng.randrange(200)) for _ in range(count)
        ]

    rows = some(rng.choice([50, 1500]))
    states = [(EMPTY.plus(relation(rows)), rows)]
    for _ in range(40):
        table, rows = rng.choice(states[-2:])
        changed = some(2) + rng.sample(rows, min(len(rows), rng.choice([1, 1, 1, 9, 60])))
        match rng.choice(["minus", "minus", "plus", "plus_new"]):
            case "minus":
                table, rows = table.minus(relation(changed)), [r for r in rows if r not in changed]
            case "plus":
                before, table, rows = table, table.plus(relation(changed)), rows + changed
                assert selected(table.since(before)) == sorted(changed)
            case "plus_new":
                table, rows = table.plus_new(relation(changed)), rows + list({*changed} - {*rows})
        states.append((table, rows))
        s, p, _ = changed[-1]
        assert selected(table, (1, p), (0, s)) == sorted(r[2:] for r in rows if r[:2] == (s, p))
        assert set(table.lacking(relation(changed)).rows()) == {*changed} - {*rows}
        absent = [run.lacks((0,), [np.array([s])], 1)[0] for run in table.runs]
        assert all(absent) == all(row[0] != s for row in rows)
    for table, rows in states[::5]:
        assert table.size == len(rows) and sorted(table.whole(3).rows()) == sorted(rows)


def test_a_small_removal_builds_no_index(monkeypatch):
    monkeypatch.setattr("datalogsparql.engine.relations.relation.SCANNED_FROM", 10**9)
    table = EMPTY.plus(relation([(n // 2, n % 2, n) for n in range(20_000)]))
    table = table.minus(relation([(0, 0, 0)]))
    untouched = table.runs[0].where(1, 1)
    assert selected(table, (1, 0), (0, 0)) == []
    with patch.object(Index, "__init__", side_effect=AssertionError):
        for n in range(1, 200):
            table = table.minus(relation([(n, 0, 2 * n)]))
            assert selected(table, (1, 0), (0, n)) == []
            assert selected(table, (1, 0), (0, n + 1)) == [(2 * n + 2,)]
    assert table.runs[0].where(1, 1) is untouched


def test_a_few_keys_are_joined_without_a_new_index():
    rows = [(n // 3, n % 5, n) for n in range(9000)]
    whole = EMPTY.plus(relation(rows))
    gone = [rows[4], *rows[6:9]]
    for keys in ([0], [1, 1, 5], [2], [2, 1, 9000]):
        [run] = whole.minus(relation(gone)).runs
        index = run.index_for((0,), [np.array(keys)], len(keys))
        assert index is whole.runs[0].index((0,)) or len(index.column(2)) < 10
        for key, group in zip(keys, index.groups([np.array(keys)], len(keys)), strict=True):
            found = index.column(2)[index.starts[group] :][: index.sizes[group]]
            assert found.tolist() == [row[2] for row in rows if row[0] == key and row not in gone]


@for_random_seeds(6)
def test_rows_are_found_in_each_sorted_stretch(seed):
    rng = random.Random(seed)
    rounds = [
        sorted({(rng.randrange(300), rng.randrange(3), number) for _ in range(1200)})
        for number in range(rng.choice([1, 2, 7]))
    ]
    rows = [row for added in rounds for row in added]
    with patch("datalogsparql.engine.relations.relation.ROWS_PER_SEARCH", 16):
        wanted = [rows[0], rows[-1], *rng.sample(rows, 3), (300, 0, 0), (rows[5][0], 3, 0)]
        ranks = EMPTY.plus(relation(rows)).ranks(relation(wanted)).tolist()
        assert ranks == [rows.index(row) if row in rows else -1 for row in wanted]
        for subject, _, _ in wanted:
            found = relation(rows).where(0, subject).rows()
            assert list(found) == [row[1:] for row in rows if row[0] == subject]
