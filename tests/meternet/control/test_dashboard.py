"""The dashboard in a real browser, on one live network. Each test keeps to nodes of its own."""

import re
from urllib.parse import urlsplit

import pytest

from tests.meternet.control.viewer import HOSTILE, LAPTOP_PX, PHONE_PX, tile, viewer
from tests.meternet.live_harness import Up
from tests.meternet.report.browser import needs_chromium

pytestmark = [pytest.mark.patient, needs_chromium]

TOPOLOGY = """
nodes:
  hes: {kind: hes}
  ap: {kind: ap}
  meter: {kind: meter, count: 4, security: none}
  lone: {kind: meter, security: none, transport: udp}
  storing: {kind: ap, mode: store-and-forward, queue: 1MiB, poll: {every: 1s, read: energy}}
  kept: {kind: meter, security: none}
  kerb: {kind: charger}
links:
  backhaul: {between: [hes, ap]}
  field: {between: [ap, meter], delay: 1ms, rate: 20kbit}
  cell: {between: [hes, lone], delay: 1ms}
  far: {between: [hes, storing]}
  beyond: {between: [storing, kept]}
  street: {between: [hes, kerb]}
"""
COMMANDS, LINK_FORM = "#commands .outcome", '[aria-label="Change the link"] .outcome'
TIME = r"([\d.]+) (ms|s)"


@pytest.fixture(scope="module")
def up(tmp_path_factory, namespaces):
    with Up(tmp_path_factory.mktemp("up"), TOPOLOGY) as up:
        yield up


@pytest.fixture(scope="module")
def opened(up):
    with viewer() as page:
        page.visit(up.url)
        yield page


@pytest.fixture
def page(opened, up):
    yield opened
    assert opened.errors == []
    assert opened.hosts == {urlsplit(up.url).netloc}


def seconds(match):
    return float(match[1]) / {"ms": 1000, "s": 1}[match[2]]


def test_it_shows_each_node_and_link_at_either_width(page):
    assert page.count("#topology [data-node]") == 10
    links = ["backhaul", "field", "cell", "far", "beyond", "street"]
    assert page.texts("#topology [data-link] b") == links
    assert page.text('[data-link="field"] .settings') == "20kbit each, 1ms"
    assert page.text(tile("Nodes up", "header")) == "10 of 10"
    page.pick("node", "meter-1")
    for width in (PHONE_PX, LAPTOP_PX):
        page.resize(width)
        page.until(lambda width=width: page.count("[data-across]") == (width == LAPTOP_PX))
        assert not page.is_too_wide()


def test_raising_a_delay_raises_the_latency_of_a_read_and_the_measured_transit(page):
    page.pick("node", "lone")
    page.press("Read")
    page.sees(COMMANDS, rf"Read \d+ Wh in {TIME}")
    page.press("cell", "#inspector")
    page.field("Delay").fill("300ms")
    page.press("Apply")
    page.sees('[data-link="cell"] .settings', "300ms")

    page.pick("node", "lone")
    page.press("Read")
    transit = '[data-link="cell"] [data-figure="up transit"]'
    page.until(lambda: (shown := re.match(TIME, page.text(transit))) and seconds(shown) >= 0.3)
    # An association and a read are two round trips, however quick the machine is.
    assert seconds(page.sees(COMMANDS, rf"Read \d+ Wh in {TIME}")) >= 4 * 0.3
    page.sees("#step-list tbody tr:first-child", r"\d+ read.* passed 1 of 1 .*")


def test_a_disconnected_meters_power_falls_to_zero_and_its_alarm_ends(page, up):
    page.pick("node", "meter-1")
    page.sees(tile("Power"), r"[1-9][\d,]* W")
    page.sees(tile("Voltage"), r"2[23]\d\.\d V")
    assert re.search(r"k?W .* \d\d:00 .*time \(UTC\)", page.text('[data-chart="Load profile"]'))
    page.field("Power above (W)").fill("1")
    page.press("Set alarm")
    page.sees("#alarms", r"Alarm: meter-1 \(power above 1 W\)")
    assert page.is_marked("meter-1", "alarm")

    page.press("Disconnect")
    page.sees(COMMANDS, f"Disconnected in {TIME}")
    page.sees(tile("Power"), "0 W")
    assert page.text(tile("Relay")) == "disconnected"
    assert up.call("inspectNode", node="meter-1")["relay"] == "disconnected"
    page.sees("#alarms", "")

    page.press("Reconnect")
    page.pick("node", "ap")
    page.sees("#alarms", "Alarm: meter-1 .*")
    page.pick("node", "meter-1")
    page.press("Clear alarm")
    assert page.text("#alarms") == ""


def test_an_alarm_rings_for_a_voltage_outside_its_limits_and_refuses_what_is_no_limit(page):
    page.pick("node", "meter-2")
    for below, above, outcome in (
        ("lots", "", "Voltage below takes a plain number, such as 230.5, not lots"),
        ("250", "200", "The lower voltage must be less than the upper one."),
        ("200", "260", "Within its limits"),
        ("250", "260", "Alarm: voltage below 250.0 V"),
        ("", "200", "Alarm: voltage above 200.0 V"),
    ):
        page.field("Voltage below").fill(below)
        page.field("Voltage above").fill(above)
        page.field("Voltage above").press("Enter")
        page.sees('[aria-label="Alarm"] .outcome', re.escape(outcome))
    page.press("Clear alarm")


def test_a_charge_starts_and_ends_with_its_station(page, up):
    station, first = '[data-station="kerb"]', '[data-station="kerb"] [data-connector="1"]'
    page.sees(f"{station} > .badge", "online")
    page.field("Tag for a charge").fill("T" * 21)
    page.press("Charge", first)
    page.sees(f"{station} .outcome", "kerb: .*idTag.*")
    page.field("Tag for a charge").fill("visitor")
    page.press("Charge", first)
    page.sees(first, r"1 Charging End charge [\d.]+ kW, [\d.]+ kWh")
    connector = up.call("listChargingStations")["chargingStations"][0]["connectors"][1]
    assert (connector["transactionStarted"], connector["transactionIdTag"]) == (True, "visitor")
    page.press("End charge", first)
    page.sees(tile("Charging", "#chargers"), "0")
    page.press("Stop", station)
    page.sees(f"{station} > .badge", "stopped")
    page.press("Start", station)
    page.sees(f"{station} > .badge", "online")


def test_a_push_shows_each_meters_progress_and_a_cut_holds_one_of_them_back(page):
    page.pick("link", "field")
    page.field("Only for").fill("meter-4")
    page.press("Cut")
    page.until(lambda: page.is_marked("meter-4", "cut"))
    assert page.text('[data-link="field"] .badge') == "1 cut"

    page.field("Image size").fill("128KiB")
    page.field("Version").fill(HOSTILE)
    page.field("Targets").fill("meter-3, meter-4")
    page.press("Push firmware")
    page.sees('[data-target="meter-3"] .progress', r"[1-9]\d*%")
    assert page.text('[data-target="meter-4"] .progress') == "0%"
    assert page.is_marked("meter-4", "running")
    page.sees('[data-link="field"] [data-figure="down load"]', r"[1-9][\d.]* k?bit/s")
    page.field("Only for").fill("meter-3")
    page.field("Rate").fill("100Mbit")
    page.press("Apply")
    page.sees("#inspector .sentences li:last-child", "meter-3: rate 100Mbit")
    page.sees('[data-target="meter-3"]', rf"meter-3 ok \d {TIME} {re.escape(HOSTILE)}")
    page.field("Only for").fill("")
    page.press("Restore")
    page.until(lambda: not page.is_marked("meter-4", "cut"))

    page.pick("node", "meter-3")
    page.sees(tile("Firmware"), re.escape(HOSTILE))
    assert page.count("img") == 0


def test_an_aps_queue_fills_behind_a_cut_and_updates_leave_what_is_typed(page):
    page.pick("link", "far")
    page.field("Jitter").fill("half typed")
    page.press("Cut")
    page.sees('[data-link="far"] .badge', "cut")
    assert page.field("Jitter").input_value() == "half typed"
    page.pick("node", "storing")
    page.sees(tile("Waiting"), r"[1-9][\d.]* (B|KiB)")
    assert (page.text(tile("Open jobs")), page.text(tile("Refused"))) == ("0", "0")
    assert "of the limit of 1 MiB" in page.text("#inspector")


def test_a_refusal_is_shown_as_text_where_the_user_acted(page):
    page.pick("link", "backhaul")
    page.field("Delay").fill("40")
    page.press("Apply")
    page.sees(LINK_FORM, ".*40 needs a unit: it could mean 40ms or 40s")
    assert page.field("Delay").input_value() == "40"
    page.field("Any step, in YAML").fill(f'{{read: energy, targets: "{HOSTILE}"}}')
    page.press("Run step")
    page.sees('[aria-label="Any step"] .outcome', f".*{re.escape(HOSTILE)}.*")
    page.field("Any step, in YAML").fill(f'{{name: "{HOSTILE}", wait: 1ms}}')
    page.press("Run step")
    page.sees("#operations h3", rf"Step \d+: {re.escape(HOSTILE)}")
    assert page.count("img") == 0


def test_a_quick_step_stays_in_view_beside_an_older_one_that_still_runs(page, up):
    up.call("runStep", step={"name": "long", "wait": "1h"}, wait=False)
    page.field("Any step, in YAML").fill("{name: quick, wait: 1ms}")
    page.press("Run step")
    page.sees("#step-list tbody tr:first-child", r"\d+ quick.* passed .*")
    page.tab.wait_for_timeout(2500)  # The counters come once a second.
    page.sees("#operations h3", r"Step \d+: quick")


def test_a_node_that_is_restarted_shows_as_off_and_without_figures(page):
    page.pick("node", "meter-2")
    page.sees(tile("Power"), r"[\d,]+ W")
    page.field("Off for").fill("1h")
    page.press("Restart")
    page.until(lambda: page.is_marked("meter-2", "off"))
    page.sees(tile("Power"), "\N{EN DASH}")
    assert "meter-2 has no power" in page.text("#inspector")
    assert page.text(tile("Nodes up", "header")) == "9 of 10"


def test_at_the_end_the_page_keeps_the_verdict_and_the_last_step(opened, up):
    up.call("runStep", step={"name": "last", "wait": "1h"}, wait=False)
    up.stop()
    opened.sees("#liveness", "Interrupted")
    opened.sees("#step-list tbody tr:first-child", r"\d+ last.* failed .*")
    assert f"results are in {up.out}" in opened.text("#lost")
