"""The sample's page in headless Chromium, at a desk's width and a phone's."""

import shutil

import pytest

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

CHARTS = """() => [...document.querySelectorAll('svg')].map(svg => {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')];
    const isCut = label => {
        const box = label.getBoundingClientRect();
        return box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 2;
    };
    return {
        width: frame.width,
        marks: svg.querySelectorAll('path, use').length,
        cut: labels.filter(isCut).map(label => label.textContent),
        smallestText: Math.min(...labels.map(label => parseFloat(getComputedStyle(label).fontSize)))
            * frame.width / svg.viewBox.baseVal.width,
    };
})"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("there is no chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_draws_offline_and_fits(browser, sample_run, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    address = (sample_run / "report.html").as_uri()
    page.goto(address)
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")

    assert complaints == []
    assert requests == [address]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    first_tables = page.locator("#summary .scroll, #section-1 .scroll")
    assert not any(first_tables.evaluate_all("all => all.map(each => each.scrollWidth > each.clientWidth)"))
    charts = page.evaluate(CHARTS)
    assert len(charts) >= 15
    assert all(chart["width"] > 300 and chart["marks"] > 3 and chart["smallestText"] >= 9 for chart in charts)
    assert [label for chart in charts for label in chart["cut"]] == []
