"""Shared media, impairments and events, with real traffic between the namespaces."""

import json
import re
import sys

import pytest
from scapy.utils import RawPcapNgReader

from tests.meternet.harness import needs

LISTEN = """
import socket, struct, sys
v6 = ":" in sys.argv[1]
sock = socket.socket(socket.AF_INET6 if v6 else socket.AF_INET, socket.SOCK_DGRAM)
sock.bind(("", 9000))
group, index = socket.inet_pton(sock.family, sys.argv[1]), socket.if_nametoindex("field")
if v6:
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group + struct.pack("I", index))
else:
    request = group + bytes(4) + struct.pack("I", index)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
open(socket.gethostname() + ".listens", "w").close()
heard = []
while (data := sock.recv(2000)) != b"end":
    heard.append(int(data))
print(heard)
"""
SHOUT = """
import glob, socket, struct, sys, time
while len(glob.glob("*.listens")) < 3:
    time.sleep(0.05)
v6, index = ":" in sys.argv[1], socket.if_nametoindex("field")
sock = socket.socket(socket.AF_INET6 if v6 else socket.AF_INET, socket.SOCK_DGRAM)
if v6:
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
else:
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, bytes(8) + struct.pack("I", index))
for data in [b"%d" % n for n in range(100)] + [b"end"] * 20:
    sock.sendto(data, (sys.argv[1], 9000))
"""
SINK = """
import collections, json, selectors, socket, time
server = socket.create_server(("::", 9000), family=socket.AF_INET6)
open("ap.listens", "w").close()
ready, got, began = selectors.DefaultSelector(), collections.Counter(), None
ready.register(server, selectors.EVENT_READ)
while not began or time.monotonic() < began + 8:
    for key, _ in ready.select(0.05):
        began = began or time.monotonic()
        if key.fileobj is server:
            peer, address = server.accept()
            ready.register(peer, selectors.EVENT_READ, address[0])
        else:
            got[key.data] += len(key.fileobj.recv(65536))
print(json.dumps({"seconds": time.monotonic() - began, "bytes": list(got.values())}))
"""
SOURCE = """
import os, socket, time
while not os.path.exists("ap.listens"):
    time.sleep(0.05)
time.sleep(0.5)
sock = socket.socket(socket.AF_INET6)
sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 500)
sock.connect(("ap", 9000))
sock.send(bytes(200_000), socket.MSG_DONTWAIT)
"""


def star(link, steps, meters=3, events=()):
    return f"""
topology:
  nodes: {{ap: {{kind: ap}}, meter: {{kind: meter, count: {meters}}}}}
  links: {{field: {{between: [ap, meter], {link}}}}}
steps: {json.dumps(steps)}
events: [{", ".join(events)}]
"""


def on(node, *command):
    return {"name": node, "exec": {"node": node, "command": command}, "timeout": "60s"}


def printed(run, step):
    return [row["value"] for row in run.operations if row["step"] == step]


def comments(run):
    with RawPcapNgReader(str(run.out / "capture/field.pcapng")) as reader:
        return [(facts.comments or [b""])[0].decode() for _, facts in reader]


def test_ten_meters_share_one_channel_over_tcp_and_none_starves(meternet):
    both = [on("ap", sys.executable, "-c", SINK), on("meter", sys.executable, "-Sc", SOURCE)]
    run = meternet.run(star("medium: shared, rate: 100kbit", [{"parallel": both}], meters=10))
    got = json.loads(*printed(run, "ap"))
    assert 40_000 < sum(got["bytes"]) * 8 / got["seconds"] <= 100_000
    assert len(got["bytes"]) == 10
    assert min(got["bytes"]) > sum(got["bytes"]) / 10 / 3


@pytest.mark.parametrize(("ip", "group"), [("v6", "ff02::4059"), ("v4", "239.40.5.9")])
def test_one_multicast_packet_reaches_every_meter_that_does_not_lose_it(meternet, ip, group):
    both = [
        on("meter", sys.executable, "-c", LISTEN, group),
        on("ap", sys.executable, "-c", SHOUT, group),
    ]
    scenario = star("medium: shared, down: {loss: 20%}", [{"parallel": both}])
    run = meternet.run(scenario, "--set", f"topology.ip={ip}")
    heard = [json.loads(numbers) for numbers in printed(run, "meter")]
    assert all(66 < len(numbers) < 94 for numbers in heard)  # 80, and 3.29 deviations
    assert heard[0] != heard[1] != heard[2]
    assert 120 <= run.summary["links"]["field"]["packets"] < 140  # with reports of membership
    assert "missed by meter-2" in comments(run)


@needs("ping")
def test_the_capture_and_the_counters_tell_what_ping_saw_and_a_seed_repeats_it(meternet):
    link = "down: {loss: 10%, burst: 2, duplicate: 10%, corrupt: 10%}"
    scenario = star(link, [on("ap", "ping", "-c200", "-i0.002", "meter-1"), {"wait": "0.3s"}], 1)
    runs = [meternet.run(scenario, "--seed", seed) for seed in "112"]
    marks = [[comment for comment in comments(run) if comment] for run in runs]
    assert marks[0] == marks[1] != marks[2]

    counts, said = runs[0].summary["links"]["field"], " ".join(marks[0])
    assert counts["packets"] == len(comments(runs[0]))
    for key, word in (
        ("dropped", "lost"),
        ("duplicated", "duplicated"),
        ("corrupted", "corrupted"),
    ):
        assert counts[key] == said.count(word) > 0
    replies = 200 - counts["dropped"] - counts["corrupted"] + counts["duplicated"]
    assert counts["packets"] == 200 + replies


@needs("ping")
def test_events_and_a_trace_change_a_running_link(meternet, tmp_path):
    (tmp_path / "t.csv").write_text("time,delay\n0s,100ms\n")
    events = (
        "{at: 0s, link: field, node: meter-1, down: unlimited}",
        "{at: 0s, node: meter-2, set: {up: {delay: 400ms}}}",
    )
    run = meternet.run(
        star("trace: t.csv", [on("meter", "ping", "-c1", "-W2", "ap")], 3, events), status=1
    )
    cut_off, slowed, traced = (re.findall(r"time=(\d+)", text) for text in printed(run, "meter"))
    assert not cut_off
    assert 500 <= int(*slowed) < 700
    assert 200 <= int(*traced) < 400
    assert comments(run).count("lost: link down") == run.summary["links"]["field"]["dropped"] == 1


@needs("ip")
def test_a_command_may_delete_its_nodes_device(meternet):
    run = meternet.run(star("", [on("meter-1", "ip", "link", "delete", "field"), {"wait": "0.2s"}]))
    assert not run.summary["problems"]
