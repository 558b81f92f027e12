"""A meter's end of a session, in the standard's modes C and E and in the MeterSim dialect."""

from collections import deque
from collections.abc import Iterable
from typing import Protocol

from protocols.iec62056_21 import data_sets, metersim, profile
from protocols.iec62056_21.addresses import LOAD_PROFILE, is_same
from protocols.iec62056_21.characters import SIGN_ON_BAUD
from protocols.iec62056_21.data_sets import ERROR, DataSet, Value
from protocols.iec62056_21.messages import (
    BREAK,
    NORMAL,
    PROGRAMMING,
    READOUT,
    Ack,
    Block,
    Command,
    Corrupt,
    Identification,
    Line,
    Malformed,
    Message,
    Nak,
    Noise,
    OptionSelect,
    Request,
    Sendable,
)
from protocols.iec62056_21.session import Phase

BLOCK_LINES = 32
"""Of a profile in each partial block, unless the reader says how many."""
BLOCK_CHARACTERS = 128
"""Of any other answer."""

_WHOLE_READS, _PARTIAL_READS, _WRITES = ("R1", "R2", "R5"), ("R3", "R6"), ("W1", "W2", "W5")


class Refusal(Exception):
    """The meter says no, in a few plain words that go into its error message."""


class Application(Protocol):
    """What the meter knows. `read` and `write` may raise `Refusal` or `Malformed`."""

    @property
    def identification(self) -> Identification: ...

    @property
    def address(self) -> Value: ...

    def admits(self, password: str) -> bool: ...

    def readout(self) -> Iterable[DataSet]: ...

    def read(self, address: str) -> tuple[Value, ...]: ...

    def write(self, address: str, value: Value) -> None: ...

    def profile(self, selection: profile.Selection) -> str: ...

    def metersim_readout(self) -> Iterable[DataSet]: ...

    def metersim_records(self, wanted: metersim.Range) -> Iterable[metersim.Record]: ...


class Server:
    """`baud` is the speed that has been agreed. The caller keeps the time, and may `restart`.

    It never goes on without an option select: only that tells which dialect the reader speaks.
    """

    def __init__(self, application: Application) -> None:
        self._application = application
        self._another_is_addressed = False
        self.restart()

    def restart(self) -> None:
        self.phase = Phase.START
        self.baud = SIGN_ON_BAUD
        self._admitted = False
        self._last = b""
        self._blocks: deque[Block] = deque()

    def receive(self, message: Message) -> bytes:
        """The answer, which may be none."""
        match message, self.phase:
            case Request(), _:
                return self._sign_on(message)
            case OptionSelect(), Phase.IDENTIFIED:
                return self._select(message)
            case Nak(), _:
                return self._last
            case Command("B0"), _:
                self.restart()
            case Command(), Phase.PROGRAMMING:
                return self._say(self._obey(message))
            case Corrupt() | Noise(too_long=True), Phase.PROGRAMMING:
                return Nak().encode()
            case Ack(), Phase.PROGRAMMING if self._blocks:
                return self._say(self._blocks.popleft())
            case Line(text), phase if phase is not Phase.PROGRAMMING:
                return self._in_the_dialect(text.strip()).encode()
        return b""

    def _sign_on(self, request: Request) -> bytes:
        self.restart()
        self._another_is_addressed = not request.is_for(self._application.address.text)
        if self._another_is_addressed:
            return b""
        self.phase = Phase.IDENTIFIED
        return self._say(self._application.identification)

    def _select(self, option: OptionSelect) -> bytes:
        self.restart()
        if option.is_mode_e:
            self.phase, self.baud = Phase.HDLC, option.baud
        elif (option.protocol, option.mode) == (NORMAL, READOUT):
            self.phase, self.baud = Phase.READOUT, option.baud
            return self._say(Block(data_sets.readout(self._application.readout())))
        elif (option.protocol, option.mode) == (NORMAL, PROGRAMMING):
            self.phase, self.baud = Phase.PROGRAMMING, option.baud
            return self._say(Command("P0", str(self._application.address)))
        return b""

    def _in_the_dialect(self, text: str) -> str:
        if text == metersim.READOUT.text and self.phase is Phase.IDENTIFIED:
            return data_sets.readout(self._application.metersim_readout())
        if self._another_is_addressed:
            return ""
        try:
            wanted = metersim.Range.parse(text)
        except Malformed:
            return ""
        return metersim.profile(self._application.metersim_records(wanted))

    def _obey(self, command: Command) -> Sendable:
        self._blocks.clear()
        try:
            if command.more or command.name not in ("P1", *_WHOLE_READS, *_PARTIAL_READS, *_WRITES):
                raise Refusal("unknown command")
            match data_sets.parse_line(command.data or ""):
                case [DataSet(address, (value,))]:
                    return self._carry_out(command.name, address, value)
            raise Refusal("one value at a time")
        except Refusal as refusal:
            return Block(f"({ERROR} {refusal})")
        except Malformed:
            return Block(f"({ERROR} bad data set)")

    def _carry_out(self, name: str, address: str, value: Value) -> Sendable:
        application = self._application
        if name == "P1":
            self._admitted = application.admits(str(value)[1:-1])
            if not self._admitted:
                self.restart()
            return Ack() if self._admitted else BREAK
        if not self._admitted:
            raise Refusal("password needed")
        if name in _WRITES:
            application.write(address, value)
            return Ack()
        if is_same(address, LOAD_PROFILE):
            selection = profile.Selection.parse(value.text)
            lines = application.profile(selection).splitlines(keepends=True)
            return self._first_block(name, lines, selection.lines or BLOCK_LINES)
        text = str(DataSet(address, application.read(address)))
        return self._first_block(name, text, BLOCK_CHARACTERS)

    def _first_block(self, name: str, parts: str | list[str], size: int) -> Block:
        size = size if name in _PARTIAL_READS else len(parts)
        self._blocks.extend(
            Block("".join(parts[at : at + size]), more=at + size < len(parts))
            for at in range(0, len(parts), size)
        )
        return self._blocks.popleft()

    def _say(self, message: Sendable) -> bytes:
        self._last = message.encode()
        return self._last
