"""Where a meter is, and what a client can do with a link to it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from nodes.messages import Transport


@dataclass(frozen=True)
class Endpoint:
    """`address` is a host name, an IP address or a serial device.

    Only HDLC has a `physical_address`, and `None` there means one-byte addressing. With
    `mode_e`, HDLC follows a sign-on of IEC 62056-21, in which the meter names the speed.
    """

    transport: Transport
    address: str
    port: int = 4059
    logical_device: int = 1
    physical_address: int | None = 17
    baud: int = 9600
    mode_e: bool = False


class Link(ABC):
    """Carries APDUs to one logical device and back, for one client address after another.

    The caller sets the timeouts. A failure is a `TransportError` or a `RemoteProtocolError`, and
    after that, or after a cancelled `send`, the link is only fit to be aborted.
    """

    @property
    @abstractmethod
    def sees_drops(self) -> bool:
        """Whether `wait_until_dropped` can tell that the meter has gone."""

    @abstractmethod
    async def send(self, client: int, apdu: bytes) -> None:
        """Send a request. It may still be on its way, or be sent again, during `receive`."""

    @abstractmethod
    async def receive(self, client: int) -> bytes:
        """The next APDU for this client. One request may have several."""

    @abstractmethod
    async def wait_until_dropped(self) -> None:
        """Return once the meter ends the connection. Without `sees_drops`, wait for ever."""

    @abstractmethod
    async def close(self) -> None:
        """End in good order. This never fails, and waits only briefly for a silent meter."""

    @abstractmethod
    def abort(self) -> None:
        """End at once."""
