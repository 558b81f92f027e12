"""Boots a fleet of charging stations, and prints the table of docs/ocpp-fleets.md.

python -m benchmarks.chargers [COUNT [FLAG OF `serve chargers`]...]

The central system is this process. The peer is as many bare clients of the `ocpp` package in one
process, which send the same calls at boot and can do nothing else.
"""

import asyncio
import json
import re
import resource
import signal
import statistics
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from websockets import ConnectionClosed, Subprotocol
from websockets.asyncio.client import connect
from websockets.asyncio.server import ServerConnection, serve

TARGET_MB = 220
"""For 1,000 stations, by summed RSS."""
ROUNDS = 3
SETTLING_S = 2
PATIENCE_S = 120
SUBPROTOCOLS = [Subprotocol("ocpp1.6"), Subprotocol("ocpp2.0.1")]


class Figures(NamedTuple):
    accepted_s: float
    rss_mb: float
    pss_mb: float


class Central:
    def __init__(self, count: int) -> None:
        self._count, self._accepted = count, set[str]()
        self.all_accepted = asyncio.Event()

    async def answer(self, connection: ServerConnection) -> None:
        assert connection.request
        try:
            async for text in connection:
                _, id, action, _ = json.loads(text)
                now = {"currentTime": datetime.now(UTC).isoformat(timespec="seconds")}
                boot = {**now, "status": "Accepted", "interval": 300}
                result = {"BootNotification": boot, "Heartbeat": now}.get(action, {})
                await connection.send(json.dumps([3, id, result]))
                if action == "BootNotification":
                    self._accepted.add(connection.request.path)
                    if len(self._accepted) == self._count:
                        self.all_accepted.set()
        except ConnectionClosed:
            pass


def family(pid: int) -> list[int]:
    parents = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        try:
            parents[int(status.parent.name)] = int(status.read_text().rpartition(")")[2].split()[1])
        except OSError:
            continue
    members = [pid]
    for member in members:
        members += (child for child, parent in parents.items() if parent == member)
    return members


def megabytes(pids: list[int], kind: str) -> float:
    rollups = "".join(Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in pids)
    return sum(map(int, re.findall(rf"^{kind}: +(\d+) kB", rollups, re.MULTILINE))) * 1024 / 1e6


async def measure(command: list[str], count: int) -> Figures:
    """From the start of the process. The URL becomes its last argument."""
    central = Central(count)
    async with serve(
        central.answer, "127.0.0.1", 0, subprotocols=SUBPROTOCOLS, backlog=4096, ping_interval=None
    ) as server:
        url = f"ws://127.0.0.1:{next(iter(server.sockets)).getsockname()[1]}/ocpp"
        began_at = time.monotonic()
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", *command, url, stdout=asyncio.subprocess.DEVNULL
        )
        try:
            ends = [asyncio.create_task(each.wait()) for each in (central.all_accepted, process)]
            await asyncio.wait(ends, timeout=PATIENCE_S, return_when=asyncio.FIRST_COMPLETED)
            if not central.all_accepted.is_set():
                sys.exit(f"{command[0]} did not boot {count} stations")
            accepted_s = time.monotonic() - began_at
            await asyncio.sleep(SETTLING_S)
            if len(server.connections) != count:
                sys.exit(f"only {len(server.connections)} of {count} stayed connected")
            pids = family(process.pid)
            return Figures(accepted_s, megabytes(pids, "Rss"), megabytes(pids, "Pss"))
        finally:
            if process.returncode is None:
                process.send_signal(signal.SIGTERM)
            await process.wait()


async def bare_clients(count: int, url: str) -> None:
    from ocpp.v16 import ChargePoint, call

    async def client(id: str) -> None:
        async with connect(
            f"{url}/{id}",
            subprotocols=SUBPROTOCOLS[:1],
            compression=None,
            ping_interval=None,
            open_timeout=PATIENCE_S,
            proxy=None,
        ) as connection:
            point = ChargePoint(id, connection)
            reading = asyncio.create_task(point.start())
            await point.call(call.BootNotification("bare", "ocpp"))
            for connector in range(3):
                await point.call(call.StatusNotification(connector, "NoError", "Available"))
            await reading

    await asyncio.gather(*(client(f"BARE-{number}") for number in range(count)))


def main(count: int, flags: list[str]) -> None:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    commands = (
        ["meternet", "serve", "chargers", "--count", str(count), *flags, "--url"],
        ["benchmarks.chargers", "bare", str(count)],
    )
    rounds = [[asyncio.run(measure(each, count)) for each in commands] for _ in range(ROUNDS)]
    ours, peers = (
        Figures(*map(statistics.median, zip(*runs, strict=True)))
        for runs in zip(*rounds, strict=True)
    )
    print(f"| {count:,} stations | All accepted | Summed RSS | Summed PSS |\n|---|---|---|---|")
    for name, each in ("`serve chargers`", ours), ("Bare `ocpp` clients", peers):
        print(f"| {name} | {each.accepted_s:.1f} s | {each.rss_mb:.0f} MB | {each.pss_mb:.0f} MB |")
    print("| Ratio |", *(f"{a / b:.2f} |" for a, b in zip(ours, peers, strict=True)))
    if count <= 1000 and ours.rss_mb >= TARGET_MB:
        sys.exit(f"{ours.rss_mb:.0f} MB misses the target of {TARGET_MB} MB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["bare"]:
        asyncio.run(bare_clients(int(sys.argv[2]), sys.argv[3]))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2:])
