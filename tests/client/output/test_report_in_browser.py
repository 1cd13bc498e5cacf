"""The report's tables in real Chromium, opened from a file. Run by `make browser-test`."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from results import LABELS_ONLY, SMALL, hostile_result, random_result
from truthshare._output.report import write_report

pytestmark = pytest.mark.browser

MARKUP = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=document.title='ran'>",
    "<!--<script>",
    "&lt;b&gt; \"a\" 'b'",
    "{{ 7 * 7 }} ${7 * 7}",
    "__proto__",
    "(.*)[\\",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Chromium is not on PATH. On Debian: apt-get install chromium"
    # Playwright's own flags turn off Chromium's background networking, updates and sync.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )


@pytest.fixture
def view(browser, tmp_path):
    """Opens a result's report, which must load nothing else and raise or break no rule."""
    path, requests, complaints = tmp_path / "report.html", [], []
    with browser.new_page(offline=True) as page:
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))

        def view(result):
            write_report(result, path)
            page.goto(path.as_uri())
            return Table(page, "queries"), Table(page, "sources")

        yield view
    assert requests == [path.as_uri()]
    assert complaints == []


class Table:
    def __init__(self, page, name):
        self.page, self.find = page, page.locator(f"#{name}").locator

    def rows(self):
        return [row.locator("td").all_text_contents() for row in self.find("tbody tr").all()]

    def ids(self):
        return self.find("tbody td:first-child").all_text_contents()

    def count(self):
        return self.find("output").text_content()

    def search(self, text):
        self.find("input").fill(text)
        return self.ids()

    def click(self, button):
        self.find(f"button:text-is('{button}')").click()
        return self.ids()


def test_searching(view):
    ids = ["no. 17", "Zoë", "17", "東京"]
    labels = ["yes", "yes", None, "no"]
    queries, sources = view(random_result(4, 3, queries=ids, labels=labels, absent=("s1",)))
    assert queries.search(" ZOE\u0308 ") == ["Zoë"]
    assert queries.search("京") == ["東京"]
    assert queries.search("17") == ["17", "no. 17"]
    assert queries.search("yes") == ["no. 17", "Zoë"]
    assert queries.search("nobody") == []
    assert queries.count() == "No match among 4"
    assert queries.search("") == ids
    assert sources.search("absent") == ["s1"]


def test_sorting(view):
    y = np.array([-0.25, 0.5, -0.75])
    queries, sources = view(replace(SMALL, queries=["q10", "q9", "Q11"], y=y))
    assert queries.click("query") == ["q9", "q10", "Q11"]
    assert queries.click("y") == ["Q11", "q10", "q9"]
    assert queries.click("y") == ["q9", "q10", "Q11"]
    assert queries.search("q1") == ["q10", "Q11"]
    assert sources.click("trust") == ["ann", "cy", "bob"]  # bob has none
    assert sources.click("trust") == ["cy", "ann", "bob"]
    assert sources.click("trust") == ["ann", "bob", "cy"]


def test_paging(view):
    queries, _ = view(random_result(14, 2))
    assert queries.find(".previous").is_disabled()
    assert queries.click("Next") == ["q12", "q13"]
    assert queries.count() == "13–14 of 14"
    assert queries.find(".next").is_disabled()
    assert queries.click("Previous")[0] == "q0"
    queries.click("Next")
    assert queries.search("q3") == ["q3"]


def test_the_labels_release_lists_every_query(view):
    queries, _ = view(LABELS_ONLY)
    assert queries.rows() == [["q1", "1"], ["q2", "-1"], ["q3", "(undecided)"]]


def test_ids_that_contain_markup_stay_text(view):
    names = {"queries": MARKUP, "sources": MARKUP, "labels": MARKUP, "classes": tuple(MARKUP)}
    for table in view(random_result(len(MARKUP), len(MARKUP), **names)):
        assert table.ids() == MARKUP
        assert [table.search(name)[0] for name in MARKUP] == MARKUP
        assert table.search(".*") == ["(.*)[\\"]
    assert table.page.title().startswith("truthshare")
    assert table.page.locator("img, bdi *").count() == 0


def test_long_ids_do_not_widen_a_phones_page(view):
    queries, _ = view(hostile_result())
    queries.page.set_viewport_size({"width": 360, "height": 800})
    assert queries.page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_hundred_thousand_rows(view):
    result = random_result(100_001, 100_000)
    queries, sources = view(result)
    assert queries.search("q99999") == ["q99999"]
    assert queries.search("q100000") == []
    assert "first 100,000 of 100,001" in queries.find("aside").inner_text()
    sources.click("source")
    assert sources.click("source")[:2] == ["s99999", "s99998"]
    assert sources.count() == "1–12 of 100,000"
