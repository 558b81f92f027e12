"""The counts that one pass over a capture keeps."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from enum import Enum

from meternet.words import plural

IP, TCP, UDP, DLMS, PAYLOAD, BACKHAUL = "IP", "TCP", "UDP", "DLMS", "payload", "backhaul"
IEC, C12 = "IEC 62056-21", "ANSI C12"
OCPP, WEBSOCKET, HTTP = "OCPP", "WebSocket", "HTTP"
SENT_AGAIN, OTHER = "sent again", "other"
PARTS = IP, TCP, UDP, DLMS, IEC, C12, OCPP, WEBSOCKET, HTTP, PAYLOAD, BACKHAUL, SENT_AGAIN
_USUAL = tuple(part for part in PARTS if part not in (IEC, C12, OCPP, WEBSOCKET, HTTP))


class Remark(Enum):
    """What a reader of the result must know: a noun to count, and the rest of the sentence."""

    SNAPPED = "packet", "cut short by the snap length"
    MISSED = "byte", "of TCP streams missing from the capture"
    CORRUPT = "packet", "left unread for a bad checksum or header"
    FRAGMENTED = "packet", "left unread for lack of a fragment"
    UNDECIPHERED = "message", "not deciphered"
    UNREADABLE = "place", "where bytes could not be read"
    NAK = "packet", "of C12.18 answered with NAK"
    COPIES = "packet", "also captured at another place, and read once"
    FOREIGN = "packet", "with data of other protocols"
    NOT_IP = "frame", "without a readable IP header"
    LINK_TYPE = "frame", "of a link type other than Ethernet, Linux cooked, loopback or raw IP"
    DROPPED = "conversation", "given up to keep within the memory limit"
    TEST_BROADCAST_KEY = "message", "deciphered with the test broadcast key"


@dataclass(slots=True)
class Tally:
    """`parts` has the bytes that something has accounted for. The rest are `OTHER`."""

    packets: int = 0
    bytes: int = 0
    lost: int = 0
    retransmissions: int = 0
    parts: dict[str, int] = field(
        default_factory=lambda: defaultdict(int, dict.fromkeys(_USUAL, 0))
    )
    remarks: Counter[Remark] = field(default_factory=Counter)

    def move(self, size: int, source: str, destination: str) -> None:
        self.parts[source] -= size
        if destination != OTHER:
            self.parts[destination] += size

    def notes(self) -> list[str]:
        counted = ((self.remarks[remark], *remark.value) for remark in Remark)
        return [f"{plural(count, noun)} {rest}" for count, noun, rest in counted if count]
