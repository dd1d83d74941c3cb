"""The project's goals for speed, each as a figure and its bound."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

from benchmarks.changes import AFRESH, LOADING, OPENING, REMOVAL, SIZE
from benchmarks.comparison import Comparison, Figure, ratio
from benchmarks.records import LOAD, ON_DISK, OXIGRAPH, REMOVALS, SPARQ, US

MILLION, TEN_MILLION = "generated-1M", "generated-10M"
ANALYST = "analyst-1M"
ABOUT_TENFOLD = 12
LOADING_MEBIBYTES = 139
"""What version 0.1.0 needs for a million triples."""


@dataclass(frozen=True)
class Target:
    name: str
    value: float | None
    at_least: float | None = None
    at_most: float | None = None
    failures: tuple[str, ...] = ()
    """Tasks that we failed. They miss the target, however good the others are."""

    @property
    def verdict(self) -> str:
        if self.failures:
            more = f" and {len(self.failures) - 3} more" if len(self.failures) > 3 else ""
            return f"missed (failed: {', '.join(self.failures[:3])}{more})"
        if self.value is None:
            return "not measured"
        too_low = self.at_least is not None and self.value < self.at_least
        too_high = self.at_most is not None and self.value > self.at_most
        return "missed" if too_low or too_high else "met"


def targets(results: Comparison) -> Iterator[Target]:
    yield from _means(results)
    yield from _worst_queries(results)
    yield from _loading(results)
    yield from _growth(results)
    yield from _rules(results)
    yield from _python_peers(results)
    yield from _shortcuts(results)
    yield from _changes(results)


def _failed(results: Comparison, *workloads: str) -> tuple[str, ...]:
    return tuple(task for workload in workloads for task in results.our_failures(workload))


def _means(results: Comparison) -> Iterator[Target]:
    goals: list[tuple[Figure, str, str, float]] = [
        ("first", MILLION, OXIGRAPH, 10),
        ("first", ANALYST, OXIGRAPH, 1),
        ("first", "annotated-200k", OXIGRAPH, 1),
        ("first", "look-ups", OXIGRAPH, 0.33),
        ("first", "mondial", OXIGRAPH, 3),
        ("first", "sp2bench", OXIGRAPH, 3),
        ("first", "mondial", SPARQ, 1),
        ("first", "sp2bench", SPARQ, 1),
        ("repeated", MILLION, OXIGRAPH, 10),
        ("repeated", MILLION, "maplib", 2),
        ("repeated", "mondial", OXIGRAPH, 1),
        ("repeated", "sp2bench", OXIGRAPH, 1),
    ]
    for figure, workload, peer, bound in goals:
        name = f"{workload}, {figure} runs: mean speed-up over {peer}"
        mean = results.mean_speedup(workload, peer, figure)
        yield Target(name, mean, at_least=bound, failures=_failed(results, workload))


def _slowdowns(results: Comparison, workload: str, figure: Figure, above: float) -> list[float]:
    """Our time over pyoxigraph's, for the queries that take us more than so many seconds."""
    return [
        1 / speedup
        for task, speedup in results.speedups(workload, OXIGRAPH, figure).items()
        if (results.figure(workload, task, US, figure) or 0) > above
    ]


def _worst_queries(results: Comparison) -> Iterator[Target]:
    shared = [w for w in results.workloads() if {US, OXIGRAPH} <= set(results.engines(w))]
    slow = sum(times > 3 for w in shared for times in _slowdowns(results, w, "first", 0.02))
    yield Target(
        "queries whose first run is both over 20 ms and 3 times pyoxigraph's",
        slow if any(results.speedups(w, OXIGRAPH) for w in shared) else None,
        at_most=0,
        failures=_failed(results, *shared),
    )
    worst = max(_slowdowns(results, MILLION, "repeated", 0.002), default=0)
    yield Target(
        f"{MILLION}, repeated runs: our time over pyoxigraph's, worst query above 2 ms",
        worst if results.speedups(MILLION, OXIGRAPH) else None,
        at_most=3,
        failures=_failed(results, MILLION),
    )


def _failed_to_load(results: Comparison, *workloads: str) -> tuple[str, ...]:
    return tuple(task for task in _failed(results, *workloads) if task == LOAD)


def _loading(results: Comparison) -> Iterator[Target]:
    failures = _failed_to_load(results, MILLION)
    for peer, bound in ((SPARQ, 1.5), (OXIGRAPH, 1)):
        times = ratio(1, results.speedup(MILLION, LOAD, peer, "first"))
        yield Target(f"loading 1M: our time over {peer}'s", times, at_most=bound, failures=failures)
    peak = ratio(results.figure(MILLION, LOAD, US, "memory"), 2**20)
    yield Target("loading 1M: peak MiB", peak, at_most=LOADING_MEBIBYTES, failures=failures)


def _growth(results: Comparison) -> Iterator[Target]:
    if TEN_MILLION not in results.workloads():
        return
    figures: dict[str, Figure] = {"time": "first", "memory": "memory"}
    for what, figure in figures.items():
        yield Target(
            f"loading, 1M to 10M: growth of {what}",
            ratio(*(results.figure(size, LOAD, US, figure) for size in (TEN_MILLION, MILLION))),
            at_most=ABOUT_TENFOLD,
            failures=_failed_to_load(results, MILLION, TEN_MILLION),
        )
    growths = [
        growth
        for task in results.tasks(TEN_MILLION)
        if (growth := ratio(results.figure(TEN_MILLION, task), results.figure(MILLION, task)))
    ]
    yield Target(
        "queries, 1M to 10M: mean growth of time",
        geometric_mean(growths) if growths else None,
        at_most=ABOUT_TENFOLD,
        failures=_failed(results, TEN_MILLION),
    )


def _rules(results: Comparison) -> Iterator[Target]:
    for workload, tasks, peers, bound in (
        ("rules", ("transitive-closure-2M", "same-generation-5M"), ("nemo-python", "clingo"), 4),
        ("owl", ("lubm", "brick"), ("reasonable",), 1),
    ):
        rival = peers[0] if len(peers) == 1 else f"the faster of {' and '.join(peers)}"
        for task in tasks:
            speedups = [results.speedup(workload, task, peer, "first") for peer in peers]
            all_ran = all((workload, task, peer) in results.all for peer in peers)
            yield Target(
                f"{workload}, {task}: speed-up over {rival}",
                min(filter(None, speedups), default=None) if all_ran else None,
                at_least=bound,
                failures=(task,) if task in _failed(results, workload) else (),
            )


def _python_peers(results: Comparison) -> Iterator[Target]:
    yield Target(
        "shortest paths on 100,000 edges: our time over networkx's",
        ratio(1, results.speedup("shortest-paths", "edges-100k", "networkx", "first")),
        at_most=3,
        failures=_failed(results, "shortest-paths"),
    )
    slowest = min(results.speedups("rdflib-store", "rdflib", "first").values(), default=None)
    yield Target(
        "rdflib store: our time over the memory store's, worst operation",
        ratio(1, slowest),
        at_most=1.5,
        failures=_failed(results, "rdflib-store"),
    )


def _shortcuts(results: Comparison) -> Iterator[Target]:
    for name, task, small, large, bound in (
        ("COUNT(*) of 10¹², 4 times the data", "count-walks", "counting-100k", "counting-400k", 6),
        ("path, 10,000 to 100,000 edges", "walk-chain", "chain-10k", "chain-100k", ABOUT_TENFOLD),
    ):
        growth = ratio(results.figure(large, task), results.figure(small, task))
        failures = _failed(results, small, large)
        yield Target(f"{name}: growth of time", growth, at_most=bound, failures=failures)
    for task in ("limit-10", "ask"):
        yield Target(
            f"{task} on a huge product: milliseconds, first run",
            ratio(results.figure("product", task, US, "first"), 0.001),
            at_most=50,
            failures=(task,) if task in _failed(results, "product") else (),
        )
    yield Target(
        "command line: our time over an rdflib script's",
        ratio(1, results.speedup("start-up", "small-file", "rdflib")),
        at_most=2,
        failures=_failed(results, "start-up"),
    )


def _changes(results: Comparison) -> Iterator[Target]:
    def target(name: str, *keys: tuple[str, str, str], **bound: Any) -> Target:
        found = list(map(results.figures.get, keys))
        failed = {m.workload for m in found if m and m.engine == US and m.status != "ok"}
        value = ratio(*(m.first if m else None for m in found))
        return Target(name, value, failures=tuple(sorted(failed)), **bound)

    for rules in ("tree", "cycles", "lubm"):
        own = f"{REMOVALS}{rules}-1M"
        name = f"{own}: speed-up over evaluating afresh"
        yield target(name, (own, AFRESH, US), (own, REMOVAL, US), at_least=30)
    small, large = ON_DISK + "1M", ON_DISK + "10M"
    name, opening = f"{small}: time of opening over that of loading", (small, OPENING, US)
    yield target(name, opening, (small, LOADING, US), at_most=0.2)
    name = f"{small}: our size over pyoxigraph's"
    yield target(name, (small, SIZE, US), (small, SIZE, OXIGRAPH), at_most=1)
    if (large, OPENING, US) in results.figures:
        name = "opening, 1M to 10M: growth of time"
        yield target(name, (large, OPENING, US), opening, at_most=2)
