"""The project's goals for speed, each as a figure and its bound."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean

from benchmarks.comparison import Comparison, Figure, ratio
from benchmarks.records import LOAD, US

MILLION, TEN_MILLION = "generated-1M", "generated-10M"
ABOUT_TENFOLD = 12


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
            return f"missed (failed: {', '.join(self.failures)})"
        if self.value is None:
            return "not measured"
        too_low = self.at_least is not None and self.value < self.at_least
        too_high = self.at_most is not None and self.value > self.at_most
        return "missed" if too_low or too_high else "met"


def targets(results: Comparison) -> Iterator[Target]:
    yield from _queries(results)
    yield from _loading(results)
    yield from _rules(results)
    yield from _shortcuts(results)


def _failed(results: Comparison, *workloads: str) -> tuple[str, ...]:
    return tuple(task for workload in workloads for task in results.our_failures(workload))


def _queries(results: Comparison) -> Iterator[Target]:
    for workload, peer, bound in (
        (MILLION, "pyoxigraph", 10),
        (MILLION, "maplib", 2),
        ("mondial", "pyoxigraph", 1),
        ("sp2bench", "pyoxigraph", 1),
    ):
        name, mean = f"{workload}: mean speed-up over {peer}", results.mean_speedup(workload, peer)
        yield Target(name, mean, at_least=bound, failures=_failed(results, workload))
    speedups = results.speedups(MILLION, "pyoxigraph")
    slowdowns = [1 / s for t, s in speedups.items() if (results.figure(MILLION, t) or 0) > 0.002]
    yield Target(
        f"{MILLION}: our time over pyoxigraph's, worst query above 2 ms",
        max(slowdowns, default=0) if speedups else None,
        at_most=3,
        failures=_failed(results, MILLION),
    )
    yield Target(
        "a small query with a new text: lowest speed-up over rdflib",
        min(results.speedups("new-text", "rdflib").values(), default=None),
        at_least=1,
        failures=_failed(results, "new-text"),
    )


def _loading(results: Comparison) -> Iterator[Target]:
    def failed(*workloads: str) -> tuple[str, ...]:
        return tuple(task for task in _failed(results, *workloads) if task == LOAD)

    bounds: list[tuple[Figure, str, float]] = [("first", "time", 1), ("memory", "memory", 0.5)]
    for figure, what, bound in bounds:
        ours, theirs, larger = (
            results.figure(workload, LOAD, engine, figure)
            for workload, engine in ((MILLION, US), (MILLION, "pyoxigraph"), (TEN_MILLION, US))
        )
        name = f"loading 1M: our {what} over pyoxigraph's"
        yield Target(name, ratio(ours, theirs), at_most=bound, failures=failed(MILLION))
        name, failures = f"loading, 1M to 10M: growth of {what}", failed(MILLION, TEN_MILLION)
        yield Target(name, ratio(larger, ours), at_most=ABOUT_TENFOLD, failures=failures)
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
