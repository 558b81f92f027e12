"""One meter's clock, registers and relay, computed when they are asked for.

Between two changes, every value is a function of the time. So each change first lets the
recorders catch up, and after that no past instant is ever asked about again.
"""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from nodes import clock
from nodes.metering.demand import Demand, Peak
from nodes.metering.events import Event, Status
from nodes.metering.load import DAY_S, Energy, Flow, Load
from nodes.metering.registers import Channel, Registers
from nodes.metering.timekeeper import EARLIEST_S, LATEST_S, Instant, Timekeeper
from nodes.metering.zone import Switch, Zone

if TYPE_CHECKING:
    from nodes.metering.recorder import Recorder

HISTORY_S = 2 * DAY_S
"""A new meter has been measuring for this long."""

_TRIFLE_S = 1.0


class Metering:
    """The clock starts `offset_s` ahead of the host's. `listeners` are told of each event."""

    def __init__(
        self,
        load: Load | None = None,
        zone: Zone | None = None,
        offset_s: float = 0.0,
        drift_ppm: float = 0.0,
    ) -> None:
        self._seen_s = clock.wall().timestamp()
        self._pinned: Instant | None = None
        self.timekeeper = Timekeeper(self._seen_s, _keepable(self._seen_s + offset_s), drift_ppm)
        self.settled_s = self.timekeeper.host_at(self.timekeeper.clock_s - HISTORY_S)
        self.zone = zone or Zone()
        self.doubtful = False
        self.powered = self._connected = True
        self.recorders: list[Recorder] = []
        self.listeners: list[Callable[[Event], None]] = []
        self._registers = Registers(load or Load("residential", ""), self.settled_s)
        self._demand = Demand(self._peak(0, self._instant(self.settled_s)))

    def now(self) -> Instant:
        """The present, or the instant of the row that is being captured."""
        if self._pinned:
            return self._pinned
        host_s = clock.wall().timestamp()
        if host_s < self._seen_s:
            self._follow_host_back(host_s)
        self._seen_s = host_s
        return self._instant(host_s)

    def energy(self) -> Energy:
        return self._registers.reading(self.now().host_s)

    def flow(self) -> Flow:
        return self._registers.flow(self.now().host_s)

    def maximum_demand(self) -> Peak:
        now = self.now()
        self._close_demand_periods(now)
        return self._demand.maximum(now.host_s)

    def status(self, at: Instant | None = None) -> int:
        """The bits of `Status`."""
        at = at or self.now()
        saving = Status.DAYLIGHT_SAVING * self.zone.saving(at.clock_s)
        return at.marks | saving | Status.CLOCK_DOUBTFUL * self.doubtful

    @property
    def connected(self) -> bool:
        return self._connected

    def switch(self, connected: bool) -> None:
        with self.changing() as now:
            self._connected = connected
            self._count_on(self._registers.lifetime(now.host_s), now.host_s)

    def power_down(self) -> None:
        """Until `power_up`, no energy flows and no row is captured. Only the clock runs on."""
        with self.changing():
            self.report(Event.POWER_DOWN)
            self.powered = False
            self.switch(self._connected)

    def power_up(self) -> None:
        with self.at(self.now()) as now:
            if not self.powered:
                for recorder in self.recorders:
                    recorder.covered_s = max(recorder.covered_s, math.floor(now.clock_s))
                self.catch_up()
                self.powered = True
                self.switch(self._connected)
            self.report(Event.POWER_UP, Status.RESTARTED)

    def reset_energy(self, channel: Channel) -> None:
        with self.changing() as now:
            self._registers.reset(channel, now.host_s)
            self.report(Event.REGISTER_RESET, Status.REGISTER_RESET)

    def set_energy(self, reading: Energy) -> None:
        """Count on from what another meter showed."""
        with self.changing() as now:
            self._registers.set(reading, now.host_s)

    def reset_demand(self) -> None:
        with self.changing() as now:
            self._demand.peaks = [self._peak(0, now)]
            self.report(Event.REGISTER_RESET)

    def set_clock(self, clock_s: float) -> None:
        """`ValueError` for a time before 1900, or from 9000 on."""
        clock_s = _keepable(clock_s)
        with self.changing() as now:
            self.report(Event.CLOCK_ADJUSTED_FROM)
            self.timekeeper = self.timekeeper._replace(host_s=now.host_s, clock_s=clock_s)
            self.doubtful = False
            self._stepped(now, now.host_s)
            self.report(Event.CLOCK_ADJUSTED_TO)

    def set_zone(self, zone: Zone) -> None:
        """UTC stays, and local time moves."""
        with self.changing() as now:
            old, self.zone = self.zone, zone
            if zone != old:
                moved = zone.offset_min(now.clock_s) != old.offset_min(now.clock_s)
                self.report(Event.ZONE_CHANGED, Status.CLOCK_ADJUSTED * moved)

    def report(self, event: Event, marks: int = 0) -> None:
        """Tell the listeners, and put `marks` on each recorder's next row."""
        with self.changing():
            self._mark(marks)
            for listener in self.listeners:
                listener(event)

    def catch_up(self) -> None:
        """Bring history up to the present."""
        with self.at(self.now()) as now:
            self._close_demand_periods(now)
            for recorder in self.recorders:
                recorder.catch_up()
            del self._demand.peaks[:-1]
            self.settled_s = now.host_s

    @contextmanager
    def changing(self) -> Iterator[Instant]:
        """Catch up, and hold time still while something is changed."""
        with self.at(self.now()) as now:
            self.catch_up()
            yield now

    @contextmanager
    def at(self, instant: Instant) -> Iterator[Instant]:
        """Show everything as of `instant`, which is no earlier than the last change."""
        before, self._pinned = self._pinned, instant
        try:
            yield instant
        finally:
            self._pinned = before

    def when_clock_showed(self, clock_s: float) -> Instant:
        """A time that the clock has just been stepped over counts as shown at that step."""
        host_s = max(self.settled_s, self.timekeeper.host_at(clock_s))
        return Instant(min(host_s, self._seen_s), clock_s)

    def snapshot(self) -> bytes:
        """JSON. It holds readings, so they go on unbroken even if the load were to differ."""
        now, demand = self.now(), self._demand
        return json.dumps(
            {
                "seen_s": now.host_s,
                "settled_s": self.settled_s,
                "timekeeper": self.timekeeper,
                "zone": self.zone,
                "doubtful": self.doubtful,
                "connected": self.connected,
                "powered": self.powered,
                "lifetime": self._registers.lifetime(now.host_s),
                "zero": self._registers.zero,
                "demand": (demand.due_s, demand.opening_mwh, demand.stepped_s, demand.peaks),
            }
        ).encode()

    def restore(self, snapshot: bytes) -> None:
        """Since the snapshot the clock has run, and the meter has measured if it had power."""
        kept, demand = json.loads(snapshot), self._demand
        self._seen_s, self.settled_s = kept["seen_s"], kept["settled_s"]
        self.timekeeper, self.doubtful = Timekeeper(*kept["timekeeper"]), kept["doubtful"]
        offset_min, enabled, saving_min, *switches = kept["zone"]
        self.zone = Zone(offset_min, enabled, saving_min, *(x and Switch(*x) for x in switches))
        self._connected, self.powered = kept["connected"], kept.get("powered", True)
        self._count_on(Energy(*kept["lifetime"]), self._seen_s)
        self._registers.zero = Energy(*kept["zero"])
        demand.due_s, demand.opening_mwh, demand.stepped_s, peaks = kept["demand"]
        demand.peaks = [Peak(*peak) for peak in peaks]
        for recorder in self.recorders:
            recorder.begin()

    def _count_on(self, lifetime: Energy, host_s: float) -> None:
        self._registers.go_on(lifetime, host_s, self._connected and self.powered)

    def _follow_host_back(self, host_s: float) -> None:
        """The clock steps with the host's, and the registers go on from where they stood."""
        with self.at(self._instant(self._seen_s)), self.changing() as last:
            self._count_on(self._registers.lifetime(last.host_s), host_s)
            self._demand.peaks = [self._demand.peaks[-1]._replace(host_s=host_s)]
            self._seen_s = self.settled_s = host_s
            if last.host_s - host_s >= _TRIFLE_S:
                self.doubtful = True
                self._stepped(last, host_s)
                self.report(Event.CLOCK_DOUBTFUL)

    def _stepped(self, before: Instant, host_s: float) -> None:
        """Within `changing`: go on at the clock's new reading."""
        self._pinned = now = self._instant(host_s)
        imported_mwh = self._registers.lifetime(host_s).imported
        self._demand.stepped(now.clock_s - before.clock_s, now.clock_s, imported_mwh)
        self._mark(Status.CLOCK_ADJUSTED)
        for recorder in self.recorders:
            recorder.clock_stepped(now.clock_s)

    def _close_demand_periods(self, now: Instant) -> None:
        demand = self._demand
        while demand.due_s <= now.clock_s:
            end = self.when_clock_showed(demand.due_s)
            watts = demand.close_period(self._registers.lifetime(end.host_s).imported)
            if watts > demand.peaks[-1].watts:
                demand.peaks.append(self._peak(watts, end))

    def _mark(self, marks: int) -> None:
        for recorder in self.recorders:
            recorder.marks |= int(marks)

    def _instant(self, host_s: float) -> Instant:
        return Instant(host_s, self.timekeeper.clock_at(host_s))

    def _peak(self, watts: int, at: Instant) -> Peak:
        offset_min = self.zone.offset_min(at.clock_s)
        return Peak(watts, at.host_s, at.clock_s, offset_min, self.status(at))


def _keepable(clock_s: float) -> float:
    if not EARLIEST_S <= clock_s < LATEST_S:
        raise ValueError("the clock keeps only the years 1900 to 8999")
    return clock_s
