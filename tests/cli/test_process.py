"""The command as a process: pipes, terminals, signals and locales."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.shared import ROOT

pty = pytest.importorskip("pty")

COMMAND = [sys.executable, "-m", "datalogsparql"]
DATA, QUERY = ROOT / "examples/family.ttl", ROOT / "examples/family.rq"
TRILLION = (
    "SELECT ?x { VALUES ?x { 1 } "
    + "".join(f"VALUES ?v{n} {{ 0 1 2 3 4 5 6 7 8 9 }} " for n in range(12))
    + "}"
)


def start(*arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*COMMAND, *arguments], **streams | options)


def on_a_terminal(*arguments, until_shown=None):
    """What the terminal shows. Standard input is closed once it has shown `until_shown`."""
    ours, theirs = pty.openpty()
    environment = {"TERM": "xterm", "PATH": os.environ["PATH"]}
    shown = b""
    streams = {"stdin": subprocess.PIPE, "stdout": theirs, "stderr": theirs}
    with start(*arguments, **streams, env=environment) as process:
        os.close(theirs)
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
                if until_shown and until_shown in shown:
                    process.stdin.close()
    os.close(ours)
    return shown.decode()


def test_copies_stream_until_the_pipe_closes():
    with start("query", TRILLION) as process:
        assert process.stdout.read(8) == b"x\n-\n1\n1\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_ctrl_c():
    def as_in_the_foreground():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with start("query", TRILLION, "-f", "csv", preexec_fn=as_in_the_foreground) as process:
        process.stdout.read(1)
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == (b"interrupted\n", 130)


def test_output_is_utf8_in_any_locale():
    environment = os.environ | {"LC_ALL": "C", "PYTHONIOENCODING": "ascii", "PYTHONUTF8": "0"}
    process = start("query", "SELECT ?o { ?s ?p ?o }", "-d", DATA, env=environment)
    assert '"Zoë"' in process.communicate()[0].decode()


def test_a_terminal_is_spared_a_trillion_copies():
    assert "1,000,000,000,000 rows" in on_a_terminal("query", TRILLION)


def test_a_terminal_gets_colour_but_not_the_datas_control_characters():
    assert "\x1b[" in on_a_terminal("translate", QUERY)
    shown = on_a_terminal("query", r"SELECT ('\u001B[2J' AS ?x) {}", "-f", "csv")
    assert r"\x1b[2J" in shown and "\x1b[2J" not in shown


def test_a_terminal_shows_progress_while_loading_lasts():
    shown = on_a_terminal("query", "ASK {}", "-d", "-", until_shown=b"loading")
    assert "loading" in shown and shown.endswith(
        "\x1b[Kwarning: -: there are no triples in it\r\ntrue\r\n"
    )


def test_a_plain_query_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "query", QUERY, "-d", DATA]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "numpy" in imported
    assert not imported & {"rich", "networkx", "pandas", "starlette"}


def test_a_terminal_shows_a_loads_progress_and_the_size_of_the_store(tmp_path):
    shown = on_a_terminal("load", DATA, "-", "--db", tmp_path, until_shown=b"loading -")
    assert "loading -" in shown and shown.endswith("(the store has 39 stated triples)\r\n")
