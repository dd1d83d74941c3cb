"""`Database.update`, where the W3C's tests do not reach: rules, files, warnings and mistakes."""

import pytest
from rdflib import RDF, Literal, Namespace

from datalogsparql import (
    Database,
    Error,
    InputWarning,
    LimitError,
    Limits,
    ParseError,
    Program,
    TripleTerm,
    check,
    translate,
)
from tests.support.contents import contents, graph_names

pytestmark = pytest.mark.filterwarnings("error::datalogsparql.errors.InputWarning")

EG = Namespace("http://example.org/")
PREFIX = f"PREFIX : <{EG}> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>\n"
PETS = "INSERT DATA { :Cat rdfs:subClassOf :Pet . :tom a :Cat }"


def updated(*requests, **options):
    db = Database(**options)
    for request in requests:
        db.update(PREFIX + request)
    return db


def holds(db, pattern):
    return bool(db.query(f"{PREFIX} ASK {{ {pattern} }}"))


def test_terms_of_1_2_are_made_matched_and_deleted():
    db = updated(
        "INSERT DATA { :a :p :b ~ :r {| :says 'x'@ar--rtl |} }",
        "INSERT { :me :saw <<( ?o :q ?text )>> } WHERE { << :a :p ?o >> :says ?text }",
        "DELETE WHERE { :a :p ?o ~ ?r {| :says ?text |} }",
    )
    ((subject, _, seen),) = db.query("SELECT ?s ?p ?o { ?s ?p ?o }")
    assert (subject, type(seen), seen.subject) == (EG.me, TripleTerm, EG.b)
    assert seen.object.direction == "rtl"


def test_where_sees_inferences_also_those_of_an_earlier_operation():
    db = Database(reasoning="rdfs")
    db.add_rules(data=PREFIX + "triple(?x, :eats, :fish) :- triple(?x, _, :Pet) .")
    db.update(PREFIX + PETS + "; INSERT { ?x :gets ?food } WHERE { ?x a :Pet ; :eats ?food }")
    db.update(PREFIX + "DELETE DATA { :tom a :Cat }")
    assert holds(db, ":tom :gets :fish") and not holds(db, ":tom :eats :fish")


def test_operations_on_graphs_take_only_stated_triples():
    db = updated(PETS, "COPY DEFAULT TO :g", reasoning="rdfs")
    assert holds(db, "GRAPH :g { :tom a :Cat }") and not holds(db, "GRAPH :g { :tom a :Pet }")


@pytest.mark.parametrize(
    ("options", "request_", "words"),
    [
        ({"reasoning": "rdfs"}, "DELETE DATA { :tom a :Pet }", ":tom rdf:type :Pet: it is still"),
        (
            {"reasoning": "rdfs"},
            "INSERT DATA { :tom a :Pet } ; DELETE WHERE { ?x a :Pet }",
            "still derived",
        ),
        (
            {"reasoning": "rdfs", "reason_per_graph": True},
            "MOVE DEFAULT TO :g ; WITH :g DELETE { ?x a :Pet } WHERE { ?x a :Cat }",
            ":Pet in :g: it is still derived",
        ),
        ({"default_union": True}, "ADD DEFAULT TO :g ; DELETE WHERE { ?x a :Cat }", ":g still"),
        ({"default_union": True}, "ADD DEFAULT TO :g ; CLEAR DEFAULT", "CLEAR ALL empties"),
        ({}, "INSERT { ?x a ?knd } WHERE { ?x a ?kind }", r"line 2.*\?knd.*did you mean \?kind"),
        ({}, "INSERT { ?n :is 1 } WHERE { VALUES ?n { 7 8 } }", r"\(and 1 more\), as a subject"),
        ({}, "INSERT { :a ?n 1 } WHERE { VALUES ?n { 7 } }", "a predicate must be an IRI"),
        ({}, "INSERT { ?s :p 1 } USING :g WHERE { ?s ?p ?o }", "^USING <.*without USING, WHERE"),
    ],
)
def test_one_warning_where_an_update_does_less_than_it_says(options, request_, words):
    with pytest.warns(InputWarning, match=words) as caught:
        updated(PETS, request_, **options)
    assert len(caught) == 1


def test_no_warning_for_what_goes_with_its_reason_or_is_put_back():
    db = updated(
        PETS,
        "DELETE { ?x a :Cat } INSERT { ?x a :Cat } WHERE { ?x a :Pet }",
        "DELETE DATA { :tom a :Pet } ; DELETE DATA { :tom a :Cat }",
        reasoning="rdfs",
    )
    assert not holds(db, ":tom a []")


@pytest.mark.parametrize(
    ("last", "kind"),
    [
        ("DROP GRAPH :none", Error),
        ("CREATE GRAPH :new", Error),
        ("LOAD <missing.ttl>", Error),
        ("INSERT DATA {", ParseError),
        ("INSERT { ?a :p ?b } WHERE { ?a :next+ ?b }", LimitError),
    ],
)
def test_a_request_that_fails_changes_nothing(last, kind):
    db = updated(PETS, reasoning="rdfs", limits=Limits(memory=2_000_000))
    before = contents(db)
    chain = " . ".join(f":n{n} :next :n{n + 1}" for n in range(600))
    with pytest.raises(kind):
        db.update(f"{PREFIX} MOVE DEFAULT TO :new ; INSERT DATA {{ {chain} }} ; {last}")
    assert (contents(db), graph_names(db)) == (before, set())


def test_the_rules_of_an_update_list_its_changes_and_make_none():
    db = updated(PETS, reasoning="rdfs")
    before = contents(db)
    rules = translate(
        PREFIX + "DELETE { ?x a :Cat } INSERT { GRAPH :g { ?x :n 1 } } WHERE { ?x a :Pet }"
    )
    assert set(map(tuple, db.run(Program.parse(str(rules))))) == {
        (Literal("delete"), EG.tom, RDF.type, EG.Cat, None),
        (Literal("insert"), EG.tom, EG.n, Literal(1), EG.g),
    }
    db.add_rules(rules)
    assert contents(db) == before


def test_bindings_prefixes_and_base():
    db = updated("INSERT DATA { :a :age 1 . :b :age 1 }")
    text = "DELETE { ?who :age ?old } INSERT { ?who <years> ?new } WHERE { ?who :age ?old }"
    db.update(text, base=str(EG), prefixes={"": EG}, bindings={"who": EG.a, "new": '"} ; DROP ALL'})
    assert holds(db, ":a :years '\"} ; DROP ALL' . :b :age 1") and not holds(db, ":a :age []")


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "my data.ttl").write_text(PREFIX + "[] :from :file .")
    return path


def test_load_reads_the_disk_only_where_from_may(file):
    for name in ("my%20data.ttl", "file:my%20data.ttl", file.as_uri()):
        db = updated(f"LOAD <{name}> ; LOAD <{name}> INTO GRAPH :g", load_from_files=True)
        assert holds(db, "?a :from :file GRAPH :g { ?b :from :file } FILTER(?a != ?b)")
        with pytest.raises(Error, match="the disk is not read here"):
            updated(f"LOAD <{name}>")
        assert not holds(updated(f"LOAD SILENT <{name}>"), "?s ?p ?o")


def test_load_never_fetches():
    with pytest.raises(Error, match="nothing is fetched from a network"):
        updated("LOAD <http://data.invalid/a.ttl>", load_from_files=True)


def test_load_of_a_broken_file_adds_nothing(file):
    file.write_text(PREFIX + ":a :p 1 .\n:a :p .")
    with pytest.raises(ParseError, match=r"data\.ttl, line 3"):
        updated(f"LOAD <{file.as_uri()}>", load_from_files=True)
    assert not holds(updated(f"LOAD SILENT <{file.as_uri()}>", load_from_files=True), "?s ?p ?o")


MISTAKES = {
    "§SELECT * {}": "use `query`",
    "CLEAR ALL ; §ASK {}": "use `query`",
    "INSERT DATA { §?x :p 1 }": "cannot hold a variable",
    "DELETE DATA { §[] :p 1 }": "cannot hold a blank node",
    "INSERT DATA { §1 :p 1 }": "literal cannot be a subject",
    "INSERT { :a :p 1 }§": "WHERE is missing",
    "CLEAR ALL §CLEAR ALL": "missing `;`",
    "INSERT { :a :p 1 } §DELETE { :a :p 2 } WHERE {}": "DELETE comes before INSERT",
    "DROP §:g": "write GRAPH before",
    "INSERT { ?s :p 1 } §FROM :g WHERE {}": "USING for FROM",
    "DELETE WHERE { ?s ?p ?o §FILTER(?o) }": "only triples and GRAPH",
    "INSERT { :a :p ?x } WHERE {} §LIMIT 1": "use a subquery",
    "§CLEAR GRAPH :g": "write CLEAR SILENT",
}


@pytest.mark.parametrize(("marked", "words"), MISTAKES.items())
def test_mistakes_are_named_at_their_place(marked, words):
    with pytest.raises(Error) as caught:
        updated(marked.replace("§", ""))
    error = caught.value
    assert (words in error.message, error.line, error.column) == (True, 2, marked.index("§") + 1)


def test_an_update_is_neither_a_query_nor_rules():
    db, text = updated(PETS), PREFIX + "DELETE WHERE { ?s ?p ?o }"
    for call in (db.query, db.explain, Program.parse, lambda text: db.add_rules(data=text)):
        with pytest.raises(ParseError, match=r"SPARQL Update.*`update`"):
            call(text)
    assert holds(db, ":tom a :Cat")


def test_check_looks_at_each_operation():
    text = """CLEAR ALL ;
        DELETE { ?x :age ?old } INSERT { ?x :age ?nwe } WHERE { ?x :age ?old BIND(1 AS ?new) } ;
        INSERT { ?a :knows ?b } WHERE { ?a :p [] . ?b :q [] }"""
    found = [(each.code, each.line) for each in check(PREFIX + text)]
    assert found == [("never-bound", 3), ("cross-product", 4)]
    assert [each.code for each in check("INSERT DATA { ?x <a:p> 1 }")] == ["syntax-error"]
