"""The suites. Each is a function that yields workloads, writing their data when first needed."""

import gzip
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from hashlib import blake2b
from itertools import count, islice
from pathlib import Path
from random import Random
from string import Template

from benchmarks import changes, generate
from benchmarks.answers import digest
from benchmarks.random_queries import random_queries
from benchmarks.records import ON_DISK, OXIGRAPH, REMOVALS, SPARQ, US, Task, Workload
from benchmarks.runner import ROOT

QUERIES = Path(__file__).parent / "queries"
PREFIX = "PREFIX : <http://example.org/>\n"
NATIVE = (US, OXIGRAPH, SPARQ)
LOOK_UPS_OF_A_SHAPE = 300
LUBM_VOCABULARY = "http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#"
BRICK_VOCABULARY = "https://brickschema.org/schema/"

TRANSITIVE_CLOSURE = """
result(X, Y) :- edge(X, Y) .
result(X, Z) :- result(X, Y), edge(Y, Z) .
"""
SAME_GENERATION = """
result(X, Y) :- edge(X, P), edge(Y, P) .
result(X, Y) :- edge(X, P), result(P, Q), edge(Y, Q) .
"""
SHORTEST_PATHS = """
dist(0, 0) .
dist(Y, MIN(D + W)) :- dist(X, D), edge(X, Y, W) .
@select dist(?node, ?distance) .
"""


@dataclass(frozen=True)
class Setup:
    sizes: tuple[int, ...]
    scale: float
    cache: Path
    random_queries: int = 40
    seed: int = generate.SEED

    def scaled(self, size: int) -> int:
        return max(round(size * self.scale), 1000)

    def file(self, name: str, lines: Iterable[str]) -> Path:
        """Files are kept until the generator changes."""
        version = blake2b(Path(generate.__file__).read_bytes(), digest_size=4).hexdigest()
        path = self.cache.resolve() / version / name
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(f".{os.getpid()}")
            with unfinished.open("w", encoding="utf-8") as file:
                file.writelines(lines)
            unfinished.replace(path)
        return path

    def social_graph(self, triples: int) -> Path:
        return self.file(f"social-{triples}.nt", generate.social_graph(triples))

    def business_graph(self, statements: int) -> Path:
        return self.file(f"business-{statements}.nq", generate.business_graph(statements))


def label(size: int) -> str:
    for unit, suffix in ((10**6, "M"), (10**3, "k")):
        if size % unit == 0:
            return f"{size // unit}{suffix}"
    return str(size)


def _shared(name: str) -> Path | None:
    root = Path(os.environ.get("DATALOGSPARQL_TESTDATA", ROOT.parent / "shared"))
    if (path := root.resolve() / "data" / name).exists():
        return path
    print(f"skipping {name}: point DATALOGSPARQL_TESTDATA at the test data", file=sys.stderr)
    return None


def _query(name: str, text: str) -> Task:
    return Task(name, text, count_only="LIMIT" in text and "ORDER BY" not in text)


def _tasks(directory: Path) -> tuple[Task, ...]:
    paths = [*directory.glob("*.rq"), *directory.glob("*.sparql")]
    paths.sort(key=lambda path: (int("0" + "".join(filter(str.isdigit, path.stem))), path.stem))
    return tuple(_query(path.stem, path.read_text(encoding="utf-8")) for path in paths)


def generated(setup: Setup) -> Iterator[Workload]:
    for size in setup.sizes:
        engines, load_only = ((*NATIVE, "maplib"), ()) if size < 10**7 else ((US,), NATIVE[1:])
        files, tasks = (setup.social_graph(size),), _tasks(QUERIES / "generated")
        yield Workload(f"generated-{label(size)}", "queries", files, tasks, engines, load_only)


def analyst(setup: Setup) -> Iterator[Workload]:
    """Queries that were picked to find weak spots."""
    size = setup.scaled(10**6)
    everyone = range(generate.business_people(size))
    listed = Random(generate.SEED).sample(everyone, min(5000, len(everyone)))
    people = " ".join(f":person{n}" for n in listed)
    tasks = tuple(
        replace(task, text=Template(task.text).substitute(people=people))
        for task in _tasks(QUERIES / "analyst")
    )
    files = (setup.business_graph(size),)
    yield Workload(f"analyst-{label(size)}", "queries", files, tasks, NATIVE)


def annotated(setup: Setup) -> Iterator[Workload]:
    """Statements with sources and confidences, in RDF 1.2."""
    size = setup.scaled(200_000)
    files = (setup.file(f"annotated-{size}.nt", generate.annotated_graph(size)),)
    tasks = _tasks(QUERIES / "annotated")
    yield Workload(f"annotated-{label(size)}", "queries", files, tasks, (US, OXIGRAPH))


def look_ups(setup: Setup) -> Iterator[Workload]:
    """An application's small queries, with other constants pasted in each time."""
    size, tasks = setup.scaled(100_000), []
    for task in _tasks(QUERIES / "look-ups"):
        drawn = islice(generate.constants(size), 10 * LOOK_UPS_OF_A_SHAPE)
        first, *others = dict.fromkeys(map(Template(task.text).substitute, drawn))
        tasks.append(Task(task.name, first, variants=tuple(others[: LOOK_UPS_OF_A_SHAPE - 1])))
    yield Workload("look-ups", "queries", (setup.social_graph(size),), tuple(tasks), NATIVE)


def random(setup: Setup) -> Iterator[Workload]:
    """sparq is left out, because it times out on many an EXISTS."""
    size = setup.scaled(200_000)
    texts = random_queries(setup.random_queries, generate.business_people(size), setup.seed)
    tasks = tuple(_query(f"r{n}", PREFIX + text) for n, text in enumerate(texts, 1))
    yield Workload("random", "queries", (setup.business_graph(size),), tasks, (US, OXIGRAPH))


def mondial(_: Setup) -> Iterator[Workload]:
    if data := _shared("mondial"):
        files = (data / "mondial-europe.n3",)
        yield Workload("mondial", "queries", files, _tasks(data / "queries"), NATIVE)


def sp2bench(_: Setup) -> Iterator[Workload]:
    if data := _shared("sp2bench"):
        files = (data / "25ktriples.n3",)
        yield Workload("sp2bench", "queries", files, _tasks(data / "queries"), NATIVE)


def _lubm_files(setup: Setup, data: Path) -> tuple[Path, ...]:
    """The N-Triples are read as Turtle, the only syntax that reasonable takes."""
    with gzip.open(data / "lubm1.nt.gz", "rt", encoding="utf-8") as lines:
        return data / "univ-bench.ttl", setup.file("lubm1.ttl", lines)


def _closure(files: tuple[Path, ...]) -> Iterator[str]:
    from datalogsparql import Database

    result = Database(*files, reasoning="owl-rl").query("CONSTRUCT WHERE { ?s ?p ?o }")
    assert result.graph is not None
    yield from sorted(result.graph.serialize(format="nt").splitlines(keepends=True))


def lubm(setup: Setup) -> Iterator[Workload]:
    """The queries need reasoning, which not all peers have, so every engine gets the closure."""
    if data := _shared("lubm"):
        files = (setup.file("lubm1-closure.nt", _closure(_lubm_files(setup, data))),)
        yield Workload("lubm", "queries", files, _tasks(data / "queries"), NATIVE)


def _brick_files(setup: Setup, data: Path) -> tuple[Path, ...]:
    """The ontology has a relative IRI, and reasonable cannot be told a base."""
    text = (data / "Brick-1.1.ttl").read_text(encoding="utf-8")
    return setup.file("brick.ttl", ["@base <http://example.org/> .\n", text]), data / "sdh.ttl"


def brick(setup: Setup) -> Iterator[Workload]:
    if data := _shared("brick"):
        files = _brick_files(setup, data)
        yield Workload("brick", "queries", files, _tasks(QUERIES / "brick"), (*NATIVE, "rdflib"))


def rules(setup: Setup) -> Iterator[Workload]:
    for name, text, edges, facts in (
        ("transitive-closure", TRANSITIVE_CLOSURE, generate.random_edges, 2 * 10**6),
        ("same-generation", SAME_GENERATION, generate.family_tree, 5 * 10**6),
    ):
        size = setup.scaled(facts)
        files = (setup.file(f"{name}-{size}.csv", edges(size)),)
        task = Task(f"{name}-{label(size)}", text)
        yield Workload("rules", "rules", files, (task,), (US, "nemo-python", "clingo"))


def shortest_paths(setup: Setup) -> Iterator[Workload]:
    edges = setup.scaled(100_000)
    files = (setup.file(f"weighted-{edges}.csv", generate.weighted_edges(edges)),)
    task = Task(f"edges-{label(edges)}", SHORTEST_PATHS)
    yield Workload("shortest-paths", "distances", files, (task,), (US, "networkx"))


def owl(setup: Setup) -> Iterator[Workload]:
    """A task's text is the vocabulary in which the closures are compared.

    reasonable 0.4 does not derive that LUBM's research assistants are employees, as owlrl and we
    do. Comparing that class would discard its time, which is the one to beat.
    """
    engines = (US, "reasonable")
    if data := _shared("lubm"):
        files = _lubm_files(setup, data)
        task = Task("lubm", LUBM_VOCABULARY, uncompared=(LUBM_VOCABULARY + "Employee",))
        yield Workload("owl", "owl", files, (task,), engines)
    if data := _shared("brick"):
        files = _brick_files(setup, data)
        yield Workload("owl", "owl", files, (Task("brick", BRICK_VOCABULARY),), engines)


def _universities(data: Path, triples: int) -> Iterator[str]:
    """Copies of LUBM's one university under other names, which still award each other degrees."""
    with gzip.open(data / "lubm1.nt.gz", "rt", encoding="utf-8") as file:
        lines = [line for line in file if "owl#imports" not in line]
    copies = (line.replace("University0.", f"University{n}.") for n in count() for line in lines)
    seen: set[str] = set()
    for line in copies:
        if len(seen) == triples:
            return
        if line not in seen:
            seen.add(line)
            yield line


def removals(setup: Setup) -> Iterator[Workload]:
    """Under the closure of a tree, of cycles, and of OWL 2 RL. A task's text names a figure."""
    size, tasks = setup.scaled(10**6), tuple(Task(name, name) for name in changes.REMOVAL_FIGURES)
    files: tuple[Path, ...] = (setup.social_graph(size),)
    yield Workload(f"{REMOVALS}tree-{label(size)}", "tree", files, tasks, (US,))
    yield Workload(f"{REMOVALS}cycles-{label(size)}", "cycles", files, tasks, (US,))
    if data := _shared("lubm"):
        files = data / "univ-bench.ttl", setup.file(f"lubm-{size}.nt", _universities(data, size))
        yield Workload(f"{REMOVALS}lubm-{label(size)}", "reasoning", files, tasks, (US,))


def on_disk(setup: Setup) -> Iterator[Workload]:
    tasks = tuple(Task(name, name) for name in changes.DISK_FIGURES)
    for size, engines in ((setup.scaled(10**6), (US, OXIGRAPH)), (setup.scaled(10**7), (US,))):
        yield Workload(ON_DISK + label(size), "disk", (setup.social_graph(size),), tasks, engines)


def rdflib_store(_: Setup) -> Iterator[Workload]:
    from benchmarks.rdflib_store import OPERATIONS

    tasks = tuple(Task(name, name) for name in OPERATIONS)
    yield Workload("rdflib-store", "store", (), tasks, (US, "rdflib"))


def counting(setup: Setup) -> Iterator[Workload]:
    """Walks of eight steps: 10**12 of them, and 65,536 times as many in four times the data."""
    nodes = setup.scaled(10_000)
    steps = " . ".join(f"?n{step} :next ?n{step + 1}" for step in range(8))
    text = f"{PREFIX}SELECT (COUNT(*) AS ?walks) {{ {steps} }}"
    for degree in (10, 40):
        files = (setup.file(f"regular-{nodes}-{degree}.nt", generate.regular_graph(nodes, degree)),)
        task = Task("count-walks", text, expected=digest([(nodes * degree**8,)]))
        yield Workload(f"counting-{label(nodes * degree)}", "queries", files, (task,), (US,))


def product(setup: Setup) -> Iterator[Workload]:
    pattern = "{ ?a :name ?name . ?b :knows ?c . ?d :title ?title }"
    limit = f"{PREFIX}SELECT ?name ?b ?title {pattern} LIMIT 10"
    tasks = (
        Task("limit-10", limit, count_only=True, expected=digest([(10,)])),
        Task("ask", f"{PREFIX}ASK {pattern}", expected=digest([(True,)])),
    )
    files = (setup.social_graph(setup.scaled(100_000)),)
    yield Workload("product", "queries", files, tasks, (US,))


def chain(setup: Setup) -> Iterator[Workload]:
    text = PREFIX + "SELECT (COUNT(*) AS ?nodes) { :node0 :next+ ?node }"
    for edges in (setup.scaled(10_000), 10 * setup.scaled(10_000)):
        files = (setup.file(f"chain-{edges}.nt", generate.chain(edges)),)
        task = Task("walk-chain", text, expected=digest([(edges,)]))
        yield Workload(f"chain-{label(edges)}", "queries", files, (task,), NATIVE)


def start_up(setup: Setup) -> Iterator[Workload]:
    task = Task("small-file", PREFIX + "SELECT ?name ?age { ?person :name ?name ; :age ?age }")
    yield Workload("start-up", "command", (setup.social_graph(500),), (task,), (US, "rdflib"))


SUITES: dict[str, Callable[[Setup], Iterator[Workload]]] = {
    suite.__name__.replace("_", "-"): suite
    for suite in (
        *(generated, analyst, annotated, look_ups, random, mondial, sp2bench, lubm, brick),
        *(rules, shortest_paths, owl, rdflib_store, counting, product, chain, start_up),
        *(removals, on_disk),
    )
}
