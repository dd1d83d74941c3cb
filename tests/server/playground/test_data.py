"""The data that a page works on: served, typed or from a file."""

from playwright.sync_api import expect

from datalogsparql import Database, Program
from tests.support.playground import FAMILY, PREFIX


def test_served_data_with_own_rules_and_reasoning(play):
    play.open("")
    assert play.editor("data").input_value() == ""
    assert len(play.answers()) == len(Database(FAMILY).query("SELECT * { ?s ?p ?o }"))
    play.write(
        rules=PREFIX + "triple(X, :is, :wed) :- triple(X, :spouse, :zoe) .",
        data=PREFIX + ":is <http://www.w3.org/2000/01/rdf-schema#domain> :Found .",
        query=PREFIX + "SELECT * { ?x a :Found }",
    )
    assert play.answers() == {}
    play.page.select_option("#reasoning", "rdfs")
    play.settle()
    assert play.answers() == {(":dev",): 1}


def test_files_in_and_out(own, tmp_path):
    (path := tmp_path / "notepad.ttl").write_bytes(f'{PREFIX}:z :next "é" .\r\n'.encode("utf-16"))
    own.page.set_input_files("#file", path)
    expect(own.editor("data")).to_have_value(f'{PREFIX}:z :next "é" .\n')
    own.settle()
    assert own.answers() == {(":z", "unbound"): 1}
    assert len(Database(path).run(Program.parse(own.download("query.dl")))) == 1
    assert own.download("TSV") == "?x\t?tag\n<http://example.org/z>\t\n"


def test_from_finds_a_served_or_opened_file(play, tmp_path):
    (path := tmp_path / "mine.ttl").write_text(PREFIX + ":zed :died 1900 .")
    query = PREFIX + "select ?x from <file:%s> where { ?x :died [] }"
    play.open("")
    play.page.set_input_files("#file", path)
    expect(play.page.locator("#file-name")).to_have_text("mine.ttl")
    play.write(query=query % "mine.ttl")
    assert play.answers() == {(":zed",): 1}
    play.write(query=query % "family.ttl")
    assert (len(play.answers()), play.texts("#query-problems")) == (2, [""])
    play.write(query=query % "famly.ttl")
    assert "did you mean <file:family.ttl>?" in play.texts("#query-problems")[0]
