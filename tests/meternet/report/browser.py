"""Opens a page in headless Chromium, and notes all that goes wrong and all that it asks for.

    @needs_chromium
    def test_it(tmp_path):
        with chromium() as browser:
            page = browser.open(tmp_path / "report.html")
            assert page.errors == page.requests == []

Playwright keeps an event loop running in this thread until the block ends.
"""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.meternet.harness import PATIENCE_S, needs

needs_chromium = needs("chromium")
DESKTOP_PX, PHONE_PX = 1240, 375


class Page:
    """`tab` is Playwright's page. `requests` leaves out the one for the file itself."""

    def __init__(self, tab, path):
        self.tab, self.errors, self.requests = tab, [], []
        url = path.resolve().as_uri()
        tab.set_default_timeout(PATIENCE_S * 1000)
        tab.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        tab.on("pageerror", lambda error: self.errors.append(str(error)))
        tab.on("request", lambda request: request.url != url and self.requests.append(request.url))
        tab.on("websocket", lambda socket: self.requests.append(socket.url))
        tab.goto(url)

    def wait_for_plots(self):
        """For those that are drawn without scrolling, or for the first error."""
        while self.count(".plot") and not self.count("body.ready") and not self.errors:
            assert self.tab.evaluate("performance.now()") < PATIENCE_S * 1000, "no plots came"
            self.tab.wait_for_timeout(50)

    def count(self, selector):
        return self.tab.locator(selector).count()

    def texts(self, selector):
        return [" ".join(text.split()) for text in self.tab.locator(selector).all_text_contents()]

    def text(self, selector="main"):
        """As it is displayed."""
        return " ".join(self.tab.inner_text(selector).split())

    def rows(self, selector):
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"
        return self.tab.locator(f"{selector} tbody tr").evaluate_all(cells)

    def link_counts(self, link):
        """Its packets and its bytes."""
        cells = (f'[data-link="{link}"] [data-count="{key}"]' for key in ("packets", "bytes"))
        return tuple(_number(self.text(cell)) for cell in cells)

    def retransmissions(self, link):
        return _number(self.text(f'[data-link="{link}"] [data-count="retransmissions"]'))

    def link_parts(self, link):
        """Its capture's bytes, by label."""
        return {label: _number(size) for label, size, _ in self.rows(f'[data-detail="{link}"]')}


class Browser:
    def __init__(self, browser):
        self._browser = browser

    def open(self, path, width=DESKTOP_PX, javascript=True):
        """Closes the page that was open."""
        for context in self._browser.contexts:
            context.close()
        viewport = {"width": width, "height": 900}
        tab = self._browser.new_page(
            viewport=viewport, java_script_enabled=javascript, offline=True
        )
        page = Page(tab, path)
        if javascript:
            page.wait_for_plots()
        return page


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield Browser(playwright.chromium.launch(executable_path=shutil.which("chromium")))


def _number(text):
    return int(text.replace(",", ""))
