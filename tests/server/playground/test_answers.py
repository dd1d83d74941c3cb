"""The table of answers, and why a row is there or not."""

import csv
from collections import Counter

from playwright.sync_api import expect

from datalogsparql.server.lessons import load_lessons
from tests.support.playground import OPTIONAL, PREFIX


def test_triple_terms_are_shown_as_they_are_written(play):
    play.open("#lesson=17")
    play.write(query=load_lessons()[16].variants[1].query)
    believed = ("<<( :ada :bornIn :york )>>",), ("<<( :dev :bornIn :derby )>>",)
    assert play.answers() == Counter(believed)


def test_a_proof_by_keyboard(own):
    own.write(query=OPTIONAL + " ORDER BY ?x ?tag")
    own.page.focus("#sort-2")
    for key in ("Tab", "ArrowDown", "ArrowDown", "Enter"):
        own.page.keyboard.press(key)
    proof = own.page.locator("#proof")
    expect(proof.locator(".loaded")).to_have_text("triple(:b, :next, :c) loaded")
    expect(proof.locator(".absent")).to_contain_text("not optional_tag(:b")
    own.page.keyboard.press("Escape")
    expect(proof).to_be_hidden()


def test_markup_and_formulas_stay_text(own):
    markup = '"<img src=x><b id=bold>&amp;</b>"'
    own.write(
        data=f'{PREFIX}:a :says {markup}, "=1+1" .',
        query=f"{PREFIX}SELECT ?x {{ :a :says ?x ; :says {markup} }} ORDER BY ?x",
    )
    assert own.answers() == {(markup,): 1, ('"=1+1"',): 1}
    own.page.click("#view tbody tr")
    expect(own.page.locator("#proof")).to_contain_text(markup)
    for view in ("Algebra", "Strata", "Rounds"):
        assert own.page.locator("#bold, #page img").count() == 0
        own.click(view, "tab")
        assert markup in own.texts("#view")[0]
    assert own.page.locator("#bold, #page img").count() == 0
    cells = list(csv.reader(own.download("spreadsheet").splitlines()))
    assert cells == [["x"], [markup[1:-1]], ["'=1+1"]]


def test_an_empty_answer_and_a_missing_row_are_explained(own):
    own.write(query=PREFIX + "SELECT * { ?x :nxt ?y }")
    assert own.texts("#why-not .advice")[0].endswith("did you mean :next?")
    own.write(query=PREFIX + "SELECT ?y { :b :next+ ?y }")
    expect(own.page.locator("#why-not")).to_be_hidden()
    own.page.fill("#expected", "?y=:a")
    expect(own.page.locator("#why-not")).to_contain_text("does not lead from :b to :a")


def test_sorting_and_paging_keep_each_rows_proof(own):
    long = "http://example.com/a/long/way/down/to/the/things"
    data = "".join(f"<{long}/{n}> <a:size> {n} . " for n in range(450))
    own.write(data=data, query="SELECT * { ?x <a:size> ?n }")
    for name in ("?n", "?n ↑", "Last page"):
        own.click(name)
    assert own.texts(".pager .note") == ["401 to 450 of 450"]
    assert own.texts("#view tbody tr:first-child td > span") == [f"<{long}/49>", "49"]
    assert own.texts("#view tbody tr:first-child .elided") == [long.removesuffix("/things")]
    own.page.click("#view tbody tr")
    expect(own.page.locator("#proof .loaded")).to_contain_text("<a:size>, 49)")
