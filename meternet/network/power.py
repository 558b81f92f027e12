"""Takes the power from nodes and gives it back, as a schedule says.

A node is first taken off its links, which is the moment that its peers see. Then it stores what it
keeps, as a meter does on the charge left in its capacitors, and is killed. Storing at each request
would make its answers slower than those of its neighbours. Its next process gets ready while it is
off, so that little is left to do when the power returns.

A meter with a last gasp is told first, and stays on its links for that long.
"""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple

from meternet.errors import MeternetError
from meternet.network.isolation import STATE_FOLDER
from meternet.network.messages import ENGINE, Begin, NodeReport, Order, Ready, Unplug, Unplugged
from meternet.network.node import SandboxHost
from meternet.network.power_messages import LastGasp, MainsFail, PowerFails, PowerReturns, StandBy
from meternet.network.sandbox import SERVER, Death, Sandbox
from meternet.spec.event_plan import Schedule
from nodes.messages import ChargerConfig, Inventory, MeterConfig

# These run from the last answer of any node, so a large group has all the time it needs.
_SILENCE_S = 60
_STATELESS_SILENCE_S = 2


class _Blackout(NamedTuple):
    from_s: float
    until_s: float


@dataclass(eq=False)
class _Supply:
    """One node's power. `gone` is for its present life, and `back` for its present blackout."""

    host: SandboxHost
    blackouts: list[_Blackout] = field(default_factory=list)
    task: asyncio.Task[None] | None = None
    gone: asyncio.Future[None] = field(default_factory=asyncio.Future)
    back: asyncio.Future[bool] = field(default_factory=asyncio.Future)
    awaited: dict[type, asyncio.Future[Any]] = field(default_factory=dict)

    @property
    def has_state(self) -> bool:
        return isinstance(self.host.node_setup.config, MeterConfig | ChargerConfig)

    @property
    def last_gasp_s(self) -> float | None:
        config = self.host.node_setup.config
        return config.push.last_gasp_s if isinstance(config, MeterConfig) and config.push else None


class Power:
    """`off` holds the nodes that are without power or still starting.

    `last_reports` has what each said when it last lost power, with the lateness of its worst life
    until then. `start_delays_s` has the longest that each took to be up once its power was due.
    `last_gasps_s` has the times of the cuts that each was told of in time.

    `switched` is told a node's name when it goes off and when it is up again. `died` is told of
    one that does not survive the change.
    """

    def __init__(
        self,
        schedule: Schedule,
        hosts: Mapping[str, SandboxHost],
        sandbox: Sandbox,
        switched: Callable[[str], None],
        died: Callable[[Death], None],
    ) -> None:
        self.off: set[str] = set()
        self.last_reports: dict[str, NodeReport] = {}
        self.start_delays_s: dict[str, float] = {}
        self.last_gasps_s: dict[str, list[float]] = defaultdict(list)
        self._sandbox, self._switched, self._died = sandbox, switched, died
        self._origin = self._heard_at = 0.0
        self._ended: asyncio.Future[None] = asyncio.Future()
        self._spawning = asyncio.Lock()
        self._supplies: dict[str, _Supply] = {}
        for event in schedule.events:
            self.make_restartable(hosts[name] for name in event.nodes)
            for name in event.nodes:
                self._supplies[name].blackouts.append(_Blackout(event.spec.at_s, event.spec.ends_s))

    def make_restartable(self, hosts: Iterable[SandboxHost]) -> None:
        """Before they start, since a meter or charger must then keep a state."""
        for host in hosts:
            if host.name not in self._supplies:
                self._supplies[host.name] = _Supply(host)
                _give_state(host)

    def is_switching(self, name: str) -> bool:
        """Whether a blackout of this node is to come, or is not yet over."""
        task = self._supplies[name].task
        return bool(task and not task.done())

    def restart(self, name: str, from_s: float, until_s: float) -> asyncio.Future[Any]:
        """One more blackout of a node that is not switching. Done when it is off, or has died."""
        supply = self._supplies[name]
        supply.blackouts = [_Blackout(from_s, until_s)]
        supply.task = asyncio.create_task(self._follow(supply))
        ends = supply.task, self.loss(name)
        return asyncio.ensure_future(asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED))

    async def begin(self, origin: float) -> None:
        """Follow the schedule. A node that is to be off from the start is so on return."""
        self._origin = origin
        for supply in self._supplies.values():
            supply.task = asyncio.create_task(self._follow(supply))
        await asyncio.sleep(0)

    def set_going(self, host: SandboxHost) -> None:
        """Tell a node that is up to do its own work, which a meter does by no schedule."""
        if not isinstance(host.node_setup.config, MeterConfig):
            self._sandbox.send(host.name, Begin(self._origin))
        self._sandbox.send(host.name, Order.GO)

    async def settle(self) -> None:
        """Switch nothing more, and wait for the nodes that are going off or starting."""
        _resolve(self._ended, None)
        if tasks := [supply.task for supply in self._supplies.values() if supply.task]:
            await asyncio.wait(tasks)

    def abandon(self, name: str = SERVER) -> None:
        """Leave a dead node dead. Without the engine or the server, switch nothing more."""
        affected = self._supplies.keys() if name in (ENGINE, SERVER) else {name}
        for node in self._supplies.keys() & affected:
            supply = self._supplies[node]
            if supply.task:
                supply.task.cancel()
            supply.awaited.clear()
            _resolve(supply.back, False)
        self.off.discard(name)

    async def wait_until_on(self, name: str) -> bool:
        """False if the node is off and will not come back."""
        while name in self.off:
            if not await asyncio.shield(self._supplies[name].back):
                return False
        return True

    def loss(self, name: str) -> asyncio.Future[None]:
        """Done once the node has lost power, and all that it had to say has been told."""
        supply = self._supplies.get(name)
        return asyncio.shield(supply.gone) if supply else asyncio.Future()

    def with_past_lives(self, reports: Mapping[str, NodeReport]) -> dict[str, NodeReport]:
        """The same reports, each with the lateness of the node's worst life."""
        whole = dict(reports)
        for name in whole.keys() & self.last_reports:
            worst_s = max(whole[name].lateness_p99_s, self.last_reports[name].lateness_p99_s)
            whole[name] = replace(whole[name], lateness_p99_s=worst_s)
        return whole

    def takes(self, name: str, message: object) -> bool:
        """Whether a process's message or death is part of a planned change, and so is no news."""
        if isinstance(message, Unplugged):
            name = message.node
        if name not in self.off:
            return False
        supply = self._supplies[name]
        awaited = supply.awaited
        if isinstance(message, Death) and LastGasp in awaited:
            if supply.has_state:
                return False
            awaited.pop(LastGasp).set_result(None)  # a host's command may fail without its links
        if answer := awaited.pop(type(message), None):
            self._heard_at = time.monotonic()
            answer.set_result(message)
            return True
        return Death in awaited and LastGasp not in awaited  # it runs on until it is killed

    async def _follow(self, supply: _Supply) -> None:
        name, blackouts = supply.host.name, sorted(supply.blackouts)
        try:
            for blackout, following in zip_longest(blackouts, blackouts[1:]):
                if not await self._reach(blackout.from_s):
                    return
                if (was_on := name not in self.off) and supply.last_gasp_s:
                    self.last_gasps_s[name].append(blackout.from_s)
                    self._sandbox.send(name, MainsFail())
                    await self._reach(time.monotonic() - self._origin + supply.last_gasp_s)
                if was_on:
                    await self._cut(supply)
                if math.isinf(blackout.until_s):
                    return
                if was_on:
                    await self._stand_by(supply.host)
                if not await self._reach(blackout.until_s):
                    return
                if not following or time.monotonic() < self._origin + following.from_s:
                    await self._start(supply, self._origin + blackout.until_s)
        except (MeternetError, OSError) as error:
            await self._sandbox.kill(name)
            self._died(Death(name, f"did not restart: {error}", self._sandbox.log_of(name)))
        finally:
            _resolve(supply.back, False)

    async def _reach(self, at_s: float) -> bool:
        """Wait for that time. False if the run ends first."""
        if (left_s := self._origin + at_s - time.monotonic()) > 0:
            await asyncio.wait([self._ended], timeout=left_s)
        return not self._ended.done()

    async def _cut(self, supply: _Supply) -> None:
        host, name = supply.host, supply.host.name
        supply.awaited = {kind: asyncio.Future() for kind in (Unplugged, LastGasp, Death)}
        unplugged, last_gasp, death = supply.awaited.values()
        supply.back = asyncio.Future()
        host.lose_process()
        self._sandbox.send(ENGINE, Unplug(name))
        self.off.add(name)
        self._switched(name)
        await self._insist(unplugged, "the link engine did not let go of it")

        self._sandbox.send(name, PowerFails())
        if supply.has_state:
            await self._insist(last_gasp, "it did not store its state")
        elif not await self._comes(last_gasp, _STATELESS_SILENCE_S):
            supply.awaited.pop(LastGasp)
            stalled = NodeReport(Inventory(host.IP()), lateness_p99_s=_STATELESS_SILENCE_S)
            last_gasp.set_result(LastGasp(stalled))
        if said := last_gasp.result():
            self.last_reports |= self.with_past_lives({name: said.report})
        supply.gone.set_result(None)
        supply.gone = asyncio.Future()

        await self._sandbox.kill(name)
        await self._insist(death, "its process did not end")
        self._sandbox.hang_up(name)
        host.terminate()  # Mininet's shell, if it had one

    async def _stand_by(self, host: SandboxHost) -> None:
        async with self._spawning:  # each holds two more descriptors meanwhile
            log = self._sandbox.log_of(host.name)
            await self._sandbox.spawn(host.name, StandBy(host.node_setup), log)

    async def _start(self, supply: _Supply, due_at: float) -> None:
        host, name = supply.host, supply.host.name
        ready = supply.awaited[Ready] = asyncio.Future[Ready]()
        self._sandbox.send(name, PowerReturns())
        await self._insist(ready, "it was not up")
        delay_s = time.monotonic() - due_at
        self.start_delays_s[name] = max(delay_s, self.start_delays_s.get(name, 0.0))
        host.pid = ready.result().pid
        self.set_going(host)
        self.off.remove(name)
        self._switched(name)
        supply.back.set_result(True)

    async def _insist(self, answer: asyncio.Future[Any], otherwise: str) -> None:
        if not await self._comes(answer, _SILENCE_S):
            raise MeternetError(f"{otherwise} within {_SILENCE_S} s")

    async def _comes(self, answer: asyncio.Future[Any], silence_s: float) -> bool:
        left_s = silence_s
        while not answer.done() and left_s > 0:
            await asyncio.wait([answer], timeout=left_s)
            left_s = self._heard_at + silence_s - time.monotonic()
        return answer.done()


def _give_state(host: SandboxHost) -> None:
    if isinstance(config := host.node_setup.config, MeterConfig):
        config = replace(config, state=STATE_FOLDER / host.name, stores_at_power_loss=True)
    elif isinstance(config, ChargerConfig):
        config = replace(config, state=STATE_FOLDER / host.name)
    host.node_setup = replace(host.node_setup, config=config)


def _resolve(future: asyncio.Future[Any], result: object) -> None:
    if not future.done():
        future.set_result(result)
