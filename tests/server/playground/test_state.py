"""What a link or a reload brings back."""

import random

from playwright.sync_api import expect

from datalogsparql.server.lessons import load_lessons
from tests.support.playground import CHAIN, OPTIONAL, PREFIX


def test_the_link_restores_the_state(own):
    own.write(program=(rules := own.editor("program").input_value() + "% Zoë's"))
    own.click("Strata", "tab")
    own.open(own.link())
    texts = [own.editor(name).input_value() for name in ("data", "query", "program")]
    assert texts == [CHAIN, OPTIONAL, rules]
    assert own.texts("#view-tabs [aria-selected=true]") == ["Strata"]

    own.open("#lesson=2&view=nothing&state=cut")
    expect(own.page.locator("#notice")).to_contain_text("damaged")
    assert own.editor("query").input_value() == load_lessons()[1].query


def test_big_data_stays_out_of_the_link_but_survives_a_reload(own, tmp_path):
    numbers = random.Random(1).sample(range(10**12), 5000)
    (path := tmp_path / "big.ttl").write_text(
        PREFIX + "".join(f":n{n} :next 1 .\n" for n in numbers)
    )
    own.page.set_input_files("#file", path)
    expect(own.page.locator("#summary")).to_contain_text("5,000 rows")
    link = own.link()
    assert len(link) < 1000
    expect(own.page.locator("#notice")).to_contain_text("lacks the data")
    own.page.reload()
    expect(own.page.locator("#summary")).to_contain_text("5,000 rows")
    own.open(link)
    expect(own.page.locator("#notice")).to_contain_text("without its data")
    assert own.editor("query").input_value() == OPTIONAL


def test_dark_and_large_type_fit_a_small_projector(play):
    play.page.set_viewport_size({"width": 1024, "height": 768})
    play.open("#lesson=14&view=rounds")
    for name in ("Light or dark", "Larger type", "Larger type", "Larger type"):
        play.click(name)
    play.page.reload()
    play.settle()
    expect(play.page.locator("html")).to_have_css("color-scheme", "dark")
    expect(play.page.locator("html")).to_have_css("font-size", "20.25px")
    script = "parts => parts.filter(part => part.scrollWidth > part.clientWidth + 1).length"
    assert play.page.locator("html, header").evaluate_all(script) == 0
