"""The views beside the answers, and the other languages."""

from playwright.sync_api import expect

from datalogsparql import translate
from tests.support.playground import OPTIONAL, PREFIX


def test_comparing_two_queries(own):
    own.click("Compare", "tab")
    pattern = "{ { ?x :tag [] } UNION { ?x :next :c } }"
    own.write(query=f"{PREFIX}SELECT ?x\n{pattern}", other=f"{PREFIX}SELECT DISTINCT ?x\n{pattern}")
    assert own.texts("#other .differs") == ["SELECT DISTINCT ?x"]
    assert own.texts("tr.other-count td > span") == [":a", ":a"]
    assert "1 row differs" in own.texts("#view .verdict")[0]


def test_stepping_through_rounds(own):
    own.write(query=PREFIX + "SELECT * { ?x :next+ ?y }")
    own.click("Rounds", "tab")
    assert sorted(own.texts(".node text")) == [":a", ":b", ":c", ":d"]
    for pairs in (["ab", "bc", "cd"], ["ac", "bd"], ["ad"], []):
        own.page.click(".stepper .primary")
        assert sorted(own.texts(".fact.new")) == [f"next_plus(:{a}, :{b})" for a, b in pairs]
        assert own.page.locator(".edge.new").count() == len(pairs)
    assert "fixpoint" in own.texts(".stepper h3")[0]

    own.write(query=PREFIX + "SELECT * { :c :next+ ?y }")
    own.click("Optimised")
    own.page.get_by_role("slider").press("End")
    assert not any(":a" in fact for fact in own.texts(".fact"))


def test_the_other_directions(play):
    def view(name):
        play.click(name, "tab")
        play.page.wait_for_selector("#direction[aria-busy=false]")
        return play.editor("rewritten").input_value()

    play.open("#lesson=15")
    assert ":reportsTo+ :ada" in view("To SPARQL")
    play.click("Next lesson")
    assert view("Filter-safe").count(":budget") == 2
    play.click("Compare with the query")
    assert play.texts("#view .verdict")[0].startswith("✓")
    play.click("Load: A path of any length")
    assert view("1.0") == ""
    assert "path" in play.texts("#direction .refusal")[0]


def test_the_rules_as_sql_in_a_dialect(own):
    def shown():
        own.page.wait_for_selector("#direction[aria-busy=false]")
        return own.editor("rewritten").input_value()

    own.click("SQL", "tab")
    assert shown() == translate(OPTIONAL).to_sql()
    assert "/* line 4, OPTIONAL */" in own.texts("#rewritten .t-comment")
    expect(own.page.locator("#direction-load")).to_be_hidden()
    own.write(query=PREFIX + "SELECT * { ?x :tag ?n } ORDER BY ?n")
    expect(
        own.page.locator("#rewritten .painted").get_by_text('"answer"').first
    ).to_be_in_viewport()
    own.write(query=OPTIONAL)
    own.page.select_option("#dialect", "spark")
    assert shown() == translate(OPTIONAL).to_sql("spark")
    own.write(query=PREFIX + "SELECT * { :a :next+ ?x }")
    expect(own.page.locator("#direction .refusal")).to_contain_text("recursion of next_plus")
    own.page.select_option("#dialect", "sqlite")
    own.open(own.link())
    assert shown().startswith("WITH RECURSIVE")
    expect(own.page.locator("#dialect")).to_have_value("sqlite")
    own.click("Rules", "tab")
    own.write(program='mine("<b>") . @select mine(?x) .')
    own.click("SQL", "tab")
    assert "'\"<b>\"'" in shown()
