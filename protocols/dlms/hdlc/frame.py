"""Frame format type 3: flag, format, destination, source, control, HCS, information, FCS, flag."""

from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum

from protocols.dlms.errors import LocalProtocolError
from protocols.dlms.hdlc.address import Address

FLAG = 0x7E
FORMAT_TYPE = 0xA000
SEGMENTED = 0x0800
MAX_LENGTH = 0x07FF
MODULUS = 8

_FINAL = 0x10
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))


class Kind(IntEnum):
    """A control field, without its sequence numbers and its poll/final bit."""

    I = 0x00  # noqa: E741
    RR = 0x01
    RNR = 0x05
    UI = 0x03
    SNRM = 0x83
    DISC = 0x43
    UA = 0x63
    DM = 0x0F
    FRMR = 0x87


NUMBERED = frozenset({Kind.I, Kind.RR, Kind.RNR})
_KINDS = {kind.value: kind for kind in Kind}


def control(kind: Kind, *, final: bool = True, ns: int = 0, nr: int = 0) -> int:
    """`ns` and `nr` are the standard's N(S) and N(R). In a command, `final` is the poll bit."""
    return kind | nr << 5 | ns << 1 | (_FINAL if final else 0)


def check_sequence(octets: bytes | bytearray) -> bytes:
    """The HCS or FCS of ISO/IEC 13239, which is the CCITT CRC with every byte's bits mirrored."""
    crc = crc_hqx(octets.translate(_MIRRORED), 0xFFFF) ^ 0xFFFF
    return crc.to_bytes(2).translate(_MIRRORED)


@dataclass(frozen=True, slots=True)
class Frame:
    """`segmented` says that the next frame continues this one's information."""

    destination: Address
    source: Address
    control: int
    information: bytes = b""
    segmented: bool = False

    @property
    def kind(self) -> Kind | None:
        """`None` for what DLMS does not use, such as REJ."""
        if not self.control & 1:
            return Kind.I
        return _KINDS.get(self.control & (0xEF if self.control & 2 else 0x0F))

    @property
    def final(self) -> bool:
        """The poll/final bit, which gives the other station its turn."""
        return bool(self.control & _FINAL)

    @property
    def ns(self) -> int:
        return self.control >> 1 & 7

    @property
    def nr(self) -> int:
        return self.control >> 5

    def encode(self) -> bytes:
        header = self.destination.encode() + self.source.encode() + bytes((self.control,))
        length = 4 + len(header) + (len(self.information) + 2 if self.information else 0)
        if length > MAX_LENGTH:
            raise LocalProtocolError(f"an HDLC frame holds {MAX_LENGTH} bytes, not {length}")
        octets = (FORMAT_TYPE | (SEGMENTED if self.segmented else 0) | length).to_bytes(2) + header
        if self.information:
            octets += check_sequence(octets) + self.information
        return b"\x7e" + octets + check_sequence(octets) + b"\x7e"
