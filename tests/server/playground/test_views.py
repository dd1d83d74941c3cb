"""The views beside the answers, and the other languages."""

from tests.support.playground import PREFIX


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
