"""Removing a triple under rules, and a store on disk. Each function gives figures by name."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

from benchmarks.generate import SEED

REMOVALS, COMMITS, OPENINGS = 25, 200, 3

AFRESH, AGAIN, REMOVAL, WORST_REMOVAL, ADDITION = REMOVAL_FIGURES = (
    "evaluating afresh, ms",
    "the same with the data's indexes built, ms",
    "removing a triple, median ms",
    "removing a triple, worst ms",
    "adding it again, median ms",
)
LOADING, OPENING, SIZE, COMMIT_RATE, UNFLUSHED_RATE = DISK_FIGURES = (
    "loading into memory, ms",
    "opening, ms",
    "size, MiB",
    "durable commits of one triple, a second",
    "the same without a flush",
)

EG = "http://example.org/"
CLOSURE = """PREFIX : <http://example.org/>
reaches(X, Y) :- triple(X, :{link}, Y) .
reaches(X, Z) :- reaches(X, Y), triple(Y, :{link}, Z) .
triple(X, :apartFrom, Y) :- triple(X, :follows, Y), not reaches(X, Y) .
"""
APART = f"SELECT ?other {{ <{EG}person77> <{EG}apartFrom> ?other }}"
MEMBERS = """PREFIX ub: <http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#>
SELECT ?x { ?x a ub:Person ; ub:memberOf <http://www.Department0.University0.edu> }"""
FRIENDS = f"SELECT ?name {{ <{EG}person77> <{EG}knows> ?friend . ?friend <{EG}name> ?name }}"


def _milliseconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return 1000 * (perf_counter() - start)


def under_a_closure(link: str, files: Sequence[Path]) -> dict[str, float]:
    """Each triple that is removed is a link of the closure."""
    from datalogsparql import Database

    triples = _some_triples(files[-1], f"<{EG}{link}>")
    return _removals(Database(*files), CLOSURE.format(link=link), triples, APART, "reaches")


def under_owl(files: Sequence[Path]) -> dict[str, float]:
    from datalogsparql import Database

    triples = _some_triples(files[-1], "")
    return _removals(Database(*files, reasoning="owl-rl"), "", triples, MEMBERS)


def _some_triples(path: Path, containing: str) -> list[Any]:
    from rdflib import Graph

    with path.open(encoding="utf-8") as lines:
        chosen = Random(SEED).sample([line for line in lines if containing in line], REMOVALS)
    return [triple for line in chosen for triple in Graph().parse(data=line, format="nt")]


def _removals(
    db: Any, rules: str, triples: list[Any], query: str, *predicates: str
) -> dict[str, float]:
    """Each time runs from the change to the last row of an answer."""
    from datalogsparql import Database, Program

    Database(reasoning="owl-rl").add_rules(data=rules)  # Parsers and rule files are not timed.
    Database().query(query)

    def timed(change: Callable[[], object]) -> float:
        return _milliseconds(lambda: (change(), list(db.query(query))))

    def outcome() -> object:
        atoms = ["triple(S, P, O)", *(f"{name}(X, Y)" for name in predicates)]
        counting = (Program.parse(f"n(COUNT(*)) :- {atom} . @select n(N) .") for atom in atoms)
        return sorted(db.query(query)), [list(db.run(program)) for program in counting]

    def again() -> float:
        """Adding rules evaluates all of them from the loaded data."""
        kept_up, time = outcome(), timed(partial(db.add_rules, data=""))
        if outcome() != kept_up:
            raise ValueError("the facts that were kept up to date differ from those derived afresh")
        return time

    afresh = timed(partial(db.add_rules, data=rules))
    removals = [timed(partial(db.remove, [triple])) for triple in triples]
    times = [again()]
    additions = [timed(partial(db.add, [triple])) for triple in triples]
    times += [again(), again()]
    figures = afresh, min(times), median(removals), max(removals), median(additions)
    return dict(zip(REMOVAL_FIGURES, figures, strict=True))


_IN_A_NEW_PROCESS = """
import sys, time
from {module} import {name}
start = time.perf_counter()
rows = list({opening}.query(sys.argv[2]))
print(1000 * (time.perf_counter() - start), len(rows))
"""


def _first_answer(module: str, name: str, opening: str, path: Path, rows: int) -> float:
    script = _IN_A_NEW_PROCESS.format(module=module, name=name, opening=opening)
    time, found = subprocess.check_output([sys.executable, "-c", script, path, FRIENDS]).split()
    if int(found) != rows:
        raise ValueError(f"the first answer has {int(found)} rows, not {rows}")
    return float(time)


def _mebibytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 2**20


def _a_second(commit: Callable[[str], object]) -> float:
    return 1000 * COMMITS / _milliseconds(lambda: [commit(f"{EG}new{n}") for n in range(COMMITS)])


def our_store(files: Sequence[Path]) -> dict[str, float]:
    from rdflib import URIRef

    from datalogsparql import Database

    with TemporaryDirectory(dir=files[0].parent) as folder:
        path, db = Path(folder, "store"), Database(*files)
        rows = len(db.query(FRIENDS))
        db.save(path)
        del db
        first_answer = partial(_first_answer, "datalogsparql", "Database", rows=rows)
        loading = first_answer("Database(sys.argv[1])", files[0])
        openings = [first_answer("Database.open(sys.argv[1])", path) for _ in range(OPENINGS)]
        size = _mebibytes(path)
        with Database.open(path) as db:
            knows, person = URIRef(EG + "knows"), URIRef(EG + "person1")
            rate = _a_second(lambda new: db.add([(URIRef(new), knows, person)]))
    return {LOADING: loading, OPENING: median(openings), SIZE: size, COMMIT_RATE: rate}


def oxigraph_store(files: Sequence[Path]) -> dict[str, float]:
    from pyoxigraph import NamedNode, Quad, RdfFormat, Store

    with TemporaryDirectory(dir=files[0].parent) as folder:
        path = Path(folder, "store")
        store: Any = Store(path)
        store.bulk_load(path=files[0], format=RdfFormat.N_TRIPLES)
        store.optimize()
        rows = len(list(store.query(FRIENDS)))
        del store
        first_answer = partial(_first_answer, "pyoxigraph", "Store", rows=rows)
        openings = [first_answer("Store(sys.argv[1])", path) for _ in range(OPENINGS)]
        size, store = _mebibytes(path), Store(path)
        knows, person = NamedNode(EG + "knows"), NamedNode(EG + "person1")
        rate = _a_second(
            lambda new: (store.add(Quad(NamedNode(new), knows, person)), store.flush())
        )
        unflushed = _a_second(lambda new: store.add(Quad(person, knows, NamedNode(new))))
        store = None
    return {OPENING: median(openings), SIZE: size, COMMIT_RATE: rate, UNFLUSHED_RATE: unflushed}
