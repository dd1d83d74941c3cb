"""Starts workers, one at a time, and carries on after a task that ends its worker."""

import json
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.records import LOAD, Measurement, Status
from benchmarks.worker import Job, memory_of

ROOT = Path(__file__).parents[1]


def machine_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def run(job: Job, processes: int = 1) -> list[Measurement]:
    """Further processes only sample the first runs again, of the tasks that have not failed."""
    samples = {m.task: [m] for m in _run_once(job)}
    for _ in range(processes - 1):
        sound = {task for task, taken in samples.items() if taken[-1].status == "ok"}
        if sound:
            workload = replace(
                job.workload, tasks=tuple(t for t in job.workload.tasks if t.name in sound)
            )
            for m in _run_once(replace(job, workload=workload, repeats=False)):
                samples[m.task].append(m)
    return list(map(merged, samples.values()))


def merged(samples: list[Measurement]) -> Measurement:
    """The median first run. A failure, or another answer, in any one process is not outvoted."""
    for sample in samples:
        if sample.status != "ok":
            return sample
        if sample.digest != samples[0].digest:
            return Measurement(
                sample.workload, sample.task, sample.engine, "error", note="its answer varies"
            )
    firsts = [sample.first for sample in samples if sample.first is not None]
    return replace(samples[0], first=median(firsts) if firsts else None)


def _run_once(job: Job) -> Iterator[Measurement]:
    """One measurement for each task, and for queries one for loading, whatever goes wrong."""
    workload, waiting = job.workload, job.workload.tasks
    reports_load = workload.kind == "queries"
    while True:
        done, ending = _work(replace(job, workload=replace(workload, tasks=waiting)))
        loaded = done[0] if done else Measurement(workload.name, LOAD, job.engine, ending)
        if reports_load:
            yield loaded
            reports_load = False
        if loaded.status != "ok":
            for task in waiting:
                yield replace(loaded, task=task.name, status="not loaded")
            return
        yield from done[1:]
        waiting = waiting[len(done) - 1 :]
        if waiting:
            yield Measurement(workload.name, waiting[0].name, job.engine, ending)
            waiting = waiting[1:]
        if not waiting:
            return


def _work(job: Job) -> tuple[list[Measurement], Status]:
    """What one worker measured, and the reason if that is not everything."""
    with TemporaryDirectory() as directory:
        job_file, results = Path(directory, "job"), Path(directory, "results")
        job_file.write_bytes(pickle.dumps(job))
        results.touch()
        command = [sys.executable, "-m", "benchmarks.worker", str(job_file), str(results)]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL) as worker:
            try:
                ending = _watch(worker)
            finally:
                worker.kill()
        lines = results.read_text(encoding="utf-8").splitlines()
    return [Measurement(**json.loads(line)) for line in lines], ending


def _watch(worker: subprocess.Popen[bytes]) -> Status:
    """A worker keeps its own time. Its memory is watched here, to keep the machine alive."""
    while True:
        try:
            return "timed out" if worker.wait(0.2) == -signal.SIGALRM else "crashed"
        except subprocess.TimeoutExpired:
            if (memory_of(worker.pid, "VmRSS") or 0) > machine_memory() * 0.6:
                return "out of memory"
