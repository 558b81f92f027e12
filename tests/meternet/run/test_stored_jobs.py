"""Jobs, polls and notices through outages and restarts, in whole runs."""

import pytest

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
  - {name: read, read: energy, expect: {success: 0%}}
events:
  - {at: 0s, link: backhaul, down: unlimited}""",
            ap=STORING,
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


def test_a_push_outlasts_restarts_of_both_ends_and_its_image_crosses_once(runs):
    run = runs["restarts"].wait(0)
    assert all(event["reached"] for event in run.summary["events"])
    assert {row["value"] for row in run.operations} == {"2.0.0"}
    links = run.summary["links"]
    assert links["backhaul"]["bytes"] < 1.75 * 128 * 1024
    assert links["field"]["bytes"] < 1.5 * 2 * 128 * 1024
    # Its latency runs from the first HES's acceptance.
    assert all(float(row["latency_s"]) > 10 for row in run.operations)


def test_a_broadcast_goes_on_where_a_restart_stopped_it(runs):
    run = runs["broken broadcast"].wait(0)
    assert {row["value"] for row in run.operations} == {"2.0.0"}
    assert run.summary["links"]["field"]["bytes"] < 1.75 * 64 * 1024


def test_a_step_does_not_wait_for_an_ap_that_never_comes_back(runs):
    errors = {row["error"] for row in runs["for good"].wait(0).operations}
    assert errors == {"no result: ap is cut off from the HES for good"}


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
