"""Changes the links and the power of a running network, and keeps each change as an event."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping

from meternet.errors import BadInput, MeternetError
from meternet.network import wiring
from meternet.network.live_messages import Replan
from meternet.network.messages import ENGINE
from meternet.network.net import Network
from meternet.network.timetable import Switch
from meternet.results.events import in_words, links_in_words
from meternet.run.cuts import Cut, pairs_of
from meternet.spec.event_plan import PlannedEvent
from meternet.spec.events import MAX_EVENTS
from meternet.spec.link_plan import Pair
from meternet.spec.orders import plan_event, with_event

_LEAD_S = 0.005

Aim = Mapping[str, object]
"""The `link` and `node` of an event, as they are written."""


class Switchboard:
    """Each order returns what it did in words, which `tell` is given too, or raises BadInput.

    `schedule` has the restarts and the changes of settings so far.
    """

    def __init__(self, network: Network, tell: Callable[[str], None]) -> None:
        self.schedule = network.schedule
        self._network, self._plan, self._tell = network, network.plan, tell
        self._cuts: list[Cut] = []
        self._outages: list[PlannedEvent] = []
        self._timers: set[asyncio.Task[None]] = set()
        self._turn = asyncio.Lock()

    @property
    def down(self) -> set[Pair]:
        return {pair for cut in self._cuts for pair in cut.still_down}

    @property
    def events(self) -> list[PlannedEvent]:
        """In the order of time. A cut that has not ended lasts for ever."""
        lasting = (each for cut in self._cuts for each in cut.as_events(cut.still_down, self._plan))
        events = *self.schedule.events, *self._outages, *lasting
        return sorted(events, key=lambda event: event.spec.at_s)

    async def change(
        self, aim: Aim, between: Pair | None, settings: object, lasting: object
    ) -> str:
        """It is planned for a moment ahead, so that the engine has it by the time recorded."""
        written, lead_s = {**aim, "set": settings, "for": lasting}, _LEAD_S
        async with self._turn:
            while True:
                now_s = self._now_s()
                event = self._planned(written, between, lead_s)
                schedule = with_event(self.schedule, event, self._plan, now_s)
                coming = {
                    link: wiring.retunes(c for c in schedule.changes[link] if c.at_s > now_s)
                    for link in event.pairs
                }
                if self._now_s() < event.spec.at_s:
                    break
                lead_s = 2 * (self._now_s() - now_s)
            await self._network.ask(ENGINE, Replan(coming))
            self.schedule = schedule
            await asyncio.sleep(event.spec.at_s - self._now_s())
        return self._told(in_words(event.spec, endless=""))

    async def cut(self, aim: Aim, between: Pair | None, lasting: object) -> str:
        async with self._turn:
            event = self._planned({**aim, "down": _or(lasting, "unlimited")}, between)
            self._cuts.append(cut := Cut(event, pairs_of(event)))
            await self._switch(cut.still_down, down=True)
        if math.isfinite(event.spec.ends_s):
            self._timers.add(timer := asyncio.create_task(self._end_in_time(cut)))
            timer.add_done_callback(self._timers.discard)
        return self._told(in_words(event.spec, endless=""))

    async def restore(self, aim: Aim, between: Pair | None) -> str:
        async with self._turn:
            event = plan_event({**aim, "down": "unlimited"}, self._now_s(), self._plan, between)
            pairs = pairs_of(event)
            # Each of these is kept as two events, or two for each of its links.
            split = [cut for cut in self._cuts if cut.still_down & pairs and cut.still_down - pairs]
            self._make_room(sum(2 * len(cut.event.pairs) for cut in split))
            for cut in list(self._cuts):
                await self._end(cut, cut.still_down & pairs)
        return self._told(f"{links_in_words(event.spec)} is up")

    async def restart(self, nodes: object, lasting: object) -> str:
        network = self._network
        async with self._turn:
            event = self._planned({"node": nodes, "restart": _or(lasting, "1s")})
            if math.isinf(event.spec.ends_s):
                raise BadInput("node: nothing would switch it on again; give a time such as 1h")
            for node in event.nodes:
                if self._plan.nodes[node].attached:
                    raise BadInput(f"{node} is this machine, whose power meternet cannot cut")
                if network.power.is_switching(node):
                    raise BadInput(f"{node} is still restarting")
                if not network.is_running(node):
                    raise BadInput(f"{node} has died; only a new network brings it back")
            self.schedule = with_event(self.schedule, event, self._plan)
            times_s = event.spec.at_s, event.spec.ends_s
            going = [network.power.restart(node, *times_s) for node in event.nodes]
        what = self._told(in_words(event.spec))
        await asyncio.wait(going)
        return what

    def close(self) -> None:
        for timer in self._timers:
            timer.cancel()

    def _planned(
        self, written: Mapping[str, object], between: Pair | None = None, lead_s: float = 0.0
    ) -> PlannedEvent:
        self._make_room(1)
        given = {key: value for key, value in written.items() if value is not None}
        return plan_event(given, self._now_s() + lead_s, self._plan, between)

    def _make_room(self, events: int) -> None:
        if events and len(self.events) + events > MAX_EVENTS:
            raise BadInput(f"a network takes at most {MAX_EVENTS:,} changes; bring it up anew")

    async def _end_in_time(self, cut: Cut) -> None:
        await asyncio.sleep(cut.event.spec.ends_s - self._now_s())
        async with self._turn:
            try:
                await self._end(cut, set(cut.still_down))
            except MeternetError as error:
                self._told(f"{links_in_words(cut.event.spec)} may still be down: {error}")

    async def _end(self, cut: Cut, pairs: set[Pair]) -> None:
        if not pairs:
            return
        self._outages += cut.as_events(pairs, self._plan, self._now_s())
        cut.still_down -= pairs
        if not cut.still_down:
            self._cuts.remove(cut)
        await self._switch(pairs, down=False)

    async def _switch(self, pairs: set[Pair], down: bool) -> None:
        await self._network.ask(ENGINE, Switch(self._now_s(), tuple(sorted(pairs)), down))

    def _now_s(self) -> float:
        return time.monotonic() - self._network.origin

    def _told(self, what: str) -> str:
        self._tell(what)
        return what


def _or(given: object, default: str) -> object:
    return default if given is None else given
