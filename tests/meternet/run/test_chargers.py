"""Chargers in namespaces, behind real links."""

import hashlib
import json
from datetime import datetime

import pytest

from meternet import read_results

pytestmark = pytest.mark.patient

IMAGE = bytes(range(256)) * 256
SITE = """
topology:
  nodes:
    hes: {kind: hes}
    ap: {kind: ap, mode: hybrid}
    meter: {kind: meter}
    old: {kind: charger, reset_time: 100ms, ping: 1s, configuration: {MeterValueSampleInterval: 1}}
    new: {kind: charger, ocpp: 2.0.1, compression: true, ping: 1s}
  links:
    backhaul: {between: [hes, ap], delay: 20ms}
    field: {between: [ap, meter]}
    slow: {between: [ap, old], rate: 256kbit}
    cell: {between: [hes, new], delay: 20ms}
steps:
  - name: limit
    targets: old
    ocpp:
      action: SetChargingProfile
      payload:
        connectorId: 0
        csChargingProfiles:
          chargingProfileId: 1
          stackLevel: 0
          chargingProfilePurpose: TxDefaultProfile
          chargingProfileKind: Relative
          chargingSchedule:
            chargingRateUnit: A
            chargingSchedulePeriod: [{startPeriod: 0, limit: 21.4}]
  - {name: charge, charge: 2s}
  - {name: push, firmware_push: {file: image.bin, version: 3.1.4}, targets: [old, meter]}
  - name: key
    targets: old
    ocpp: {action: GetConfiguration, payload: {key: [MeterValueSampleInterval]}}
  - name: unsupported
    targets: new
    ocpp: GetLocalListVersion
    expect: {value: NotSupported}
  - await_transactions:
"""


@pytest.fixture(scope="module")
def runs(module_meternet):
    (module_meternet.folder / "image.bin").write_bytes(IMAGE)
    return module_meternet.start_each({"site": (SITE,), "outage": ("charger_outage",)})


def seconds(row):
    started, stopped = (datetime.fromisoformat(row[key]) for key in ("started", "stopped"))
    return (stopped - started).total_seconds()


def test_a_charge_draws_what_the_station_or_its_profile_allows(runs):
    run = runs["site"].wait(0)
    rows = {row["charger"]: row for row in run.table("transactions.csv")}
    for charger, power_w in (("old", 21.4 * 230 * 3), ("new", 32 * 230 * 3)):
        row = rows[charger]
        assert seconds(row) >= 2
        assert int(row["hes_wh"]) == pytest.approx(power_w * seconds(row) / 3600, abs=1.1)
        assert run.rows("charge")[charger]["value"] == f"{row['hes_wh']} Wh"


def test_firmware_crosses_the_link_and_reaches_a_meter_in_the_same_step(runs):
    run = runs["site"].wait(0)
    for node in ("old", "meter"):
        told = run.inventory[node]
        assert told["firmware_version"] == "3.1.4"
        assert told["image_sha256"] == hashlib.sha256(IMAGE).hexdigest()
    assert float(run.rows("push")["old"]["latency_s"]) > len(IMAGE) * 8 / 256_000
    assert run.summary["links"]["slow"]["bytes"] > len(IMAGE)


def test_an_answer_with_more_than_a_status_is_json(runs):
    answer = json.loads(runs["site"].wait(0).rows("key")["old"]["value"])
    assert [key["value"] for key in answer["configurationKey"]] == ["1"]


@pytest.mark.parametrize(("link", "action"), [("slow", "Stop"), ("cell", "TransactionEvent")])
def test_decode_shows_the_messages_compressed_or_not(runs, command, link, action):
    decoded = command("decode", runs["site"].wait(0).out / "capture" / f"{link}.pcapng")
    assert decoded.returncode == 0
    assert "BootNotification" in decoded.stdout
    assert action in decoded.stdout


def test_after_an_outage_and_a_restart_the_hes_has_each_transaction_once(runs):
    run = runs["outage"].wait(0)
    rows = run.table("transactions.csv")
    assert sorted((row["charger"], row["reason"]) for row in rows) == [
        ("depot-1", "Remote"),
        ("depot-2", "Remote"),
        ("kerb-1", "PowerLoss"),
        ("kerb-2", "Remote"),
    ]
    (cut,) = (event for event in run.summary["events"] if event["kind"] == "down")
    for row in rows:
        assert (row["hes_wh"], row["hes_samples"]) == (row["station_wh"], row["station_samples"])
        assert int(row["hes_samples"]) >= seconds(row) / 2, "the queued values of each second"
        assert float(row["received_s"]) > cut["ends_s"]
        if row["charger"].startswith("kerb"):
            assert int(row["hes_wh"]) == pytest.approx(22_080 * seconds(row) / 3600, abs=1.1)
    charging = read_results(run.out).charging
    assert charging.hes_wh == charging.station_wh == sum(int(row["hes_wh"]) for row in rows)
    assert charging.in_words in run.output
    assert charging.in_words in (run.out / "report.html").read_text()
