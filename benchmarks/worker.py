"""The process that measures one engine on one workload, and writes down each result at once."""

import gc
import importlib
import json
import pickle
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks.answers import digest
from benchmarks.engines import ENGINES, TRIVIAL_QUERY, Answerer, Rows
from benchmarks.records import LOAD, Measurement, Task, Workload, has_figures

REPEAT_SECONDS, FEWEST_REPEATS, MOST_REPEATS = 0.25, 3, 25
SLOW_SECONDS = 1.0
"""Repeating ends once it has taken this long. A first run four times as long is not repeated."""


@dataclass(frozen=True)
class Job:
    workload: Workload
    engine: str
    timeout: float
    load_timeout: float
    repeats: bool = True


class TimedOut(BaseException):
    """Not an Exception, which engines would catch."""


def memory_of(process: int | str, field: str) -> int | None:
    """Linux only. `ru_maxrss` would not do: a process inherits it from its parent."""
    with suppress(OSError):
        status = Path(f"/proc/{process}/status").read_text()
        if found := re.search(rf"{field}:\s*(\d+) kB", status):
            return int(found[1]) * 1024
    return None


def _reset_peak() -> None:
    gc.collect()
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak_above(baseline: int | None) -> int | None:
    peak = memory_of("self", "VmHWM")
    return None if peak is None or baseline is None else max(peak - baseline, 0)


def _interrupt(*_: object) -> None:
    raise TimedOut


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    # The alarm rings again each second, in case a bare `except` swallows it.
    signal.setitimer(signal.ITIMER_REAL, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _timed(answer: Answerer, task: Task, timeout: float) -> tuple[float, Rows]:
    texts = (task.text, *task.variants)
    with _time_limit(timeout):
        start = perf_counter()
        answers = [answer(text) for text in texts]
        seconds = perf_counter() - start
    rows = [row for rows in answers for row in rows] if task.variants else answers[0]
    return seconds / len(texts), rows


def _about_individuals(closure: Rows, task: Task) -> Rows:
    """Reasoners differ in the axioms that they spell out, so only what the data gains counts."""
    vocabulary = task.text
    return [
        (s, p, o)
        for s, p, o in set(map(tuple, closure))
        if type(s).__name__ == type(o).__name__ == "URIRef"
        and str(o) not in task.uncompared
        and not s.startswith(vocabulary)
        and (p.startswith(vocabulary) or (p.endswith("#type") and o.startswith(vocabulary)))
    ]


def _measure(job: Job, answer: Answerer, task: Task, baseline: int | None) -> Measurement:
    if has_figures(job.workload.name):
        return Measurement(job.workload.name, task.name, job.engine, first=answer(task.text)[0][0])
    _reset_peak()
    first, rows = _timed(answer, task, job.timeout)
    memory = None if job.workload.kind == "command" else _peak_above(baseline)
    if job.workload.kind == "owl":
        rows = _about_individuals(rows, task)
    spell = ENGINES[job.engine].spell
    summary = digest([(len(rows),)]) if task.count_only else digest(rows, spell)
    count = int(rows[0][0]) if job.workload.kind == "rules" else len(rows)
    del rows
    times: list[float] = []
    while (
        job.repeats and first < 4 * SLOW_SECONDS and _wants_another(times, 1 + len(task.variants))
    ):
        times.append(_timed(answer, task, 2 * job.timeout)[0])
    return Measurement(
        job.workload.name,
        task.name,
        job.engine,
        first=first,
        repeated=median(times or [first]) if job.repeats else None,
        memory=memory,
        rows=count,
        digest=summary,
        expected=task.expected,
    )


def _wants_another(times: list[float], texts: int) -> bool:
    budget = SLOW_SECONDS if len(times) < FEWEST_REPEATS else REPEAT_SECONDS
    return len(times) < MOST_REPEATS and sum(times) * texts < budget


def _failure(job: Job, task: str, error: BaseException) -> Measurement:
    failed = Measurement(job.workload.name, task, job.engine, "timed out")
    if isinstance(error, TimedOut):
        return failed
    return replace(failed, status="error", note=f"{type(error).__name__}: {error}"[:200])


def measurements(job: Job) -> Iterator[Measurement]:
    """Loading comes first, for every kind of workload, and then the tasks in their order."""
    engine, workload = ENGINES[job.engine], job.workload
    importlib.import_module(engine.module)
    signal.signal(signal.SIGALRM, _interrupt if engine.interruptible else signal.SIG_DFL)
    _reset_peak()
    baseline = memory_of("self", "VmRSS")
    try:
        with _time_limit(job.load_timeout):
            start = perf_counter()
            answer = engine.adapters[workload.kind](workload.files)
            if workload.kind == "queries":
                answer(TRIVIAL_QUERY)
            seconds = perf_counter() - start
    except (Exception, TimedOut) as error:
        yield _failure(job, LOAD, error)
        return
    yield Measurement(workload.name, LOAD, job.engine, first=seconds, memory=_peak_above(baseline))
    for task in workload.tasks:
        try:
            yield _measure(job, answer, task, baseline)
        except (Exception, TimedOut) as error:
            yield _failure(job, task.name, error)


def main() -> None:
    job_file, results_file = map(Path, sys.argv[1:])
    with results_file.open("a", encoding="utf-8") as results:
        for measurement in measurements(pickle.loads(job_file.read_bytes())):
            print(json.dumps(asdict(measurement)), file=results, flush=True)


if __name__ == "__main__":
    main()
