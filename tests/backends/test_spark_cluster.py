"""A cluster of two workers, each a process. It needs a Python of its own, which runs this file."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from benchmarks.spark import start_cluster
from datalogsparql import Database
from datalogsparql.backends import loading
from datalogsparql.files import line_ranges
from tests.support.shared import ROOT
from tests.support.spark import QUICK_JAVA

PEOPLE = 6000
PREFIX = "PREFIX : <http://example.org/> "
JOIN = "SELECT ?team (SUM(?n) AS ?all) { ?x :boss ?y ; :number ?n . ?y :team ?team } GROUP BY ?team"
RECURSION = "SELECT ?top (COUNT(*) AS ?below) { ?x :boss+ ?top } GROUP BY ?top"


def write_people(folder):
    for part in range(2):
        lines = (
            f"<http://example.org/{n}> <http://example.org/{verb}> {value} .\n"
            for n in range(1 + part, PEOPLE, 2)
            for verb, value in [
                ("boss", f"<http://example.org/{n // 20}>"),
                ("team", f'"{n % 7}"'),
                ("number", f'"{n}"^^<http://www.w3.org/2001/XMLSchema#integer>'),
            ]
        )
        (folder / f"{part}.nt").write_text("".join(lines))


def workers_of(context):
    """Only descendants of this Python's own JVM."""
    own = context._jvm.ProcessHandle.current().descendants().toList()
    commands = {each.pid(): Path(f"/proc/{each.pid()}/cmdline") for each in own}
    return [pid for pid, file in commands.items() if b"ExecutorBackend" in read_if_there(file)]


def read_if_there(file):
    try:
        return file.read_bytes()
    except OSError:
        return b""


def main(folder):
    (data := folder / "data").mkdir()
    write_people(data)
    loading.FEWEST_BYTES_FOR_WORKERS, line_ranges.BYTES_PER_PIECE = 1, 500_000
    session = start_cluster(
        2, folder, {f"spark.{each}.extraJavaOptions": QUICK_JAVA for each in ("driver", "executor")}
    )
    context, here = session.sparkContext, Database(data)
    context.setCheckpointDir(str(folder / "checkpoints"))
    status, killed = context.statusTracker(), []

    def active_stages():
        return map(status.getStageInfo, status.getActiveStageIds())

    def kill_a_worker_during_a_job():
        while not any(stage and stage.numActiveTasks for stage in active_stages()):
            time.sleep(0.01)
        killed.append(workers_of(context)[0])
        os.kill(killed[0], signal.SIGKILL)

    with Database(data, engine=session) as db:
        assert set(db.query(PREFIX + JOIN)) == set(here.query(PREFIX + JOIN))
        assert list(folder.glob("checkpoints/**/*.parquet")) and len(workers_of(context)) == 2
        threading.Thread(target=kill_a_worker_during_a_job, daemon=True).start()
        assert set(db.query(PREFIX + RECURSION)) == set(here.query(PREFIX + RECURSION))
        assert killed and killed[0] not in workers_of(context)
    assert not list(folder.glob("checkpoints/**/*.parquet"))
    session.stop()


@pytest.mark.spark
@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
def test_a_cluster_loads_joins_and_recurses_though_a_worker_is_killed(tmp_path):
    pytest.importorskip("pyspark")
    command = [sys.executable, "-m", "tests.backends.test_spark_cluster", str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr[-3000:]


if __name__ == "__main__":
    main(Path(sys.argv[1]))
