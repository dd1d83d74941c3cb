"""`datalogsparql serve`, as a user starts it, on a free port."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager

COMMAND = [sys.executable, "-m", "datalogsparql", "serve"]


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
