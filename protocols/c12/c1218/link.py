"""Either end of a C12.18 line: acknowledgement, retry, duplicates and reassembly."""

import math
from collections import deque
from dataclasses import dataclass

from protocols.c12.c1218.packet import (
    MAX_MESSAGE,
    OVERHEAD,
    Assembler,
    Damaged,
    Deframer,
    Packet,
    Reply,
    split,
)
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError

RETRIES = 3
USUAL_BAUD = 9600
BAUDS = dict(enumerate((300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 57600), start=1))
"""By their codes in negotiate. Code 0 is a rate that is set elsewhere."""
BAUD_CODES = {baud: code for code, baud in BAUDS.items()}

ONE_SEGMENT = 512
"""TCP does not split a packet of this size, so it cannot stall in the middle of one."""

_BITS_PER_OCTET = 10


@dataclass(frozen=True)
class Timers:
    """The defaults are the standard's. `long_character_s` holds above `ONE_SEGMENT` bytes."""

    character_s: float = 0.5
    long_character_s: float = 0.5
    acknowledgement_s: float = 2.0
    idle_s: float = 6.0


@dataclass(frozen=True)
class Terms:
    """What negotiate settles. `baud` is `None` where the line has none, as on TCP."""

    packet_size: int = 64
    packets: int = 1
    baud: int | None = None

    @property
    def largest_message(self) -> int:
        return min((self.packet_size - OVERHEAD) * self.packets, MAX_MESSAGE)

    def duration_s(self, octets: int) -> float:
        return octets * _BITS_PER_OCTET / self.baud if self.baud else 0.0


class Undelivered(RemoteProtocolError):
    """A packet was sent as often as it may be. `is_silent` if no NAK came either."""

    def __init__(self, is_silent: bool) -> None:
        fate = "not acknowledged" if is_silent else "answered with NAK"
        super().__init__(f"a packet was sent {1 + RETRIES} times, and {fate}")
        self.is_silent = is_silent


class Link:
    """Feed it what arrives, and send what `transmit` gives, at the latest at the `deadline`.

    `advanced_at` is when a new packet last came or one of ours was last acknowledged. An end that
    `is_strict` refuses a packet above the size of its `terms`. `toggle` is the next packet's.
    """

    def __init__(self, timers: Timers, terms: Terms, *, is_strict: bool = False) -> None:
        self.terms = self._next_terms = terms
        self.advanced_at = -math.inf
        self.last_damage = ""
        self._timers = timers
        self._is_strict = is_strict
        self._deframer = Deframer()
        self._assembler = Assembler()
        self._fed_at = 0.0
        self._replies = bytearray()
        self._unsent: deque[Packet] = deque()
        self.toggle = False
        self._awaited: Packet | None = None
        self._copies = 0
        self._repeat_at = math.inf
        self._was_refused = False
        self._echoes = self._awaits_echo = False

    @property
    def is_sending(self) -> bool:
        return self._awaited is not None or bool(self._unsent)

    @property
    def arrived(self) -> int:
        """How many bytes have come of a packet that is not yet whole."""
        return self._deframer.held

    @property
    def deadline(self) -> float:
        """Infinite while no timer runs. A packet that is arriving is not talked over."""
        if not self.arrived:
            return self._repeat_at
        is_long = self._deframer.announced_size > ONE_SEGMENT
        return self._fed_at + (
            self._timers.long_character_s if is_long else self._timers.character_s
        )

    def send(self, message: bytes) -> None:
        if len(message) > self.terms.largest_message:
            raise LocalProtocolError(
                f"the meter takes {self.terms.largest_message} bytes, not {len(message)}"
            )
        self._unsent.extend(split(message, self.terms.packet_size))

    def agree(self, terms: Terms) -> None:
        """They hold once what is being sent has been delivered."""
        self._next_terms = terms
        if not self.is_sending:
            self.terms = terms

    def feed(self, octets: bytes, now: float) -> None:
        self._deframer.feed(octets)
        self._fed_at = now

    def next_message(self, now: float) -> bytes | None:
        """Work through what was fed, up to the end of a message."""
        while (arrival := self._deframer.next()) is not None:
            if isinstance(arrival, Reply):
                self._take_reply(arrival, now)
            elif isinstance(arrival, Damaged):
                self._refuse(arrival.cause)
            elif (message := self._take_packet(arrival, now)) is not None:
                return message
        if self.arrived and now >= self.deadline:
            self._refuse(self._deframer.give_up().cause)
        return None

    def transmit(self, now: float) -> bytes:
        """What is due. `Undelivered` ends the message that was being sent."""
        octets, self._replies = bytes(self._replies), bytearray()
        if self._awaited is None and self._unsent:
            self._awaited = self._unsent.popleft().toggled(self.toggle)
            self.toggle, self._copies = not self.toggle, 0
        elif self._awaited is None or self.arrived or now < self._repeat_at:
            return octets
        elif self._copies > RETRIES:
            self._stop_sending()
            raise Undelivered(not self._was_refused)
        octets += self._awaited.encode()
        self._copies += 1
        self._was_refused, self._awaits_echo = False, self._echoes
        self._repeat_at = now + self.terms.duration_s(len(octets)) + self._timers.acknowledgement_s
        return octets

    def postpone(self, now: float) -> None:
        """Wait for the ACK afresh, because the packet is still on its way."""
        if self._awaited is not None and not self._was_refused:
            self._repeat_at = max(self._repeat_at, now + self._timers.acknowledgement_s)

    def forget(self) -> None:
        """The peer has gone, so the next packet is no duplicate, whatever it holds."""
        self._assembler = Assembler()
        self._echoes = False
        self._stop_sending()

    def _take_reply(self, reply: Reply, now: float) -> None:
        # An optical probe may echo what we send. What comes before our packet's echo is our own.
        if self._awaited is None or self._awaits_echo:
            return
        if reply is Reply.ACK:
            self._awaited, self._repeat_at, self.advanced_at = None, math.inf, now
            self.agree(self._next_terms)
        else:
            self._was_refused, self._repeat_at = True, now

    def _take_packet(self, packet: Packet, now: float) -> bytes | None:
        if packet == self._awaited:
            self._echoes, self._awaits_echo = True, False
        elif packet == self._assembler.last:
            self._replies += Reply.ACK.value
        elif packet.size > self._next_terms.packet_size and self._is_strict:
            self._refuse("a packet is above the negotiated size")
        elif not self._assembler.takes(packet):
            self._refuse("a packet is out of sequence")
        else:
            self._replies += Reply.ACK.value
            self.advanced_at, self.last_damage = now, ""
            self._stop_sending()  # The peer has gone on, so it is only its ACK that was lost.
            return self._assembler.add(packet)
        return None

    def _refuse(self, cause: str) -> None:
        self.last_damage = cause
        self._replies += Reply.NAK.value

    def _stop_sending(self) -> None:
        self._unsent.clear()
        self._awaited, self._repeat_at, self.terms = None, math.inf, self._next_terms
