"""Polls, the cache, a power failure and a physical meter, in the protocols beside DLMS."""

import json

import pytest

from tests.meternet.dlms.served import served

pytestmark = pytest.mark.patient

TABLES = "TYPE NOTE_RCD = PACKED RECORD TEXT : STRING(8); END; TABLE 2049 NOTE_TBL = NOTE_RCD;"
SCENARIO = """
topology:
  keys: unique
  nodes:
    hes: {kind: hes}
    ap: {kind: ap, mode: hybrid, poll: {every: 1h, history: 1h}}
    iec: {kind: meter, protocol: iec62056-21, clock: {utc_offset: 2h, offset: -40s}}
    optical: {kind: meter, protocol: c12.18, tables: mine.txt}
    ansi: {kind: meter, protocol: c12.22, transport: udp, ap_title: .7.1}
    real: {kind: meter, protocol: iec62056-21, device: DEVICE}
  links:
    backhaul: {between: [hes, ap]}
    a: {between: [ap, iec], delay: 5ms}
    b: {between: [ap, optical], delay: 5ms}
    c: {between: [ap, ansi], delay: 5ms}
    d: {between: [ap, real], delay: 5ms}
steps:
  - {name: polled, await_readings: , timeout: 60s}
  - {name: cached, read_profile: 1h, max_age: 1h, expect: {value: "4"}}
  - {name: serial, read: serial_number, retries: 8}
  - {name: clocks, sync_clock: {tolerance: 5s}, retries: 8, via: store}
  - {name: write, write: {object: MT1.TEXT, value: hello}, targets: optical, retries: 8}
  - {name: back, read: MT1.TEXT, targets: optical, via: store, retries: 8, expect: {value: hello}}
"""


@pytest.fixture(scope="module")
def run(module_meternet):
    (module_meternet.folder / "mine.txt").write_text(TABLES)
    with served("serial", protocol="iec62056-21", serial_number="777") as url:
        return module_meternet.run(SCENARIO.replace("DEVICE", url.partition("://")[2]))


def test_an_ap_polls_them_all_and_answers_from_its_cache(run):
    readings = run.table("readings.csv")
    assert not any(row["error"] for row in readings)
    polled = {row["meter"] for row in readings if row["object"] == "energy"}
    assert polled == {"iec", "optical", "ansi", "real"}
    assert {row["attempts"] for row in run.rows("cached").values()} == {"0"}


def test_a_physical_meter_is_a_target_like_any_other(run):
    serials = {name: row["value"] for name, row in run.rows("serial").items()}
    assert (serials["iec"], serials["real"]) == ("MNT00000003", "777")


def test_a_clock_in_another_zone_is_found_as_far_off_as_it_is(run):
    assert float(run.rows("clocks")["iec"]["value"].split()[0]) == pytest.approx(-40, abs=5)


def test_the_run_folder_can_repeat_the_run_and_decode_its_unique_keys(run, command):
    assert (run.out / "tables/optical.txt").read_text() == TABLES
    assert "tables: tables/optical.txt" in (run.out / "scenario.yaml").read_text()
    for link, sign in ("a", "P.01"), ("b", "ST64"), ("c", "ST64"):
        decoded = command("decode", str(run.out / f"capture/{link}.pcapng"), "--json")
        assert (decoded.returncode, decoded.stderr) == (0, "")
        assert any(sign in json.loads(line)["text"] for line in decoded.stdout.splitlines())
