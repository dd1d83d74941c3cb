"""Lessons, their questions, and a lecturer's own."""

import re
from collections import Counter

from playwright.sync_api import expect

from datalogsparql.server.lessons import load_lessons
from tests.support.playground import FAMILY, PREFIX, visiting
from tests.support.serving import serving

ANYBODY = "{ ?who ?has [] }"


def test_every_lesson_shows_its_answers_and_views(play):
    play.open("#lesson=1")
    for lesson in load_lessons():
        play.page.select_option("#lessons", str(lesson.number))
        play.settle()
        assert play.texts("#lesson > h2") == [lesson.title]
        expected = (lesson.folder / "query.tsv").read_text(encoding="utf-8")
        heading, *lines = re.sub(r"<http://example.org/(\w+)>", r":\1", expected).splitlines()
        sides = 2 if lesson.program else 1
        assert play.texts("#view th.t-variable") == heading.split("\t") * sides
        rows = (tuple(cell or "unbound" for cell in line.split("\t")) for line in lines * sides)
        assert play.answers() == Counter(rows), lesson.title
        for view, part in [("algebra", ".card"), ("strata", "svg"), ("rounds", ".stepper")]:
            play.page.dispatch_event(f"[data-tab={view}]", "click")
            play.page.wait_for_selector(f"#view {part}")


def test_the_answer_to_a_question_waits_to_be_asked_for(play):
    lesson = load_lessons()[3]
    play.open("#lesson=4")
    expect(play.page.locator("#lesson details .prose")).to_be_hidden()
    play.page.click("#lesson summary")
    play.click("Load the solution")
    assert play.editor("query").input_value() == lesson.solution
    play.click(f"Compare: {lesson.variants[1].title}")
    assert play.editor("other").input_value() == lesson.variants[1].query
    play.page.wait_for_url(lambda url: "view=compare" in url)
    play.page.go_back()
    play.page.go_back()
    expect(play.editor("query")).to_have_value(lesson.query)


def test_checking_an_answer_and_keeping_it(play):
    solution = load_lessons()[5].solution
    play.open("#lesson=6")
    assert play.check().endswith("to be answered without EXISTS.")
    play.write(query=solution.replace("DISTINCT", ""))
    assert "miscounted" in play.check()
    play.write(query=solution.replace("{ { ?who :desk [] } UNION { ?who :phone [] } }", ANYBODY))
    assert "not on this data: 1 row too many" in play.check()
    assert play.texts("#mark pre") == [":kim :locker 7 ."]
    assert play.texts("#progress") == ["0 solved"]
    play.click("Load this data")
    assert play.answers() == {("unbound", "unbound"): 1}
    for query in (solution, renamed := solution.replace("?desk", "?d").replace("?phone", "?p")):
        play.write(query=query)
        assert play.check().startswith("✓ Right")

    play.click("Next lesson")
    assert play.texts("#progress") == ["1 solved"]
    play.click("Previous lesson")
    assert play.editor("query").input_value() == renamed
    play.open("#lesson=6")
    assert play.editor("query").input_value() == renamed
    assert play.texts("#lessons option:checked")[0].startswith("✓ 6.")
    play.click("Start over")
    assert play.editor("query").input_value() == load_lessons()[5].query


def test_a_lecturers_folder(browser, tmp_path):
    (sheet := tmp_path / "sheet-1").mkdir()
    (sheet / "lesson.md").write_text("# The dead\n\n## Question\n\nWho has died?\n")
    (sheet / "solution.rq").write_text(PREFIX + "SELECT ?who { ?who :died [] }")
    with (
        serving("-d", FAMILY, "--lessons", tmp_path) as (address, _),
        visiting(browser, address) as play,
    ):
        play.open("")
        assert play.texts("#lessons option") == ["Playground", "1. The dead"]
        assert play.texts("#lesson details") == []
        assert "has 1 column" in play.check()
        play.write(query=PREFIX + "SELECT ?x FROM <file:family.ttl> { ?x :died ?year }")
        assert play.check() == "✓ Right."
