"""A Mininet host whose namespace belongs to a process of the sandbox."""

from pathlib import Path
from typing import Any

from meternet.network.entered import EnteredHost
from meternet.network.messages import NodeSetup


class SandboxHost(EnteredHost):
    def __init__(self, name: str, setup: NodeSetup, **params: Any) -> None:
        self.node_setup = setup
        self._overflowed_before = 0
        super().__init__(name, **params)

    def overflowed_packets(self) -> int:
        """What its devices dropped because the engine did not read them in time."""
        try:
            lines = Path(f"/proc/{self.pid}/net/dev").read_text().splitlines()[2:]
        except OSError:  # it is off, or it has died and that is reported
            lines = []
        own = {device.name for device in self.node_setup.devices}  # the machine has others
        rows = (line.partition(":") for line in lines)
        dropped = (int(counts.split()[11]) for name, _, counts in rows if name.strip() in own)
        return self._overflowed_before + sum(dropped)

    def lose_process(self) -> None:
        """Call it while the devices still exist, since their counts go with them."""
        self._overflowed_before, self.pid = self.overflowed_packets(), None

    def IP(self, intf: Any = None) -> str:
        return self.node_setup.config.identity.address
