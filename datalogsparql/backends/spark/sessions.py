"""Starting Spark, and sessions of our own beside the user's."""

import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkRuntimeError
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from datalogsparql.errors import Error

_LEAST_MEMORY = 1 << 30
_GET_JAVA = (
    "install it with: sudo apt install default-jre-headless (Debian, Ubuntu), "
    "brew install --cask temurin@21 (macOS) or conda install -c conda-forge openjdk=21"
)
_EXACT = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.ansi.doubleQuotedIdentifiers": "false",
    "spark.sql.crossJoin.enabled": "true",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.variable.substitute": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
}
"""Whatever the user has chosen, our SQL must mean what it says, and a lost file is an error."""
_IN_ONE_TASK = {
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.autoBroadcastJoinThreshold": "-1",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.leafNodeDefaultParallelism": "1",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.constraintPropagation.enabled": "false",
}
"""On a few rows, each further job and each compiled class costs more than all of the work."""

_starting = threading.Lock()
_beside: WeakKeyDictionary[Any, tuple[object, Any, Any]] = WeakKeyDictionary()


def running_session(memory: int, settings: Mapping[str, str] = {}) -> Any:
    """A process can have only one Spark. If it has none, a local one runs until it ends."""
    with _starting:
        if SparkContext._active_spark_context is None:
            _start({**_local_settings(memory), **settings})
        return SparkSession.builder.getOrCreate()


def _local_settings(memory: int) -> dict[str, str]:
    return {
        "spark.master": "local[*]",
        "spark.app.name": "datalogsparql",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": f"{max(memory, _LEAST_MEMORY) >> 20}m",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.sql.catalogImplementation": "in-memory",
        "spark.sql.shuffle.partitions": str(4 * (os.cpu_count() or 1)),
        "spark.executorEnv.PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
    }


def _start(settings: dict[str, str]) -> None:
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        where = f", and there is none in JAVA_HOME ({home})" if home else ""
        raise Error(f"Spark needs Java 17 or later{where}; {_GET_JAVA}")
    conf = SparkConf(loadDefaults=False).setAll(list(settings.items()))
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    with tempfile.TemporaryFile() as log:
        try:
            gateway = SparkContext._gateway or launch_gateway(conf, {"stdout": log, "stderr": log})
        except PySparkRuntimeError:
            log.seek(0)
            said = " ".join(log.read(500).decode(errors="replace").split())
            message = f"Spark did not start ({said}). It needs Java 17 or later; {_GET_JAVA}"
            raise Error(message) from None
    SparkContext(conf=conf, gateway=gateway).pythonExec = sys.executable
    if on_ctrl_c is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_ctrl_c)  # Spark's would cancel the jobs of all threads.


def sessions_beside(given: Any) -> tuple[Any, Any]:
    """One for large tables, tuned as the user's is now, and one for small tables.

    They have their own settings, views and functions, so the user's stay as they are.
    """
    settings = {k: v for k, v in given.conf.getAll.items() if k.startswith("spark.sql.")}
    with _starting:
        if given not in _beside or _beside[given][0] != settings:
            tuned = {k: v for k, v in settings.items() if given.conf.isModifiable(k)}
            pair = _session(given, tuned | _EXACT), _session(given, _EXACT | _IN_ONE_TASK)
            _beside[given] = settings, *pair
        return _beside[given][1:]


def _session(given: Any, settings: Mapping[str, str]) -> Any:
    session = given.newSession()
    for name, value in settings.items():
        session.conf.set(name, value)
    return session
