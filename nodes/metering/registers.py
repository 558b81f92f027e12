"""The energy registers: what the load has drawn and fed in while the relay was closed."""

from typing import Literal

from nodes.metering.load import Energy, Flow, Load

Channel = Literal["imported", "exported", "reactive"]

_NOTHING = Energy(0, 0, 0)


class Registers:
    """Right for any instant since the last change. `zero` is the lifetime total at each reset."""

    def __init__(self, load: Load, first_s: float) -> None:
        self.connected = True
        self.zero = _NOTHING
        self._load = load
        self._base = _NOTHING.minus(load.energy_when_installed(first_s))
        # A row asks for one instant once for each of its columns.
        self._last: tuple[float, Energy] | None = None

    def lifetime(self, host_s: float) -> Energy:
        return self._base.plus(self._load.energy(host_s)) if self.connected else self._base

    def reading(self, host_s: float) -> Energy:
        if not self._last or self._last[0] != host_s:
            self._last = host_s, self.lifetime(host_s).minus(self.zero)
        return self._last[1]

    def flow(self, host_s: float) -> Flow:
        return self._load.flow(host_s, self.connected)

    def reset(self, channel: Channel, host_s: float) -> None:
        self.zero = self.zero._replace(**{channel: getattr(self.lifetime(host_s), channel)})
        self._last = None

    def set(self, reading: Energy, host_s: float) -> None:
        self.zero, self._last = self.lifetime(host_s).minus(reading), None

    def go_on(self, lifetime: Energy, host_s: float, connected: bool) -> None:
        """Count on from this total at this instant."""
        self.connected, self._last = connected, None
        self._base = lifetime.minus(self._load.energy(host_s)) if connected else lifetime
