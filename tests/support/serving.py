"""`datalogsparql serve`, as a user starts it, on a free port."""

import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "datalogsparql", "serve"]
ENDLESS_FILTER = f'FILTER REGEX("{"a" * 100}!", "^(a|aa)+$")'


@contextmanager
def serving(*arguments, command=COMMAND):
    """Yields the address and the process. The server must end cleanly, having logged no fault."""
    line = [*command, "--port", "0", *map(str, arguments)]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        try:
            first = process.stderr.readline()
            address = re.search(r"http://\S+", first)
            assert address, first + process.stderr.read()
            yield address[0], process
        finally:
            process.send_signal(signal.SIGINT)
            try:
                log = process.communicate(timeout=20)[1]
            finally:
                process.kill()
    assert "Traceback" not in log, log


def command_after(statement):
    program = f"import os, sys; {statement}; from datalogsparql.cli import main; main()"
    return [sys.executable, "-c", program, "serve"]


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def memory_limit(process_id):
    """A worker has one of its own while it works on a request."""
    lines = Path(f"/proc/{process_id}/limits").read_text().splitlines()
    return next(line for line in lines if "address space" in line).split()[3]


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("this never came about")
