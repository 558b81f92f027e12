"""One scenario in the three AP modes."""

import subprocess
import zlib
from collections import defaultdict

import cbor2
import pytest
from scapy.layers.inet6 import TCP, IPv6
from scapy.utils import rdpcap

from meternet.decode.decoder import Decoder
from meternet.spec.load import load_scenario
from tests.meternet.harness import MODES, fleet, needs

pytestmark = pytest.mark.patient

IMAGE_BYTES = 32 * 1024
EVERY_STEP = """
  - {name: serial, read: serial_number}
  - {name: write, write: {object: 0.0.96.1.1.255, value: "=hello"}}
  - {name: written, read: 0.0.96.1.1.255, expect: {value: "=hello"}}
  - {name: long write, write: {object: 0.0.96.1.2.255, size: 9000}}
  - {name: long read, read: 0.0.96.1.2.255}
  - {name: rows, read_profile: {last: 24h, columns: [energy_export]}, expect: {value: "96"}}
  - {name: clock, sync_clock: {tolerance: 10s}}
  - {name: clock again, sync_clock: {tolerance: 10s}}
  - {name: before, read: relay, max_age: 1h}
  - {name: "off", disconnect: {}}
  - {name: "on", reconnect: {}, targets: meter-2}
  - {name: after, read: relay, max_age: 1h}
  - {name: refused, read: 0.0.96.99.0.255, expect: {success: 0%}}
  - {name: apdu, apdu: C001C1 0046 000060030AFF 02 00, targets: meter-1}
  - {name: push, firmware_push: {size: 4KiB, version: "2.0.0"}, targets: meter-1}
  - {name: broadcast, firmware_push: {size: 4KiB, version: "3.0.0", method: broadcast},
     targets: [meter-2, meter-3]}
  - {name: version, read: firmware_version}
  - {wait: 1s}
  - {name: cached, read: firmware_version, max_age: 1h, via: store}
  - {name: events, read_profile: {profile: event_log, entries: [1, 0], columns: [event_code]}}
  - {name: ping, exec: {node: hes, command: ping -c1 -W2 meter-1}, expect: {success: 0%}}
"""


@pytest.fixture(scope="module")
def runs(module_meternet):
    def scenario(mode):
        meter = "clock: {offset: -100s}, keys: unique, register: true"
        return (fleet(EVERY_STEP, 3, "medium: shared, rate: 2Mbit", meter, f"mode: {mode}"),)

    started = module_meternet.start_each({mode: scenario(mode) for mode in MODES})
    return {mode: run.wait(0) for mode, run in started.items()}


@pytest.fixture(scope="module")
def pushes(module_meternet):
    steps = f"  - firmware_push: {{size: {IMAGE_BYTES}}}"
    scenarios = {mode: (fleet(steps, 20, ap=f"mode: {mode}"),) for mode in MODES}
    return {mode: run.wait(0) for mode, run in module_meternet.start_each(scenarios).items()}


@pytest.mark.parametrize("mode", MODES[1:])
def test_each_step_gives_the_values_and_leaves_the_state_that_it_does_when_routed(runs, mode):
    def told(run):
        rows = (
            row for row in run.operations if row["step"] not in ("ping", "clock", "clock again")
        )
        return [[row[key] for key in ("step", "target", "ok", "value", "error")] for row in rows]

    run, routed = runs[mode], runs["router"]
    assert told(run) == told(routed)
    assert run.inventory == routed.inventory
    # The second is each meter's event log, so none has seen a command twice, or a replay.
    for name in ("profiles/step-6.csv", "profiles/step-20.csv"):
        assert run.table(name) == routed.table(name)


@pytest.mark.parametrize("mode", MODES)
def test_the_values_are_those_that_were_set(runs, mode):
    run = runs[mode]
    meters = [run.inventory[f"meter-{n}"] for n in (1, 2, 3)]
    assert [row["firmware_version"] for row in meters] == ["2.0.0", "3.0.0", "3.0.0"]
    assert [row["relay"] for row in meters] == ["disconnected", "connected", "disconnected"]
    # get-response-normal, data, boolean false
    assert run.rows("apdu")["meter-1"]["value"] == "C401C1000300"
    assert "object-undefined" in run.rows("refused")["meter-1"]["error"]
    for step, ahead_s in (("clock", -100), ("clock again", 0)):
        found_s = [float(row["value"].removesuffix(" s")) for row in run.rows(step).values()]
        assert found_s == pytest.approx([ahead_s] * 3, abs=5)
    assert run.summary["pushes"]["registered"] == 3


@needs("ping")
def test_the_hes_cannot_ping_a_meter_behind_an_ap_that_only_stores(runs):
    assert [runs[mode].rows("ping")["hes"]["ok"] for mode in MODES] == ["true", "false", "true"]
    field = rdpcap(str(runs["store-and-forward"].out / "capture/field.pcapng"))
    assert "fd00::1" not in {end for packet in field for end in (packet.src, packet.dst)}


def test_a_hybrid_ap_gets_bulk_work_as_jobs_and_routes_the_rest(runs):
    stored = {row["step"] for row in runs["hybrid"].operations if row["via"] == "store"}
    assert stored == {"rows", "before", "after", "push", "broadcast", "cached", "events"}
    assert {row["via"] for row in runs["store-and-forward"].operations} == {"store", ""}
    assert "via: meter-1 is behind no AP that stores" in runs["router"].output


def test_the_cache_answers_without_an_attempt_and_tells_the_age(runs):
    run = runs["store-and-forward"]
    fresh, cached = run.rows("version")["meter-1"], run.rows("cached")["meter-1"]
    assert (fresh["attempts"], cached["attempts"]) == ("1", "0")

    def answered_s(row):
        return float(row["started_s"]) + float(row["latency_s"]) - float(row["age_s"])

    assert answered_s(cached) == pytest.approx(answered_s(fresh), abs=0.5)
    assert float(cached["age_s"]) > 1 + float(fresh["age_s"]) > 1


@pytest.mark.parametrize("mode", MODES[1:])
def test_an_ap_lists_the_meters_that_registered(runs, mode):
    state = runs[mode].summary["access_points"]["ap"]
    assert sorted(state["registered"]) == ["meter-1", "meter-2", "meter-3"]
    assert (state["open_jobs"], state["refused"]) == (0, 0)


@pytest.mark.parametrize("mode", MODES)
def test_decode_reads_every_step_with_the_runs_own_keys(runs, mode):
    run = runs[mode]
    lines = list(Decoder(run.out / "capture/field.pcapng"))
    assert not [line for line in lines if {"undeciphered", "unreadable"} & set(line.marks)]
    images = [(x.details["meter"], x.details["image_sha256"]) for x in lines if x.kind == "image"]
    names = [f"meter-{n}" for n in (1, 2, 3)]
    assert sorted(images) == [(name, run.inventory[name]["image_sha256"]) for name in names]
    said = [(line.kind, line.text) for line in lines]
    assert said.count(("set-request", "0.0.96.1.1.255 = =hello")) == 3
    assert sum(text.startswith("load_profile = 96 rows") for _, text in said) == 3


def test_decode_rebuilds_a_broadcast_on_its_way_to_the_relay(runs):
    run = runs["router"]
    lines = Decoder(run.out / "capture/backhaul.pcapng")
    images = {x.details["meter"]: x.details["image_sha256"] for x in lines if x.kind == "image"}
    assert images["meter-3"] == run.inventory["meter-3"]["image_sha256"]


def test_decode_finds_each_stored_result_on_the_backhaul(runs):
    run = runs["store-and-forward"]
    lines = Decoder(run.out / "capture/backhaul.pcapng")
    results = [line.details["message"] for line in lines if line.kind == "result"]
    rows = [row for row in run.operations if row["via"] == "store"]
    assert sorted(x["meter"] for x in results) == sorted(row["target"] for row in rows)
    serials = {(row["target"], row["value"]) for row in run.rows("serial").values()}
    assert serials <= {(x["meter"], x["value"]) for x in results}


def test_the_stored_scenario_plans_the_same_run(runs):
    run = runs["hybrid"]
    steps = load_scenario(run.out / "scenario.yaml").steps
    assert {step.name for step in steps if step.stored} == {
        row["step"] for row in run.operations if row["via"] == "store"
    }


@pytest.mark.parametrize("mode", MODES)
def test_an_image_crosses_the_backhaul_once_for_each_meter_only_when_routed(pushes, mode):
    run = pushes[mode]
    counted = run.summary["links"]["backhaul"]["bytes"]
    assert sum(map(len, rdpcap(str(run.out / "capture/backhaul.pcapng")))) == counted
    if mode == "router":
        assert counted >= 20 * IMAGE_BYTES
    else:
        assert IMAGE_BYTES < counted < 2 * IMAGE_BYTES
    assert run.summary["links"]["field"]["bytes"] >= 20 * IMAGE_BYTES


def test_the_backhaul_carries_nothing_in_clear(pushes):
    run = pushes["store-and-forward"]
    packets = rdpcap(str(run.out / "capture/backhaul.pcapng"))
    assert all(IPv6 in p and 4060 in (p[TCP].sport, p[TCP].dport) for p in packets)
    image = load_scenario(run.out / "scenario.yaml").steps[0].operation.image
    assert image[100:116] not in b"".join(map(bytes, packets))


@needs("tshark")
def test_tshark_reads_the_backhaul_with_the_logged_keys_as_the_manual_describes_it(pushes):
    run = pushes["store-and-forward"]
    command = ["tshark", "-nr", run.out / "capture/backhaul.pcapng", "-dtcp.port==4060,tls"]
    command += ["-o", f"tls.keylog_file:{run.out / 'logs/backhaul-tls.keys'}"]
    certificates = ["-Ytls.handshake.type==11", "-Tfields", "-ex509ce.dNSName"]
    shown = subprocess.check_output([*command, *certificates], text=True)
    assert sorted(shown.split()) == ["ap", "ap", "hes", "hes"]

    streams = defaultdict(bytes)
    for stream in range(4):  # A first call may have come too early.
        follow = subprocess.check_output([*command, "-qz", f"follow,tls,raw,{stream}"], text=True)
        for line in follow.splitlines()[6:-1]:
            streams[stream, line.startswith("\t")] += bytes.fromhex(line)
    messages = []
    for octets in streams.values():
        inflater, message = zlib.decompressobj(), b""
        while octets:
            end = 2 + int.from_bytes(octets[:2])
            frame, octets = cbor2.loads(inflater.decompress(octets[2:end])), octets[end:]
            for _lane, _number, more, piece in frame.get("pieces", ()):
                message += piece
                if not more:
                    messages.append(cbor2.loads(message))
                    message = b""
    (job,) = (each for each in messages if each["type"] == "job")
    assert (
        job["action"]["image"] == load_scenario(run.out / "scenario.yaml").steps[0].operation.image
    )
    results = {each["meter"]: each["value"] for each in messages if each["type"] == "result"}
    assert results == {f"meter-{n}": "2.0.0" for n in range(1, 21)}
