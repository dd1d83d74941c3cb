"""Writing queries and rules."""

import re

from playwright.sync_api import expect

from tests.support.playground import OPTIONAL, PREFIX


def test_editing_a_query(own):
    own.write(query=PREFIX + "SELECT ?x { ?x :tag [] }")
    assert own.answers() == {(":a",): 2}
    assert "triple(?x, :tag, _)" in own.editor("program").input_value()

    own.write(query=PREFIX + 'SELECT ("😀" AS ?a) ?tga { ?x :tag ?tag }')
    assert own.texts("#query span.warning") == ["?tga"]
    assert "did you mean ?tag" in own.texts("#query-problems")[0]

    own.write(query=PREFIX + "SELECT ?x {\n ?x eg:tag 1 }")
    assert own.texts("#query span.error") == ["eg:tag"]
    expect(own.page.locator("#failure")).to_contain_text("line 3")


def test_pointing_works_both_ways(own):
    own.write(query="# 😀😀😀\n" + OPTIONAL)
    own.point_at("query", ":next")
    assert own.lit("query") == "?x :next ?y"
    assert set(re.findall(r":\w+", own.lit("program"))) == {":next"}
    own.point_at("query", "OPTIONAL")
    assert "UNDEF" in own.lit("program")
    own.point_at("program", ":tag")
    assert own.lit("query") == "?x :tag ?tag"


def test_editing_the_rules(own):
    rules, verdict = own.editor("program").input_value(), own.page.locator("#verdict")
    own.write(program=rules.replace("optional_tag", "tagged"))
    expect(verdict).to_contain_text("with the query's answers")
    own.write(program=re.sub(r",\s+not optional_tag\(.*\)", "", rules))
    expect(verdict).to_contain_text("No longer the query's answers: 1 row differs")
    assert own.texts(".side:last-child tr.only td > span") == [":a", "unbound"]
    own.write(query="", program="p(7) . @select p(?x) .")
    assert own.answers() == {("7",): 1}
    own.write(query=OPTIONAL)
    own.click("Undo my edits")
    assert own.editor("program").input_value() == rules


def test_completion(play):
    play.open("")
    query = play.editor("query")
    expect(query).to_be_focused()
    play.write(data=PREFIX + ":ada a :Poet .", query="")

    def complete(typed, offered, *keys):
        query.press_sequentially(typed)
        expect(play.page.locator("#query [role=option] code")).to_have_text(offered)
        for key in keys:
            query.press(key)

    complete("PREFIX rdf", [re.compile("^rdf: <http"), re.compile("^rdfs: <http")], "Tab")
    complete(" ASK { ?person spo", [":spouse"], "Tab")
    complete(" [] ; a :", [":Poet"], "ArrowDown", "Enter")
    complete(" . ?p", ["?person"], "Enter")
    complete(':name "spo', [])
    assert query.input_value() == (
        f"{PREFIX}PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>"
        ' ASK { ?person :spouse [] ; a :Poet . ?p\n:name "spo'
    )


def test_a_late_reply_never_replaces_a_newer_one(own):
    # The first reply is held back, whether or not the page has aborted its request.
    own.page.evaluate("""() => {
        const send = fetch;
        window.fetch = async (url, request) => {
            const isOld = url.endsWith("answers") && request.body.includes("?old");
            if (!isOld) return send(url, request);
            const reply = await (await send(url, { ...request, signal: null })).json();
            await new Promise((resolve) => { window.release = resolve; document.title = "held"; });
            return { ok: true, json: async () => reply };
        };
    }""")
    own.editor("query").fill("SELECT (1 AS ?old) {}")
    expect(own.page).to_have_title("held")
    own.write(query="SELECT (2 AS ?new) {}")
    own.page.evaluate("() => { release(); return new Promise((resolve) => setTimeout(resolve)); }")
    assert own.answers() == {("2",): 1}
