"""The shipped firmware push, run once through invoke, and everything that it leaves."""

import hashlib
import json
import re
import shutil
import subprocess
import sys
from collections import Counter

import pytest
from scapy.layers.inet6 import TCP, IPv6
from scapy.utils import rdpcap

from meternet import read_results
from meternet.decode.breakdown import breakdown
from meternet.spec.load import load_scenario
from tests.meternet.harness import ROOT, needs
from tests.meternet.report.browser import chromium, needs_chromium

pytestmark = pytest.mark.patient

SCENARIO = ROOT / "scenarios/firmware_push.yaml"
METERS = [f"meter-{n}" for n in range(1, 21)]


def totals(packets, size, dropped, link):
    airtime_s = pytest.approx(8 * size / {"backhaul": 1e6, "field": 150e3}[link], rel=0.001)
    mishaps = dict.fromkeys(("duplicated", "reordered", "corrupted", "missed"), 0)
    return {"packets": packets, "bytes": size, "dropped": dropped, "airtime_s": airtime_s} | mishaps


@pytest.fixture(scope="module")
def run(module_meternet):
    invoke = (sys.executable, "-P", "-m", "invoke", "--search-root", str(ROOT))
    return module_meternet.run(SCENARIO, command=invoke)


def test_every_meter_runs_the_new_image(run):
    payload = load_scenario(SCENARIO).steps[0].operation.image[: 64 * 1024]
    assert list(run.inventory) == ["hes", "ap", *METERS]
    for name in METERS:
        row = run.inventory[name]
        assert (row["firmware_version"], row["relay"]) == ("2.0.0", "connected")
        assert row["image_sha256"] == hashlib.sha256(payload).hexdigest()


def test_the_tables_have_the_contracts_columns(run):
    assert ",".join(run.operations[0]) == "step,target,ok,started_s,latency_s,attempts,value,error"
    assert ",".join(run.inventory["ap"]) == "node,kind,address,firmware_version,image_sha256,relay"


def test_the_summary_agrees_with_the_rows(run):
    summary = run.summary
    assert (summary["format"], summary["passed"], summary["seed"]) == (1, True, 7)
    for step in summary["steps"]:
        rows = [row for row in run.operations if row["step"] == step["name"]]
        assert [(row["target"], row["ok"]) for row in rows] == [(name, "true") for name in METERS]
        times = sorted(float(row["latency_s"]) for row in rows)
        assert step["latency_s"] == {"p50": times[9], "p95": times[18], "max": times[19]}
        assert (step["targets"], step["succeeded"], step["failed"]) == (20, 20, 0)
        assert times[-1] <= step["duration_s"] <= summary["duration_s"]


def test_the_push_is_no_faster_than_its_links_allow(run):
    push = run.summary["steps"][0]
    assert push["duration_s"] > 20 * 65_536 * 8 / 1e6
    assert run.summary["links"]["backhaul"]["bytes"] > 20 * 65_536


@pytest.mark.parametrize("link", ["backhaul", "field"])
def test_scapy_finds_the_counted_packets_with_the_lost_ones_marked(run, link):
    packets = rdpcap(str(run.out / f"capture/{link}.pcapng"))
    assert all(IPv6 in p and 4059 in (p[TCP].sport, p[TCP].dport) for p in packets)
    lost = [packet for packet in packets if packet.comments]
    assert {packet.comments[0] for packet in lost} == {b"lost: random loss"}
    counted = totals(len(packets), sum(map(len, packets)), len(lost), link)
    assert run.summary["links"][link] == counted


def test_the_image_crosses_the_links_only_in_cipher(run):
    image = load_scenario(SCENARIO).steps[0].operation.image
    assert image[100:116] not in (run.out / "capture/field.pcapng").read_bytes()


@needs("tshark")
def test_tshark_finds_the_counted_packets_and_good_checksums(run):
    fields = ["frame.len", "frame.comment", "frame.time_relative"]
    fields += ["tcp.checksum", "tcp.checksum_calculated"]
    command = ["tshark", "-nr", run.out / "capture/field.pcapng", "-o", "tcp.check_checksum:TRUE"]
    printed = subprocess.check_output(
        [*command, "-Tfields", *(f"-e{f}" for f in fields)], text=True
    )
    sizes, comments, times, sent, calculated = zip(
        *(line.split("\t") for line in printed.splitlines()), strict=True
    )
    lost = Counter(comments)["lost: random loss"]
    assert run.summary["links"]["field"] == totals(len(sizes), sum(map(int, sizes)), lost, "field")
    assert all(sent), "every packet is TCP"
    # Linux sends a sum of 0 as 0xffff, the other zero of ones' complement, which tshark marks bad.
    assert tuple(checksum.replace("0xffff", "0x0000") for checksum in sent) == calculated
    assert float(times[-1]) == pytest.approx(run.summary["duration_s"], rel=0.2)


def test_decode_rebuilds_each_meters_image_from_a_capture_alone(run, tmp_path):
    alone = shutil.copy(run.out / "capture/field.pcapng", tmp_path)
    command = [sys.executable, "-m", "meternet", "decode", alone, "--json"]
    command += ["--images", tmp_path / "images"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    records = [json.loads(line) for line in done.stdout.splitlines()]
    expected = {name: run.inventory[name]["image_sha256"] for name in METERS}
    images = [record for record in records if record["kind"] == "image"]
    assert sorted((x["meter"], x["image_sha256"]) for x in images) == sorted(expected.items())
    for name, digest in expected.items():
        payload = (tmp_path / f"images/{name}_2.0.0.bin").read_bytes()
        assert hashlib.sha256(payload).hexdigest() == digest
    lost = {record["packet"] for record in records if record["lost"]}
    assert (len(lost), done.stderr) == (run.summary["links"]["field"]["dropped"], "")
    blocks = [x for x in records if x["text"].startswith("image_block_transfer(")]
    assert len({(x["destination"], x["text"]) for x in blocks}) == 20 * 65
    assert len({(x["destination"], x["invocation_counter"]) for x in blocks}) == len(blocks)


@needs("tshark")
def test_the_breakdown_has_tsharks_counts(run):
    path = run.out / "capture/field.pcapng"
    fields = ["frame.len", "tcp.len", "tcp.hdr_len"]
    fields += ["tcp.analysis.retransmission", "tcp.analysis.out_of_order"]
    command = ["tshark", "-nr", path, "-Tfields", *(f"-e{field}" for field in fields)]
    rows = [line.split() for line in subprocess.check_output(command, text=True).splitlines()]
    size, data, headers = (sum(int(row[column]) for row in rows) for column in range(3))
    found = breakdown(path)
    assert (found.packets, found.bytes, found.parts["TCP"]) == (len(rows), size, headers)
    assert found.parts["DLMS"] + found.parts["payload"] + found.parts["sent again"] == data
    assert 20 * 65_568 < found.parts["payload"] < 20 * 65_568 * 1.02
    # tshark guesses by time whether a segment that fills a hole was sent again or overtaken.
    assert found.retransmissions == pytest.approx(sum(len(row) > 3 for row in rows), abs=3)


@needs("tshark")
@needs_chromium
def test_the_report_opens_offline_and_it_and_the_summary_have_tsharks_counts(run):
    with chromium() as browser:
        page = browser.open(run.out / "report.html")
        assert page.errors == page.requests == []
        assert "Passed" in page.text()[:20]
        assert page.count(".plot") == page.count(".plot .plot-container") == 5
        for link, counted in run.summary["links"].items():
            command = ["tshark", "-nr", run.out / f"capture/{link}.pcapng", "-Tfields"]
            sizes = subprocess.check_output([*command, "-eframe.len"]).split()
            seen = len(sizes), sum(map(int, sizes))
            assert page.link_counts(link) == (counted["packets"], counted["bytes"]) == seen
            assert sum(page.link_parts(link).values()) == seen[1]


def test_the_timeline_has_the_captures_packets_at_their_times(run):
    results = read_results(run.out)
    packets = rdpcap(str(run.out / "capture/backhaul.pcapng"))
    sent = [(float(p.time) - results.started_unix_s, len(p)) for p in packets if p.dport == 4059]
    down = [each for each in results.links["backhaul"].timeline if each.direction == "down"]
    so_far = 0
    for interval in down:
        so_far += interval.bytes
        least, most = (sum(n for at, n in sent if at < interval.end_s + s) for s in (-0.1, 0.1))
        assert least <= so_far <= most
    assert so_far == sum(size for _, size in sent)
    assert 0 < max(each.queue_bytes for each in down) <= 100 * 1500


def test_a_log_gets_plain_lines_and_a_closing_table(run):
    assert "\x1b" not in run.output
    assert re.search(r"^push: \d+%, ", run.output, re.MULTILINE)
    assert re.search(r"^confirm +passed +20/20 ", run.output, re.MULTILINE)
    assert run.output.splitlines()[-1].startswith("PASSED")
