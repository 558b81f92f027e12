"""Requests and their whole answers: repeats, partial blocks, and the limits on both."""

import asyncio
import math
from itertools import accumulate

from nodes import clock
from nodes.links.iec_line import LONGEST_ANSWER_S, IecLine
from protocols.iec62056_21.characters import CRLF
from protocols.iec62056_21.data_sets import END
from protocols.iec62056_21.messages import (
    Ack,
    Block,
    Command,
    Corrupt,
    Line,
    Malformed,
    Nak,
    Noise,
    Sendable,
)
from protocols.iec62056_21.metersim import NO_DATA

MAX_REPEATS = 3
MAX_ANSWER = 8 * 2**20
"""In bytes, with all its blocks and any noise."""
MAX_BLOCKS = 20_000

Answer = Ack | Nak | Command | Block | Line
"""A `Block` has the text of all partial blocks, and a `Line` that of all lines up to the `!`."""


class Exchanges:
    """`asked` is when the last request left, and `round_trip_s` how soon its answer began."""

    def __init__(self, line: IecLine, timeout_s: float) -> None:
        self.line = line
        self.asked = clock.wall()
        self.round_trip_s = math.inf
        self.borders: list[int] = []  # Where the last answer's partial blocks met.
        self._timeout_s = timeout_s
        self._room = MAX_ANSWER

    async def send(self, request: Sendable) -> None:
        async with asyncio.timeout(self._timeout_s + self.line.time_to_send_s(request)):
            await self.line.send(request)
        self.asked = clock.wall()

    async def ask(self, request: Command, repeats: int = MAX_REPEATS) -> Answer:
        """It is `Nak` only once the repeats are used up."""
        for _ in range(1 + repeats):
            await self.send(request)
            if not isinstance(answer := await self.answer(), Nak):
                break
        return answer

    async def answer(self) -> Answer:
        self._room, ends_at = MAX_ANSWER, clock.monotonic() + LONGEST_ANSWER_S
        answer = await self._sound()
        self.round_trip_s = self.line.round_trip_s
        self.line.note_answer()
        parts = []
        while isinstance(answer, Block | Line):
            parts.append(answer.text)
            if isinstance(answer, Line) and END in (answer.text[:1], answer.text.rstrip()[-1:]):
                return Line(CRLF.join([*parts[:-1], "" if answer.text[0] == END else answer.text]))
            if isinstance(answer, Block) and not answer.more:
                self.borders = list(accumulate(map(len, parts[:-1])))
                return Block("".join(parts))
            if clock.monotonic() > ends_at:
                raise Malformed(f"it has not ended after {LONGEST_ANSWER_S:g} s")
            if isinstance(answer, Block):
                if len(parts) == MAX_BLOCKS or not answer.text:
                    raise Malformed("its partial blocks do not come to an end")
                await self.line.send(Ack())
            kind, answer = type(answer), await self._sound(within_lines=isinstance(answer, Line))
            if not isinstance(answer, kind):
                raise Malformed("it was broken off")
        return answer

    async def _sound(self, within_lines: bool = False) -> Answer:
        """The next message that can be an answer. A bad one is asked for again."""
        repeats = 0
        while True:
            message = await self.line.receive(self._timeout_s)
            self._room -= self.line.size
            if self._room < 0 or (isinstance(message, Noise) and message.size > MAX_ANSWER // 2):
                raise Malformed(f"it is longer than {MAX_ANSWER // 2**20} MiB")
            match message:
                case Corrupt() if repeats == MAX_REPEATS:
                    raise Malformed(f"its check character was wrong {repeats + 1} times")
                case Corrupt():
                    repeats += 1
                    await self.line.send(Nak())
                case Noise() if within_lines:
                    raise Malformed("a line holds what is no text")
                case Line(text) if not (within_lines or "(" in text or text in (NO_DATA, END)):
                    self.line.disregard()
                case Ack() | Nak() | Command() | Block() | Line():
                    return message
                case _:
                    self.line.disregard()
