"""A graph that outgrows memory, on DuckDB: our answers beside SQL written by hand, on ids.

Each side runs in a process of its own, under the same limit, and fetches all rows as text.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean
from string import Template
from typing import Any

from benchmarks import runner
from benchmarks.__main__ import size
from benchmarks.report import number, table
from benchmarks.worker import memory_of
from benchmarks.workloads import Setup

NAMESPACE = "http://example.org/"


def _value(term: str) -> str:
    return f"TRY_CAST(split_part({term}.text, '\"', 2) AS BIGINT)"


# In the SQL, $name is the id of :name. It is looked up before the clock starts.
QUERIES = {
    "join: triangles": (
        "SELECT (COUNT(*) AS ?n) { ?a :knows ?b . ?b :knows ?c . ?c :knows ?a }",
        """SELECT count(*) FROM triple a, triple b, triple c
        WHERE a.p = $knows AND b.p = $knows AND c.p = $knows
          AND a.o = b.s AND b.o = c.s AND c.o = a.s""",
    ),
    "join: a country's staff": (
        """SELECT ?name ?company
        { ?city :country :country3 . ?x :livesIn ?city ; :name ?name ; :worksFor ?company }""",
        """SELECT name.text, company.text
        FROM triple c, triple l, triple n, triple w, term name, term company
        WHERE c.p = $country AND c.o = $country3 AND l.p = $livesIn AND l.o = c.s
          AND n.p = $name AND n.s = l.s AND w.p = $worksFor AND w.s = l.s
          AND name.id = n.o AND company.id = w.o""",
    ),
    "join: OPTIONAL, NOT EXISTS": (
        """SELECT (COUNT(*) AS ?n) (COUNT(?email) AS ?reachable)
        { ?x :follows ?y OPTIONAL { ?y :email ?email } FILTER NOT EXISTS { ?y :follows ?x } }""",
        """SELECT count(*), count(e.o)
        FROM triple f LEFT JOIN (SELECT * FROM triple WHERE p = $email) e ON e.s = f.o
        WHERE f.p = $follows AND NOT EXISTS
          (SELECT 1 FROM triple b WHERE b.p = $follows AND b.s = f.o AND b.o = f.s)""",
    ),
    "join: filters": (
        """SELECT ?name { ?city :country :country3 . ?x :livesIn ?city ; :age ?age ; :name ?name
        FILTER(?age > 70 && STRSTARTS(?name, "Ada")) }""",
        f"""SELECT name.text FROM triple c, triple l, triple a, triple n, term name, term age
        WHERE c.p = $country AND c.o = $country3 AND l.p = $livesIn AND l.o = c.s
          AND a.p = $age AND a.s = l.s AND n.p = $name AND n.s = l.s AND name.id = n.o
          AND age.id = a.o AND {_value("age")} > 70 AND name.text LIKE '"Ada%'""",
    ),
    "group: pay by country": (
        """SELECT ?country (COUNT(*) AS ?n) (SUM(?salary) AS ?total)
        { ?x :salary ?salary ; :livesIn ?city . ?city :country ?country } GROUP BY ?country""",
        f"""SELECT text, n, total FROM term, (
          SELECT c.o, count(*) AS n, sum({_value("term")}) AS total
          FROM triple s, triple l, triple c, term
          WHERE s.p = $salary AND l.p = $livesIn AND l.s = s.s AND c.p = $country AND c.s = l.o
            AND term.id = s.o GROUP BY c.o) WHERE id = o""",
    ),
    "closure: all superiors": (
        "SELECT (COUNT(*) AS ?n) { ?x :reportsTo+ ?y }",
        """WITH RECURSIVE above(x, y) AS (
          SELECT s, o FROM triple WHERE p = $reportsTo
          UNION SELECT x, o FROM above, triple WHERE p = $reportsTo AND s = y)
        SELECT count(*) FROM above""",
    ),
    "closure: from a constant": (
        "SELECT (COUNT(*) AS ?n) { :person7 :follows+ ?y }",
        """WITH RECURSIVE reached(y) AS (
          SELECT o FROM triple WHERE p = $follows AND s = $person7
          UNION SELECT o FROM reached, triple WHERE p = $follows AND s = y)
        SELECT count(*) FROM reached""",
    ),
}
_SCHEMA = """
CREATE TABLE line AS
  SELECT split_part(line, ' ', 1) AS s, split_part(line, ' ', 2) AS p,
         line[length(s) + length(p) + 3 : -3] AS o
  FROM read_csv(getvariable('file'), columns = {line: 'TEXT'},
                header = false, sep = '\t', quote = '');
CREATE TABLE term AS SELECT row_number() OVER () AS id, text
  FROM (SELECT s AS text FROM line UNION SELECT p FROM line UNION SELECT o FROM line);
CREATE TABLE half AS SELECT s.id AS s, p.id AS p, o FROM line, term s, term p
  WHERE s.text = line.s AND p.text = line.p;
CREATE TABLE triple AS SELECT s, p, id AS o FROM half, term WHERE text = o ORDER BY p, s, id;
DROP TABLE line; DROP TABLE half; CHECKPOINT;
"""

_Ask = Callable[[str], Callable[[], list[Any]]]


@dataclass
class Side:
    loading: float = 0
    first: dict[str, float] = field(default_factory=dict)
    again: dict[str, float] = field(default_factory=dict)
    answers: dict[str, Counter[tuple[str, ...]]] = field(default_factory=dict)
    peak: int = 0


@contextmanager
def _ours(file: Path, memory: int) -> Iterator[_Ask]:
    from datalogsparql import Database, Limits

    with Database(file, engine="duckdb", limits=Limits(memory=memory)) as db:
        yield lambda name: lambda: list(db.query(QUERIES[name][0], prefixes={"": NAMESPACE}))


@contextmanager
def _by_hand(file: Path, memory: int) -> Iterator[_Ask]:
    import duckdb

    def prepared(name: str) -> Callable[[], list[Any]]:
        text, find = Template(QUERIES[name][1]), "SELECT id FROM term WHERE text = ?"
        words = text.get_identifiers()
        ids = {word: db.execute(find, [f"<{NAMESPACE}{word}>"]).fetchall()[0][0] for word in words}
        return lambda: db.execute(text.substitute(ids)).fetchall()

    with (
        tempfile.TemporaryDirectory() as folder,
        duckdb.connect(f"{folder}/by_hand.duckdb", config={"memory_limit": f"{memory}B"}) as db,
    ):
        db.execute("SET VARIABLE file = ?", [str(file)])
        db.execute(_SCHEMA)
        yield prepared


def measure(is_ours: bool, file: Path, memory: int) -> Side:
    side, start = Side(), time.perf_counter()
    with (_ours if is_ours else _by_hand)(file, memory) as ask:
        side.loading = time.perf_counter() - start
        for times in (side.first, side.again):
            for name in QUERIES:
                run, start = ask(name), time.perf_counter()
                rows = run()
                times[name] = time.perf_counter() - start
                side.answers[name] = Counter(tuple(str(c).strip('<">') for c in r) for r in rows)
                print(f"{name}: {times[name]:.2f} s", file=sys.stderr)
    side.peak = memory_of("self", "VmHWM") or 0
    return side


def report(ours: Side, by_hand: Side) -> str:
    if wrong := [name for name in QUERIES if ours.answers[name] != by_hand.answers[name]]:
        sys.exit(f"the answers differ: {', '.join(wrong)}")
    rows, ratios = [], []
    for name in QUERIES:
        ratios.append(
            [ours.first[name] / by_hand.first[name], ours.again[name] / by_hand.again[name]]
        )
        figures = ours.first[name], by_hand.first[name], *ratios[-1]
        rows.append([name, f"{ours.answers[name].total():,}", *map(number, figures)])
    means = [number(geometric_mean(column)) for column in zip(*ratios, strict=True)]
    rows.append(["**geometric mean**", "", "", "", *means])
    rows.append(["loading", "", number(ours.loading), number(by_hand.loading), "", ""])
    peaks = [number(side.peak / 10**9) for side in (ours, by_hand)]
    rows.append(["**peak of the process, GB**", "", *peaks, "", ""])
    return table(["first run", "rows", "ours, s", "by hand, s", "ratio", "ratio, second run"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.past_memory", description=__doc__)
    parser.add_argument("--size", type=size, default="30M", help="triples (default: 30M)")
    parser.add_argument("--memory", type=int, default=1024, help="DuckDB's MiB (default: 1024)")
    parser.add_argument("--cache", type=Path, default=runner.ROOT / "build" / "benchmarks")
    options = parser.parse_args()
    file, sides = Setup((), 1, options.cache).social_graph(options.size), []
    for is_ours in (True, False):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            sides.append(process.submit(measure, is_ours, file, options.memory << 20).result())
    print(report(*sides))


if __name__ == "__main__":
    main()
