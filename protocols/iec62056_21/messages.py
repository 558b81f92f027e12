"""What a reader and a meter say to each other."""

from dataclasses import dataclass
from typing import Literal

from protocols.iec62056_21.characters import (
    ACK,
    CRLF,
    EOT,
    ETX,
    MODE_B_BAUDS,
    MODE_C_BAUDS,
    NAK,
    SIGN_ON_BAUD,
    SOH,
    STX,
    bcc,
)

MAX_ADDRESS, MAX_IDENTIFICATION = 32, 128
"""In characters. The standard's identification has 20, and many a real one has more."""

OUR_MAKER = "MNT"

NORMAL, HDLC = "0", "2"
"""An option select's protocol control character."""
READOUT, PROGRAMMING, BINARY = "0", "1", "2"
"""Its mode control character."""


class Malformed(ValueError):
    """A text is not what the protocol allows in its place."""


@dataclass(frozen=True)
class Request:
    """The sign-on. Any meter answers one without an `address`."""

    address: str = ""

    def is_for(self, address: str) -> bool:
        return not self.address or self.address.lstrip("0") == address.lstrip("0")

    def encode(self) -> bytes:
        return f"/?{self.address}!{CRLF}".encode()


@dataclass(frozen=True)
class Identification:
    """`text` follows the slash: three letters for the maker, the baud character, and the rest."""

    text: str

    @property
    def maker(self) -> str:
        """Empty if the text does not begin with three letters."""
        return self.text[:3].upper() if self.text[:3].isalpha() else ""

    @property
    def baud_character(self) -> str:
        return self.text[3:4]

    @property
    def mode(self) -> Literal["A", "B", "C"]:
        if self.baud_character.isdigit():
            return "C"
        return "B" if self.baud_character in MODE_B_BAUDS else "A"

    @property
    def baud(self) -> int:
        """The highest that the meter offers. A reserved character offers no change."""
        return (MODE_C_BAUDS | MODE_B_BAUDS).get(self.baud_character, SIGN_ON_BAUD)

    @property
    def offers_mode_e(self) -> bool:
        return self.mode == "C" and "\\2" in self.text[4:]

    def select(self, mode: str) -> "OptionSelect":
        """At the speed that is offered."""
        character = self.baud_character if self.baud_character in MODE_C_BAUDS else "0"
        return OptionSelect(HDLC if mode == BINARY else NORMAL, character, mode)

    def encode(self) -> bytes:
        return f"/{self.text}{CRLF}".encode()


@dataclass(frozen=True)
class OptionSelect:
    protocol: str
    baud_character: str
    mode: str

    @property
    def baud(self) -> int:
        return MODE_C_BAUDS.get(self.baud_character, SIGN_ON_BAUD)

    @property
    def is_mode_e(self) -> bool:
        return (self.protocol, self.mode) == (HDLC, BINARY)

    def encode(self) -> bytes:
        return ACK + f"{self.protocol}{self.baud_character}{self.mode}{CRLF}".encode()


@dataclass(frozen=True)
class Ack:
    def encode(self) -> bytes:
        return ACK


@dataclass(frozen=True)
class Nak:
    def encode(self) -> bytes:
        return NAK


@dataclass(frozen=True)
class Command:
    """`name` is a letter and a digit, such as R1. With `more`, it is a partial block."""

    name: str
    data: str | None = None
    more: bool = False

    def encode(self) -> bytes:
        data = b"" if self.data is None else STX + self.data.encode()
        return _framed(SOH, self.name.encode() + data, self.more)


BREAK = Command("B0")


@dataclass(frozen=True)
class Block:
    """A readout, an answer or an error message. With `more`, it is a partial block."""

    text: str
    more: bool = False

    def encode(self) -> bytes:
        return _framed(STX, self.text.encode(), self.more)


@dataclass(frozen=True)
class Line:
    """Text outside any frame, without its line end: all that the MeterSim dialect knows."""

    text: str

    def encode(self) -> bytes:
        return f"{self.text}{CRLF}".encode()


@dataclass(frozen=True)
class Corrupt:
    """A frame whose block check character is not the one that is `due`."""

    frame: Command | Block
    bcc: int
    due: int


@dataclass(frozen=True)
class Noise:
    """Bytes that are no message. `too_long` says that they began one, and passed the limit."""

    size: int
    too_long: bool = False


Sendable = Request | Identification | OptionSelect | Ack | Nak | Command | Block | Line
Message = Sendable | Corrupt | Noise


def _framed(opening: bytes, content: bytes, more: bool) -> bytes:
    checked = content + (EOT if more else ETX)
    return opening + checked + bytes((bcc(checked),))
