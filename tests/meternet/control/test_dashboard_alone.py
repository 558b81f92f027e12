"""The page on a real server, whose procedures only stand in for those of a large testbed."""

import asyncio
import itertools
from urllib.parse import urlsplit

import pytest

from meternet.errors import MeternetError
from tests.meternet.control.served import Served
from tests.meternet.control.viewer import HOSTILE, PHONE_PX, tile, viewer
from tests.meternet.report.browser import needs_chromium

pytestmark = needs_chromium

APS = [f"ap-{number}" for number in range(1, 11)]
METERS = [f"meter-{number}" for number in range(1, 1001)]
SETTINGS = {"delay": "40ms", "jitter": "0ms", "loss": "2%", "rate": "150kbit", "queue": "9 packets"}
FLOW = {"bitsPerS": 1_500_000, "loss": 0.025, "transitMs": 41.26, "queueBytes": 0}
COUNT_CHANGES = """() => {
    window.changes = 0;
    const watcher = new MutationObserver((records) => (window.changes += records.length));
    const all = {subtree: true, childList: true, attributes: true, characterData: true};
    for (const box of document.querySelectorAll(".group")) watcher.observe(box, all);
}"""


def node(name, kind, **more):
    group = name.partition("-")[0]
    return {"name": name, "kind": kind, "group": group, "address": "::1", "state": "up", **more}


def link(name, between, pairs):
    fixed = {"medium": "dedicated", "hub": 0, "cut": [], "exceptions": []}
    return fixed | {
        "name": name,
        "between": between,
        "pairs": pairs,
        "down": SETTINGS,
        "up": SETTINGS,
    }


def station(number):
    info = {"hashId": f"AC-{number:05}", "chargePointModel": HOSTILE, "ocppVersion": "1.6"}
    outlet = {"connectorId": 1, "status": "Charging", "transactionStarted": True, "powerW": 7400}
    return {
        "stationInfo": info,
        "started": True,
        "wsState": 1,
        "bootNotificationResponse": {"status": "Accepted"},
        "connectors": [{"connectorId": 0, "status": "Available"}, outlet | {"energyWh": 1500}],
    }


class Pretence(Served):
    """A push to a thousand meters is under way. `done` is each one's share of it."""

    def __init__(self, port=0, **state):
        self.state = {"mode": "up", "name": "city", "readOnly": False, "takesSteps": True} | state
        self.done, self.off, self.stopped = dict.fromkeys(METERS, 0.25), [], []
        self.trouble = None
        super().__init__(port=port)

    def serve(self):
        nodes = [node("hes", "hes"), *(node(ap, "ap", mode="router") for ap in APS)]
        nodes += [*(node(meter, "meter") for meter in METERS), node("kerb", "charger")]
        self.links = [
            link("backhaul", ["hes", "ap"], [["hes", ap] for ap in APS]),
            link("field", ["ap", "meter"], [[APS[n // 100], x] for n, x in enumerate(METERS)]),
            link("street", ["hes", "kerb"], [["hes", "kerb"]]),
            link("ring", ["ap-1", "kerb"], [["ap-1", "kerb"]]),
        ]
        answers = {
            "testbedState": lambda _: dict(self.state),
            "listNodes": lambda _: {"nodes": nodes},
            "listLinks": lambda _: {"revision": 1, "links": self.links},
            "listSteps": lambda _: {"steps": [self._step()]},
            "showStep": lambda _: {"step": self._step() | {"operations": self._operations()}},
            "subscribeCounters": lambda _: self._counters(),
            "inspectNode": lambda _: self._meter(),
            "listChargingStations": lambda _: {"chargingStations": [*map(station, range(1, 1001))]},
            "stopChargingStation": self._stop,
        }

        def procedure(answer):
            return lambda call: asyncio.sleep(0, answer(call.payload))

        self._run(self.server.serve({name: procedure(each) for name, each in answers.items()}))

    def _step(self):
        step = {"number": 1, "name": "push", "action": "firmware_push", "state": "running"}
        return step | {"targets": 1000, "succeeded": 0, "done": 0.25, "unmet": []}

    def _operations(self):
        running = {"state": "running", "attempts": 1, "error": ""}
        return [running | {"target": meter, "done": done} for meter, done in self.done.items()]

    def _meter(self):
        used = {"10:00": 0, "10:15": 250, "10:30": 750, "11:30": 9000}
        rows = [{"time": f"2030-01-01T{at}:00+02:00", "energyWh": wh} for at, wh in used.items()]
        return {"powerW": 1234, "loadProfile": {"periodS": 900, "rows": rows}}

    def _stop(self, payload):
        self.stopped += payload["hashIds"]
        return {"hashIdsSucceeded": payload["hashIds"]}

    async def _counters(self):
        totals = {"packets": 1000, "bytes": 0, "dropped": 25, "down": FLOW, "up": FLOW}
        links = {each["name"]: totals for each in self.links}
        for elapsed_s in itertools.count():
            if self.trouble:
                raise MeternetError(self.trouble)
            fixed = {"revision": 1, "links": links, "dead": [], "steps": [self._step()]}
            yield fixed | {"elapsedS": elapsed_s, "off": self.off}
            await asyncio.sleep(0.2)


@pytest.fixture(scope="module")
def opened():
    with viewer() as page:
        yield page


@pytest.fixture
def page(opened):
    yield opened
    opened.tab.goto("about:blank")
    # The browser logs each attempt to reach a server that has ended.
    assert [error for error in opened.errors if "WebSocket connection" not in error] == []


def test_a_thousand_meters_are_grouped_found_and_walked_and_only_changes_are_drawn(page):
    with Pretence() as served:
        page.visit(served.url)
        assert page.texts(".dense .cluster > small") == [f"behind {ap}" for ap in APS]
        assert page.count('.cells[aria-label="ap-10"] .cell') == 100
        assert page.count("[data-link]") == 4
        assert page.texts('[data-link="field"] [data-figure^="up"]') == [
            "1.5 Mbit/s",
            "2.5%",
            "41.3 ms",
        ]
        page.sees("#operations .pager .note", "1 to 10 of 1,000")

        page.tab.evaluate(COUNT_CHANGES)
        served.done["meter-7"], served.off = 0.5, ["meter-8"]
        page.until(lambda: page.count('[title="meter-7, in a step, 50%"]'))
        page.until(lambda: page.is_marked("meter-8", "off"))
        assert 0 < page.tab.evaluate("changes") <= 8

        page.field("Find a node").fill("meter-100")
        assert page.texts(".results > *") == ["2 nodes found", "meter-100", "meter-1000"]
        page.tab.keyboard.press("Enter")
        assert page.text("#inspector h2") == "meter-100"
        page.tab.focus('[data-node="meter-101"]')
        for key in ("Tab", "ArrowRight", "Enter"):
            page.tab.keyboard.press(key)
        assert page.text("#inspector h2") == "meter-202"

        page.field("Filter by target, result or error").fill("meter-99")
        page.press("Next", "#operations")
        assert page.texts("#operations tbody th") == ["meter-999"]


def test_a_run_can_only_be_watched_and_a_feed_that_fails_is_taken_up_again(page):
    with Pretence(mode="run", readOnly=True, takesSteps=False) as served:
        page.visit(f"{served.url}#node=meter-1", PHONE_PX)
        page.sees(tile("Power"), "1,234 W")
        # 500 Wh in a quarter of an hour is 2 kW. The long interval after it is left out.
        assert page.count('[aria-label="Load profile, at most 2 kW"]') == 1
        assert "10:30 11:00" in page.text('[data-chart="Load profile"]')
        page.sees(tile("Stations", "#chargers"), "1,000")
        assert not page.is_too_wide()
        buttons = set(page.texts("button:not(.node, .link, .plain)"))
        assert buttons == {"Previous", "Next", "field", "Set alarm", "Clear alarm"}
        page.pick("link", "field")
        assert "delay 40ms" in page.text("#inspector")
        assert page.count("#inspector :is(input, button)") == 0

        served.trouble = "the engine is busy"
        page.sees("#lost", "No figures come: the engine is busy. Trying again. The figures are .*")
        served.trouble = None
        page.sees("#liveness", "Live")


def test_a_lost_connection_is_said_and_mended_without_losing_what_is_typed(page):
    with Pretence(takesSteps=False) as served:
        page.visit(f"{served.url}#link=field")
        assert page.count("#steps form") == 0
        page.field("Delay").fill("1s")
    page.sees("#lost", r"The connection is lost.* The figures are those of \d\d:\d\d:\d\d\.")
    assert page.text("#liveness") == "Not connected"
    assert page.tab.evaluate("getComputedStyle(document.querySelector('.diagram')).opacity") < "1"
    page.press("Apply")
    page.sees("#inspector .outcome", "There is no connection, so nothing was sent.")
    with Pretence(urlsplit(served.url).port, takesSteps=False):
        page.sees("#liveness", "Live")
        assert (page.text("#lost"), page.field("Delay").input_value()) == ("", "1s")


def test_a_thousand_chargers_are_a_paged_list_alone_and_another_testbed_gets_a_new_page(page):
    with Pretence(mode="chargers") as served:
        page.visit(served.url)
        page.sees(tile("Power", "#chargers"), "7.4 MW")
        assert (page.texts("h2"), page.count(".station"), page.count("img")) == (
            ["Chargers"],
            20,
            0,
        )
        assert HOSTILE in page.text(".station:first-child")
        page.field("Filter by id or status").fill("no such")
        page.press("Stop the 0 found")
        page.sees("#chargers > .outcome", "No station is listed.")
        page.field("Filter by id or status").fill("ac-0099")
        page.press("Stop the 10 found")
        page.sees("#chargers > .outcome", "Stopped 10 stations")
        assert served.stopped == [f"AC-{number:05}" for number in range(990, 1000)]
    with Pretence(urlsplit(served.url).port):
        page.tab.wait_for_selector("#topology")
