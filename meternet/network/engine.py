"""The link engine: one process that carries every packet from one TUN device to the next."""

import contextlib
import os
import socket
import threading
import time
from collections import defaultdict
from dataclasses import dataclass

from meternet.errors import MachineLacks
from meternet.network import linux
from meternet.network.carrier import Carrier
from meternet.network.channel import frame, receive_blocking
from meternet.network.fabric import Fabric
from meternet.network.ledger import Entry
from meternet.network.messages import EngineSetup, Failed, Plug, Ready, Retune
from meternet.network.netem.carrier import NetemCarrier
from meternet.network.sending import Parcel
from meternet.network.timetable import Switch

_MAX_PACKET_BYTES = 65_535
_READS_IN_A_ROW = 16
_NICENESS = -10


@dataclass(eq=False, slots=True)
class _Device:
    """`behind_since` is set while packets are left in it: the oldest has waited no longer."""

    node: str
    link: str
    fd: int
    behind_since: float | None = None


@dataclass(eq=False, slots=True, kw_only=True)
class _Read(Parcel):
    entry: Entry
    unread_s: float


class Engine(Carrier):
    def __init__(self, setup: EngineSetup) -> None:
        super().__init__(setup)
        self._fabric: Fabric[_Read] = Fabric(setup, self._arrive, self._settled, self._queued)
        self._plugged: defaultdict[str, dict[str, _Device]] = defaultdict(dict)

    def plug(self, plug: Plug, fd: int) -> None:
        self._plugged[plug.node][plug.link] = device = _Device(plug.node, plug.link, fd)
        self.watch(fd, lambda: self._read(device))

    def unplug(self, node: str) -> None:
        for device in self._plugged.pop(node, {}).values():
            self.unwatch(device.fd)
            # Closing a TUN device takes the kernel tens of milliseconds, in which nothing moves.
            threading.Thread(target=os.close, args=[device.fd], daemon=True).start()
        self._fabric.lose_power(node)

    def apply(self, moment: Retune | Switch) -> None:
        self._fabric.apply(moment)

    def advance(self, now: float) -> float:
        return self._fabric.advance(now)

    def finish(self) -> None:
        for link, airtime_s in self._fabric.airtime_s.items():
            self.ledgers[link].totals.airtime_s = airtime_s

    def _read(self, device: _Device) -> None:
        ledger = self.ledgers[device.link]
        since = device.behind_since or self.ready_since
        for _ in range(_READS_IN_A_ROW):
            try:
                packet = os.read(device.fd, _MAX_PACKET_BYTES)
            except BlockingIOError:
                device.behind_since = None
                return
            except OSError:  # a command has deleted the device
                self.unwatch(device.fd)
                os.close(self._plugged[device.node].pop(device.link).fd)
                return
            now = time.monotonic()
            self.catch_up(now)
            entry = ledger.offer(packet, self.epoch + now, device.node)
            parcel = _Read(
                sender=device.node,
                link=device.link,
                packet=packet,
                entry=entry,
                unread_s=now - since,
            )
            self._fabric.offer(parcel, now)
        device.behind_since = since

    def _arrive(self, parcel: _Read, node: str, packet: bytes, due: float) -> bool:
        if not (device := self._plugged[node].get(parcel.link)):
            return False
        now = time.monotonic()
        self.lateness.add(parcel.unread_s + now - due)
        try:
            os.write(device.fd, packet)
        except OSError:  # a command has set the device down
            return False
        self.ledgers[parcel.link].note_arrival(parcel.entry, self.epoch + now)
        return True

    def _queued(self, parcel: _Read, change_bytes: int, now: float) -> None:
        timeline = self.ledgers[parcel.link].timelines[parcel.entry.direction]
        timeline.queue(change_bytes, self.epoch + now)

    def _settled(self, parcel: _Read) -> None:
        ledger = self.ledgers[parcel.link]
        if parcel.reached:
            marks = [mark for luck in parcel.reached.values() for mark in luck.marks]
            ledger.settle_arrived(parcel.entry, marks, parcel.missed)
        else:
            ledger.settle_lost(parcel.entry, parcel.missed.values())


def main(runner: socket.socket, plugs: socket.socket, pid: int) -> None:
    linux.sharpen_timers()
    # A session of its own gets the engine its own share of the CPU where the kernel groups tasks.
    os.setsid()
    with contextlib.suppress(PermissionError):  # without root; any cost shows in the lateness
        os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)
    try:
        setup: EngineSetup = receive_blocking(runner)
        carrier = NetemCarrier(setup) if setup.shaper == "netem" else Engine(setup)
        carrier.plug_in(plugs)
        runner.sendall(frame(Ready(pid)))
        runner.sendall(frame(carrier.carry(until_readable=runner)))
    except MachineLacks as error:
        runner.sendall(frame(Failed(str(error))))
    except OSError as error:
        if not error.filename:
            raise
        runner.sendall(frame(Failed(f"cannot write {error.filename}: {error.strerror}")))
    # Stay, so that the devices do, until the sandbox ends.
    while runner.recv(4096):
        pass
