"""Spark with one worker and with two, each a process on one core: `python -m benchmarks.spark`."""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

from datalogsparql import Database

EG = "http://example.org/"
QUERIES = {
    "join: friends of friends in one's own city": (
        "SELECT (COUNT(*) AS ?n) { ?a :knows ?b . ?b :knows ?c . ?a :city ?x . ?c :city ?x }"
    ),
    "join: triangles": "SELECT (COUNT(*) AS ?n) { ?a :knows ?b . ?b :knows ?c . ?c :knows ?a }",
    "group: mean age by city": (
        "SELECT ?city (AVG(?age) AS ?mean) { ?a :city ?city ; :age ?age } GROUP BY ?city"
    ),
    "closure: all bosses of everyone": "SELECT (COUNT(*) AS ?n) { ?a :boss+ ?b }",
}
TRIPLES_EACH = 6


def start_cluster(workers, folder, settings=()):
    """On this machine, and for the rest of this process."""
    from datalogsparql.backends.spark.sessions import running_session

    # The workers write their logs into Spark's home, so they get one that is not the installed one.
    (home := folder / f"home-{workers}").mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(find_spec("pyspark").origin).with_name(name))
    os.environ.update(SPARK_HOME=str(home), SPARK_LOCAL_IP="127.0.0.1")
    own = {
        "spark.master": f"local-cluster[{workers},1,2048]",
        "spark.executor.memory": "2g",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.cores.max": str(workers),
        "spark.sql.shuffle.partitions": "4",
    }
    return running_session(1 << 30, own | dict(settings))


def write_people(path, people):
    chance = random.Random(1)
    with path.open("w") as file:
        for number in range(1, people + 1):
            values = [("knows", f"<{EG}p{chance.randint(1, people)}>") for _ in range(3)]
            values += [
                ("boss", f"<{EG}p{number // 20}>"),
                ("city", f"<{EG}city{chance.randrange(100)}>"),
                ("age", f'"{chance.randrange(90)}"^^<http://www.w3.org/2001/XMLSchema#integer>'),
            ]
            file.writelines(f"<{EG}p{number}> <{EG}{verb}> {value} .\n" for verb, value in values)


def answer(db, query):
    return Counter(db.query(query, prefixes={"": EG}))


def measure(workers, folder):
    """The seconds of each step. Before those, a small load starts the workers' Python."""
    session = start_cluster(workers, folder)
    with Database(folder / "few.nt", engine=session) as db:
        answer(db, QUERIES["group: mean age by city"])
    start = time.perf_counter()
    with Database(folder / "people.nt", engine=session) as db:
        seconds, answers = {"load N-Triples": time.perf_counter() - start}, {}
        for name, query in QUERIES.items():
            start = time.perf_counter()
            answers[name] = answer(db, query)
            seconds[name] = time.perf_counter() - start
    session.stop()
    built_in = Database(folder / "people.nt")
    for name, query in QUERIES.items():
        if answers[name] != answer(built_in, query):
            sys.exit(f"Spark and the built-in engine disagree on {name}")
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", type=int, default=3_000_000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        workers, folder = arguments.measure
        print(json.dumps(measure(int(workers), Path(folder))))
        return
    people = arguments.triples // TRIPLES_EACH
    with tempfile.TemporaryDirectory() as folder:
        write_people(Path(folder, "people.nt"), people)
        write_people(Path(folder, "few.nt"), 3000)
        command = [sys.executable, "-m", "benchmarks.spark", "--measure"]
        one, two = (json.loads(subprocess.check_output([*command, n, folder])) for n in "12")
    print(f"| {people * TRIPLES_EACH:,} triples | one worker | two workers | gain |")
    print("|---|--:|--:|--:|")
    for name in one:
        print(f"| {name} | {one[name]:.1f} s | {two[name]:.1f} s | {one[name] / two[name]:.2f} |")


if __name__ == "__main__":
    main()
