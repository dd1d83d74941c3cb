"""A run as Markdown."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from math import inf

from benchmarks.comparison import Comparison
from benchmarks.records import LOAD, OXIGRAPH, SPARQ, US, Measurement, Run
from benchmarks.targets import ANALYST, MILLION, targets

IN_DETAIL = (MILLION, ANALYST, "look-ups")
MAIN_ENGINES = (US, OXIGRAPH, SPARQ)
MOST_LOSSES = 8
LOSS_TIMES, LOSS_SECONDS = 1.5, 0.002

LEGEND = """\
First runs, with repeated runs in brackets. Times are in milliseconds. A speed-up is the peer's time
over ours, as a geometric mean over the tasks that both answered rightly."""

METHOD = """\
Each engine runs each workload in processes of its own, one at a time. A query's time runs from its
text to every row read as a tuple of terms. Loading includes one trivial query, and nothing else is
warmed up. A query's first run is the median over fresh processes. One of them also repeats each
task, up to 25 times, for a median; a run of over 4 s stands for its repeats. A look-up's run is the
mean of 300 different texts, the first included. Rules run from the facts to the count of the
closure, shortest paths from a list of edges to all distances, and OWL 2 RL from the files to the
closure as terms. LUBM's queries run on a closure computed beforehand. The suite `annotated` asks
eight queries of statements with sources and confidences, in RDF 1.2. An operation on an rdflib
store is 2,000 calls on 60,000 triples. Memory is the peak above the level after imports.

Answers are compared outside the timing, ignoring order, the spelling of numbers and blank node
labels; under a LIMIT without an order, only their lengths. OWL closures are compared on the classes
of named individuals and the links between them, except for LUBM's Employee, where reasonable misses
547 members. An answer that differs from the known one, or from the majority's, is marked.

The suite `removals` takes 25 random triples out, one at a time, and then puts them back. Each time
runs from the change to the last row of a query, and the first, which builds indexes, counts too.
Evaluating afresh is the first evaluation after loading. Later ones, which find the data's indexes
built, must give the same answer and as many facts as were kept up; the best of three is shown. In
`tree` and `cycles` each triple is a link of a closure, of `:reportsTo` or `:knows`, which another
rule negates. `lubm` is copies of one university under OWL 2 RL. In `on-disk`, loading and opening
each run in a new process, from after the imports to the last row of a look-up, on files that the
system has cached. pyoxigraph's store is bulk-loaded and optimised, and its commit is `add` and
`flush`."""


def render(run: Run, full: bool = False) -> str:
    """Unless it is to be full, a run of many workloads has the tasks of only the main ones."""
    results = Comparison(run.measurements)
    full = full or len(results.workloads()) == 1
    parts = ["## Summary", LEGEND, _summary(results)] if results.all else []
    parts += [*_goals(results), *_losses(results, full), *_figures(results)]
    for workload in results.workloads():
        if full or workload in IN_DETAIL:
            parts += [f"## {workload}", (_in_full if full else _in_brief)(results, workload)]
    if full:
        parts += _errors(results)
    settings = "\n".join(f"- {name}: {value}" for name, value in run.settings.items())
    return "\n\n".join([*parts, "## Method", METHOD, settings])


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text: int = 1) -> str:
    """The first columns, and all that name tasks, hold text. The others are aligned right."""
    rule = ["---" if n < text or name == "task" else "--:" for n, name in enumerate(header)]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |"
        for row in (header, rule, *rows)
    )


def _summary(results: Comparison) -> str:
    rows = []
    for workload in results.workloads():
        means = {peer: _mean(results, workload, peer) for peer in results.engines(workload)}
        main = [means.pop(peer, "") for peer in (OXIGRAPH, SPARQ)]
        others = "; ".join(f"{peer} {mean}" for peer, mean in means.items() if mean)
        loads = [results.all.get((workload, LOAD, engine)) for engine in MAIN_ENGINES]
        loading = " / ".join(_time(m) or "-" for m in loads) if any(loads) else ""
        rows.append((workload, str(len(results.tasks(workload))), *main, others, loading))
    speedups = f"speed-up over {OXIGRAPH}", f"over {SPARQ}", "over others"
    return table(("workload", "tasks", *speedups, f"loading: ours / {OXIGRAPH} / {SPARQ}"), rows)


def _goals(results: Comparison) -> Iterator[str]:
    rows = [
        (t.name, t.verdict, number(t.value), f"≥ {t.at_least}" if t.at_least else f"≤ {t.at_most}")
        for t in targets(results)
    ]
    # A run of a few queries would otherwise drown in goals that it says nothing about.
    if measured := [row for row in rows if row[1] != "not measured"]:
        yield "## Goals"
        yield table(("goal", "verdict", "measured", "target"), measured, text=2)
        if len(measured) < len(rows):
            yield f"{len(rows) - len(measured)} of the {len(rows)} goals were not measured."


def _losses(results: Comparison, full: bool) -> Iterator[str]:
    losses = []
    for (workload, task, engine), ours in results.all.items():
        if engine != US or task == LOAD:
            continue
        times = {e: results.figure(workload, task, e, "first") for e in results.engines(workload)}
        mine = times.pop(US) or inf
        best, peer = min(((s, e) for e, s in times.items() if s), default=(inf, ""))
        if mine == inf or mine > max(LOSS_TIMES * best, best + LOSS_SECONDS):
            theirs = _time(results.all.get((workload, task, peer)))
            slower = inf if mine == inf else mine / best
            losses.append((slower, (workload, task, peer, _time(ours), theirs)))
    if losses:
        losses.sort(key=lambda loss: -loss[0])
        shown = losses if full else losses[:MOST_LOSSES]
        yield "## Where we lose"
        yield (
            f"Tasks that we fail, or whose first run takes over {LOSS_TIMES} times the fastest "
            f"peer's and {LOSS_SECONDS * 1000:g} ms more: "
            + (f"the worst {len(shown)} of " if len(shown) < len(losses) else "")
            + f"{len(losses)}."
        )
        rows = [(*row, number(slower) if slower < inf else "") for slower, row in shown]
        yield table(("workload", "task", "fastest", "ours", "theirs", "times slower"), rows, 3)


def _figures(results: Comparison) -> Iterator[str]:
    def cell(m: Measurement | None) -> str:
        return "" if m is None else number(m.first) if m.status == "ok" else f"{m.status} {m.note}"

    tables: dict[tuple[str, ...], list[list[str]]] = {}
    for workload, engine in dict.fromkeys((key[0], key[2]) for key in results.figures):
        names = tuple(dict.fromkeys(key[1] for key in results.figures if key[0] == workload))
        cells = [cell(results.figures.get((workload, name, engine))) for name in names]
        label = workload if engine == US else f"{workload}, {engine}"
        tables.setdefault(names, []).append([label, *cells])
    if tables:
        yield "## Changes, and the store on disk"
        yield from (table(("workload", *names), rows) for names, rows in tables.items())


def _time(m: Measurement | None) -> str:
    if m is None or m.first is None:
        return m.status if m else ""
    first = number(m.first * 1000)
    text = first if m.repeated is None else f"{first} ({number(m.repeated * 1000)})"
    return text if m.status == "ok" else f"~~{text}~~ differs, {m.rows:,} rows"


def _mebibytes(measurements: Iterable[Measurement | None]) -> str:
    return number(max((m.memory / 2**20 for m in measurements if m and m.memory), default=None))


def _mean(results: Comparison, workload: str, peer: str) -> str:
    if peer == US or not (compared := len(results.speedups(workload, peer, "first"))):
        return ""
    first = number(results.mean_speedup(workload, peer, "first"))
    repeated = number(results.mean_speedup(workload, peer))
    text = f"**{first}** ({repeated})" if repeated else f"**{first}**"
    tasks = len(results.tasks(workload))
    return text if compared == tasks else f"{text} on {compared}"


def _in_brief(results: Comparison, workload: str) -> str:
    """Two tasks a row."""
    cells = [
        [task, *(_time(results.all.get((workload, task, engine))) for engine in MAIN_ENGINES)]
        for task in results.tasks(workload)
    ]
    loads = [results.all.get((workload, LOAD, engine)) for engine in MAIN_ENGINES]
    cells.append(["**peak MiB, loading**", *(_mebibytes([m]) for m in loads)])
    header, half = ["task", "ours", *MAIN_ENGINES[1:]], (len(cells) + 1) // 2
    pairs = zip_longest(cells[:half], cells[half:], fillvalue=[""] * len(header))
    return table(header * 2, (left + right for left, right in pairs))


def _in_full(results: Comparison, workload: str) -> str:
    engines, tasks = results.engines(workload), results.tasks(workload)
    found = {t: [results.all.get((workload, t, e)) for e in engines] for t in (LOAD, *tasks)}
    rows = []
    for task in tasks:
        counts = (f"{m.rows:,}" for m in found[task] if m and m.status == "ok")
        rows.append([task, next(counts, ""), *map(_time, found[task])])
    by_engine = zip(*(found[task] for task in tasks), strict=True)
    summary = {
        "mean speed-up": [_mean(results, workload, peer) for peer in engines],
        "loading": list(map(_time, found[LOAD])),
        "peak MiB, loading": [_mebibytes([m]) for m in found[LOAD]],
        "peak MiB, tasks": list(map(_mebibytes, by_engine)),
    }
    rows += [[f"**{name}**", "", *cells] for name, cells in summary.items() if any(cells)]
    return table(("task", "rows", *engines), rows)


def _errors(results: Comparison) -> Iterator[str]:
    rows = [
        (m.workload, m.task, m.engine, "`" + m.note.replace("`", "'") + "`")
        for m in results.all.values()
        if m.status == "error"
    ]
    if rows:
        yield "## Errors"
        yield table(("workload", "task", "engine", "message"), rows, text=4)


def with_tables(page: str, run: Run) -> str:
    """A page of the docs, with all from its first table on replaced by this run's."""
    return re.split("## (?:Summary|Goals)", page)[0] + render(run) + "\n"
