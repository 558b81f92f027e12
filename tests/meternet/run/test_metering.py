"""One run with meters on every transport, each with its own keys, across links that lose."""

import csv
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

pytestmark = pytest.mark.patient

SCENARIO = """
topology:
  keys: unique
  nodes:
    hes: {kind: hes}
    tcp: {kind: meter, register: true, push_interval: 1s, clock: {offset: -5min}}
    udp:
      kind: meter
      transport: udp
      objects: [{obis: 0.0.96.9.0.255, value: 215, scaler: -1, unit: K}]
    hdlc: {kind: meter, transport: hdlc, security: lls, register: true, extension: mine.py}
  links:
    a: {between: [hes, tcp], delay: 2ms}
    b: {between: [hes, udp], delay: 2ms, loss: 5%}
    c: {between: [hes, hdlc], delay: 2ms, loss: 2%}
steps:
  - {name: profile, read_profile: {}, expect: {value: 96}}
  - {name: energy, read: energy}
  - {name: sync, sync_clock: {tolerance: 10s}, targets: tcp}
  - {name: again, sync_clock: {tolerance: 10s}, targets: tcp}
  - {read: 0.0.96.9.0.255, targets: udp, expect: {value: 21.5 K}}
  - {read: 0.0.96.13.0.255, targets: hdlc, expect: {value: hello}}
  - disconnect:
  - {read: power, expect: {value: 0 W}}
  - firmware_push: {size: 3KiB}
  - wait: 1s
"""
EXTENSION = """
from nodes.meter.objects import data
from protocols.dlms.schema import OCTET_STRING

def extend(model):
    model.add(data("0.0.96.13.0.255", OCTET_STRING, b"hello"))
"""
METERS = ("tcp", "udp", "hdlc")


@pytest.fixture(scope="module")
def run(module_meternet):
    (module_meternet.folder / "mine.py").write_text(EXTENSION)
    return module_meternet.run(SCENARIO)


def table(run, name):
    with (run.out / name).open(newline="") as file:
        return list(csv.DictReader(file))


def figure(run, step, target):
    (row,) = (row for row in run.operations if (row["step"], row["target"]) == (step, target))
    return float(row["value"].split()[0])


def test_every_transport_carries_every_step(run):
    states = {(run.inventory[m]["firmware_version"], run.inventory[m]["relay"]) for m in METERS}
    assert states == {("2.0.0", "disconnected")}


@pytest.mark.parametrize("meter", METERS)
def test_a_days_profile_is_kept_and_leads_up_to_the_register(run, meter):
    rows = [row for row in table(run, "profiles/step-1.csv") if row["target"] == meter]
    times = [datetime.fromisoformat(row["time"]) for row in rows]
    assert [b - a for a, b in pairwise(times)] == [timedelta(minutes=15)] * 95
    energies = [int(row["energy (Wh)"]) for row in rows]
    assert energies == sorted(energies)
    assert 0 <= figure(run, "energy", meter) - energies[-1] < (energies[-1] - energies[0]) / 2


def test_a_slow_clock_is_measured_and_put_right(run):
    assert figure(run, "sync", "tcp") == pytest.approx(-300, abs=10)
    assert figure(run, "again", "tcp") == pytest.approx(0, abs=10)


def test_registrations_and_pushes_reach_the_results(run):
    pushes = table(run, "pushes.csv")
    boots = [row["values"] for row in pushes if (row["meter"], row["kind"]) == ("tcp", "boot")]
    assert boots == ["(MNT00000002, 1.0.0)", "(MNT00000002, 2.0.0)"]
    assert {row["meter"] for row in pushes if row["kind"] == "interval"} == {"tcp"}
    totals = {"received": len(pushes), "refused": 0, "registered": 2, "registering": 2}
    assert run.summary["pushes"] == totals
    assert "2 of 2 meters registered" in run.output


def test_each_meters_own_keys_are_in_the_results(run):
    keys = table(run, "keys.csv")
    assert [row["node"] for row in keys] == list(METERS)
    assert len({row["encryption_key"] for row in keys}) == 3
