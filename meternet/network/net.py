"""The running network: a Mininet whose nodes and links live in a sandbox."""

import asyncio
import itertools
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from meternet.errors import MachineLacks, MeternetError
from meternet.network import attachment, wiring
from meternet.network.configs import Configs
from meternet.network.entered import EnteredNetwork, Topo
from meternet.network.link import EngineLink, TunIntf
from meternet.network.live_messages import Answer, Question
from meternet.network.messages import (
    ENGINE,
    Begin,
    Command,
    CommandOutput,
    EngineTotals,
    Failed,
    NodeReport,
    Order,
    Ready,
)
from meternet.network.node import SandboxHost
from meternet.network.power import Power
from meternet.network.sandbox import SERVER, Death, Sandbox, reserve_descriptors
from meternet.spec.event_plan import Schedule
from meternet.spec.network_plan import NetworkPlan
from nodes.messages import HesConfig, Job, Outcome, Polled, Progress, Push, Transaction

# These run from the last answer, so a large network on a slow machine has all the time it needs.
_START_SILENCE_S = 60
_REPORT_SILENCE_S = 10
_ANSWER_S = 10.0

TLS_KEYS = "backhaul-tls.keys"

News = Progress | Outcome | Push | Polled | Transaction | Death


class PlannedTopo(Topo):
    def build(self, plan: NetworkPlan, seed: int, schedule: Schedule | None = None) -> None:
        configs = Configs(plan, seed, schedule)
        for node in plan.nodes.values():
            self.addHost(node.name, setup=wiring.node_setup(plan, node, seed, configs))
        for link in plan.links.values():
            for first, second in link.pairs:
                self.addLink(first, second, name=link.name)


class Network(EnteredNetwork):
    """Make it inside an event loop; then `claim()`, `boot()`, and at last `stop()`.

    `tell` is called with what nodes report, and with any process's death.
    `power` carries out the schedule's restarts, from `boot` until `stop_engine` or `stop`.
    """

    def __init__(
        self,
        plan: NetworkPlan,
        seed: int,
        tell: Callable[[News], None],
        schedule: Schedule | None = None,
    ) -> None:
        topo = PlannedTopo(plan, seed, schedule)
        super().__init__(topo, host=SandboxHost, link=EngineLink, intf=TunIntf)
        self.plan, self.seed, self._tell = plan, seed, tell
        self.schedule = schedule or Schedule()
        self.is_live = False  # if so, someone may yet mend what the schedule leaves broken
        self.origin = 0.0  # the monotonic time from which events count, once `boot` has returned
        self._answers: asyncio.Queue[tuple[str, Any]] = asyncio.Queue()
        self._alive: set[str] = set()
        self._requests: dict[int, tuple[str, asyncio.Future[Any]]] = {}
        self._request_ids = itertools.count()
        self._booted = False
        self._sandbox = Sandbox(self._hear)
        self.power = Power(
            self.schedule, self.nameToNode, self._sandbox, self._switched, self._mourn
        )

    @property
    def unpowered(self) -> set[str]:
        """The nodes that an event has left off or still starting."""
        return self.power.off

    async def claim(self) -> None:
        """Get a sandbox from the machine, or raise MachineLacks. Writes no file."""
        attachment.check(self.plan)
        devices = sum(len(host.node_setup.devices) for host in self.hosts)
        # A channel for each node here, and every device in the engine.
        reserve_descriptors(max(len(self.hosts), devices))
        await self._sandbox.open(wiring.sandbox_setup(self.plan))

    async def boot(self, logs: Path, captures: Path) -> None:
        """Start the engine and the nodes, and return when every node listens."""
        for hes in self.plan.of_kind("hes"):
            _log_keys(self[hes.name], logs / TLS_KEYS)
        setups = {ENGINE: wiring.engine_setup(self.plan, self.seed, captures, self.schedule)}
        setups |= {host.name: host.node_setup for host in self.hosts}
        for name, setup in setups.items():
            await self._sandbox.spawn(name, setup, logs / f"{name}.log")
        while len(self._alive) < len(setups):
            try:
                name, answer = await asyncio.wait_for(self._answers.get(), _START_SILENCE_S)
            except TimeoutError:
                late = max(setups.keys() - self._alive, key=lambda name: name != ENGINE)
                raise MeternetError(f"{late} did not start within {_START_SILENCE_S} s") from None
            if isinstance(answer, Failed):
                raise MachineLacks(answer.reason)
            if not isinstance(answer, Ready):
                raise MeternetError(f"{answer} while the network started")
            self._alive.add(name)
            if name != ENGINE:
                self[name].pid = answer.pid
        self._booted = True
        self.start()
        self.origin = time.monotonic()
        self._sandbox.send(ENGINE, Begin(self.origin))
        await self.power.begin(self.origin)
        for host in self.hosts:
            if host.name not in self.unpowered:
                self.power.set_going(host)

    def assign(self, node: str, job: Job) -> None:
        self._sandbox.send(node, job)

    async def execute(
        self, node: str, argv: tuple[str, ...], timeout_s: float | None = None
    ) -> CommandOutput | None:
        """Run a command on a node. None if the node is dead or off, or becomes so."""
        command = Command(next(self._request_ids), argv, timeout_s)
        output: CommandOutput | None = await self._request(node, command)
        return output

    async def ask(self, node: str, question: object, timeout_s: float = _ANSWER_S) -> Any:
        """What the node's program answers. Raises MeternetError, with the reason, if it cannot."""
        try:
            asked = self._request(node, Question(next(self._request_ids), question))
            answer: Answer | None = await asyncio.wait_for(asked, timeout_s)
        except TimeoutError:
            raise MeternetError(f"{node} did not answer within {timeout_s:g} s") from None
        if answer is None:
            why = "has no power" if node in self.unpowered else "is not running"
            raise MeternetError(f"{node} {why}")
        if answer.refusal:
            raise MeternetError(answer.refusal)
        return answer.body

    def is_running(self, node: str) -> bool:
        return node in self._alive

    async def reports(self) -> dict[str, NodeReport]:
        """What each node says of itself. One that is dead, off or does not answer is left out."""
        return self.power.with_past_lives(await self._reports_of(self.plan.nodes))

    async def stop_engine(self) -> EngineTotals | None:
        """Stop carrying packets and finish the captures. None if the engine cannot answer."""
        await self.power.settle()
        return (await self._reports_of([ENGINE])).get(ENGINE)

    def overflowed_packets(self) -> int:
        """Packets that the kernel dropped because the engine did not read them in time."""
        return sum(host.overflowed_packets() for host in self.hosts)

    def stop(self) -> None:
        self.power.abandon()
        self._sandbox.close()
        super().stop()
        for host in self.hosts:
            host.pid = None

    async def _request(self, node: str, request: Command | Question) -> Any:
        if node not in self._alive:
            return None
        answer: asyncio.Future[Any] = asyncio.Future()
        self._requests[request.id] = node, answer
        self._sandbox.send(node, request)
        return await asyncio.shield(answer)

    async def _reports_of(self, names: Iterable[str]) -> dict[str, Any]:
        waiting = self._alive.intersection(names) if self._booted else set()
        for name in waiting:
            self._sandbox.send(name, Order.REPORT)
        answers = {}
        while not waiting.isdisjoint(self._alive):
            try:
                name, answer = await asyncio.wait_for(self._answers.get(), _REPORT_SILENCE_S)
            except TimeoutError:
                break
            if name in waiting and isinstance(answer, NodeReport | EngineTotals):
                waiting.remove(name)
                answers[name] = answer
        return answers

    def _hear(self, name: str, message: Any) -> None:
        if self.power.takes(name, message):
            return
        if isinstance(message, Failed) and self._booted:
            message = Death(name, f"stopped: {message.reason}")
        match message:
            case Progress() | Outcome() | Push() | Polled() | Transaction():
                self._tell(message)
            case CommandOutput() | Answer():
                if waiting := self._requests.pop(message.id, None):
                    waiting[1].set_result(message)
            case Death():
                self._mourn(message)
            case _:
                self._answers.put_nowait((name, message))

    def _switched(self, name: str) -> None:
        if name in self.unpowered:
            self._bury(name, None)
        else:
            self._alive.add(name)

    def _mourn(self, death: Death) -> None:
        self.power.abandon(death.name)
        self._bury(death.name, death)
        self._tell(death)

    def _bury(self, name: str, death: Death | None) -> None:
        self._answers.put_nowait((name, death))  # wakes whoever waits for its answer
        if name == SERVER:
            self._alive.clear()
        self._alive.discard(name)
        if name in self:
            self[name].pid = None
        for key, (node, answer) in list(self._requests.items()):
            if node not in self._alive:
                del self._requests[key]
                answer.set_result(None)


def _log_keys(hes: SandboxHost, path: Path) -> None:
    """The HES is one end of every TLS connection."""
    if isinstance(config := hes.node_setup.config, HesConfig) and config.backhaul:
        config = replace(config, backhaul=replace(config.backhaul, key_log=path.absolute()))
        hes.node_setup = replace(hes.node_setup, config=config)
