"""The SPARQL endpoint, and the command that starts it."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
import SPARQLWrapper
from rdflib import Graph, Literal, Namespace
from rdflib.plugins.stores.sparqlstore import SPARQLStore

from datalogsparql.server.app import LARGEST_REQUEST
from datalogsparql.server.workers import MOST_WORKERS
from tests.support.serving import (
    COMMAND,
    ENDLESS_FILTER,
    children,
    command_after,
    memory_limit,
    serving,
    wait_until,
)

EG = Namespace("http://example.org/")
PREFIX = f"PREFIX : <{EG}> "
DATA = f"""
@prefix : <{EG}> .
:ada :knows :bo ; :name "Zoë + 100% & more" .
:bo :knows :cleo .
:one {{ :a :in 1 }}
:two {{ :b :in 2 }}
""" + "".join(f":n{n} :value {n} .\n" for n in range(1000))
FRIENDS = PREFIX + "SELECT ?who { :ada :knows+ ?who } ORDER BY ?who"
GRAPH = PREFIX + "CONSTRUCT WHERE { ?a :knows ?b }"
ENDLESS = f"ASK {{ {ENDLESS_FILTER} }}"
TSV = {"Accept": "text/tab-separated-values"}
QUERY_TYPE = {"Content-Type": "application/sparql-query"}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("served") / "data.trig"
    path.write_text(DATA, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def server(data):
    with serving("-d", data, "--timeout", 3) as started:
        yield started


@pytest.fixture(scope="module")
def endpoint(server):
    return server[0] + "sparql"


@pytest.fixture(scope="module")
def client():
    with httpx.Client(trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def get(client, endpoint):
    def get(query, headers=TSV, **parameters):
        named = {name.replace("_", "-"): value for name, value in parameters.items()}
        return client.get(endpoint, params={"query": query, **named}, headers=headers)

    return get


def rows(response):
    assert response.status_code == 200, response.text
    return response.text.replace(EG, "").splitlines()[1:]


def test_the_three_ways_to_send_a_query(client, endpoint, get):
    query = PREFIX + 'SELECT ?who { ?who :name "Zoë + 100% & more" }'
    assert rows(get(query)) == ["<ada>"]
    assert rows(client.post(endpoint, data={"query": query}, headers=TSV)) == ["<ada>"]
    assert rows(client.post(endpoint, content=query, headers=TSV | QUERY_TYPE)) == ["<ada>"]


def test_dataset_parameters_override_from(client, endpoint, get):
    query = PREFIX + "SELECT ?s FROM :one FROM NAMED :one { { ?s :in [] } UNION { GRAPH ?s {} } }"
    assert sorted(rows(get(query))) == ["<a>", "<one>"]
    assert rows(get(query, default_graph_uri=EG.two)) == ["<b>"]
    assert sorted(rows(get(query, default_graph_uri=[EG.one, EG.two]))) == ["<a>", "<b>"]
    assert rows(get(query, named_graph_uri=EG.two)) == ["<two>"]
    graphs = {"default-graph-uri": str(EG.two)}
    assert rows(client.post(endpoint, data={"query": query, **graphs}, headers=TSV)) == ["<b>"]
    direct = client.post(endpoint, params=graphs, content=query, headers=TSV | QUERY_TYPE)
    assert rows(direct) == ["<b>"]


@pytest.mark.parametrize(
    ("query", "accept", "media_type"),
    [
        (FRIENDS, "", "application/sparql-results+json"),
        (FRIENDS, "*/*", "application/sparql-results+json"),
        (FRIENDS, "text/csv;q=0.4, TEXT/*; q=0.5", "text/tab-separated-values"),
        (FRIENDS, "application/sparql-results+json;q=0, */*", "application/sparql-results+xml"),
        (FRIENDS, "text/html, *; q=.2, text/csv;q=.3", "text/csv"),
        ("ASK {}", "text/turtle, application/json;q=0.1", "application/json"),
        (GRAPH, "*/*", "text/turtle"),
        (GRAPH, "application/sparql-results+xml, application/rdf+xml", "application/rdf+xml"),
        (GRAPH, "text/turtle;q=0.1, application/ld+json", "application/ld+json"),
        (GRAPH, "application/n-triples", "application/n-triples"),
    ],
)
def test_content_negotiation(get, query, accept, media_type):
    response = get(query, {"Accept": accept})
    assert response.headers["content-type"].partition(";")[0] == media_type
    assert response.headers["vary"] == "Accept"
    if query == GRAPH:
        assert len(Graph().parse(data=response.text, format=media_type)) == 2


def posting(content, content_type):
    return {"method": "POST", "content": content, "headers": {"Content-Type": content_type}}


@pytest.mark.parametrize(
    ("status", "words", "request_"),
    [
        (400, "exactly one query", {"headers": TSV}),
        (400, "exactly one query", {"params": {"q": "ASK {}"}}),
        (400, "exactly one query", {"params": {"query": ["ASK {}", "ASK {}"]}}),
        (400, "line 1, column", {"params": {"query": "SELECT ?x { ?x }"}}),
        (400, "absolute IRI", {"params": {"query": "ASK {}", "default-graph-uri": "data.ttl"}}),
        (400, "UTF-8", posting(b"ASK { \xff }", "application/sparql-query")),
        (400, "UTF-8", posting(b"query=%ff", "application/x-www-form-urlencoded")),
        (400, "nest", posting("ASK " + "{" * 500 + "}" * 500, "application/sparql-query")),
        (400, "no updates", {"method": "POST", "data": {"update": "CLEAR ALL"}}),
        (400, "line 1", {"params": {"query": "CLEAR ALL"}}),
        (403, "localhost", {"params": {"query": "ASK {}"}, "headers": {"Host": "example.org"}}),
        (403, "localhost", {"headers": {"Host": "localhost.example.org:8000"}}),
        (405, "", {"method": "PUT"}),
        (406, "text/csv", {"params": {"query": "ASK {}"}, "headers": {"Accept": "text/turtle"}}),
        (406, "text/turtle", {"params": {"query": GRAPH}, "headers": {"Accept": "text/csv"}}),
        (413, "8 MiB", posting(" " * (LARGEST_REQUEST + 1), "application/sparql-query")),
        (415, "no updates", posting("CLEAR ALL", "application/sparql-update")),
        (415, "Content-Type", posting("ASK {}", "text/plain")),
        (415, "UTF-8", posting("ASK {}", "application/sparql-query; charset=UTF-16")),
    ],
)
def test_refusals(client, endpoint, status, words, request_):
    response = client.request(**{"method": "GET", "url": endpoint, **request_})
    assert response.status_code == status
    assert words in response.text
    assert response.headers["content-type"].startswith("text/plain")
    assert response.headers["x-content-type-options"] == "nosniff"


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"])
def test_loopback_has_several_names(get, host):
    assert get("ASK {}", {"Host": host}).json()["boolean"]


def test_other_sites_may_not_read_by_default(get):
    assert (
        "access-control-allow-origin" not in get("ASK {}", {"Origin": "http://a.example"}).headers
    )


def test_no_file_is_read(get, data):
    data = data.with_name("not-served.trig")
    data.write_text(DATA, encoding="utf-8")
    assert rows(get(f"SELECT * FROM <{data.as_uri()}> {{ ?s ?p ?o }}")) == []
    assert rows(get("SELECT * { ?s ?p ?o }", default_graph_uri=data.as_uri())) == []
    assert get(str(data)).status_code == 400


@pytest.mark.parametrize("method", [SPARQLWrapper.GET, SPARQLWrapper.POST])
def test_sparqlwrapper(endpoint, method):
    wrapper = SPARQLWrapper.SPARQLWrapper(endpoint, returnFormat=SPARQLWrapper.JSON)
    wrapper.setMethod(method)
    wrapper.setQuery(FRIENDS)
    found = wrapper.queryAndConvert()["results"]["bindings"]
    assert [row["who"]["value"] for row in found] == [f"{EG}bo", f"{EG}cleo"]
    wrapper.setQuery(GRAPH)
    wrapper.setReturnFormat(SPARQLWrapper.RDFXML)
    assert set(wrapper.queryAndConvert()) == {(EG.ada, EG.knows, EG.bo), (EG.bo, EG.knows, EG.cleo)}


@pytest.mark.parametrize("method", ["GET", "POST", "POST_FORM"])
def test_rdflib_sparqlstore(endpoint, method):
    store = SPARQLStore(endpoint, method=method)
    assert [row.who for row in store.query(FRIENDS)] == [EG.bo, EG.cleo]
    assert len(store) == 1003
    assert set(Graph(store, EG.two)) == {(EG.b, EG["in"], Literal(2))}


def test_30_clients_are_served_while_another_runs_into_its_time_out(endpoint, get):
    def ask(number):
        return rows(get(PREFIX + f"SELECT ?s {{ ?s :value {number} }}"))

    slow = httpx.Client(trust_env=False, timeout=60)
    with slow, ThreadPoolExecutor(31) as pool:
        stopped = pool.submit(slow.get, endpoint, params={"query": ENDLESS})
        waves = 0
        while not stopped.done():
            assert list(pool.map(ask, range(30))) == [[f"<n{n}>"] for n in range(30)]
            waves += 1
    # Had they been stalled, the first wave would have ended after the slow query.
    assert waves > 2
    assert stopped.result().status_code == 503
    assert "time limit of 3 s" in stopped.result().text


def test_parsing_is_stopped_too(client, endpoint, get):
    query = "ASK {" + "?a ?b ?c.{}" * 700_000 + "}"
    response = client.post(endpoint, content=query, headers=QUERY_TYPE)
    assert (response.status_code, response.text) == (503, "stopped at the time limit of 3 s\n")
    assert rows(get(FRIENDS)) == ["<bo>", "<cleo>"]


def test_a_result_with_too_many_copies_is_refused(get):
    pattern = "{ [] :value [] . [] :value [] . [] :value [] . [] :value [] }"
    assert rows(get(PREFIX + f"SELECT (COUNT(*) AS ?n) {pattern}")) == [str(10**12)]
    response = get(PREFIX + f"SELECT (1 AS ?one) {pattern}")
    assert response.status_code == 503
    assert "more than 128 MiB" in response.text


def doubling(times):
    steps = (f"BIND(CONCAT(?s{n}, ?s{n}) AS ?s{n + 1})" for n in range(times))
    return f'BIND("ab" AS ?s0) {" ".join(steps)}'


def test_a_result_with_long_rows_is_refused(get):
    response = get(PREFIX + f"SELECT ?s19 {{ {{ {doubling(19)} }} [] :value [] }}")
    assert response.status_code == 503
    assert "more than 128 MiB" in response.text


def test_memory_is_limited(get):
    response = get(f"SELECT (STRLEN(?s40) AS ?n) {{ {doubling(40)} }}")
    assert response.status_code == 503
    assert "memory" in response.text
    assert "Limits(" not in response.text
    assert rows(get(FRIENDS)) == ["<bo>", "<cleo>"]


@pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")
def test_workers_are_bounded_replaced_and_never_left_behind(client, data):
    with serving("-d", data, "--timeout", 600) as (address, process):
        ask = lambda: client.get(address + "sparql", params={"query": "ASK {}"})  # noqa: E731
        with pytest.raises(httpx.ReadTimeout):
            client.get(address + "sparql", params={"query": ENDLESS}, timeout=0.5)
        wait_until(lambda: not children(process))

        assert ask().json()["boolean"]
        (worker,) = children(process)
        with ThreadPoolExecutor() as pool:
            busy = pool.submit(client.get, address + "sparql", params={"query": ENDLESS})
            wait_until(lambda: memory_limit(worker) != memory_limit(process.pid))
            os.kill(int(worker), 9)
        assert "cut short" in busy.result().text

        assert ask().json()["boolean"]
        (worker,) = children(process)
        os.kill(int(worker), 9)
        wait_until(lambda: ask().status_code == 200)

        with ThreadPoolExecutor(20) as pool:
            assert all(pool.map(lambda _: ask().json()["boolean"], range(40)))
        assert 1 <= len(workers := children(process)) <= MOST_WORKERS
    assert not any(Path(f"/proc/{worker}").exists() for worker in workers)


def test_rules_and_reasoning_are_served_also_without_fork(client, data, tmp_path):
    rules = tmp_path / "rules.dl"
    rules.write_text(f"{PREFIX} triple(:knows, <http://www.w3.org/2000/01/rdf-schema#range>, :P) .")
    arguments = ["-d", data, "-r", rules, "--reasoning", "rdfs"]
    with serving(*arguments, command=command_after("del os.fork")) as (address, _):
        query = {"query": PREFIX + "SELECT ?x { ?x a :P } ORDER BY ?x"}
        assert rows(client.get(address + "sparql", params=query, headers=TSV)) == ["<bo>", "<cleo>"]


def failure_of(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    return done.stderr


def test_a_port_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        message = failure_of([*COMMAND, "--port", str(port)])
    assert message == f"error: port {port} is in use; choose another with --port\n"


def test_a_missing_extra():
    message = failure_of(command_after("sys.modules['uvicorn'] = None"))
    assert message.startswith("error: serve needs uvicorn; install datalogsparql with its extra")


def test_the_page_is_strict_and_comes_without_the_data(client, server):
    address = server[0]
    policy = client.get(address).headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    start = client.get(address + "_private/start").json()
    assert start["triples"] == 1005
    assert "n999" not in json.dumps(start)
    assert client.get(address + "_private/app.py").status_code == 404
    assert client.post(address + "_private/answers", content="{}").status_code == 415
