"""`serve --allow-update`: the protocol's update operation."""

from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import httpx
import pytest
import SPARQLWrapper
from rdflib import RDF, Graph, Literal, Namespace
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore

from tests.support.serving import serving
from tests.support.shared import shared

EG = Namespace("http://example.org/")
SD = Namespace("http://www.w3.org/ns/sparql-service-description#")
PREFIX = f"PREFIX : <{EG}> "
FRIEND = "https://friend.example"
FORM, DIRECT = "application/x-www-form-urlencoded", "application/sparql-update"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "served.ttl").write_text(f"<{EG.a}> <{EG.child}> <{EG.b}> .")
    (folder / "private.ttl").write_text(f"<{EG.a}> <{EG.secret}> 1 .")
    (folder / "rules.dl").write_text(PREFIX + "triple(Y, :parent, X) :- triple(X, :child, Y) .")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    inputs = ("-d", folder / "served.ttl", "-r", folder / "rules.dl")
    with (
        serving(*inputs, "--allow-update", "--cors", FRIEND) as (address, _),
        httpx.Client(base_url=address, trust_env=False, timeout=60) as client,
    ):
        yield client


@pytest.fixture
def client(server):
    assert update(server, "DROP ALL ; INSERT DATA { :a :child :b }").status_code == 204
    return server


def update(client, text, **options):
    return client.post("sparql", data={"update": PREFIX + text}, **options)


def ask(client, pattern):
    return client.get("sparql", params={"query": f"{PREFIX} ASK {{ {pattern} }}"}).json()["boolean"]


def test_the_w3c_protocol_cases(client):
    manifest = Graph().parse(shared("w3c/sparql11/protocol/manifest.ttl"))
    http, content = (Namespace(f"http://www.w3.org/2011/{name}#") for name in ("http", "content"))
    mf = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
    value = manifest.value
    cases = [c for c in manifest.subjects(RDF.type, mf.ProtocolTest) if "update" in c.fragment]
    assert len(cases) == 14
    for case in cases:
        for request in manifest.items(value(case, mf.action / http.requests)):
            headers = manifest.items(value(request, http.headers))
            text = value(request, http.body / content.chars, default="")
            encoding = value(request, http.body / content.characterEncoding, default="utf-8")
            response = client.request(
                str(value(request, http.methodName)),
                value(request, http.absolutePath).replace("/sparql/", "sparql"),
                headers={
                    str(value(h, http.fieldName)): str(value(h, http.fieldValue)) for h in headers
                },
                content=text.encode(encoding),
            )
            statuses = manifest.objects(request, http.resp / mf.expectedStatus)
            assert f"{response.status_code // 100}xx" in [s[-3:] for s in statuses], case
            if (expected := value(request, http.resp / mf.expectedBoolean)) is not None:
                assert response.json()["boolean"] is expected.value, case


@pytest.mark.parametrize("way", [SPARQLWrapper.URLENCODED, SPARQLWrapper.POSTDIRECTLY])
def test_sparqlwrapper(client, way):
    update(client, 'INSERT DATA { GRAPH :g { :a :name "Zoë + 1 & %" } }')
    wrapper = SPARQLWrapper.SPARQLWrapper(f"{client.base_url}sparql")
    wrapper.setMethod(SPARQLWrapper.POST)
    wrapper.setRequestMethod(way)
    wrapper.addParameter("using-graph-uri", str(EG.g))
    wrapper.setQuery(PREFIX + 'INSERT { ?s :found true } WHERE { ?s ?p "Zoë + 1 & %" }')
    wrapper.query().response.close()
    assert ask(client, ":a :found true")


def test_rdflibs_update_store(client):
    endpoint = f"{client.base_url}sparql"
    graph = Graph(SPARQLUpdateStore(endpoint, endpoint), EG.g)
    graph.add((EG.a, EG.age, Literal(1))).add((EG.b, EG.age, Literal(2)))
    graph.set((EG.a, EG.age, Literal(3))).remove((EG.b, None, None))
    assert set(graph) == {(EG.a, EG.age, Literal(3))}


def test_rules_follow_and_warnings_are_passed_on(client):
    response = update(client, "INSERT DATA { :b :child :c } ; DELETE DATA { :c :parent :b }")
    assert (response.status_code, response.content) == (204, b"")
    assert ":c :parent :b: it is still derived" in unquote(response.headers["warning"])
    update(client, "DELETE { ?x :child ?y } WHERE { ?y :parent ?x . ?x :parent :a }")
    assert ask(client, ":b :parent :a FILTER NOT EXISTS { :c :parent [] }")


def test_every_worker_sees_each_update_at_once(client):
    def count_and_read(_):
        step = "DELETE { :c :n ?n } INSERT { :c :n ?m } WHERE { :c :n ?n BIND(?n + 1 AS ?m) }"
        assert update(client, f"{step} ; INSERT DATA {{ :c :by {_} }}").status_code == 204
        return ask(client, f":c :by {_}")

    update(client, "INSERT DATA { :c :n 0 }")
    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(count_and_read, range(24)))
        assert all(pool.map(lambda _: ask(client, ":c :n 24"), range(12)))


@pytest.mark.parametrize(
    ("status", "words", "request_"),
    [
        (400, "with POST", {"method": "GET", "params": {"update": "CLEAR ALL"}}),
        (400, "use `update`", {"data": {"query": "CLEAR ALL"}}),
        (400, "use `query`", {"data": {"update": "ASK {}"}}),
        (400, "not both", {"data": {"update": "CLEAR ALL", "query": "ASK {}"}}),
        (400, "no graph <a:g>", {"data": {"update": "CLEAR ALL ; DROP GRAPH <a:g>"}}),
        (400, "for queries", {"data": {"update": "CLEAR ALL", "default-graph-uri": "a:g"}}),
        (400, "absolute IRI", {"data": {"update": "CLEAR ALL", "using-graph-uri": "g"}}),
        (400, "nested", {"data": {"update": "INSERT {} WHERE " + "{" * 500 + "}" * 500}}),
        (415, DIRECT, {"content": "CLEAR ALL", "headers": {"Content-Type": "text/plain"}}),
    ],
)
def test_a_refused_request_changes_nothing(client, status, words, request_):
    response = client.request(**{"method": "POST", "url": "sparql", **request_})
    assert (response.status_code, words in response.text) == (status, True), response.text
    assert ask(client, ":a :child :b")


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://stranger.example"},
        {"Origin": FRIEND},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_no_other_site_may_update(client, headers):
    bodies = {"update=CLEAR+ALL": FORM, "a=&%75%70dat%65=CLEAR+ALL": FORM, "CLEAR ALL": DIRECT}
    for body, media_type in bodies.items():
        response = client.post(
            "sparql", content=body, headers={"Content-Type": media_type, **headers}
        )
        assert response.status_code == 403
    response = client.post("sparql", params={"update": "CLEAR ALL"}, headers=headers)
    assert response.status_code == 403
    assert ask(client, ":a :child :b")


def test_the_servers_own_origin_may(client):
    headers = {"Origin": str(client.base_url).rstrip("/"), "Sec-Fetch-Site": "same-origin"}
    assert update(client, "CLEAR ALL", headers=headers).status_code == 204
    assert not ask(client, "?s ?p ?o")


def test_load_finds_served_files_and_no_others(client, folder):
    for name in ((folder / "private.ttl").as_uri(), "file:private.ttl", "private.ttl"):
        assert "cannot LOAD" in update(client, f"LOAD <{name}>").text
        assert update(
            client, f"INSERT {{ ?s ?p ?o }} USING <{name}> WHERE {{ ?s ?p ?o }}"
        ).is_success
    assert not ask(client, "?s :secret ?o")
    assert update(client, "LOAD <served.ttl> INTO GRAPH :g").status_code == 204
    assert ask(client, "GRAPH :g { :a :child :b }")


def test_the_playground_shows_updates_and_makes_none(client):
    def answers(query, data=""):
        question = {"query": PREFIX + query, "data": data, "shared": True}
        return client.post("_private/answers", json=question).json()

    update(client, "INSERT DATA { :b :child :c }")
    assert client.get("_private/start").json()["triples"] == 2
    assert answers("SELECT * { ?x :child ?y }", PREFIX + ":c :child :d .")["table"]["size"] == 3
    assert "SPARQL Update" in answers("CLEAR ALL")["error"]["message"]
    assert answers("SELECT * { ?x :child ?y }")["table"]["size"] == 2


def test_the_description_names_updates(client):
    languages = Graph().parse(data=client.get("sparql").text).objects(None, SD.supportedLanguage)
    assert set(languages) == {SD.SPARQL11Query, SD.SPARQL11Update}
