"""The playground's page, as a visitor works it."""

from collections import Counter
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.support.shared import ROOT

PREFIX = "PREFIX : <http://example.org/>\n"
FAMILY = ROOT / "examples/family.ttl"
CHAIN = PREFIX + ":a :next :b . :b :next :c . :c :next :d . :a :tag 1, 2 ."
OPTIONAL = PREFIX + "SELECT ?x ?tag {\n  ?x :next ?y\n  OPTIONAL { ?x :tag ?tag }\n}"


class Playground:
    def __init__(self, page, address):
        self.page, self.address = page, address

    def open(self, fragment):
        self.page.goto("about:blank")
        self.page.goto(self.address + fragment)
        self.settle()

    def settle(self):
        self.page.wait_for_selector("#results[aria-busy=false]")

    def editor(self, name):
        return self.page.locator(f"#{name} textarea")

    def write(self, **texts):
        for name, text in texts.items():
            if name in ("data", "rules"):
                self.page.click(f"[data-tab={name}]")
            self.editor(name).fill(text)
        self.settle()

    def click(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).click()
        self.settle()

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def answers(self):
        """Each row of the table, with its multiplicity."""
        script = "rows => rows.map(row => Array.from(row.cells, cell => cell.textContent))"
        found = Counter()
        for _, *cells, copies, _ in self.page.locator("#view tbody tr").evaluate_all(script):
            found[tuple(cells)] += int(copies[2:])
        return found

    def point_at(self, editor, token):
        self.page.locator(f"#{editor} .painted span").get_by_text(token).first.hover(force=True)

    def lit(self, editor):
        return "".join(self.texts(f"#{editor} .lit"))

    def download(self, label):
        self.click("Download")
        with self.page.expect_download() as download:
            self.page.locator("#downloads button", has_text=label).first.click()
        return download.value.path().read_text(encoding="utf-8-sig")

    def check(self):
        self.page.click("#check")
        return self.page.wait_for_selector("#mark :is(.equal, .unequal) p").text_content()

    def link(self):
        self.click("Copy link")
        expect(self.page.locator("#notice")).to_contain_text("link")
        return "#" + self.page.evaluate("location.hash.slice(1)")


@contextmanager
def visiting(browser, address):
    """Any script error, breach of the security policy or request to another host fails a test."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda sent: address in sent.url or faults.append(sent.url))
    yield Playground(page, address)
    page.close()
    assert faults == []
