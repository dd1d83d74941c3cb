"""Random requests leave what they leave in Oxigraph's store, and their rules list the changes."""

from random import Random

import pyoxigraph as ox
import pytest

from datalogsparql import Database, Program, translate
from tests.support.answers import assert_same, plain, table
from tests.support.contents import contents
from tests.support.seeded import for_random_seeds

pytestmark = pytest.mark.filterwarnings("ignore::datalogsparql.errors.InputWarning")

PROLOGUE = "PREFIX : <http://example.org/>\n"
NODES, PREDICATES, GRAPHS = (":a", ":b", ":c"), (":p", ":q"), (":g", ":h", ":a")
VALUES = (*NODES, *NODES, "1", "2", '"s"@en', "<<( :a :p 1 )>>")
PATTERNS = (
    "?x {p} ?y",
    "?x ?z ?y",
    "?x {p} {value}",
    "?x {p} ?y . ?y {q} ?z",
    "?x {p} ?y OPTIONAL {{ ?y {q} ?z }}",
    "{{ ?x {p} ?y }} UNION {{ ?x {q} ?z }}",
    "?x {p} ?y FILTER NOT EXISTS {{ ?y {q} ?x }}",
    "?x {p}+ ?y",
    "?x {p} ?y BIND(?y + 1 AS ?z)",
    "GRAPH ?z {{ ?x {p} ?y }}",
    "?x {p} ?y GRAPH {graph} {{ ?x {q} ?z }}",
    "?x {p} <<( ?y ?z 1 )>>",
    "SELECT ?x (COUNT(*) AS ?y) {{ ?x {p} ?z }} GROUP BY ?x",
    "VALUES (?x ?y) {{ (:a {value}) (:new UNDEF) }}",
    "",
)


class Requests(Random):
    def quads(self, most, subjects, verbs, values, graphs):
        def one():
            triple = " ".join(map(self.choice, (subjects, verbs, values)))
            graph = self.choice((None, None, *graphs))
            return f"GRAPH {graph} {{ {triple} }}" if graph else f"{triple} ."

        return f"{{ {' '.join(one() for _ in range(self.randint(1, most)))} }}"

    def data(self, most):
        return self.quads(most, NODES, PREDICATES, VALUES, GRAPHS[:2])

    def template(self):
        values = ("?x", "?y", "?y", "?z", ":b", "<<( ?x :p ?z )>>")
        return self.quads(
            2, ("?x", "?x", "?y", ":a"), (*PREDICATES * 2, "?z"), values, (":g", "?z")
        )

    def modify(self):
        p, q, value, graph = map(self.choice, (PREDICATES, PREDICATES, VALUES, GRAPHS))
        where = self.choice(PATTERNS).format(p=p, q=q, value=value, graph=graph)
        verbs = self.choice((["DELETE"], ["INSERT"], ["DELETE", "INSERT"]))
        templates = " ".join(f"{verb} {self.template()}" for verb in verbs)
        using = self.choice(("", "", "", "USING :g", "USING :h USING NAMED :g"))
        # Oxigraph lets WITH hide the named graphs from WHERE.
        with_graph = self.choice(("", "", f"WITH {graph}")) if "GRAPH" not in where else ""
        return f"{with_graph} {templates} {using} WHERE {{ {where} }}"

    def on_graphs(self):
        source, target = (self.choice(("DEFAULT", *GRAPHS)) for _ in range(2))
        which = self.choice(("DEFAULT", "NAMED", "ALL", *(f"GRAPH {g}" for g in GRAPHS * 2)))
        if self.random() < 0.3:
            return f"{self.choice(('CLEAR', 'DROP'))} SILENT {which}"
        # Stores differ on a source that does not exist.
        create = f"CREATE SILENT GRAPH {source} ;" if source != "DEFAULT" else ""
        return f"{create} {self.choice(('ADD', 'COPY', 'MOVE'))} {source} TO {target}"

    def operation(self):
        match self.randrange(8):
            case 0:
                return f"INSERT DATA {self.data(6)}"
            case 1:
                return f"DELETE DATA {self.data(6)}"
            case 2:
                return f"DELETE WHERE {self.quads(2, ['?x'], PREDICATES, ('?y', ':a'), ['?g'])}"
            case 3:
                return self.on_graphs()
        return self.modify()


def quads_in(store):
    named = (None if isinstance(q.graph_name, ox.DefaultGraph) else q.graph_name for q in store)
    return table("spog", [(*quad.triple, name) for quad, name in zip(store, named, strict=True)])


@for_random_seeds(60)
def test_requests_agree_with_oxigraph(seed):
    requests, db, store = Requests(seed), Database(), ox.Store()
    texts = [f"INSERT DATA {requests.data(40)}"]
    texts += [" ; ".join(requests.operation() for _ in range(n)) for n in (1, 2, 1)]
    for text in texts:
        print(text)
        db.update(PROLOGUE + text)
        store.update(PROLOGUE + text)
        assert_same(contents(db), quads_in(store))


@for_random_seeds(60)
def test_the_printed_rules_list_the_changes(seed):
    requests, db = Requests(seed), Database()
    db.update(f"{PROLOGUE} INSERT DATA {requests.data(40)}")
    text = PROLOGUE + requests.operation().rpartition(";")[2]
    db.update("".join(f"{PROLOGUE} CREATE SILENT GRAPH {graph} ;" for graph in GRAPHS))
    program = Program.parse(str(translate(text, optimize=bool(seed % 2))))
    listed = {"delete": set(), "insert": set(), "create": set(), "drop": set()}
    for action, *quad in db.run(program):
        kinds = [term if term is None else plain(term)[0] for term in quad]
        if kinds[:2] == ["iri", "iri"] and kinds[2] and kinds[3] in ("iri", None):
            listed[str(action)].update(table("spog", [quad]).rows)
    expected = set(contents(db).rows) - listed["delete"] | listed["insert"]
    db.update(text)
    assert set(contents(db).rows) == expected, text
