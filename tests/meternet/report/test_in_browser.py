"""Both pages in headless Chromium."""

import pytest

from meternet.report.compare_page import write_comparison
from meternet.report.run_page import write_report
from meternet.results.comparison import compare
from tests.meternet.report.browser import PHONE_PX, chromium, needs_chromium
from tests.meternet.report.folders import MARKUP, event, neighbourhood, step, timeline, write_run

pytestmark = needs_chromium
FOREIGN = "main :is(img, b, script:not([type]))"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def hover(page, selector):
    """The text of the label that appears."""
    target = page.tab.locator(selector).first
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    page.tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    labels = target.locator("xpath=ancestor::*[@role='figure']").locator(".hovertext")
    return labels.first.text_content()


def fleet_report(folder):
    latencies_s = [1 + n / 100 for n in range(990)]
    steps = [step("read", latencies_s, [f"meter-{n} is silent" for n in range(991, 1001)])]
    topology = neighbourhood(meters=1000, aps=10)
    return write_report(write_run(folder, steps, timeline("field"), topology, events=[event(1, 2)]))


def test_a_thousand_meters_are_drawn_with_no_error_and_no_request(browser, tmp_path):
    page = browser.open(fleet_report(tmp_path))
    assert page.count(".plot.drawn") == page.count(".plot") == 3
    assert page.count("#finished .scatterlayer .js-line") == 1
    assert page.count("#finished .scatterlayer .point") == 10
    assert page.count(".latency .barlayer .point") == 20  # from 1 s to 11 s, by half seconds
    assert page.count(".link .scatterlayer .js-line") == 6
    assert page.texts("#finished .xtitle") == ["Time from the first step (s)"]
    assert "1,000 meters" in page.texts(".diagram .across text")
    assert page.link_counts("field") == (6, 4125)
    assert page.count("a:not([href^='#']), .modebar-btn--logo") == 0
    assert page.count("#finished .modebar-btn") == 2

    page.tab.hover("#finished .plot")
    with page.tab.expect_download() as saved:
        page.tab.locator("#finished .modebar-btn").first.click()
    assert saved.value.path().read_bytes().startswith(b"\x89PNG")
    assert page.errors == []
    assert [url for url in page.requests if not url.startswith("blob:")] == []


def test_the_policy_stops_a_fetch_and_a_script_that_is_not_the_pages_own(browser, tmp_path):
    page = browser.open(write_report(write_run(tmp_path)))
    refused = page.tab.evaluate("""() => new Promise((done) => {
        const directives = [];
        document.onsecuritypolicyviolation = (event) => {
            if (directives.push(event.effectiveDirective) === 2) done(directives.sort());
        };
        setTimeout(() => done(directives), 20000);
        fetch("data:,text").catch(() => {});
        document.body.appendChild(document.createElement("script")).text = "1";
    })""")
    assert refused == ["connect-src", "script-src-elem"]


def test_it_reads_on_a_phone_and_without_javascript(browser, tmp_path):
    page = browser.open(fleet_report(tmp_path), width=PHONE_PX, javascript=False)
    assert page.text().startswith("Failed")
    assert "10 … is silent" in page.text("#failures")
    assert "meter-991 to meter-1000" in page.text("#failures")
    assert page.rows("#steps")[0][:4] == ["read", "read", "failed", "990 of 1,000"]
    assert page.tab.locator(".diagram .downward").is_visible()
    assert page.tab.evaluate("document.documentElement.scrollWidth") == PHONE_PX
    assert page.errors == page.requests == []


def test_markup_stays_text_in_the_report_and_in_its_plots(browser, tmp_path):
    nodes = {"<b>a</b>": {"kind": MARKUP}, "<img>": {"kind": "meter"}}
    texts = {"action": MARKUP, "stdout": MARKUP, "stderr": MARKUP, "unmet": [MARKUP]}
    folder = write_run(
        tmp_path,
        [step(MARKUP, [4.0], [MARKUP], **texts)],
        timeline(MARKUP),
        {"nodes": nodes, "links": {MARKUP: {"between": list(nodes), "trace": MARKUP}}},
        name=MARKUP,
        links={MARKUP: {"packets": 6, "bytes": 4125, "dropped": 1}},
        events=[event(1, 2, MARKUP, MARKUP)],
        fidelity={"ok": False, "lateness_p99_ms": 1.0, "warnings": [MARKUP]},
        **{key: [MARKUP] for key in ("problems", "cautions", "steps_not_run", "unpowered")},
    )
    page = browser.open(write_report(folder))
    assert page.count(FOREIGN) == 0
    assert MARKUP in page.tab.title()
    for part in ("h1", ".cause h3", "#events", "pre", "[data-link]", "#fleet", "#fidelity"):
        assert MARKUP in page.text(part)
    assert "<b>a</b>" in page.texts(".diagram .across text")
    assert page.texts("#finished .legendtext")[0] == MARKUP
    assert page.texts(".link .legendtext")[0] == "down: <b>a</b> → <img>"
    assert hover(page, ".link .annotation-text-g") == f"1. At 1.00 s, {MARKUP}"
    point = {"curveNumber": 0, "pointNumber": 1}
    page.tab.locator("#finished .plot").evaluate("(it, at) => Plotly.Fx.hover(it, [at])", point)
    assert page.texts("#finished .hovertext") == [f"{MARKUP}1 succeeded by 4.00 s"]
    assert page.errors == page.requests == []


def test_markup_stays_text_in_the_comparison(browser, tmp_path):
    names = ["<b>one&lt;", "=<img src=x>%{y}"]
    links = {"<b>l</b>": {"packets": 6, "bytes": 4125, "dropped": 1}}
    folders = [
        write_run(tmp_path / name, [step(MARKUP, [1.0, 2.0])], links=links, planned=name)
        for name in names
    ]
    write_comparison(compare(folders), tmp_path / "compare.html")
    page = browser.open(tmp_path / "compare.html", width=PHONE_PX)
    assert page.count(FOREIGN) == 0
    assert page.rows("#inputs") == [["steps.it.exec.command", *names]]
    assert page.text("#steps h3") == MARKUP
    assert page.texts(".legendtext") == names * 2
    assert page.texts("#links .ytick") == ["<b>l</b>"]
    assert page.count("#steps .scatterlayer .js-line") == page.count("#links .barlayer .point") == 2
    assert hover(page, "#links .barlayer .point") == f"{names[0]}4,125 bytes"
    assert page.tab.evaluate("document.documentElement.scrollWidth") == PHONE_PX
    assert page.errors == page.requests == []


def test_of_many_steps_a_late_one_is_drawn_when_it_comes_into_view(browser, tmp_path):
    steps = [step(f"s{n}", [0.1, 0.2], started_s=n) for n in range(40)]
    page = browser.open(write_report(write_run(tmp_path, steps)))
    assert page.count(".plot") == 41
    assert page.count(".plot.drawn") == 12
    last = page.tab.locator(".latency").last
    last.scroll_into_view_if_needed()
    last.locator(".drawn").wait_for()
    assert last.locator(".barlayer .point").count() == 2
    assert page.errors == page.requests == []
