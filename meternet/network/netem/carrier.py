"""Serves links that the kernel shapes."""

from meternet.network.carrier import Carrier
from meternet.network.messages import Plug, Retune
from meternet.network.timetable import Switch


class NetemCarrier(Carrier):
    def plug(self, plug: Plug, fd: int) -> None:
        raise NotImplementedError

    def unplug(self, node: str) -> None:
        raise NotImplementedError

    def apply(self, moment: Retune | Switch) -> None:
        raise NotImplementedError

    def advance(self, now: float) -> float:
        raise NotImplementedError
