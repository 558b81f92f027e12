"""Nodes of every kind lose power and come back."""

import asyncio
import os
import select
import signal
import sys
import time
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from scapy.layers.inet6 import TCP, IPv6
from scapy.utils import rdpcap

from meternet.network.net import Network
from meternet.network.sandbox import Death
from meternet.spec.load import load_scenario
from nodes.messages import Item, Job, Outcome, Push, Read, ReadProfile, SwitchRelay, Write
from tests.meternet.harness import PATIENCE_S, fleet, needs, pair
from tests.nodes.bench import in_loop

IDLE = "  - wait: 0"
LOST = "the HES lost power"


def events(*lines):
    return "events:\n" + "".join(f"  - {{{line}}}\n" for line in lines)


def rows_of(run, step):
    return [(row["attempts"], row["error"]) for row in run.operations if row["step"] == step]


def processes(has):
    """The ids of the processes for whose folder in /proc `has` is true."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            found += [int(entry.name)] * has(entry)
        except OSError:
            continue
    return found


def beside(pid, kind):
    namespace = Path(f"/proc/{pid}/ns/{kind}").readlink()
    return processes(lambda entry: (entry / "ns" / kind).readlink() == namespace)


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.002)


class Bench:
    """A network whose restarts count from `begin`, so that no test has to race them."""

    def __init__(self, plan):
        self.news = []
        self.network = Network(plan.network, 0, self.news.append, plan.schedule)
        self._begin, self.network.power.begin = self.network.power.begin, lambda _: asyncio.sleep(0)

    async def begin(self):
        await self._begin(time.monotonic())

    def heard(self, kind):
        return [news for news in self.news if isinstance(news, kind)]

    async def values(self, operation, names):
        number = len(self.news)
        targets = tuple(self.network.plan.nodes[name].target(0) for name in names)
        self.network.assign("hes", Job(number, operation, targets, None, 60, 0, len(names)))

        def outcomes():
            return [outcome for outcome in self.heard(Outcome) if outcome.job == number]

        await until(lambda: len(outcomes()) == len(names))
        assert [outcome.error for outcome in outcomes()] == [""] * len(names)
        return [outcome.table or outcome.value for outcome in outcomes()]


@pytest.fixture
def booted(tmp_path, namespaces, monkeypatch):
    monkeypatch.chdir(tmp_path)

    @asynccontextmanager
    async def booted(scenario):
        (tmp_path / "scenario.yaml").write_text(scenario)
        bench = Bench(load_scenario(tmp_path / "scenario.yaml"))
        try:
            await bench.network.claim()
            await bench.network.boot(tmp_path, tmp_path)
            yield bench
        finally:
            bench.network.stop()

    return booted


@in_loop
async def test_a_group_of_meters_keeps_what_it_stores_and_registers_again(booted):
    meters, note = [f"meter-{n}" for n in range(1, 11)], Item("0.0.96.1.1.255")
    scenario = fleet(IDLE, meters=10, meter="register: true")
    async with booted(scenario + events("at: 0s, node: meter, restart: 200ms")) as bench:
        network = bench.network
        await bench.values(Write(note, "kept"), meters)
        await bench.values(SwitchRelay(False), meters)
        await until(lambda: len(bench.heard(Push)) == 10)
        counters = await bench.values(Read(Item("invocation_counter")), meters)
        pids = {network[name].pid for name in meters}

        await bench.begin()
        assert network.unpowered == set(meters)
        assert {network[name].pid for name in meters} == {None}
        await until(lambda: not network.unpowered and len(bench.heard(Push)) == 20)

        assert len(pids | {network[name].pid for name in meters}) == 20
        assert {(push.kind, push.error) for push in bench.heard(Push)} == {("boot", "")}
        assert await bench.values(Read(note), meters) == ["kept"] * 10
        assert await bench.values(Read(Item("relay")), meters) == ["disconnected"] * 10
        later = await bench.values(Read(Item("invocation_counter")), meters)
        assert min(map(int, later)) > max(map(int, counters))
        for log in await bench.values(ReadProfile("event_log"), meters):
            assert [code for _, code in log.rows] == ["2", "62", "1", "2"]
        assert not bench.heard(Death)


@in_loop
async def test_a_meter_that_loses_power_says_no_goodbye(booted, tmp_path):
    hold = """
import socket, time
connection = socket.create_connection(("meter-1", 4059))
open("connected", "w").close()
time.sleep(600)
"""
    async with booted(fleet(IDLE) + events("at: 0s, node: meter-1, restart: 1ms")) as bench:
        network = bench.network
        holding = asyncio.create_task(network.execute("hes", (sys.executable, "-c", hold)))
        await until((tmp_path / "connected").exists)
        await bench.begin()
        assert await network.power.wait_until_on("meter-1")
        await network.stop_engine()
        holding.cancel()
    packets = rdpcap(str(tmp_path / "field.pcapng"))
    assert {str(p[TCP].flags) for p in packets if p[IPv6].src == "fd00::3"} == {"SA"}


@needs("bash")
@in_loop
async def test_all_that_runs_on_a_host_is_killed_and_its_command_starts_again(booted, tmp_path):
    scenario = pair("", IDLE).replace(
        "a: {kind: host}", "a: {kind: host, command: 'echo began; sleep 600'}"
    )
    async with booted(scenario + events("at: 0s, node: a, restart: 1ms")) as bench:
        network, log = bench.network, tmp_path / "a.log"
        await until(lambda: "began" in log.read_text())
        for name in "ab":
            await network.execute(name, ("sh", "-c", "sleep 600 & setsid sleep 600 &"))
        network["a"].cmd("life=first")
        doomed = [os.pidfd_open(pid) for pid in beside(network["a"].pid, "net")]
        assert len(doomed) >= 5

        await bench.begin()
        await until(lambda: not network.unpowered and log.read_text().count("began") == 2)
        await until(lambda: len(select.select(doomed, [], [], 0)[0]) == len(doomed))
        for fd in doomed:
            os.close(fd)
        assert len(beside(network["b"].pid, "net")) == 3
        assert network["a"].cmd("echo $HOSTNAME $life").split() == ["a"]
        assert not bench.heard(Death)


@needs("ping")
@in_loop
async def test_an_ap_forwards_nothing_while_it_is_off(booted):
    async def reaches(within_s):
        ping = "ping", "-c1", f"-W{within_s}", "meter-1"
        return (await network.execute("hes", ping)).exit_code == 0

    async with booted(fleet(IDLE) + events("at: 0s, node: ap, restart: unlimited")) as bench:
        network = bench.network
        assert await reaches(within_s=60)
        await bench.begin()
        assert not await network.power.wait_until_on("ap")
        assert not await reaches(within_s=1)
        assert (await network.reports()).keys() == {"hes", "meter-1", "meter-2"}
        assert network.power.last_reports.keys() == {"ap"}


@in_loop
async def test_a_node_that_is_starting_at_the_end_is_waited_for(booted, tmp_path):
    slow = "import time\ndef extend(model): open('starting', 'w').close(); time.sleep(1)"
    (tmp_path / "mine.py").write_text("def extend(model): pass")
    restarts = events("at: 0s, node: meter-1, restart: 1ms", "at: 1h, node: meter-1, restart: 1s")
    async with booted(fleet(IDLE, meters=1, meter="extension: mine.py") + restarts) as bench:
        network = bench.network
        (tmp_path / "mine.py").write_text(slow)
        await bench.begin()
        await until((tmp_path / "starting").exists)
        assert await network.stop_engine()
        assert (await network.reports())["meter-1"].inventory.firmware_version == "1.0.0"
        assert network.power.start_delays_s["meter-1"] > 0.9


@in_loop
async def test_restarts_that_come_faster_than_a_meter_starts_leave_it_whole(booted):
    storm = (f"at: {10 * n}ms, node: meter-1, restart: 5ms" for n in range(60))
    async with booted(fleet(IDLE) + events(*storm)) as bench:
        await bench.values(SwitchRelay(False), ["meter-1"])
        await bench.begin()
        await asyncio.sleep(0.7)
        assert await bench.network.power.wait_until_on("meter-1")
        (log,) = await bench.values(ReadProfile("event_log"), ["meter-1"])
        codes = [code for _, code in log.rows]
        assert codes == ["2", "62"] + ["1", "2"] * max(1, len(codes) // 2 - 1)
        assert not bench.heard(Death)


@in_loop
async def test_a_node_that_does_not_come_back_has_died(booted, tmp_path):
    (tmp_path / "mine.py").write_text("def extend(model): pass")
    scenario = fleet(IDLE, meter="extension: mine.py")
    async with booted(scenario + events("at: 0s, node: meter-1, restart: 1ms")) as bench:
        (tmp_path / "mine.py").write_text("def extend(model): raise ValueError('worn out')")
        await bench.begin()
        assert not await bench.network.power.wait_until_on("meter-1")
        (death,) = bench.heard(Death)
        assert (death.name, bench.network.unpowered) == ("meter-1", set())
        assert "worn out" in death.log_tail()


@in_loop
async def test_the_lateness_and_the_overflow_of_a_life_outlast_it(booted):
    flood = """
import socket
out = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
for _ in range(10_100): out.sendto(b"", ("fd00::2", 9))
"""
    async with booted(pair("loss: 100%", IDLE) + events("at: 0s, node: a, restart: 1ms")) as bench:
        network = bench.network
        (engine,) = (
            pid
            for pid in beside(network["a"].pid, "pid")
            if Path(f"/proc/{pid}/comm").read_text() == "link.engine\n"
        )
        os.kill(engine, signal.SIGSTOP)
        await network.execute("a", (sys.executable, "-c", flood))
        os.kill(engine, signal.SIGCONT)
        await network.execute("a", ("sh", "-c", "kill -STOP $PPID; sleep 0.5; kill -CONT $PPID"))
        overflowed = network.overflowed_packets()
        assert overflowed >= 50  # a device holds 10,000

        await bench.begin()
        assert await network.power.wait_until_on("a")
        assert network.overflowed_packets() == overflowed
        assert (await network.reports())["a"].lateness_p99_s > 0.4


@pytest.fixture(scope="module", autouse=True)
def runs(module_meternet):
    """Each cut falls in a step that would last minutes. They mostly wait, so all start first."""
    hes = """
  - {name: before, read: clock}
  - parallel:
      - {name: push, firmware_push: {size: 1MiB}, concurrency: 1}
      - {name: write, write: {object: 0.0.96.1.1.255, size: 20KiB}, targets: meter-2}
  - {name: after, read: firmware_version, retries: 0, expect: {value: 1.0.0}}
"""
    never = """
  - {name: sleep, exec: {node: hes, command: sleep 600}, retries: 5}
  - {name: read, read: clock}
"""
    commands = """
  - {name: cut, exec: {node: a, command: sleep 600}}
  - {name: unpowered, exec: {node: b, command: "true"}, timeout: 10ms, retries: 2}
  - {name: retried, exec: {node: a, command: "true"}, retries: 1}
"""
    scenarios = {
        "hes": fleet(hes, field="down: {rate: 10kbit}")
        + events("at: 4s, node: hes, restart: 500ms"),
        "never": fleet(never) + events("at: 500ms, node: hes, restart: unlimited"),
        "commands": pair("", commands)
        + events("at: 1s, node: a, restart: 3s", "at: 0s, node: b, restart: 1h"),
        "slow": fleet("  - wait: 2s", meters=1, meter="extension: slow.py")
        + events("at: 0s, node: meter-1, restart: 1ms"),
    }
    (module_meternet.folder / "slow.py").write_text("import time\ndef extend(_): time.sleep(1)")
    return {name: module_meternet.start(scenario) for name, scenario in scenarios.items()}


def test_the_jobs_of_a_hes_fail_with_its_power_and_the_next_one_waits_for_it(runs):
    run = runs["hes"].wait(1)
    assert rows_of(run, "before") == rows_of(run, "after") == [("1", "")] * 2
    assert rows_of(run, "push") == [("1", LOST), ("0", f"{LOST} before this target's turn")]
    assert rows_of(run, "write")[0][1].startswith(LOST)
    assert float(run.operations[-1]["started_s"]) >= 4.5
    assert not run.summary.get("problems")


def test_nothing_waits_for_a_node_that_never_comes_back(runs):
    run = runs["never"].wait(1)
    assert rows_of(run, "sleep") == [("1", "the node lost power")]
    assert rows_of(run, "read") == [("0", "the HES has no power, and does not come back")] * 2
    assert {row["latency_s"] for row in run.operations if row["step"] == "read"} == {""}
    assert not run.summary.get("problems")
    assert not run.processes()


def test_a_command_fails_without_power_and_its_retry_waits_for_it(runs):
    run = runs["commands"].wait(1)
    assert rows_of(run, "cut") == [("1", "the node lost power")]
    assert rows_of(run, "unpowered") == [("3", "the node has no power")]
    assert rows_of(run, "retried") == [("2", "")]


def test_a_run_is_flagged_if_a_node_stays_off_for_longer_than_its_event_says(runs):
    fidelity = runs["slow"].wait(0).summary["fidelity"]
    assert fidelity["restart_lateness_ms"] > 900
    assert any("after its restart" in warning for warning in fidelity["warnings"])
