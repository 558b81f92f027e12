"""Mininet links and interfaces that stand for the engine's lanes and TUN devices."""

from typing import Any

from meternet.network.entered import Intf, Link


class TunIntf(Intf):
    """One end of a link. A node's ends on one link of the file share a device."""

    def config(self, **params: Any) -> dict[str, Any]:
        self.ip = self.node.IP()
        self.prefixLen = 128 if ":" in self.ip else 32
        self.mac = None
        return {}

    def updateIP(self) -> Any:
        return self.ip

    def status(self) -> str:
        return "OK" if self.node.pid else "MISSING"

    def ifconfig(self, *args: str) -> str:
        """Mininet takes any text from here as the reason for a failure."""
        return "the interfaces of a meternet node are set by its topology"


class EngineLink(Link):
    """A pair of nodes that the engine joins. `name` is the link's name in the topology."""

    def __init__(self, node1: Any, node2: Any, name: str, **params: Any) -> None:
        self.name = name
        ends = {"intfName1": f"{name}:{node2}", "intfName2": f"{name}:{node1}"}
        super().__init__(node1, node2, **params, **ends)

    @classmethod
    def makeIntfPair(cls, *args: Any, **kwargs: Any) -> None:
        """Each node makes its own devices as it starts."""

    def stop(self) -> None:
        """The devices end with the sandbox."""
