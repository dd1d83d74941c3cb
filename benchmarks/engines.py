"""How each engine is used.

An adapter takes a workload's files and returns the function that does one task. For queries and
stores, the adapter loads the data. For the other kinds, that function does the whole job each time.
"""

import csv
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import changes
from benchmarks.answers import spell_oxigraph, spell_rdflib, spell_sparq, spell_value
from benchmarks.records import OXIGRAPH, SPARQ, US, Kind

Files = tuple[Path, ...]
Rows = Sequence[Sequence[Any]]
Answerer = Callable[[str], Rows]

TRIVIAL_QUERY = "SELECT ?s { ?s a ?class } LIMIT 1"
STORE_PEOPLE, STORE_CALLS = 10_000, 2000
QUERY_FORM = re.compile(r"^\s*(SELECT|ASK|CONSTRUCT)\b", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Engine:
    module: str
    """Imported before anything is measured."""
    spell: Callable[[Any], str]
    adapters: dict[Kind, Callable[[Files], Answerer]]
    interruptible: bool = False
    """Whether Python can stop it at a time-out. Otherwise its process has to end."""


def _rows(result: Any) -> Rows:
    return [(result.askAnswer,)] if result.type == "ASK" else list(result)


def _rdflib_graph(files: Files) -> Any:
    import rdflib

    graph = rdflib.Graph()
    for path in files:
        graph.parse(path, format="nt" if path.suffix == ".nt" else "turtle")
    return graph


def our_queries(files: Files) -> Answerer:
    from datalogsparql import Database

    db = Database(*files)
    return lambda text: _rows(db.query(text))


def rdflib_queries(files: Files) -> Answerer:
    graph = _rdflib_graph(files)
    return lambda text: _rows(graph.query(text))


def oxigraph_queries(files: Files) -> Answerer:
    from pyoxigraph import QueryBoolean, RdfFormat, Store

    store = Store()
    for path in files:
        syntax = {".nt": RdfFormat.N_TRIPLES, ".nq": RdfFormat.N_QUADS}.get(path.suffix)
        store.bulk_load(path=path, format=syntax or RdfFormat.TURTLE)

    def answer(text: str) -> Rows:
        result: Any = store.query(text)
        return [(bool(result),)] if isinstance(result, QueryBoolean) else list(map(tuple, result))

    return answer


def sparq_queries(files: Files) -> Answerer:
    from sparq import Graph  # type: ignore[import-untyped]

    # A graph has one source: a file, whose suffix gives the syntax, or else Turtle text.
    graph = Graph.load(
        files[0] if len(files) == 1 else "\n".join(f.read_text("utf-8") for f in files)
    )

    def answer(text: str) -> Rows:
        # Each form has a method of its own.
        form = QUERY_FORM.search(text)
        match form and form[1].upper():
            case "ASK":
                return [(graph.ask(text),)]
            case "CONSTRUCT":
                return list(graph.construct(text))
        result = graph.query(text)
        names = result.vars
        return [tuple(map(row.get, names)) for row in result.rows]

    return answer


def maplib_queries(files: Files) -> Answerer:
    from maplib import Model

    model: Any = Model()
    for path in files:
        model.read(path, format="ntriples" if path.suffix == ".nt" else "turtle")
    return lambda text: model.query(text).rows()


# A rule task's text is textbook Datalog that derives result/2 from edge/2, given as a CSV file.


def _edges(files: Files) -> list[tuple[int, ...]]:
    with files[0].open(encoding="utf-8") as lines:
        return [tuple(map(int, row)) for row in csv.reader(lines)]


def our_rules(files: Files) -> Answerer:
    from datalogsparql import Database, Program

    def answer(rules: str) -> Rows:
        db = Database()
        db.add_facts("edge", _edges(files))
        counting = "total(COUNT(*)) :- result(X, Y) . @select total(?n) ."
        return _rows(db.run(Program.parse(rules + counting)))

    return answer


def nemo_rules(files: Files) -> Answerer:
    from nmo_python import NemoEngine, load_string  # type: ignore[import-untyped]

    def answer(rules: str) -> Rows:
        program = f'@import edge :- csv{{resource="{files[0]}", format=(int, int)}} .\n'
        program += "".join(f"?{letter}" if letter.isupper() else letter for letter in rules)
        engine = NemoEngine(load_string(program + "@export result :- csv{} ."))
        engine.reason()
        return [(sum(1 for _ in engine.result("result")),)]

    return answer


def clingo_rules(files: Files) -> Answerer:
    from clingo import Control

    def answer(rules: str) -> Rows:
        edges = set(_edges(files))
        control = Control()
        control.add("".join(f"edge({start},{end})." for start, end in edges) + rules + "#show.")
        # Grounding alone computes the model of a program without negation.
        control.ground([("base", [])])
        return [(len(control.symbolic_atoms) - len(edges),)]

    return answer


# Distances run from a list of weighted edges, read beforehand, to each node's distance from node 0.


def our_distances(files: Files) -> Answerer:
    from datalogsparql import Database, Program

    edges = _edges(files)

    def answer(rules: str) -> Rows:
        db = Database()
        db.add_facts("edge", edges)
        return _rows(db.run(Program.parse(rules)))

    return answer


def networkx_distances(files: Files) -> Answerer:
    import networkx

    edges: Any = _edges(files)

    def answer(_: str) -> Rows:
        graph: Any = networkx.DiGraph()
        graph.add_weighted_edges_from(edges)
        return list(networkx.single_source_dijkstra_path_length(graph, 0).items())

    return answer


# An OWL task runs from the files to the whole closure as rdflib terms, which is the only way
# that reasonable and owlrl hand it over.


def our_owl(files: Files) -> Answerer:
    from datalogsparql import Database

    everything = "SELECT ?s ?p ?o { ?s ?p ?o }"
    return lambda _: _rows(Database(*files, reasoning="owl-rl").query(everything))


def reasonable_owl(files: Files) -> Answerer:
    from reasonable import PyReasoner  # type: ignore[import-untyped]

    def answer(_: str) -> Rows:
        reasoner = PyReasoner()
        for path in files:
            reasoner.load_file(str(path))
        closure: Rows = reasoner.reason()
        return closure

    return answer


def owlrl_owl(files: Files) -> Answerer:
    from owlrl import DeductiveClosure, OWLRL_Semantics  # type: ignore[import-untyped]

    def answer(_: str) -> Rows:
        graph = _rdflib_graph(files)
        DeductiveClosure(OWLRL_Semantics).expand(graph)
        return list(graph)

    return answer


def store_operations(store: str, _: Files) -> Answerer:
    """A task's text names an operation of an rdflib program, on the store of that plug-in name."""
    from benchmarks.rdflib_store import OPERATIONS, filled

    dataset = filled(store, STORE_PEOPLE)
    list(dataset.query(TRIVIAL_QUERY))
    return lambda name: OPERATIONS[name](dataset, STORE_CALLS)


def figures(measure: Callable[[Files], dict[str, float]], files: Files) -> Answerer:
    """A task's text names a figure, which an engine may lack."""
    found = measure(files)
    return lambda name: [(found.get(name),)]


RDFLIB_SCRIPT = """
import sys, rdflib
result = rdflib.Graph().parse(sys.argv[2]).query(sys.argv[1])
sys.stdout.buffer.write(result.serialize(format="csv"))
"""


def _csv_from_python(*arguments: str | Path) -> Rows:
    output = subprocess.check_output([sys.executable, *arguments], text=True)
    return list(csv.reader(output.splitlines()))[1:]


def our_command(files: Files) -> Answerer:
    return lambda text: _csv_from_python("-m", US, "query", text, "-d", files[0], "--format", "csv")


def rdflib_command(files: Files) -> Answerer:
    return lambda text: _csv_from_python("-c", RDFLIB_SCRIPT, text, files[0])


# The keys are the names of the distributions.
ENGINES = {
    US: Engine(
        "datalogsparql.database",
        spell_rdflib,
        {
            "queries": our_queries,
            "rules": our_rules,
            "distances": our_distances,
            "owl": our_owl,
            "store": partial(store_operations, "Datalog"),
            "command": our_command,
            "tree": partial(figures, partial(changes.under_a_closure, "reportsTo")),
            "cycles": partial(figures, partial(changes.under_a_closure, "knows")),
            "reasoning": partial(figures, changes.under_owl),
            "disk": partial(figures, changes.our_store),
        },
        interruptible=True,
    ),
    OXIGRAPH: Engine(
        "pyoxigraph",
        spell_oxigraph,
        {"queries": oxigraph_queries, "disk": partial(figures, changes.oxigraph_store)},
    ),
    SPARQ: Engine("sparq", spell_sparq, {"queries": sparq_queries}),
    "maplib": Engine("maplib", spell_value, {"queries": maplib_queries}),
    "rdflib": Engine(
        "rdflib.plugins.sparql",
        spell_rdflib,
        {
            "queries": rdflib_queries,
            "store": partial(store_operations, "Memory"),
            "command": rdflib_command,
        },
        interruptible=True,
    ),
    "nemo-python": Engine("nmo_python", spell_value, {"rules": nemo_rules}),
    "clingo": Engine("clingo", spell_value, {"rules": clingo_rules}),
    "networkx": Engine("networkx", spell_value, {"distances": networkx_distances}),
    "reasonable": Engine("reasonable", spell_rdflib, {"owl": reasonable_owl}),
    "owlrl": Engine("owlrl", spell_rdflib, {"owl": owlrl_owl}),
}
