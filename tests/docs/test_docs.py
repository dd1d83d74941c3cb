"""The examples in the README and the docs do what they show.

`pycon` blocks are doctests, `console` blocks are commands with their output, and a `prolog` block
right after a `sparql` block is that query's translation.
"""

import doctest
import re
import shlex
import shutil

import pytest
from typer.testing import CliRunner

from datalogsparql import Program, translate
from datalogsparql.cli.app import app
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples" / "README.md"]
PREFIXES = {"": "http://example.org/"}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            yield shlex.split(command), shown


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def beside_the_examples(monkeypatch, tmp_path):
    """In a folder of their own, as some write files."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pages_with("pycon")
def test_python(page):
    text = "\n".join(blocks(page, "pycon"))
    test = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    failed, attempted = doctest.DocTestRunner(optionflags=FLAGS).run(test)
    assert attempted and not failed


@pages_with("console")
def test_commands(page):
    for (program, *arguments), shown in commands(page):
        if program == "cat":
            output = (ROOT / arguments[0]).read_text("utf-8")
        else:
            assert program == "datalogsparql"
            output = CliRunner().invoke(app, arguments).output
        assert doctest.OutputChecker().check_output(shown, output, FLAGS), output


@pages_with("(?:sparql|prolog)")
def test_queries_and_rules(page):
    for query in blocks(page, "sparql"):
        assert translate(query, prefixes=PREFIXES).rules
    for rules in blocks(page, "prolog"):
        assert Program.parse(with_prefixes(rules)).rules
    pair = r"^```sparql\n((?:(?!```).*\n)*)```\n+```prolog\n((?:(?!```).*\n)*)```"
    for query, rules in re.findall(pair, page.read_text("utf-8"), re.M):
        translations = (
            translate(query, prefixes=PREFIXES, optimize=flag) for flag in (False, True)
        )
        assert without_prefixes(rules) in [without_prefixes(str(each)) for each in translations]


def with_prefixes(rules):
    rdf = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
    return f"@prefix : <{PREFIXES['']}> . @prefix rdf: <{rdf}> .\n{rules}"


def without_prefixes(rules):
    return [line for line in rules.splitlines() if line and not line.startswith("@prefix")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme] == []
