"""Jobs, polls and notices through outages and restarts, in whole runs."""

import sys
from collections import Counter

import pytest
from scapy.layers.inet6 import TCP
from scapy.utils import rdpcap

from tests.meternet.harness import fleet

STORING = "mode: store-and-forward"
SLOW = "topology.links.backhaul.rate=200kbit"
SCENARIOS = {
    "expiry": (
        fleet(
            """
  - {name: late, disconnect: {}, expires: 1s, targets: meter-1, expect: {success: 0%}}
  - {name: after, read: relay, expect: {value: connected}}
events:
  - {at: 0s, link: backhaul, down: 3s}""",
            ap=STORING,
        ),
    ),
    "routed expiry": (
        fleet("""
  - {name: late, disconnect: {}, expires: 1s, targets: meter-1, expect: {success: 0%}}
  - {wait: 5s}
  - {name: after, read: relay, expect: {value: connected}}
events:
  - {at: 0s, link: backhaul, down: 3s}"""),
    ),
    "restarts": (
        fleet(
            """
  - {name: push, firmware_push: {size: 128KiB}, retries: 0}
events:
  - {at: 2s, node: hes, restart: 500ms}
  - {at: 4s, node: ap, restart: 500ms}
  - {at: 9s, node: ap, restart: 500ms}
  - {at: 10s, node: hes, restart: 500ms}""",
            field="rate: 300kbit",
            ap=STORING,
        ),
        *("--set", SLOW),
    ),
    "broken broadcast": (
        fleet(
            """
  - {name: push, firmware_push: {size: 64KiB, method: broadcast}, retries: 0}
events:
  - {at: 4s, node: ap, restart: 500ms}""",
            meters=3,
            field="medium: shared, rate: 100kbit",
            ap="mode: hybrid",
        ),
        *("--set", "topology.ip=v4"),
    ),
    "for good": (
        fleet(
            """
  - {disconnect: {}, expect: {success: 0%}}
events:
  - {at: 0s, link: backhaul, down: unlimited}""",
            ap=STORING,
        ),
    ),
    "turns": (
        fleet(
            """
  - {name: read, read: energy, concurrency: 1}
events:
  - {at: 2s, node: ap, restart: 200ms}""",
            meters=6,
            field="delay: 100ms",
            ap=STORING,
        ),
    ),
    "late start": (
        fleet(
            """
  - {wait: 6s}
  - {name: readings, await_readings: {}}
events:
  - {at: 0s, node: ap, restart: 5s}""",
            meter="capture_period: 1s",
            ap=f"{STORING}, poll: {{every: 2s, profiles: load_profile}}",
        ),
    ),
    "full": (
        fleet(
            """
  - {name: push, firmware_push: {size: 8KiB}, expect: {success: 0%}}
  - {name: after, disconnect: {}}""",
            ap=f"{STORING}, queue: 4KiB",
        ),
    ),
    "notices": (
        fleet(
            """
  - {name: lost, await_notices: outage, timeout: 3s, expect: {success: 50%}}
  - {name: second, await_notices: outage}
  - {name: back, await_notices: restoration}
  - {name: back again, await_notices: restoration}
  - {name: count, read: 0.0.96.7.0.255, expect: {value: "2"}}
events:
  - {at: 0s, node: meter-2, down: 3s}
  - {at: 1s, node: meter, restart: 3s}
  - {at: 7s, link: backhaul, down: 3s}
  - {at: 8s, node: meter, restart: 3s}""",
            meter="last_gasp: 1s",
            ap=STORING,
        ),
    ),
}


@pytest.fixture(scope="module")
def runs(module_meternet):
    return module_meternet.start_each(SCENARIOS)


@pytest.mark.parametrize(
    ("name", "error"), [("expiry", "expired before it was begun"), ("routed expiry", "expired")]
)
def test_a_disconnect_that_is_held_up_past_its_expiry_is_never_carried_out(runs, name, error):
    run = runs[name].wait(0)
    assert run.rows("late")["meter-1"]["error"] == error
    assert run.inventory["meter-1"]["relay"] == "connected"


def test_a_push_outlasts_restarts_of_both_ends_and_its_image_is_never_begun_again(runs):
    run = runs["restarts"].wait(0)
    assert all(event["reached"] for event in run.summary["events"])
    assert {row["value"] for row in run.operations} == {"2.0.0"}
    # What was on its way at a restart is sent again, so only each connection's share is sure.
    sent = Counter()
    for packet in rdpcap(str(run.out / "capture/backhaul.pcapng")):
        if packet.src == "fd00::1":
            sent[packet[TCP].sport] += len(packet[TCP].payload)
    assert max(sent.values()) < 128 * 1024 < sent.total()
    assert run.summary["links"]["field"]["bytes"] < 1.5 * 2 * 128 * 1024
    # Its latency runs from the first HES's acceptance.
    assert all(float(row["latency_s"]) > 10 for row in run.operations)


def test_a_broadcast_goes_on_where_a_restart_stopped_it(runs):
    run = runs["broken broadcast"].wait(0)
    assert {row["value"] for row in run.operations} == {"2.0.0"}
    assert run.summary["links"]["field"]["bytes"] < 1.75 * 64 * 1024


def test_a_step_does_not_wait_for_an_ap_that_never_comes_back(runs):
    errors = {row["error"] for row in runs["for good"].wait(0).operations}
    assert errors == {"no result: ap is cut off from the HES for good; the relay may have switched"}


def test_a_job_that_does_not_fit_is_refused_and_later_ones_are_not(runs):
    row = runs["full"].wait(0).rows("push")["meter-1"]
    assert row["error"].startswith("refused: the queue for ap is full; the job has 8,")


def test_a_lost_last_gasp_is_not_made_up_by_the_next_one(runs):
    run = runs["notices"].wait(0)
    assert [row["error"] for row in run.rows("lost").values()] == ["", "no notice within 3s"]
    for step, at_s in (("second", 8), ("back", 4), ("back again", 11)):
        assert [float(row["started_s"]) for row in run.rows(step).values()] == [at_s] * 2


def test_a_notice_waits_in_the_queue_and_is_as_late_as_the_outage_made_it(runs):
    run = runs["notices"].wait(0)
    pushes = [row for row in run.table("pushes.csv") if row["kind"] == "outage"]
    assert len(pushes) == 3
    for meter, row in run.rows("second").items():
        received_s = max(float(push["received_s"]) for push in pushes if push["meter"] == meter)
        assert float(row["latency_s"]) == pytest.approx(received_s - 8, abs=1e-5)
        assert float(row["latency_s"]) >= 2


def test_the_wait_for_a_turn_stays_out_of_a_latency_across_a_restart(runs):
    *_, before_last, last = runs["turns"].wait(0).rows("read").values()
    assert float(last["started_s"]) > float(before_last["started_s"]) > 2.2


def test_periods_count_from_the_first_step_and_a_missed_one_makes_its_rows_late(runs):
    run = runs["late start"].wait(0)
    assert min(int(row["poll"]) for row in run.table("readings.csv")) >= 3
    for row in run.rows("readings").values():
        assert float(row["started_s"]) == 0
        assert float(row["latency_s"]) > 5


def test_a_step_gives_up_on_an_ap_that_stays_silent_after_the_expiry(meternet):
    steps = "  - {disconnect: {}, expires: 2s}"
    sooner = "from meternet.run import jobs; jobs.LAST_WORD_S = jobs._SILENCE_S = 0.5"
    command = sys.executable, "-P", "-c", f"{sooner}; from meternet.__main__ import main; main()"
    deaf = "topology.links.backhaul.corrupt=100%"
    run = meternet.run(fleet(steps, ap=STORING), "--set", deaf, command=command, status=1)
    errors = {row["error"] for row in run.operations}
    assert errors == {"expired, with no word from ap; the relay may have switched"}
    assert "still waiting for ap" in run.output
