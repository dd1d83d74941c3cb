"""The suites. Each is a function that yields workloads, writing their data when first needed."""

import gzip
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path

from benchmarks import generate
from benchmarks.answers import digest
from benchmarks.records import US, Task, Workload
from benchmarks.runner import ROOT

QUERIES = Path(__file__).parent / "queries"
PREFIX = "PREFIX : <http://example.org/>\n"
NATIVE = (US, "pyoxigraph", "maplib")
ALL = (*NATIVE, "rdflib")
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


@dataclass(frozen=True)
class Setup:
    sizes: tuple[int, ...]
    scale: float
    cache: Path

    def scaled(self, size: int) -> int:
        return max(round(size * self.scale), 100)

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


def _tasks(directory: Path, varies: bool = False) -> tuple[Task, ...]:
    paths = [*directory.glob("*.rq"), *directory.glob("*.sparql")]
    paths.sort(key=lambda path: (int("0" + "".join(filter(str.isdigit, path.stem))), path.stem))
    return tuple(Task(p.stem, p.read_text(encoding="utf-8"), varies=varies) for p in paths)


def generated(setup: Setup) -> Iterator[Workload]:
    for size in setup.sizes:
        engines = ALL if size <= 10**5 else NATIVE if size < 10**7 else (US,)
        files, tasks = (setup.social_graph(size),), _tasks(QUERIES / "generated")
        load_only = () if "pyoxigraph" in engines else ("pyoxigraph",)
        yield Workload(f"generated-{label(size)}", "queries", files, tasks, engines, load_only)


def mondial(_: Setup) -> Iterator[Workload]:
    if data := _shared("mondial"):
        files = (data / "mondial-europe.n3",)
        yield Workload("mondial", "queries", files, _tasks(data / "queries"), ALL)


def sp2bench(_: Setup) -> Iterator[Workload]:
    if data := _shared("sp2bench"):
        files = (data / "25ktriples.n3",)
        yield Workload("sp2bench", "queries", files, _tasks(data / "queries"), ALL)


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
        yield Workload("brick", "queries", files, _tasks(QUERIES / "brick"), ALL)


def rules(setup: Setup) -> Iterator[Workload]:
    for name, text, edges, facts in (
        ("transitive-closure", TRANSITIVE_CLOSURE, generate.random_edges, 2 * 10**6),
        ("same-generation", SAME_GENERATION, generate.family_tree, 5 * 10**6),
    ):
        size = setup.scaled(facts)
        files = (setup.file(f"{name}-{size}.csv", edges(size)),)
        task = Task(f"{name}-{label(size)}", text)
        yield Workload("rules", "rules", files, (task,), (US, "nemo-python", "clingo"))


def owl(setup: Setup) -> Iterator[Workload]:
    """A task's text is the vocabulary in which the closures are compared.

    reasonable 0.4 does not derive that LUBM's research assistants are employees, as owlrl and we
    do. Comparing that class would discard its time, which is the one to beat.
    """
    engines = (US, "reasonable", "owlrl")
    if data := _shared("lubm"):
        files = _lubm_files(setup, data)
        task = Task("lubm", LUBM_VOCABULARY, uncompared=(LUBM_VOCABULARY + "Employee",))
        yield Workload("owl", "owl", files, (task,), engines)
    if data := _shared("brick"):
        files = _brick_files(setup, data)
        yield Workload("owl", "owl", files, (Task("brick", BRICK_VOCABULARY),), engines)


def new_text(setup: Setup) -> Iterator[Workload]:
    tasks = _tasks(QUERIES / "new-text", varies=True)
    yield Workload("new-text", "queries", (setup.social_graph(20_000),), tasks, ALL)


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
    yield Workload("product", "queries", files, tasks, (US, "rdflib"))


def chain(setup: Setup) -> Iterator[Workload]:
    text = PREFIX + "SELECT (COUNT(*) AS ?nodes) { :node0 :next+ ?node }"
    for edges in (setup.scaled(10_000), 10 * setup.scaled(10_000)):
        files = (setup.file(f"chain-{edges}.nt", generate.chain(edges)),)
        task = Task("walk-chain", text, expected=digest([(edges,)]))
        yield Workload(f"chain-{label(edges)}", "queries", files, (task,), (US, "pyoxigraph"))


def start_up(setup: Setup) -> Iterator[Workload]:
    task = Task("small-file", PREFIX + "SELECT ?name ?age { ?person :name ?name ; :age ?age }")
    yield Workload("start-up", "command", (setup.social_graph(500),), (task,), (US, "rdflib"))


SUITES: dict[str, Callable[[Setup], Iterator[Workload]]] = {
    suite.__name__.replace("_", "-"): suite
    for suite in (
        *(generated, mondial, sp2bench, lubm, brick, rules, owl),
        *(new_text, counting, product, chain, start_up),
    )
}
