"""The dashboard in headless Chromium, used by its labels as a person would."""

import re
import shutil
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

PATIENCE_S = 60
LAPTOP_PX, PHONE_PX = 1280, 375
HOSTILE = "<img src=x onerror=alert(1)>"


class Viewer:
    """`tab` is Playwright's page. `errors` has all that went wrong in it."""

    def __init__(self, browser):
        self.tab = tab = browser.new_page()
        self.errors, self.hosts = [], set()
        tab.set_default_timeout(PATIENCE_S * 1000)
        tab.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        tab.on("pageerror", lambda error: self.errors.append(str(error)))
        tab.on("dialog", lambda dialog: (self.errors.append("a script ran"), dialog.dismiss()))
        for event in ("request", "websocket"):
            tab.on(event, lambda asked: self.hosts.add(urlsplit(asked.url).netloc))

    def visit(self, url, width=LAPTOP_PX):
        self.resize(width)
        self.tab.goto(url)
        self.sees("#liveness", "Live")

    def resize(self, width):
        self.tab.set_viewport_size({"width": width, "height": 900})

    def until(self, condition, told=lambda: ""):
        deadline = time.monotonic() + PATIENCE_S
        while not (found := condition()):
            assert time.monotonic() < deadline, (told(), self.errors)
            self.tab.wait_for_timeout(40)
        return found

    def texts(self, selector):
        shown = self.tab.locator(f"{selector} >> visible=true").all_inner_texts()
        return [" ".join(text.split()) for text in shown]

    def text(self, selector):
        return " ".join(self.texts(selector))

    def sees(self, selector, pattern):
        """Waits for the whole text to match, and gives the match."""
        return self.until(
            lambda: re.fullmatch(pattern, self.text(selector)), lambda: self.text(selector)
        )

    def count(self, selector):
        return self.tab.locator(selector).count()

    def press(self, label, within="main"):
        self.tab.locator(within).get_by_role("button", name=label, exact=True).click()

    def field(self, label):
        return self.tab.get_by_label(label, exact=True)

    def pick(self, kind, name):
        self.tab.click(f'#topology [data-{kind}="{name}"]')

    def is_marked(self, node, mark):
        return self.count(f'[data-node="{node}"][data-marks~="{mark}"]') == 1

    def is_too_wide(self):
        return self.tab.evaluate("document.documentElement.scrollWidth > innerWidth")


def tile(label, within="#inspector"):
    return f'{within} [data-tile="{label}"]'


@contextmanager
def viewer():
    with sync_playwright() as playwright:
        yield Viewer(playwright.chromium.launch(executable_path=shutil.which("chromium")))
