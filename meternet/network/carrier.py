"""The loop of the process that serves a run's links, whichever shaper they have."""

import contextlib
import os
import select
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from meternet.network.channel import frame, receive_blocking, receive_packet
from meternet.network.lateness import Lateness
from meternet.network.ledger import Ledger
from meternet.network.live_messages import Answer, Counters, Question, Replan
from meternet.network.messages import (
    Begin,
    EngineSetup,
    EngineTotals,
    Plug,
    Retune,
    Unplug,
    Unplugged,
)
from meternet.network.timetable import Switch, Timetable

_FLUSH_EVERY_S = 0.5
# A packet may have no timestamp. Waking this often shows when one may have waited to be read.
_HEARTBEAT_S = 0.02


class Carrier(ABC):
    """Times are readings of the monotonic clock; adding `epoch` makes one a Unix time.

    What is ready now may have waited since `ready_since`, while this process was busy.
    """

    def __init__(self, setup: EngineSetup) -> None:
        self.ledgers = {
            link.name: Ledger(
                link.capture, link.name, setup.names, link.snap_bytes, (b for _, b in link.pairs)
            )
            for link in setup.links
        }
        self.lateness = Lateness()
        self.overflowed_packets = 0
        self.epoch = time.time() - time.monotonic()
        self.ready_since = time.monotonic()
        self._devices = sum(len({n for pair in link.pairs for n in pair}) for link in setup.links)
        self._timetable = Timetable(setup.links)
        self._timelines = [t for ledger in self.ledgers.values() for t in ledger.timelines.values()]
        self._poller = select.epoll()
        self._readers: dict[int, Callable[[], None]] = {}
        self._plugs: socket.socket | None = None
        self._carrying = True

    @abstractmethod
    def plug(self, plug: Plug, fd: int) -> None:
        """A node has joined a link, at the start or after an `unplug`."""

    @abstractmethod
    def unplug(self, node: str) -> None:
        """From now on nothing comes from the node, and nothing reaches it."""

    @abstractmethod
    def apply(self, moment: Retune | Switch) -> None: ...

    @abstractmethod
    def advance(self, now: float) -> float:
        """Do what is due by `now`, and return when more will be."""

    def objection(self, retune: Retune) -> str:
        """Why it cannot apply a retune that its setup did not have."""
        return ""

    def finish(self) -> None:  # noqa: B027
        """Enter what is still to be entered in the ledgers."""

    def watch(self, fd: int, read: Callable[[], None]) -> None:
        self._readers[fd] = read
        self._poller.register(fd, select.EPOLLIN)

    def unwatch(self, fd: int) -> None:
        self._poller.unregister(fd)
        del self._readers[fd]

    def catch_up(self, now: float) -> float:
        """`advance`, with each event of the timetable in its place."""
        while (at := self._timetable.next_at) <= now:
            self.advance(at)
            self.apply(self._timetable.pop())
        return min(self.advance(now), at)

    def plug_in(self, plugs: socket.socket) -> None:
        """Wait until every node has handed over its devices."""
        self._plugs = plugs
        for _ in range(self._devices):
            self._take_plug(plugs)
        plugs.setblocking(False)
        self.watch(plugs.fileno(), self._take_plugs)

    def carry(self, until_readable: socket.socket) -> EngineTotals:
        """Carry packets until the runner, on that socket, says to stop."""
        self.watch(until_readable.fileno(), lambda: self._obey(until_readable))
        # `select` takes only low descriptors, and the devices may have used those up.
        waiter = os.dup2(self._poller.fileno(), 0)
        polled_at = flushed_at = time.monotonic()
        while self._carrying:
            next_at = self.catch_up(time.monotonic())
            if wait_s := min(max(next_at - time.monotonic(), 0), _HEARTBEAT_S):
                # epoll's own timeout is in whole milliseconds, which would add to each delay.
                select.select([waiter], [], [], wait_s)
            ready, now = self._poller.poll(0, len(self._readers)), time.monotonic()
            self.ready_since, polled_at = min(polled_at + wait_s, now), now
            for fd, _ in ready:
                if read := self._readers.get(fd):
                    read()
            if now - flushed_at >= _FLUSH_EVERY_S:
                flushed_at = now
                for ledger in self.ledgers.values():
                    ledger.flush()
        return self._totals()

    def _take_plug(self, plugs: socket.socket) -> None:
        plug, (fd,) = receive_packet(plugs)
        self.plug(plug, fd)

    def _take_plugs(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while self._plugs:
                self._take_plug(self._plugs)

    def _obey(self, runner: socket.socket) -> None:
        try:
            order = receive_blocking(runner)
        except EOFError:
            order = None
        match order:
            case Begin(origin):
                self._timetable.origin = origin
                for timeline in self._timelines:
                    timeline.origin = self.epoch + origin
            case Unplug(node):
                self._take_plugs()  # the node's may be among them, if its life was short
                self.catch_up(time.monotonic())
                self.unplug(node)
                runner.sendall(frame(Unplugged(node)))
            case Question():
                runner.sendall(frame(self._answer(order)))
            case _:
                self._carrying = False

    def _answer(self, question: Question) -> Answer:
        now = time.monotonic()
        self.catch_up(now)
        match question.body:
            case Switch() as switch:
                self.apply(switch)
            case Replan(by_link):
                retunes = (retune for retunes in by_link.values() for retune in retunes)
                if objection := next(filter(None, map(self.objection, retunes)), ""):
                    return Answer(question.id, refusal=objection)
                for link, coming in by_link.items():
                    self._timetable.replan(link, coming, now)
                self.catch_up(time.monotonic())
            case _:
                return Answer(question.id, self._counters(now))
        return Answer(question.id)

    def _counters(self, now: float) -> Counters:
        flows = {name: ledger.flows for name, ledger in self.ledgers.items()}
        queue_bytes = {
            name: {way: timeline.queue_bytes for way, timeline in ledger.timelines.items()}
            for name, ledger in self.ledgers.items()
        }
        return Counters(now, flows, queue_bytes, self.lateness.percentile_s(99))

    def _totals(self) -> EngineTotals:
        self.catch_up(time.monotonic())
        self.finish()
        for ledger in self.ledgers.values():
            ledger.close()
        end = self.epoch + time.monotonic()
        for timeline in self._timelines:
            timeline.at(end)
        return EngineTotals(
            links={name: ledger.totals for name, ledger in self.ledgers.items()},
            lateness_p99_s=self.lateness.percentile_s(99),
            lateness_max_s=self.lateness.max_s,
            overflowed_packets=self.overflowed_packets,
            timelines={name: ledger.timelines for name, ledger in self.ledgers.items()},
        )
