"""The hosts, interfaces and links of a `LiveNetwork`. They keep no state, but ask for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

from meternet.errors import MeternetError
from meternet.live.client import Refusal, Unreachable
from meternet.network.entered import EnteredHost, Entrance
from meternet.network.link import EngineLink, TunIntf

if TYPE_CHECKING:
    from meternet.live.network import LiveNetwork

SET_BY_TOPOLOGY = "the topology sets the nodes, links, addresses and routes of a meternet network"


def refused(name: str, why: str = SET_BY_TOPOLOGY) -> Callable[..., NoReturn]:
    """In place of a method of Mininet's that cannot work here."""

    def method(*_: object, **__: object) -> NoReturn:
        raise MeternetError(method.__doc__)

    method.__doc__ = f"{name} is not available: {why}"
    return method


@dataclass(frozen=True)
class Outages:
    """The nodes that are not up, and the pairs that are cut, at one moment."""

    nodes: frozenset[str]
    pairs: frozenset[frozenset[str]]


class LiveHost(EnteredHost):
    def __init__(self, name: str, network: "LiveNetwork", address: str, **params: Any) -> None:
        self.network, self._address = network, address
        super().__init__(name, **params)

    @property
    def pid(self) -> int | None:
        """None while the node is off. A restart changes it."""
        try:
            return self.entrance().pid
        except (Refusal, Unreachable):
            return None

    @pid.setter
    def pid(self, _: int | None) -> None:
        """Mininet would keep one."""

    def entrance(self) -> Entrance:
        found = self.network.call("locateNode", node=self.name)
        return Entrance(found["pid"], found["environment"])

    def IP(self, intf: Any = None) -> str:
        return self._address

    setARP = refused("setARP", "its links carry IP packets, and no frames")
    setHostRoute = refused("setHostRoute")
    setDefaultRoute = refused("setDefaultRoute")


class LiveIntf(TunIntf):
    def status(self, outages: Outages | None = None) -> str:
        outages = outages or self.node.network.outages()
        if self.node.name in outages.nodes:
            return "MISSING"
        return "DOWN" if frozenset(self.link.ends) in outages.pairs else "OK"

    def isUp(self, setUp: bool = False) -> bool:
        if setUp:
            self.ifconfig("up")
        return self.status() == "OK"

    def ifconfig(self, *args: str) -> str:
        if args not in (("up",), ("down",)):
            raise MeternetError(f"ifconfig takes only up or down: {SET_BY_TOPOLOGY}")
        self.node.network.configLinkStatus(*self.link.ends, *args)
        return ""

    def config(self, **params: Any) -> dict[str, Any]:
        """Mininet calls it without settings for each new interface."""
        if params:
            raise MeternetError(
                "config is not available: use change_link, as in "
                f"net.change_link({self.link.ends!r}, delay='500ms', loss='5%')"
            )
        return super().config()

    setIP = refused("setIP")
    setMAC = refused("setMAC")
    rename = refused("rename")
    delete = refused("delete")


class LiveLink(EngineLink):
    @property
    def ends(self) -> tuple[str, str]:
        return self.intf1.node.name, self.intf2.node.name

    def status(self, outages: Outages | None = None) -> str:
        """Each end is `OK`, `DOWN` if the pair is cut, or `MISSING` if its node is off."""
        outages = outages or self.intf1.node.network.outages()
        return f"({self.intf1.status(outages)} {self.intf2.status(outages)})"
