"""What a protocol must offer to be decoded, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meternet.decode.keyring import Keyring
from meternet.decode.lines import UNREADABLE, Line, address_text
from meternet.decode.packets import Packet
from meternet.decode.tally import Remark, Tally


@dataclass
class Context:
    """Shared by all that reads one capture. Without `narrates`, only the tally is wanted.

    `ports` are expected to carry DLMS. `dissectors` replace a protocol's own parser of messages,
    by the protocol's name. `images` is the folder that rebuilt images go to.
    """

    keyring: Keyring = field(default_factory=Keyring)
    narrates: bool = False
    ports: frozenset[int] = frozenset()
    dissectors: Mapping[str, Callable[[bytes], Any]] = field(default_factory=dict)
    images: Path | None = None
    name_of: Callable[[bytes], str] = address_text
    tally: Tally = field(default_factory=Tally)
    lines: list[Line] = field(default_factory=list)

    def tell(
        self,
        packet: Packet,
        protocol: str,
        kind: str,
        text: str = "",
        *marks: str,
        about: tuple[str, ...] = (),
        **details: Any,
    ) -> None:
        if self.narrates:
            ends = packet.source, packet.source_port, packet.destination, packet.destination_port
            marks = (packet.fate, *marks) if packet.fate else marks
            head = packet.number, packet.time_s, *ends
            self.lines.append(Line(*head, protocol, kind, text, marks, details, about))

    def cannot_read(self, packet: Packet, protocol: str, why: str) -> None:
        self.tally.remarks[Remark.UNREADABLE] += 1
        self.tell(packet, protocol, UNREADABLE, why, UNREADABLE)


class Reader(ABC):
    """Follows one TCP connection, or the datagrams between two UDP ports. `side` is 0 or 1.

    It adds the bytes that it understands to the tally's `parts`.
    """

    @abstractmethod
    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        """The next bytes of a stream, or one datagram."""

    @abstractmethod
    def skip(self, packet: Packet, side: int, size: int) -> None:
        """The capture lacks the next `size` bytes. With 0, the stream has ended."""

    @property
    @abstractmethod
    def held(self) -> int:
        """About how many bytes of memory it takes."""


class Protocol(ABC):
    """Made once for each capture, so it can keep what outlasts a connection."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @abstractmethod
    def expects(self, packet: Packet) -> bool:
        """Whether one of its ports is this protocol's."""

    @abstractmethod
    def reader_for(self, packet: Packet, octets: bytes) -> Reader | None:
        """A reader, if `octets` show that their conversation is in this protocol."""

    def finish(self, last: Packet) -> None:  # noqa: B027
        """The capture has ended."""

    def close(self) -> None:  # noqa: B027
        """Called however the pass ends."""
