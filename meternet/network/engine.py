"""The link engine: one process that carries every packet from one TUN device to the next."""

import contextlib
import heapq
import itertools
import math
import os
import select
import socket
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from meternet.network import linux
from meternet.network.capture import Capture
from meternet.network.channel import frame, receive_blocking, receive_packet
from meternet.network.lateness import Lateness
from meternet.network.link_model import Direction, Drop
from meternet.network.messages import EngineSetup, EngineTotals, Failed, LinkTotals, Ready

_MAX_PACKET_BYTES = 65_535
_FLUSH_AFTER_S = 1.0
# A TUN packet has no timestamp. Waking this often shows when one may have waited to be read.
_HEARTBEAT_S = 0.02
_NICENESS = -10


# When it is due, its turn among equals, the device, the packet, how long it may have lain unread.
_Flight = tuple[float, int, int, bytes, float]


@dataclass(eq=False)
class _Port:
    """A node's device on one link, and the way to each of its peers there."""

    totals: LinkTotals
    capture: Capture
    next_hops: Mapping[str, str]
    lanes: dict[str, tuple[Direction, "_Port"]] = field(default_factory=dict)
    fd: int = -1


class Engine:
    def __init__(self, setup: EngineSetup) -> None:
        self._names = setup.names
        self._totals = {link.name: LinkTotals() for link in setup.links}
        self._captures = {link.name: Capture(link.capture, link.name) for link in setup.links}
        self._ports = {
            (node, link.name): _Port(
                self._totals[link.name], self._captures[link.name], setup.next_hops.get(node, {})
            )
            for link in setup.links
            for pair in link.pairs
            for node in pair
        }
        for link in setup.links:
            for pair in link.pairs:
                for sender, receiver in (pair, pair[::-1]):
                    seed = f"{setup.seed}/link/{link.name}/{sender}/{receiver}"
                    lane = Direction(link.shape, seed), self._ports[receiver, link.name]
                    self._ports[sender, link.name].lanes[receiver] = lane

        self._in_flight: list[_Flight] = []
        self._order = itertools.count()
        self._lateness = Lateness()
        self._epoch = time.time() - time.monotonic()
        self._flush_at = math.inf

    def plug_in(self, plugs: socket.socket) -> None:
        """Wait until every node has handed over its devices."""
        for _ in self._ports:
            plug, (fd,) = receive_packet(plugs)
            self._ports[plug.node, plug.link].fd = fd

    def carry(self, until_readable: socket.socket) -> EngineTotals:
        by_fd = {port.fd: port for port in self._ports.values()}
        with select.epoll() as poller:
            # `select` takes only low descriptors, and the devices may have used those up.
            waiter = os.dup2(poller.fileno(), 0)
            for fd in (*by_fd, until_readable.fileno()):
                poller.register(fd, select.EPOLLIN)
            polled_at = time.monotonic()
            while True:
                wait_s = min(max(self._deliver(), 0), _HEARTBEAT_S)
                if wait_s:
                    # epoll's own timeout is in whole milliseconds, which would add to each delay.
                    select.select([waiter], [], [], wait_s)
                ready, now = poller.poll(0), time.monotonic()
                unread_s, polled_at = max(now - polled_at - wait_s, 0), now
                for fd, _ in ready:
                    if fd not in by_fd:
                        self._flush()
                        lateness = self._lateness
                        return EngineTotals(self._totals, lateness.percentile_s(99), lateness.max_s)
                    self._accept(by_fd[fd], unread_s)

    def _accept(self, port: _Port, unread_s: float) -> None:
        packet = os.read(port.fd, _MAX_PACKET_BYTES)
        now = time.monotonic()
        fate: float | Drop = Drop.NO_RECEIVER
        if lane := self._lane(port, packet):
            direction, receiver = lane
            fate = direction.offer(len(packet), now)
        port.totals.packets += 1
        port.totals.bytes += len(packet)
        if isinstance(fate, Drop):
            port.totals.dropped += 1
            port.capture.add(packet, self._epoch + now, fate.value)
        else:
            flight = fate, next(self._order), receiver.fd, packet, unread_s
            heapq.heappush(self._in_flight, flight)
            port.capture.add(packet, self._epoch + now)
        self._flush_at = min(self._flush_at, now + _FLUSH_AFTER_S)

    def _lane(self, port: _Port, packet: bytes) -> tuple[Direction, _Port] | None:
        if len(port.lanes) == 1:
            return next(iter(port.lanes.values()))
        destination = packet[24:40] if packet[0] >> 4 == 6 else packet[16:20]
        return port.lanes.get(port.next_hops.get(self._names.get(destination, ""), ""))

    def _deliver(self) -> float:
        """Deliver what is due, and return how long it is until the next packet is."""
        in_flight = self._in_flight
        while in_flight and (late_s := time.monotonic() - in_flight[0][0]) >= 0:
            _, _, fd, packet, unread_s = heapq.heappop(in_flight)
            self._lateness.add(unread_s + late_s)
            # A device that a command has set down refuses packets, as a real one would.
            with contextlib.suppress(OSError):
                os.write(fd, packet)
        if time.monotonic() >= self._flush_at:
            self._flush()
        return in_flight[0][0] - time.monotonic() if in_flight else math.inf

    def _flush(self) -> None:
        self._flush_at = math.inf
        for capture in self._captures.values():
            capture.flush()


def main(runner: socket.socket, plugs: socket.socket, pid: int) -> None:
    linux.sharpen_timers()
    # A session of its own gets the engine its own share of the CPU where the kernel groups tasks.
    os.setsid()
    with contextlib.suppress(PermissionError):  # without root; any cost shows in the lateness
        os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)
    try:
        engine = Engine(receive_blocking(runner))
        engine.plug_in(plugs)
        runner.sendall(frame(Ready(pid)))
        receive_blocking(runner)
        runner.sendall(frame(engine.carry(until_readable=runner)))
    except OSError as error:
        if not error.filename:
            raise
        runner.sendall(frame(Failed(f"cannot write {error.filename}: {error.strerror}")))
    # Stay, so that the devices do, until the sandbox ends.
    while runner.recv(4096):
        pass
