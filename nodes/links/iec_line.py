"""A client's end of an IEC 62056-21 line: its speeds, its echo and parity, and the sign-on."""

import asyncio
import math

from nodes import clock, transport
from protocols.iec62056_21.characters import SIGN_ON_BAUD, TEXT_FRAMING, with_parity
from protocols.iec62056_21.deframer import Deframer
from protocols.iec62056_21.messages import (
    OUR_MAKER,
    Ack,
    Identification,
    Message,
    Nak,
    Request,
    Sendable,
)
from protocols.iec62056_21.session import LONGEST_REACTION_S, REACTION_S

SLOWEST_CHARACTERS_S = 25
"""What an answer must keep up on average. 300 baud carries 30 a second."""
LONGEST_ANSWER_S = 3600.0

_ROUND_TRIPS_OF_SILENCE = 4


class IecLine:
    """A failure is a `TransportError`, and silence a `TimeoutError`.

    `received` counts the bytes since the last `send`, without their echo. The first of them came
    after `round_trip_s`, and `fastest_s` is the shortest such time.
    """

    def __init__(self, stream: transport.Stream, sign_on_baud: int = SIGN_ON_BAUD) -> None:
        self.stream = stream
        self.port = stream if isinstance(stream, transport.SerialPort) else None
        self.round_trip_s = self.fastest_s = math.inf
        self.received = 0
        self._sign_on_baud = sign_on_baud
        self._deframer = Deframer()
        self._parity = self._echoes = False
        self._is_paced = self.port is not None
        self._unechoed: list[Sendable] = []
        self._sent_at = self._heard_at = -math.inf

    @property
    def size(self) -> int:
        """That of the last message."""
        return self._deframer.size

    @property
    def patience_s(self) -> float:
        """After so long a silence, something else is worth trying. An answer may still come."""
        return LONGEST_REACTION_S + _ROUND_TRIPS_OF_SILENCE * self.fastest_s

    def note_answer(self) -> None:
        self.fastest_s = min(self.fastest_s, self.round_trip_s)

    async def sign_on(self, address: str, timeout_s: float, silence_s: float) -> Identification:
        """It asks once more after `silence_s` at the latest.

        A meter that has answered before may not have been back at its first speed. One that has
        not may be behind a gateway at 8N1, which needs the parity to be sent.
        """
        await self.switch(self._sign_on_baud)
        self._deframer.rest()
        self._deframer.hunt()
        self._unechoed.clear()
        await self.send(Request(address))
        if await self.stays_silent(min(silence_s, self.patience_s)) and not self.stream.backlog:
            again, is_unheard = Request(address).encode(), self.fastest_s == math.inf
            await self.stream.send(with_parity(again) if self._parity or is_unheard else again)
        async with asyncio.timeout_at(self._sent_at + timeout_s):
            while not isinstance(answer := await self.receive(timeout_s), Identification):
                self.disregard()
        self.note_answer()
        # Another maker's meter has a serial line, even if a gateway hides that.
        self._is_paced |= answer.maker not in ("", OUR_MAKER)
        return answer

    async def switch(self, baud: int, framing: str = TEXT_FRAMING) -> None:
        if self.port and (settings := transport.LineSettings(baud, framing)) != self.port.settings:
            await self.port.configure(settings)

    def time_to_send_s(self, message: Sendable) -> float:
        character_s = self.port.settings.character_s if self.port else 0.0
        return REACTION_S + len(message.encode()) * character_s

    async def send(self, message: Sendable) -> None:
        if self._is_paced:
            await asyncio.sleep(self._heard_at + REACTION_S - clock.monotonic())
        # A meter's own ACK or NAK looks just like the echo of ours.
        if self._echoes or not isinstance(message, Ack | Nak):
            self._unechoed = [*self._unechoed[-1:], message]
        self.received, self.round_trip_s = 0, math.inf
        await self.stream.send(with_parity(message.encode()) if self._parity else message.encode())
        if self.port:
            await self.port.drain()
        self._sent_at = clock.monotonic()

    async def stays_silent(self, seconds: float) -> bool:
        """Whether nothing but the echo comes in this time."""
        try:
            async with asyncio.timeout(seconds):
                while not self._deframer.waiting or self._only_echoes():
                    await self._listen()
        except TimeoutError:
            return True
        return False

    async def receive(self, timeout_s: float) -> Message:
        """The answer must begin within `timeout_s` of the request, and never pause for longer."""
        while True:
            while message := self._deframer.next_message():
                if message not in self._unechoed:
                    self._parity = self._deframer.parity
                    return message
                self._unechoed.remove(message)
                self._echoes = True
                self.disregard()
            earned_s = min(self.received / SLOWEST_CHARACTERS_S, LONGEST_ANSWER_S)
            due_at = min(self._sent_at + earned_s, max(self._sent_at, self._heard_at)) + timeout_s
            if clock.monotonic() >= due_at:
                raise TimeoutError
            async with asyncio.timeout_at(due_at):
                await self._listen()

    def disregard(self) -> None:
        """The last message was no part of the answer, and earns it no time."""
        self.received = max(0, self.received - self.size)
        if not self.received:
            self.round_trip_s = math.inf

    def _only_echoes(self) -> bool:
        return any(each.encode().startswith(self._deframer.text) for each in self._unechoed)

    async def _listen(self) -> None:
        await asyncio.sleep(0)  # A flood must not starve the loop, or its timeouts.
        octets = await self.stream.receive()
        self._heard_at = clock.monotonic()
        self.round_trip_s = min(self.round_trip_s, self._heard_at - self._sent_at)
        self.received += len(octets)
        self._deframer.feed(octets)
