"""The report in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import casewise as cw

SCRIPT = "<script>alert(1)</script>"
LABELS = {122: SCRIPT, 69: "$x^$", 97: "</svg><img src=x> {{ 7*7 }}", 116: '東京 & "co"'}


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        message = "Chromium is absent, so the report is not tested in a browser. Install it with: "
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message + "apt-get install chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    table = cw.datasets.wine().rename(index=lambda row: LABELS.get(row, f"wine {row}"))
    table["cultivar"] = table["cultivar"].map({1: "<script>", 2: "$y_$", 3: "_third"})
    table["<i>rare</i>"] = (table.index == "wine 100").astype(float)
    with pytest.warns(cw.CasewiseWarning, match="essential"):
        result = cw.diagnose("lda", table, "cultivar")
    path = tmp_path_factory.mktemp("report") / "report.html"
    cw.report(result, path)
    return path.as_uri()


@pytest.fixture
def page(browser, report):
    """Every test also finds no console error, no dialog, and no request but for the file."""
    page, events = browser.new_page(offline=True), []
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(event))
    page.on("request", lambda request: events.append(request.url))
    page.goto(report)
    yield page
    page.close()
    assert events == [report]


def column(page, at):
    return page.locator(f"#rows tbody tr > :nth-child({at}) bdi").all_inner_texts()


def test_the_table_sorts_by_numbers_with_gaps_last(page):
    heading = page.locator("#rows thead th").last
    at = page.locator("#rows thead th").count()
    before = dict(zip(column(page, 1), column(page, at), strict=True))
    numbers = [text for text in before.values() if text != "–"]
    numbers.sort(key=lambda text: float(text.replace("−", "-")))
    assert len(numbers) == len(before) - 1
    heading.click()
    assert column(page, at) == [*numbers[::-1], "–"]
    heading.get_by_role("button").press("Enter")
    assert column(page, at) == [*numbers, "–"]
    assert heading.get_attribute("aria-sort") == "ascending"
    assert dict(zip(column(page, 1), column(page, at), strict=True)) == before


def test_labels_sort_in_natural_order(page):
    page.locator("#rows thead th").first.click()
    numbers = [int(text[5:]) for text in column(page, 1) if text.startswith("wine ")]
    assert numbers == sorted(numbers) != sorted(numbers, key=str)


def test_users_text_shows_as_typed(page):
    assert set(LABELS.values()) <= set(column(page, 1))
    assert SCRIPT in page.locator("#finding").inner_text()
    assert "<i>rare</i>" in page.locator("#warnings").inner_text()
    drawn = page.locator("#plot-mahalanobis text").all_text_contents()
    assert {SCRIPT, "$x^$", "<script>", "$y_$", "\u200b_third"} <= set(drawn)
    assert page.locator("script, img, i").count() == 1


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert all(300 < svg.bounding_box()["width"] <= 360 for svg in page.locator("svg").all())


def test_the_widest_table_is_not_cut_off_in_print(browser, tmp_path):
    two_groups = cw.datasets.iris().query("species != 'setosa'")
    cw.report(cw.diagnose("lda", two_groups, "species"), tmp_path / "report.html")
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("#rows thead th").count() == 10
    page.emulate_media(media="print")
    # The width of A4 between the margins.
    page.set_viewport_size({"width": 672, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") == 672
    assert page.locator("#rows").bounding_box()["width"] <= 672
