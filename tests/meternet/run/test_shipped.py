"""What the shipped scenarios are there to show, beyond the expectations that the plugin checks."""

from collections import defaultdict
from datetime import datetime
from itertools import pairwise

import pytest
from scapy.layers.inet6 import UDP
from scapy.utils import rdpcap

from meternet.spec.load import load_scenario, shipped_scenarios

NAMES = (
    "broadcast_against_unicast",
    "backhaul_outage",
    "outage_storm",
    "security_cost",
)
METERS = [f"meter-{n}" for n in range(1, 6)]


@pytest.fixture(scope="module")
def runs(module_meternet):
    routed = {"routed outage": ("backhaul_outage", "--set", "topology.nodes.ap.mode=router")}
    return module_meternet.start_each({name: (name,) for name in NAMES} | routed)


def readings(run, name):
    by_meter = defaultdict(list)
    for row in run.table("readings.csv"):
        if row["object"] == name:
            by_meter[row["meter"]].append(row)
    assert sorted(by_meter) == METERS
    return by_meter.values()


def assert_every_row_came_once(run):
    for rows in readings(run, "load_profile"):
        times = [datetime.fromisoformat(row["time"]) for row in rows]
        assert {(later - earlier).total_seconds() for earlier, later in pairwise(times)} == {2}
        assert len(times) >= 10  # from a period before the first poll until the fourth


@pytest.mark.parametrize("name", shipped_scenarios())
def test_it_draws_no_caution(name):
    assert load_scenario(name).network.cautions == ()


def test_a_broadcast_takes_under_a_third_of_the_airtime_though_it_has_gaps(runs):
    run = runs["broadcast_against_unicast"].wait(0)
    links = run.summary["links"]
    assert links["broadcast"]["airtime_s"] < links["unicast"]["airtime_s"] / 3
    assert links["broadcast"]["missed"] > 0
    packets = rdpcap(str(run.out / "capture/broadcast.pcapng"))
    assert sum(packet.dst == "ff02::1" for packet in packets) == 33  # 32 KiB, and the digest


def test_after_an_outage_and_a_restart_the_hes_has_every_reading_once(runs):
    run = runs["backhaul_outage"].wait(0)
    for rows in readings(run, "energy"):
        assert [int(row["poll"]) for row in rows] == list(range(1, len(rows) + 1))
        assert sum(4 < float(row["read_s"]) < 19 < float(row["received_s"]) for row in rows) == 3
    assert_every_row_came_once(run)


def test_behind_a_router_the_outage_loses_registers_but_no_rows(runs):
    run = runs["routed outage"].wait(1)
    for row in run.rows("readings").values():
        assert "polls are missing: 2, 3" in row["error"]
    assert_every_row_came_once(run)


def test_a_last_gasp_is_one_datagram_of_under_100_bytes(runs):
    packets = rdpcap(str(runs["outage_storm"].wait(0).out / "capture/field.pcapng"))
    assert len(packets) == 2 * 20
    assert all(len(packet[UDP].payload) < 100 for packet in packets)


def test_ciphering_costs_more_bytes_than_a_password_or_none(runs):
    links = runs["security_cost"].wait(0).summary["links"]
    assert links["none"]["bytes"] < links["hls-gmac"]["bytes"] > links["lls"]["bytes"]
