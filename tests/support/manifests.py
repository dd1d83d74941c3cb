"""The W3C suites' manifests and expected results."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urljoin, urlparse
from urllib.request import url2pathname

import pyoxigraph as ox

from tests.support.answers import RDF, Table, from_results_format, plain, table

MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
QT = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
UT = "http://www.w3.org/2009/sparql/tests/test-update#"
RS = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
SD = "http://www.w3.org/ns/sparql-service-description#"


class Document:
    """An RDF file, to look things up in."""

    def __init__(self, path):
        quads = ox.parse(path=path, base_iri=path.as_uri())
        self.triples = list(dict.fromkeys((q.subject, q.predicate, q.object) for q in quads))
        self._objects = defaultdict(list)
        for subject, predicate, value in self.triples:
            self._objects[subject, predicate.value].append(value)

    def all(self, subject, predicate):
        return self._objects[subject, predicate]

    def one(self, subject, predicate):
        return next(iter(self.all(subject, predicate)), None)

    def anywhere(self, predicate):
        return [value for _, used, value in self.triples if used.value == predicate]

    def items(self, nodes):
        """The members of those nodes that are lists, and the other nodes themselves."""
        for node in nodes:
            while first := self.one(node, RDF + "first"):
                yield first
                node = self.one(node, RDF + "rest")
            if node.value != RDF + "nil":
                yield node


@dataclass(frozen=True)
class Entry:
    name: str
    kind: str
    query: Path
    data: tuple
    graphs: tuple
    result: Path | None
    lax: bool
    regimes: frozenset
    profiles: frozenset
    before: tuple
    after: tuple
    """For an update: each file, with the name of its graph or None."""
    prologue: str = ""

    @property
    def text(self):
        return self.prologue + self.query.read_bytes().decode("utf-8")

    @property
    def named_graphs(self):
        """The files that the manifest lists as graphs, and those that FROM names."""
        prefixes = dict(re.findall(r"(?i)PREFIX\s+(\w*):\s*<([^>]*)>", self.text))
        named = re.findall(r"(?i)\bFROM\s+(?:NAMED\s+)?(?:<([^>]*)>|(\w*):(\S*))", self.text)
        iris = (iri or prefixes[prefix] + local for iri, prefix, local in named)
        return sorted({*self.graphs, *(_path(urljoin(self.query.as_uri(), iri)) for iri in iris)})


def _path(iri):
    return Path(url2pathname(urlparse(iri).path))


def _short(node):
    return re.split("[#/]", node.value)[-1]


def _graph_store(manifest, node):
    named = [
        (_path(manifest.one(each, UT + "graph").value), manifest.one(each, RDFS + "label").value)
        for each in manifest.all(node, UT + "graphData")
    ]
    return (*((_path(file.value), None) for file in manifest.all(node, UT + "data")), *named)


def read_manifest(path):
    manifest = Document(path)
    for included in manifest.items(manifest.anywhere(MF + "include")):
        yield from read_manifest(_path(included.value))
    for test in manifest.items(manifest.anywhere(MF + "entries")):
        action, result = manifest.one(test, MF + "action"), manifest.one(test, MF + "result")
        regimes = manifest.items(manifest.all(action, SD + "entailmentRegime"))
        profiles = manifest.items(manifest.all(action, SD + "EntailmentProfile"))
        request = manifest.one(action, QT + "query") or manifest.one(action, UT + "request")
        yield Entry(
            name=f"{path.parent.parent.name}/{path.parent.name}/{_short(test)}",
            kind=_short(manifest.one(test, RDF + "type")),
            query=_path((request or action).value),
            data=tuple(_path(file.value) for file in manifest.all(action, QT + "data")),
            graphs=tuple(_path(file.value) for file in manifest.all(action, QT + "graphData")),
            result=_path(result.value) if isinstance(result, ox.NamedNode) else None,
            lax=bool(manifest.all(test, MF + "resultCardinality")),
            regimes=frozenset(map(_short, regimes)),
            profiles=frozenset(map(_short, profiles)),
            before=_graph_store(manifest, action),
            after=_graph_store(manifest, result),
        )


def read_expected(path, is_graph=False):
    """A results file, a graph, or a table that is written as a graph."""
    if path.suffix in (".srx", ".srj", ".tsv"):
        return from_results_format(path.read_bytes(), path.suffix[1:])
    document = Document(path)
    if is_graph:
        return table("spo", document.triples)
    if boolean := document.anywhere(RS + "boolean"):
        return boolean[0].value == "true"

    def position(solution):
        index = document.one(solution, RS + "index")
        return int(index.value) if index else 0

    rows = [
        frozenset(
            (document.one(pair, RS + "variable").value, plain(document.one(pair, RS + "value")))
            for pair in document.all(solution, RS + "binding")
        )
        for solution in sorted(document.anywhere(RS + "solution"), key=position)
    ]
    return Table(frozenset(name.value for name in document.anywhere(RS + "resultVariable")), rows)
