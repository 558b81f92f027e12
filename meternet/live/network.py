"""A Mininet that stands for the network which a `meternet up` keeps running."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from meternet.errors import BadInput, MeternetError, suggest
from meternet.live import pings
from meternet.live.client import Answer, Client, Refusal
from meternet.live.parts import LiveHost, LiveIntf, LiveLink, Outages, refused
from meternet.live.states import LinkState, NodeState, StepState
from meternet.network.entered import EnteredNetwork, Topo, output
from meternet.results.stored import Results

Names = str | Sequence[str]
Pair = Sequence[str | LiveHost]
_NO_IPERF = "Mininet's needs IPv4 and iperf 2. Run iperf3 in two nodes, with popen()"
NO_XTERM = "use `meternet exec NODE` in another terminal"


class LiveNetwork(EnteredNetwork):
    """`pid` is that of `meternet up`. A call that fails raises MeternetError, with the reason.

    `stop()` ends only the shells that this object has opened.
    """

    def __init__(self, pid: int) -> None:
        self.pid, self._client = pid, Client(pid)
        self._results: Results | None = None
        state = self.call("testbedState")
        self.name: str = state["name"]
        self.url: str | None = state["url"]
        self.folder = Path(state["folder"])
        topo = Topo()
        for node in self.node_states().values():
            topo.addHost(node.name, network=self, address=node.address)
        for link in self.link_states().values():
            for pair in link.pairs:
                topo.addLink(*pair, name=link.name)
        super().__init__(topo, host=LiveHost, link=LiveLink, intf=LiveIntf)

    @property
    def results(self) -> Results:
        if self._results is None:
            raise MeternetError("the results are written when the network ends, after the `with`")
        return self._results

    @results.setter
    def results(self, results: Results) -> None:
        self._results = results

    def call(self, procedure: str, /, **payload: object) -> Answer:
        """Any procedure of the control API."""
        if procedure == "runStep":  # which has its own time limit
            return self._client.call(procedure, payload, timeout_s=None)
        return self._client.call(procedure, payload)

    def node_states(self) -> dict[str, NodeState]:
        nodes = msgspec.convert(self.call("listNodes")["nodes"], list[NodeState])
        return {node.name: node for node in nodes}

    def link_states(self) -> dict[str, LinkState]:
        links = msgspec.convert(self.call("listLinks")["links"], list[LinkState])
        return {link.name: link for link in links}

    def outages(self) -> Outages:
        nodes, links = self.node_states().values(), self.link_states().values()
        return Outages(
            frozenset(node.name for node in nodes if node.state != "up"),
            frozenset(frozenset(link.pairs[index]) for link in links for index in link.cut),
        )

    def step(self, step: str | Mapping[str, object] | None = None, /, **keys: object) -> StepState:
        """Run a step to its end, passed or not. Give it as YAML, a mapping or keywords."""
        return self._run_step(step, keys, wait=True)

    def start_step(
        self, step: str | Mapping[str, object] | None = None, /, **keys: object
    ) -> StepState:
        """As `step`, but it returns at once."""
        return self._run_step(step, keys, wait=False)

    def step_state(self, number: int) -> StepState:
        return msgspec.convert(self.call("showStep", number=number)["step"], StepState)

    def step_states(self) -> list[StepState]:
        """Every step so far, without its operations."""
        return msgspec.convert(self.call("listSteps")["steps"], list[StepState])

    def change_link(
        self,
        link: str | Pair | None = None,
        /,
        *,
        node: Names | None = None,
        duration: str | None = None,
        **settings: object,
    ) -> str:
        """`link` is a link's name or two neighbours. This and the next three say what they did."""
        return self._cause("changeLink", link, node, duration, set=settings)

    def cut_link(
        self,
        link: str | Pair | None = None,
        /,
        *,
        node: Names | None = None,
        duration: str | None = None,
    ) -> str:
        return self._cause("cutLink", link, node, duration)

    def restore_link(self, link: str | Pair | None = None, /, *, node: Names | None = None) -> str:
        return self._cause("restoreLink", link, node, None)

    def restart(self, node: Names, duration: str | None = None) -> str:
        """Returns once the node is off. It stays so for `duration`."""
        return self._cause("restartNode", None, node, duration)

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:
        actions = {"down": self.cut_link, "up": self.restore_link}
        if status not in actions:
            raise BadInput(f"a link cannot be {status!r}; {suggest(str(status), actions)}")
        actions[status]((src, dst))

    def ping(self, hosts: Sequence[LiveHost] | None = None, timeout: object = None) -> float:
        """The percentage that was lost. `timeout` is in seconds; by default the links decide it."""
        times = [ms for _, row in self._ping(hosts, timeout, pings.SEVERAL) for ms in row.values()]
        if not times:
            output("*** Warning: No packets sent\n")
            return 0
        lost = 100 * times.count(None) / len(times)
        received = len(times) - times.count(None)
        output(f"*** Results: {int(lost)}% dropped ({received}/{len(times)} received)\n")
        return lost

    def pingFull(
        self, hosts: Sequence[LiveHost] | None = None, timeout: object = None
    ) -> list[tuple[LiveHost, LiveHost, tuple[float, ...]]]:
        """One at a time, so that no ping waits behind another."""
        rows = [
            (source, other, (1, 0, 0, 0, 0, 0) if ms is None else (1, 1, ms, ms, ms, 0))
            for source, row in self._ping(hosts, timeout, pings.ONE_BY_ONE)
            for other, ms in row.items()
        ]
        output("*** Results: \n")
        for source, other, (sent, received, *times) in rows:
            figures = "/".join(f"{ms:.3f}" for ms in times)
            output(f" {source}->{other}: {sent}/{received}, rtt min/avg/max/mdev {figures} ms\n")
        return list(rows)

    def addHost(self, *args: Any, **params: Any) -> Any:
        return (refused("addHost") if self.built else super().addHost)(*args, **params)

    def addLink(self, *args: Any, **params: Any) -> Any:
        return (refused("addLink") if self.built else super().addLink)(*args, **params)

    addSwitch = refused("addSwitch")
    addController = refused("addController")
    addNAT = refused("addNAT")
    delNode = refused("delNode")
    delLink = refused("delLink")
    iperf = refused("iperf", _NO_IPERF)
    startTerms = refused("startTerms", NO_XTERM)
    runCpuLimitTest = refused("runCpuLimitTest", "its nodes have no CPU limits")

    def _run_step(self, step: object, keys: Mapping[str, object], wait: bool) -> StepState:
        if step is not None and keys:
            raise BadInput("give a step as YAML, as a mapping or as keywords, but in one way only")
        try:
            answer = self.call("runStep", step=keys if step is None else step, wait=wait)
        except Refusal as refusal:
            if "step" not in (answer := refusal.answer):
                raise
        return msgspec.convert(answer["step"] | {"cautions": answer["cautions"]}, StepState)

    def _cause(
        self,
        procedure: str,
        link: str | Pair | None,
        node: Names | None,
        duration: str | None,
        **payload: object,
    ) -> str:
        if isinstance(link, Sequence) and not isinstance(link, str):
            payload["between"], link = [str(end) for end in link], None
        aim = {"link": link, "node": node.name if isinstance(node, LiveHost) else node}
        given = {
            key: value for key, value in (aim | {"for": duration}).items() if value is not None
        }
        return str(self.call(procedure, **given, **payload)["what"])

    def _ping(
        self, hosts: Sequence[LiveHost] | None, timeout: object, pace: pings.Pace
    ) -> Iterator[tuple[LiveHost, pings.RoundTrips]]:
        links = self.link_states().values()
        pace = pings.within_queues(links, pace)
        wait_s = _seconds(timeout) if timeout else pings.longest_wait_s(links, pace)
        joined = pings.islands((link.ends for link in self.links), self.outages())
        if not hosts:
            output("*** Ping: testing ping reachability\n")
        for source, row in pings.ping_each(hosts or self.hosts, wait_s, pace, joined):
            heard = "".join("X " if ms is None else f"{other} " for other, ms in row.items())
            output(f"{source} -> {heard}\n")
            yield source, row


def _seconds(timeout: object) -> float:
    try:
        if 0.001 <= (seconds := float(str(timeout))) <= 3600:
            return seconds
    except ValueError:
        pass
    raise BadInput(f"a ping's timeout is a number of seconds from 0.001 to 3600, not {timeout!r}")
