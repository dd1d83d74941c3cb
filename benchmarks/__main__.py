"""Measure datalogsparql beside other engines, and print the results as Markdown."""

import argparse
import compileall
import os
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path

from benchmarks import runner
from benchmarks.engines import ENGINES
from benchmarks.records import US, Run, Workload, has_figures
from benchmarks.report import render, with_tables
from benchmarks.worker import Job
from benchmarks.workloads import SUITES, Setup


def size(text: str) -> int:
    return int(text.lower().replace("k", "000").replace("m", "000000"))


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("-s", "--suites", nargs="+", choices=SUITES, default=list(SUITES), help="default: all")
    add("-e", "--engines", nargs="+", choices=ENGINES, help="run just these, at any size")
    add(
        "-q", "--queries", nargs="+", default=["*"], help="names, patterns like 'path-*', or 'load'"
    )
    add("--sizes", nargs="+", type=size, default=[10**6], help="of 'generated': 1M, or say 1M 10M")
    add("--scale", type=float, default=1, help="shrink or grow other generated files")
    add(
        "--random",
        type=int,
        default=Setup.random_queries,
        metavar="N",
        help="so many random queries (default: %(default)s)",
    )
    add("--seed", type=int, default=Setup.seed, help="for other random queries")
    add(
        "--processes", type=int, default=3, help="a first run is the median of so many (default: 3)"
    )
    add("--timeout", type=float, default=5, help="seconds for a query (default: 5)")
    add("--rule-timeout", type=float, default=45, help="seconds for other tasks (default: 45)")
    add("--load-timeout", type=float, default=180, help="seconds for loading (default: 180)")
    add("--cache", type=Path, default=runner.ROOT / "build" / "benchmarks", help="for the data")
    add("--save", type=Path, metavar="JSON", help="write the raw results, as they arrive")
    add("--render", type=Path, metavar="JSON", help="show saved results, and run nothing")
    add("--full", action="store_true", help="show every task, loss and error")
    add("--texts", action="store_true", help="show the chosen tasks' texts, and run nothing")
    add("--write", type=Path, metavar="PAGE", help="put the tables into this Markdown file")
    return parser.parse_args()


def _versions() -> dict[str, str]:
    versions = {}
    for name in (*ENGINES, "numpy"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _settings(options: argparse.Namespace) -> dict[str, str]:
    processor = platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = found[1]
    memory = runner.machine_memory() / 2**30
    return {
        "date": date.today().isoformat(),
        "hardware": f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB",
        "system": f"{platform.system()}, Python {platform.python_version()}",
        "versions": ", ".join(f"{name} {version}" for name, version in _versions().items()),
        "time-outs": f"{options.timeout:g} s a query, {options.rule_timeout:g} s any other task",
        "processes": f"{options.processes} for each first run of a query",
        "random queries": f"seed {options.seed}",
    }


def _workloads(options: argparse.Namespace) -> Iterator[Workload]:
    setup = Setup(tuple(options.sizes), options.scale, options.cache, options.random, options.seed)
    for workload in (workload for suite in options.suites for workload in SUITES[suite](setup)):
        tasks = tuple(t for t in workload.tasks if any(fnmatch(t.name, q) for q in options.queries))
        if tasks or "load" in options.queries:
            yield replace(workload, tasks=tasks)


def _jobs(options: argparse.Namespace) -> Iterator[Job]:
    installed = _versions()
    for workload in _workloads(options):
        is_query = workload.kind in ("queries", "command")
        timeout = options.timeout if is_query else options.rule_timeout
        # A store's operations change it, so a second run would do other work.
        repeats = workload.kind != "store"
        for engine in options.engines or (*workload.engines, *workload.load_only):
            if engine not in installed:
                print(f"skipping {engine}, which is not installed", file=sys.stderr)
            elif workload.kind in ENGINES[engine].adapters:
                chosen = workload.tasks if options.engines or engine in workload.engines else ()
                work = replace(workload, tasks=chosen)
                yield Job(work, engine, timeout, options.load_timeout, repeats)


def _measure(options: argparse.Namespace) -> Run:
    # pip has compiled the peers, as it does ours for users. An editable install it leaves alone.
    compileall.compile_dir(runner.ROOT / US, quiet=1)
    run = Run(_settings(options), ())
    for job in _jobs(options):
        print(f"{job.workload.name}: {job.engine}", file=sys.stderr)
        # A closure takes seconds and a command starts afresh anyway, so one process does for them.
        is_once = job.workload.kind in ("rules", "owl", "command") or has_figures(job.workload.name)
        processes = 1 if is_once else options.processes
        run = replace(run, measurements=(*run.measurements, *runner.run(job, processes)))
        if options.save:
            run.save(options.save)
    return run


def _read(path: Path) -> Run:
    try:
        return Run.read(path)
    except (OSError, ValueError, KeyError, TypeError) as error:
        sys.exit(f"cannot read the saved results: {error}")


def main() -> None:
    options = _options()
    if options.texts:
        for workload in _workloads(options):
            for task in workload.tasks:
                print(f"# {workload.name}: {task.name}\n{task.text.strip()}\n")
        return
    run = _read(options.render) if options.render else _measure(options)
    if not run.measurements:
        sys.exit("nothing was measured: no suite has such a query for such an engine")
    print(render(run, options.full))
    if page := options.write:
        page.write_text(with_tables(page.read_text("utf-8"), run), "utf-8")


if __name__ == "__main__":
    main()
