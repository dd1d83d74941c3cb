"""What queries and updates translate to. Each in `golden/` stands beside its rules, `NAME.dl`."""

import os
import random
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from datalogsparql import Database, Program, translate

GOLDEN = sorted((Path(__file__).parent / "golden").glob("*.r[qu]"))
PREFIX = "PREFIX : <http://example.org/> "


@pytest.mark.parametrize("query", GOLDEN, ids=lambda path: path.stem)
def test_golden(query):
    program = translate(query.read_text(), optimize=query.stem.startswith("optimized"))
    assert str(program) == query.with_suffix(".dl").read_text()
    assert Program.parse(str(program)) == program
    assert all(rule.origin.span for rule in program.rules)


def test_the_text_is_the_same_on_every_run():
    script = (
        "import sys, pathlib, datalogsparql\n"
        "for path in sys.argv[1:]:\n"
        "    print(datalogsparql.translate(pathlib.Path(path).read_text(), optimize=True))"
    )
    texts = {
        subprocess.check_output(
            [sys.executable, "-c", script, *GOLDEN], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "123"
    }
    assert len(texts) == 1


@pytest.mark.parametrize(
    "clause",
    [
        "OPTIONAL { ?x :p# ?y# }",
        "OPTIONAL { ?x :p# ?y }",
        "OPTIONAL { ?x :p# ?y } MINUS { ?y :q# [] }",
        "{ ?x :p# ?y# } UNION { ?x :q# ?z# }",
        "FILTER(EXISTS { ?x :p# ?y } || NOT EXISTS { ?z :q# ?w FILTER(?w > ?x) })",
    ],
)
@pytest.mark.parametrize("optimize", [False, True])
def test_the_number_of_rules_is_linear(clause, optimize):
    def rules(times):
        clauses = " ".join(clause.replace("#", str(number)) for number in range(times))
        return len(translate(f"{PREFIX}SELECT * {{ ?x a :T {clauses} }}", optimize=optimize).rules)

    assert rules(40) <= 2 * rules(20) + 5


def test_forty_optionals():
    db = Database()
    db.load(data=PREFIX + " ".join(f":x{n} a :T ; :p{n} {n} ." for n in range(40)))
    clauses = " ".join(f"OPTIONAL {{ ?x :p{n} ?y{n} }}" for n in range(40))
    rows = list(db.query(f"{PREFIX}SELECT * {{ ?x a :T {clauses} }}"))
    assert sorted(sorted(row.asdict()) for row in rows) == sorted(["x", f"y{n}"] for n in range(40))


def test_ten_shared_variables_that_may_be_unbound():
    chance = random.Random(0)
    left, right = (
        [tuple(chance.choice([None, None, 1, 2]) for _ in range(10)) for _ in range(150)]
        for _ in range(2)
    )
    names = " ".join(f"?v{n}" for n in range(10))

    def values(rows):
        cells = (" ".join(str(cell or "UNDEF") for cell in row) for row in rows)
        return f"VALUES ({names}) {{ {' '.join(f'({row})' for row in cells)} }}"

    query = f"SELECT * {{ {values(left)} {values(right)} }}"
    assert sum(bool(rule.body) for rule in translate(query).rules) == 1
    expected = Counter(
        tuple(a or b for a, b in zip(one, other, strict=True))
        for one in left
        for other in right
        if all(None in pair or pair[0] == pair[1] for pair in zip(one, other, strict=True))
    )
    found = Counter(tuple(cell and cell.value for cell in row) for row in Database().query(query))
    assert found == expected


@pytest.mark.parametrize(
    "pattern",
    [
        "?from :p+ ?via . ?via :p* ?to . ?to :p? ?node",
        "GRAPH ?from { ?via :p* ?to . ?to (:p|:q) ?hop }",
        "?x :p ?x_left OPTIONAL { ?x :q ?y } ?y :p/:p ?hop OPTIONAL { ?y :q ?y_left }",
        "?from :p ?via FILTER EXISTS { ?via (:p|:q)* ?to . ?from :p* ?node }",
    ],
)
def test_a_querys_names_do_not_clash_with_those_of_the_translation(pattern):
    db = Database()
    data = PREFIX + ":a :p :b ; :q :b . :b :p :c ; :q :a . :c :p :a ."
    db.load(data=data)
    db.load(data=data, graph="http://example.org/g")
    plain = pattern.replace("?from", "?f").replace("?via", "?v").replace("?to", "?t")
    plain = plain.replace("?node", "?n").replace("?hop", "?h").replace("_left", "l")
    expected = Counter(map(tuple, db.query(f"{PREFIX}SELECT * {{ {plain} }}")))
    assert expected
    assert Counter(map(tuple, db.query(f"{PREFIX}SELECT * {{ {pattern} }}"))) == expected
