"""The product works where users get it: installed into a clean environment, far from a checkout."""

import os
import re
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from tests.docs.test_docs import blocks, commands
from tests.support.shared import ROOT

pytestmark = pytest.mark.long

DATA = """@prefix : <http://example.org/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
:parent owl:inverseOf :child . :ada :child :bo ."""
QUERY = "SELECT ?x { ?x <http://example.org/parent> ?y }"
CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, cwd):
    return subprocess.run(
        command, cwd=cwd, env=CLEAN, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl")).as_uri()


def git_url(folder):
    # Older versions of pip want a host in every URL.
    return f"git+{ROOT.as_uri()}".replace("///", "//localhost/", 1)


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_readme_reasoning_and_the_playground_work_once_installed(source, tmp_path):
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    scripts = Path(tmp_path, "venv", "bin")
    requirement = f"datalogsparql[serve] @ {source(tmp_path)}"
    run(scripts / "pip", "install", "--quiet", "--no-compile", requirement, cwd=tmp_path)
    (tmp_path / "data.ttl").write_text(DATA)

    command = scripts / "datalogsparql"
    answers = run(command, "query", QUERY, "-d", "data.ttl", "--reasoning", "owl-rl", cwd=tmp_path)
    assert answers.split()[-1] == ":bo"

    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    readme = ROOT / "README.md"
    (tmp_path / "readme.txt").write_text("\n".join(blocks(readme, "pycon")))
    run(scripts / "python", "-m", "doctest", "readme.txt", cwd=tmp_path)
    for (program, *arguments), shown in commands(readme):
        program = command if program == "datalogsparql" else program
        assert run(program, *arguments, cwd=tmp_path).split() == shown.split()

    options = {"cwd": tmp_path, "env": CLEAN, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([command, "serve", "--port", "0"], **options) as server:
        try:
            address = re.search(r"http://[\w.]+:\d+/", server.stderr.readline())[0]
            fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            page = fetch(address).read().decode()
            assets = re.findall(r'(?:src|href)="/?([^"#:]+\.(?:js|css))"', page)
            assert assets
            assert all(fetch(address + asset).read() for asset in assets)
            assert b"OPTIONAL" in fetch(address + "_private/start").read()
        finally:
            server.terminate()
