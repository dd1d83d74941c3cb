"""The benchmark harness: its data, its cross-check, its ratios and its workers."""

from dataclasses import replace
from decimal import Decimal

import pyoxigraph
import pytest
from rdflib import BNode, Literal, URIRef

from benchmarks import changes, generate, runner
from benchmarks.answers import XSD, cross_check, digest, spell_oxigraph, spell_rdflib
from benchmarks.comparison import Comparison
from benchmarks.engines import ENGINES
from benchmarks.random_queries import random_queries
from benchmarks.records import LOAD, SPARQ, US, Measurement, Run, Task, Workload
from benchmarks.report import render, with_tables
from benchmarks.targets import targets
from benchmarks.worker import Job
from benchmarks.workloads import Setup, analyst, annotated, generated, look_ups, random

PEER = "pyoxigraph"


def timed(task, engine, seconds, answer="right", workload="generated-1M", **more):
    return Measurement(
        workload, task, engine, "ok", seconds, seconds, rows=1, digest=answer, **more
    )


def goal(measurements, words):
    (found,) = (target for target in targets(Comparison(measurements)) if words in target.name)
    return found.value, found.verdict


def test_the_generator_depends_only_on_its_seed():
    lines = list(generate.social_graph(3000))
    assert len(set(lines)) == 3000
    assert lines == list(generate.social_graph(3000))
    assert lines != list(generate.social_graph(3000, seed=1))


def test_digests_ignore_order_spelling_and_blank_labels():
    iri, decimal = "http://example.org/a", XSD + "decimal"
    ours = [(URIRef(iri), Literal("2.50", datatype=decimal)), (BNode(), Literal("a"))]
    oxigraph = [
        (pyoxigraph.BlankNode(), pyoxigraph.Literal("a")),
        (
            pyoxigraph.NamedNode(iri),
            pyoxigraph.Literal("2.5", datatype=pyoxigraph.NamedNode(decimal)),
        ),
    ]
    values = [("_:b", "a"), (f"<{iri}>", Decimal("2.5000"))]
    assert digest(ours, spell_rdflib) == digest(oxigraph, spell_oxigraph) == digest(values)


def test_digests_tell_different_answers_apart():
    answers = [[], [(1, 2)], [(2, 1)], [(1, 2)] * 2, [(1, "2")], [(1, None)], [(1, "")]]
    answers += [[(10**16,)], [(10**16 + 1,)], [("<a>",)], [("a",)], [('"a"@en',)]]
    assert len(set(map(digest, answers))) == len(answers)


@pytest.mark.parametrize(
    ("answers", "expected", "wrong"),
    [
        ({US: "a", PEER: "b", "maplib": "a"}, None, [PEER]),
        ({US: "a", "rdflib": "b"}, None, [US]),
        ({US: "a", PEER: "a"}, "b", [US, PEER]),
    ],
)
def test_the_cross_check_marks_wrong_answers(answers, expected, wrong):
    given = [timed("q", engine, 1, answer, expected=expected) for engine, answer in answers.items()]
    assert [m.engine for m in cross_check(given) if m.status == "differs"] == wrong


def test_ratios_leave_out_wrong_answers_and_name_losses():
    measurements = [
        *(timed("won", US, 1), timed("won", PEER, 1600), timed("won", "maplib", 3)),
        *(timed("lost", US, 4), timed("lost", PEER, 1), timed("lost", "maplib", 0.1, "wrong")),
        *(timed(LOAD, US, 3, None, memory=40 * 2**20), timed(LOAD, PEER, 2, None)),
    ]
    assert goal(measurements, "generated-1M, first runs") == (pytest.approx(20), "met")
    assert goal(measurements, "over maplib") == (pytest.approx(3), "met")
    assert goal(measurements, "worst query") == (4, "missed")
    assert goal(measurements, "loading 1M: our time over pyoxigraph") == (1.5, "missed")
    assert goal(measurements, "loading 1M: peak") == (40, "met")
    assert goal(measurements, "look-ups") == (None, "not measured")
    report = render(Run({}, tuple(measurements)))
    assert "| generated-1M | lost | pyoxigraph | 4,000 (4,000) | 1,000 (1,000) | 4 |" in report
    assert "| generated-1M | won |" not in report


def test_a_query_that_we_fail_misses_the_goal():
    failed = Measurement("generated-1M", "hard", US, "timed out")
    measurements = [timed("easy", US, 1), timed("easy", PEER, 99), failed]
    assert goal(measurements, "generated-1M, first runs")[1] == "missed (failed: hard)"


def test_rules_are_compared_with_the_faster_peer():
    times = {US: 1, "nemo-python": 9, "clingo": 3}
    measurements = [timed("same-generation-5M", *time, workload="rules") for time in times.items()]
    assert goal(measurements, "same-generation") == (3, "missed")


def test_a_saved_run_replaces_all_tables_of_a_page(tmp_path):
    run = Run({"date": "today"}, (timed("q", US, 2), timed("q", PEER, 3)))
    run.save(tmp_path / "run.json")
    page = with_tables("# Title\n\n## Goals\n\nold figures", Run.read(tmp_path / "run.json"))
    assert page == f"# Title\n\n{render(run)}\n"


def test_a_worker_that_ends_loses_only_one_task(tmp_path):
    (data,) = generated(Setup((2000,), 1, tmp_path))
    endless = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }"
    tasks = (Task("bad", "SELECT"), Task("endless", endless), Task("ask", "ASK {}"))
    workload = Workload("w", "queries", data.files, tasks, ())
    measured = runner.run(Job(workload, PEER, timeout=1, load_timeout=60), processes=2)
    assert [m.status for m in measured] == ["ok", "error", "timed out", "ok"]
    assert measured[-1].digest == digest([(True,)])


def test_a_first_run_is_the_median_of_the_processes():
    samples = [replace(timed("q", US, seconds), repeated=0.5) for seconds in (9, 1, 2)]
    assert runner.merged(samples) == replace(samples[0], first=2)


def test_one_bad_process_is_not_outvoted():
    good, late = timed("q", US, 1), Measurement("generated-1M", "q", US, "timed out")
    assert runner.merged([good, good, late]).status == "timed out"
    assert runner.merged([good, timed("q", US, 1, "other"), good]).status == "error"


def test_a_slow_query_is_over_both_bounds_in_any_workload():
    times = {"slow": (0.03, 0.005), "short": (0.019, 0.001), "close": (0.5, 0.2)}
    measurements = [
        timed(task, engine, seconds, workload="random")
        for task, pair in times.items()
        for engine, seconds in zip((US, PEER), pair, strict=True)
    ]
    assert goal(measurements, "both over 20 ms") == (1, "missed")
    assert goal(measurements[2:], "both over 20 ms") == (0, "met")


def test_goals_for_ten_million_triples_appear_only_when_measured():
    small, large = timed("q", US, 1), timed("q", US, 13, workload="generated-10M")
    assert not any("10M" in target.name for target in targets(Comparison([small])))
    assert goal([small, large], "queries, 1M to 10M") == (pytest.approx(13), "missed")


def test_a_long_run_shows_its_worst_losses_unless_asked_for_all():
    measurements = [timed("q", US, 1)]
    for n in range(2, 42):
        measurements += [timed(f"r{n}", e, s, workload="random") for e, s in ((US, n), (PEER, 1))]
    run = Run({}, tuple(measurements))
    assert "| random | r41 |" in render(run)
    assert "r2 |" not in render(run)
    assert "the worst 8 of 40" in render(run)
    assert "| random | r2 |" in render(run, full=True)


def test_the_store_is_judged_by_its_worst_operation():
    times = [("value", US, 1), ("value", "rdflib", 9), ("in", US, 2), ("in", "rdflib", 1)]
    measurements = [replace(timed(*time, workload="rdflib-store"), repeated=None) for time in times]
    assert goal(measurements, "rdflib store") == (2, "missed")
    assert "| rdflib **2.12** |" in render(Run({}, tuple(measurements)))


def test_removals_are_measured_and_judged_against_a_fresh_start(tmp_path):
    figures = changes.under_a_closure("reportsTo", [Setup((), 1, tmp_path).social_graph(3000)])
    assert tuple(figures) == changes.REMOVAL_FIGURES
    assert 0 < figures[changes.REMOVAL] <= figures[changes.WORST_REMOVAL]
    measurements = [
        Measurement("removals-tree-1M", name, US, first=time)
        for name, time in ((changes.AFRESH, 58), (changes.REMOVAL, 2))
    ]
    assert goal(measurements, "removals-tree-1M") == (29, "missed")
    assert "| removals-tree-1M | 58 | 2 |" in render(Run({}, tuple(measurements)))


def test_the_business_graph_has_its_size_and_its_named_graphs():
    lines = list(generate.business_graph(5000))
    quads = list(pyoxigraph.parse("".join(lines), pyoxigraph.RdfFormat.N_QUADS))
    assert len(set(quads)) == 5000
    assert len({quad.graph_name for quad in quads}) == 5 + 1


def test_random_queries_depend_only_on_their_seed():
    texts = list(random_queries(40, people=500, seed=1))
    assert list(random_queries(10, people=500, seed=1)) == texts[:10]
    assert not set(random_queries(40, people=500, seed=2)) & set(texts)
    for word in ("UNION", "OPTIONAL", "MINUS", "EXISTS", "{ SELECT", "GRAPH", "BIND", "LIMIT"):
        assert any(word in text for text in texts)


def test_no_look_up_is_sent_twice(tmp_path):
    (workload,) = look_ups(Setup((), 1, tmp_path))
    for task in workload.tasks:
        assert len({task.text, *task.variants}) == 300


@pytest.mark.parametrize(
    ("suite", "scale", "peer"),
    [
        (analyst, 0.006, PEER),
        (annotated, 0.01, PEER),
        (random, 0.03, PEER),
        (look_ups, 0.03, SPARQ),
    ],
)
def test_a_peer_gives_our_answers_and_most_have_rows(suite, scale, peer, tmp_path):
    pytest.importorskip(ENGINES[peer].module)
    (workload,) = suite(Setup((), scale, tmp_path, random_queries=12))
    ours, theirs = (ENGINES[name].adapters["queries"](workload.files) for name in (US, peer))
    with_rows = 0
    for task in workload.tasks:
        rows, expected = ours(task.text), theirs(task.text)
        assert len(rows) == len(expected), task.name
        if not task.count_only:
            assert digest(rows, spell_rdflib) == digest(expected, ENGINES[peer].spell), task.name
        with_rows += bool(rows)
    assert with_rows > 0.7 * len(workload.tasks)
