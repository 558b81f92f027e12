"""Links, measured from inside the namespaces with ordinary tools."""

import json
import math
import re
import statistics
import sys

import pytest

from tests.meternet.harness import fleet, needs, pair


def execute(node, command):
    return f"  - exec: {json.dumps({'node': node, 'command': command})}"


def python(node, code):
    return execute(node, [sys.executable, "-c", code])


def counted(run, link="wire"):
    return {key: value for key, value in run.summary["links"][link].items() if value}


def round_trips_ms(step):
    return [float(ms) for ms in re.findall(r"time=([\d.]+) ms", step["stdout"])]


@needs("ping")
@pytest.mark.parametrize("ip", ["v6", "v4"])
def test_ping_by_name_takes_twice_the_delay(meternet, ip):
    scenario = fleet(execute("hes", "ping -c 30 -i 0.05 meter-2"), field="delay: 50ms")
    (step,) = meternet.run(scenario, "--set", f"topology.ip={ip}").summary["steps"]
    assert {"v6": "(fd00::4)", "v4": "(198.18.0.4)"}[ip] in step["stdout"]
    # `meternet calibrate` holds the median to 104 ms too, which needs an idle machine.
    assert 100 <= min(round_trips_ms(step)) <= 104
    assert statistics.median(round_trips_ms(step)) < 125


@needs("ping")
def test_ping_loses_what_two_crossings_of_the_link_should(meternet):
    run = meternet.run(pair("loss: 10%", execute("a", "ping -q -c 600 -i 0.002 b")))
    received = int(re.search(r"(\d+) received", run.summary["steps"][0]["stdout"])[1])
    assert abs(received - 600 * 0.81) <= 3.29 * math.sqrt(600 * 0.81 * 0.19)
    assert run.summary["links"]["wire"]["dropped"] == pytest.approx(600 - received, abs=5)


@needs("ping")
def test_a_rate_counts_ip_bytes(meternet):
    run = meternet.run(pair("rate: 80kbit", execute("a", "ping -c 5 -i 0.3 -s 952 b")))
    assert 200 <= min(round_trips_ms(run.summary["steps"][0])) < 230  # 1,000 bytes each way
    assert counted(run) == {"packets": 10, "bytes": 10_000, "airtime_s": 1}


def test_a_burst_overflows_the_queue(meternet):
    burst = """
import socket
sock = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
for _ in range(20): sock.sendto(bytes(952), ("fd00::2", 9))
"""
    run = meternet.run(pair("rate: 100bit, queue: 5", python("a", burst) + "\n  - wait: 1s"))
    totals = counted(run)
    assert 0.5 < totals.pop("airtime_s") < 80  # the first packet is still being sent
    assert totals == {"packets": 20, "bytes": 20_000, "dropped": 14}


@needs("ping")
def test_an_ap_tells_the_sender_of_a_smaller_mtu(meternet):
    steps = execute("hes", "ping -c 3 -i 0.3 -s 1400 meter-1")
    (step,) = meternet.run(fleet(steps, field="mtu: 1280")).summary["steps"]
    assert "mtu=1280" in step["stdout"]
    assert "1408 bytes from" in step["stdout"]


@pytest.mark.parametrize("ip", ["v6", "v4"])
def test_an_idle_network_is_silent(meternet, ip):
    run = meternet.run(fleet("  - wait: 1.5s"), "--set", f"topology.ip={ip}")
    assert [link["packets"] for link in run.summary["links"].values()] == [0, 0]


def test_a_node_has_its_own_namespace_name_and_reno_and_no_device_of_the_host(meternet):
    look = """
import json, os, socket
print(json.dumps({
    "namespace": os.readlink("/proc/self/ns/net"),
    "name": socket.gethostname(),
    "devices": [name for _, name in socket.if_nameindex() if not name.endswith("0")],
    "sysfs": sorted(name for name in os.listdir("/sys/class/net") if not name.endswith("0")),
    "tcp": open("/proc/sys/net/ipv4/tcp_congestion_control").read().strip(),
    "default_route": any(line.split()[1] == "00" and line.split()[-1] != "lo"
                         for line in open("/proc/net/ipv6_route")),
}))
"""
    run = meternet.run(fleet("\n".join(python(node, look) for node in ("hes", "ap", "meter"))))
    seen = {row["target"]: json.loads(row["value"]) for row in run.operations}
    assert len({node["namespace"] for node in seen.values()}) == 4
    assert all(node["name"] == name for name, node in seen.items())
    assert {(node["tcp"], node["default_route"]) for node in seen.values()} == {("reno", False)}
    assert seen["ap"]["devices"] == ["lo", "backhaul", "field"]
    assert {"backhaul", "field"} < set(seen["ap"]["sysfs"])


def test_traffic_finds_each_meter_behind_chained_aps_and_direct_links(meternet):
    run = meternet.run("""
topology:
  nodes:
    hes: {kind: hes}
    core: {kind: ap}
    ap: {kind: ap, count: 2}
    meter: {kind: meter, count: 5}
    cell: {kind: meter}
    lonely: {kind: host}
  links:
    a-name-too-long-for-a-device: {between: [hes, core]}
    lo: {between: [ap, core]}
    field: {between: [ap, meter]}
    direct: {between: [cell, hes], delay: 50ms}
steps: [read: serial_number]
""")
    assert len({row["value"] for row in run.operations}) == 6
    assert float(run.operations[-1]["latency_s"]) > 0.3  # connect, associate, read
    assert all(link["packets"] for link in run.summary["links"].values())
